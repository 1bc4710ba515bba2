"""Summing each set's totals afresh."""

from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import SIZE, T
from .._kernels.totals import LOOPS, ROW_SUM, add_totals
from .._runtime import Block, Shape, Steps, narrowed
from .labels import in_common_type
from .level import Level
from .objective import Objective

TYPICAL = 5  # members that are named for each set
REPORTS_AT_ONCE = 1 << 18


class SetSums(NamedTuple):
    """What one pass tells of the sets."""

    totals: np.ndarray  # T, W and the two counts, as the move rule takes them
    row_sums: np.ndarray  # g(S, everything)
    typical: np.ndarray  # for each set, the rows of the members with the greatest g(x, S − x), or −1
    loops: np.ndarray | float = 0.0  # the members' loops, if the objective leaves them out of T

    @property
    def within(self) -> np.ndarray:
        """g(S,S)."""
        return self.totals[T] + self.loops


def sum_sets(level: Level, objective: Objective, labels: np.ndarray, k: int, typical: int = 0) -> Steps[SetSums]:
    """Every partition reports on each set that it has points in. Where those reports are many, they come in turns."""
    labels = in_common_type(labels, level.shape.is_whole)
    shared, partitions, parts = (objective.rule, labels, k, typical), level.shape.partitions, []
    turns = min(-(-count_reports(level.shape, k) // REPORTS_AT_ONCE), len(partitions))
    for turn in range(turns):
        parts += yield from level.each("totals", lambda block: _partial_sums(block, shared), partitions[turn::turns])
        parts = [_joined(parts, k)]
    _, totals, closest, _ = parts[0]
    return SetSums(totals[:ROW_SUM], totals[ROW_SUM], closest, totals[LOOPS])


def count_reports(shape: Shape, k: int) -> int:
    """The most pairs of a partition and a set that it has points in."""
    return min(shape.n, k * len(shape.partitions))


def _partial_sums(block: Block, shared: tuple[int, np.ndarray, int, int]) -> tuple[np.ndarray, ...]:
    """The sets that have points in these rows, and the sums of those points."""
    totals, closest, closeness = _add_up(block, *shared)
    present = np.flatnonzero(totals[SIZE])
    return present.astype(np.int32), narrowed(totals.take(present, axis=1)), closest[present], closeness[present]


def add_columns(totals: np.ndarray, sets: np.ndarray, sums: np.ndarray) -> None:
    """`totals[:, sets] += sums`, which NumPy does more slowly than row by row."""
    places = sets.astype(np.intp)
    for row, part in zip(totals, sums.astype(totals.dtype, copy=False), strict=True):
        np.add.at(row, places, part)


def _joined(parts: list[tuple[np.ndarray, ...]], k: int) -> tuple[np.ndarray, ...]:
    typical = parts[0][2].shape[1]
    totals, closest, closeness = np.zeros((LOOPS + 1, k)), np.full((k, typical), -1), np.full((k, typical), -np.inf)
    for present, sums, members, scores in parts:
        add_columns(totals, present, sums)
        if typical:
            members, scores = np.hstack([closest[present], members]), np.hstack([closeness[present], scores])
            order = np.argsort(-scores, axis=1, kind="stable")[:, :typical]
            closest[present], closeness[present] = (np.take_along_axis(a, order, 1) for a in (members, scores))
    return np.arange(k), totals, closest, closeness


def _add_up(block: Block, rule: int, labels: np.ndarray, k: int, typical: int) -> tuple[np.ndarray, ...]:
    sums = np.zeros((LOOPS + 1, k)), np.full((k, typical), -1, np.int64), np.full((k, typical), -np.inf)
    add_totals(block.csr, block.weights, rule, labels, *sums)
    return sums
