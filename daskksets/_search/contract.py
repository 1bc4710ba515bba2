"""Contracting a graph to one point for each group, in memory that does not grow with its entries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from .._kernels import coarsen as kernels
from .._runtime import Block, Engine, Part
from .objective import Objective

Output = TypeVar("Output")

DENSE_GROUPS = 512  # up to here the coarse graph is summed exactly, in a dense table


def entry_budget(n: int, depth: int = 0) -> int:
    """The most entries that a graph of `n` points keeps when contracted. More are sampled down to this.

    It halves with `depth`, the contractions that came before, which bounds all levels together.
    """
    return max((1 << 21) >> min(depth, 3), n // 2)


@dataclass
class _Tally:
    objective: Objective
    groups: np.ndarray
    weights: np.ndarray
    sums: np.ndarray  # g(G,H), or only g(G,G) when links are listed
    dtype: np.dtype
    seed: int = 0
    room: int = 0
    count: int = 0
    ends: np.ndarray | None = None
    values: np.ndarray | None = None


def contract(
    engine: Engine,
    objective: Objective,
    groups: np.ndarray,
    m: int,
    seed: int,
    then: Callable[[Block], Output],
    depth: int = 0,
) -> Output:
    """`then(coarse graph)`, computed beside the partitions. `groups` runs from 0 to m − 1."""
    tally = _Tally(objective, groups, np.zeros(m), np.zeros((m, m) if m <= DENSE_GROUPS else m), engine.dtype)
    tally.seed, tally.room = seed, min(engine.nnz, entry_budget(engine.n, depth)) // 2 + 2
    return engine.fold("contract", _tally_part, tally, partial(_finish, then))


def _tally_part(part: Part, tally: _Tally) -> None:
    block = part.block()
    tally.weights += np.bincount(
        tally.groups[part.start : part.stop], tally.objective.weights(block), len(tally.weights)
    )
    if tally.sums.ndim == 2:
        kernels.add_block_sums(*block.csr, tally.groups, tally.sums)
        return
    if tally.ends is None:
        tally.ends, tally.values = np.empty((tally.room, 2), np.int32), np.empty(tally.room, tally.dtype)
    tally.count = kernels.list_links(
        *block.csr, tally.groups, tally.seed, tally.sums, tally.ends, tally.values, tally.count
    )


def _finish(then: Callable[[Block], Output], tally: _Tally) -> Output:
    if tally.ends is None or tally.values is None:
        rows, columns = np.nonzero(np.triu(tally.sums, 1))
        ends, values = np.stack([rows, columns], axis=1).astype(np.int32), tally.sums[rows, columns]
        csr = kernels.links_to_rows(tally.sums.diagonal().copy(), ends, values.astype(tally.dtype))
    else:
        csr = kernels.links_to_rows(tally.sums, tally.ends[: tally.count], tally.values[: tally.count])
        tally.ends = tally.values = None
    indptr, indices, data = csr
    return then(Block(0, indptr, indices, data, tally.weights))
