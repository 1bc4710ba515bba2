"""Summing each set's totals afresh."""

from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import SIZE
from .._kernels.totals import ROW_SUM, add_totals
from .._runtime import Block, EachPartition, Steps
from .objective import Objective

TYPICAL = 5  # members that are named for each set


class SetSums(NamedTuple):
    """What one pass tells of the sets."""

    totals: np.ndarray  # T, W and the two counts, as the move rule takes them
    row_sums: np.ndarray  # g(S, everything)
    typical: np.ndarray  # for each set, the rows of the members with the greatest g(x, S − x), or −1


def block_totals(block: Block, objective: Objective, labels: np.ndarray, k: int) -> np.ndarray:
    """The totals of a graph in memory."""
    return _add_up(block, objective.rule, labels, k, 0)[0][:ROW_SUM]


def sum_sets(objective: Objective, labels: np.ndarray, k: int, typical: int = 0) -> Steps[SetSums]:
    shared = objective.rule, labels, k, typical
    parts = yield EachPartition("totals", lambda partition: partial_sums(partition.rows(), shared))
    return join_sums(parts, k)


def partial_sums(block: Block, shared: tuple[int, np.ndarray, int, int]) -> tuple[np.ndarray, ...]:
    """The sets that have points in these rows, and the sums of those points."""
    totals, closest, closeness = _add_up(block, *shared)
    present = np.flatnonzero(totals[SIZE])
    return present, totals[:, present], closest[present], closeness[present]


def join_sums(parts: list[tuple[np.ndarray, ...]], k: int) -> SetSums:
    typical = parts[0][2].shape[1]
    totals, closest, closeness = np.zeros((ROW_SUM + 1, k)), np.full((k, typical), -1), np.full((k, typical), -np.inf)
    for present, sums, members, scores in parts:
        totals[:, present] += sums
        if typical:
            members, scores = np.hstack([closest[present], members]), np.hstack([closeness[present], scores])
            order = np.argsort(-scores, axis=1, kind="stable")[:, :typical]
            closest[present], closeness[present] = (np.take_along_axis(a, order, 1) for a in (members, scores))
    return SetSums(totals[:ROW_SUM], totals[ROW_SUM], closest)


def _add_up(block: Block, rule: int, labels: np.ndarray, k: int, typical: int) -> tuple[np.ndarray, ...]:
    sums = np.zeros((ROW_SUM + 1, k)), np.full((k, typical), -1, np.int64), np.full((k, typical), -np.inf)
    add_totals(*block.csr, block.weights, rule, labels, *sums)
    return sums
