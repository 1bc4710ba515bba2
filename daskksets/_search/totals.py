"""Summing each set's totals afresh."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import PAIRS, SIZE, WEIGHTED, T, W
from .._kernels.totals import LOOPS, ROW_SUM, add_report, add_totals, number_sets
from .._runtime import Block, Shape, Steps, narrowed
from .labels import in_common_type
from .level import Level
from .objective import Objective
from .scratch import Reused

TYPICAL = 5  # members that are named for each set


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


def sum_totals(level: Level, objective: Objective, labels: np.ndarray, k: int) -> Steps[np.ndarray]:
    """The totals alone."""
    return (yield from _sum_up(level, objective.rule, labels, k, ROW_SUM, 0))[0]


def totals_of_points(level: Level, objective: Objective, labels: np.ndarray) -> Steps[np.ndarray]:
    """The same for `labels` that give each point a set of its own. Mostly those are known without a pass."""
    if level.is_input and objective.rule != PAIRS:
        return (yield from sum_totals(level, objective, labels, level.n))
    totals = np.ones((ROW_SUM, level.n))
    totals[T] = 0 if level.is_input else level.loops
    if len(level.weights):
        totals[W], totals[WEIGHTED] = level.weights, level.weights > 0
    return totals


def sum_sets(level: Level, objective: Objective, labels: np.ndarray, k: int, typical: int = 0) -> Steps[SetSums]:
    totals, closest = yield from _sum_up(level, objective.rule, labels, k, LOOPS + 1, typical)
    return SetSums(totals[:ROW_SUM], totals[ROW_SUM], closest, totals[LOOPS])


def count_reports(shape: Shape, k: int) -> int:
    """The most pairs of a partition and a set that it has points in."""
    return min(shape.n, k * len(shape.partitions))


def reports_at_once(n: int) -> int:
    """A share of the points, so that a sum takes some tens of turns at most, whatever the size of the graph."""
    return max(1 << 18, n // 64)


def _sum_up(
    level: Level, rule: int, labels: np.ndarray, k: int, rows: int, typical: int
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Every partition reports on each set that it has points in. Where those reports are many, they come in turns."""
    labels, partitions = in_common_type(labels, level.shape.is_whole), level.shape.partitions
    zeros = Reused(partial(np.zeros, k, np.int32))

    def add_up(block: Block, slots: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sums = np.zeros((LOOPS + 1, count)), *_no_members(count, typical)
        add_totals(block.csr, block.weights, rule, labels, slots, *sums)
        return sums[0][:rows], sums[1], sums[2]

    def report(block: Block) -> tuple[np.ndarray, ...]:
        own = labels[block.start : block.stop]
        if k <= len(own):
            sets, slots = np.arange(k), own
        else:
            with zeros.borrowed() as places:
                sets, slots = number_sets(own, places)
        sums, members, scores = add_up(block, slots.astype(labels.dtype, copy=False), len(sets))
        present = np.flatnonzero(sums[SIZE])
        return sets[present].astype(np.int32), narrowed(sums.take(present, axis=1)), members[present], scores[present]

    if level.shape.is_whole:
        ((totals, closest, _),) = yield from level.each("totals", lambda block: add_up(block, labels, k))
        return totals, closest
    totals, (closest, closeness) = np.zeros((rows, k)), _no_members(k, typical)
    turns = min(-(-count_reports(level.shape, k) // reports_at_once(level.n)), len(partitions))
    for turn in range(turns):
        for sets, sums, members, scores in (yield from level.each("totals", report, partitions[turn::turns])):
            add_report(sets, sums.astype(np.float64), members, scores, totals, closest, closeness)
    return totals, closest


def _no_members(k: int, typical: int) -> tuple[np.ndarray, np.ndarray]:
    return np.full((k, typical), -1, np.int32), np.full((k, typical), -np.inf, np.float32)
