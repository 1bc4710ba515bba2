"""Exact contraction: the level in which each group is one point."""

import numpy as np

from ..._kernels.contraction import contract_rows
from ..._kernels.move_rule import UNIT
from ..._kernels.survey import row_sums
from ..._runtime import Block, Partition, Shuffle, Steps
from ..._runtime.partitions import is_small
from ..labels import count_labels
from ..level import Level

_AS_THEY_ARE = np.empty(0, np.int32)


def contract(level: Level, groups: np.ndarray, m: int, rule: int, dtype: type | None = None) -> Steps[Level]:
    """The graph of the groups 0 to m − 1, none of them empty, weighed by `rule`.

    Points in group m are left out, and so are the input's loops. The sums are of the level's type, or of `dtype`.
    """

    def split(block: Block) -> Block:
        block = Block(*block.csr[:3], block.data.astype(dtype, copy=False)) if dtype else block
        keys = groups[block.start : block.stop].astype(np.int32, copy=False)
        return Block(0, *contract_rows(block.csr, keys, groups, m, not level.is_input))

    def split_partition(partition: Partition) -> Block:
        return split(partition.rows())

    def join(parts: Block) -> tuple[Block, np.ndarray]:
        keys = parts.indices[parts.indptr[:-1]].view(np.int32)
        block = Block(parts.start, *contract_rows(parts.csr, keys, _AS_THEY_ARE, m, True))
        return block, _loops_and_strengths(block)

    block, source = None, None
    if level.block is not None:
        block = split(level.block)
        sums = _loops_and_strengths(block)
    else:
        source, outputs = yield Shuffle("coarsen", split_partition, join, m, level.source)
        sums = np.hstack(outputs)
        if is_small(source.shape.size) or len(outputs) == 1:
            spread = Level(source.shape, source=source)
            parts = yield from spread.each("coarsen", lambda rows: (np.diff(rows.indptr), rows.indices, rows.data))
            block, source = Block.stacked(0, parts, parts[0][2].dtype), None
            del spread, parts
    loops, strengths = sums
    if level.is_input:
        sizes = count_labels(groups, m + 1)[:m].astype(np.float64)
        weights = sizes if rule == UNIT else strengths
    else:
        sizes, weights = (np.bincount(groups, each, m + 1)[:m].astype(float) for each in (level.sizes, level.weights))
    shape = source.shape if source else block.shape  # type: ignore[union-attr]
    return Level(shape, block, source, weights, sizes, loops, strengths - np.abs(loops))


def _loops_and_strengths(block: Block) -> np.ndarray:
    return row_sums(block.csr)[[2, 1]]
