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
    rate: float = 1.0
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
    if m > DENSE_GROUPS:
        links, budget = engine.nnz // 2, entry_budget(engine.n, depth) // 2
        if links > budget:
            links = sum(engine.map("contract", _count_links, groups))
        tally.rate, tally.seed, tally.room = min(0.99 * budget / max(links, 1), 1.0), seed, min(links, budget)
    return engine.fold("contract", _tally_part, tally, partial(_finish, then))


def _count_links(block: Block, groups: np.ndarray) -> int:
    nothing = np.empty((0, 2), np.int32), np.empty(0, block.data.dtype)
    return kernels.sample_links(*block.csr, groups, 1.0, 0, np.empty(0), *nothing, 0)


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
    tally.count = kernels.sample_links(
        *block.csr, tally.groups, tally.rate, tally.seed, tally.sums, tally.ends, tally.values, tally.count
    )


def _finish(then: Callable[[Block], Output], tally: _Tally) -> Output:
    if tally.ends is None or tally.values is None:
        rows, columns = np.nonzero(np.triu(tally.sums, 1))
        ends, values = np.stack([rows, columns], axis=1).astype(np.int32), tally.sums[rows, columns]
        csr = kernels.links_to_rows(tally.sums.diagonal().copy(), ends, values.astype(tally.dtype))
    else:
        csr = kernels.links_to_rows(tally.sums, tally.ends[: tally.count], tally.values[: tally.count])
        tally.ends = tally.values = None
    return then(Block(0, *csr, tally.weights))
