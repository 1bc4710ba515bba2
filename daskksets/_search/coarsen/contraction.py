"""Exact contraction: the level in which each group is one point."""

from functools import partial

import numpy as np

from ..._kernels.contraction import contract_rows, sample_rows
from ..._kernels.move_rule import COUNTING_RULES
from ..._kernels.survey import row_sums
from ..._runtime import Block, Partition, Shuffle, Steps
from ..._runtime.partitions import is_small
from ..labels import count_labels
from ..level import Level
from ..scratch import Reused

_DENSE = 128  # entries in a row
_AS_THEY_ARE = np.empty(0, np.int32)


def contract(
    level: Level, groups: np.ndarray, m: int, rule: int, dtype: type | None = None, bars: np.ndarray | None = None
) -> Steps[Level]:
    """The graph of the groups 0 to m − 1, none of them empty, weighed by `rule`.

    Points in group m are left out, and so are the input's loops. The sums are of the level's type, or of `dtype`;
    where single precision overflows, they are made again in double. With `bars`, they are those of `sample_rows`.
    """
    zeros = Reused(partial(np.zeros, m + 1))

    def add_up(rows: Block, keys: np.ndarray, columns: np.ndarray, keeps_loops: bool) -> tuple[np.ndarray, ...]:
        with zeros.borrowed() as sums:
            return contract_rows(rows.csr, keys, columns, sums, keeps_loops)

    def split(block: Block) -> Block:
        block = block if bars is None else Block(block.start, *sample_rows(block.csr, groups, bars))
        block = Block(*block.csr[:3], block.data.astype(dtype, copy=False)) if dtype else block
        keys = groups[block.start : block.stop].astype(np.int32, copy=False)
        return Block(0, *add_up(block, keys, groups, not level.is_input))

    def split_partition(partition: Partition) -> Block:
        return split(level.rows_of(partition))

    def join(parts: Block) -> tuple[Block, np.ndarray]:
        keys = parts.indices[parts.indptr[:-1]].view(np.int32)
        block = Block(parts.start, *add_up(parts, keys, _AS_THEY_ARE, True))
        return block, _loops_and_strengths(block)

    block, source = None, None
    if level.block is not None:
        block = split(level.block)
        sums = _loops_and_strengths(block)
    else:
        source, outputs = yield Shuffle("coarsen", split_partition, join, m, level.source)
        sums = np.hstack(outputs)
        # A dense level is merged in many rounds, each of which would be a shuffle. So it is gathered sooner.
        if is_small(source.shape.size // (2 if source.shape.nnz > _DENSE * m else 1)) or len(outputs) == 1:
            spread = Level(source.shape, source=source)
            parts = yield from spread.each("coarsen", lambda rows: (np.diff(rows.indptr), rows.indices, rows.data))
            block, source = Block.stacked(0, parts, parts[0][2].dtype), None
            del spread, parts
    loops, strengths = sums
    if dtype is None and not np.isfinite(strengths).all():
        return (yield from contract(level, groups, m, rule, np.float64))
    if level.is_input:
        sizes = count_labels(groups, m + 1)[:m].astype(np.float64)
        weights = sizes if rule in COUNTING_RULES else strengths.copy()
        if len(level.loads):
            sizes = np.bincount(groups, level.loads, m + 1)[:m].astype(float)
            weights = sizes if len(level.weights) else weights
    else:
        sizes, weights = (np.bincount(groups, each, m + 1)[:m].astype(float) for each in (level.sizes, level.weights))
    sums[1] -= np.abs(loops)
    shape = source.shape if source else block.shape  # type: ignore[union-attr]
    return Level(shape, block, source, weights, sizes, loops, sums[1], grain=level.grain, settings=level.settings)


def _loops_and_strengths(block: Block) -> np.ndarray:
    return row_sums(block.csr)[[2, 1]]
