"""What the move rule says of points that are not moved: their margins, and the sets that new points would join."""

import numpy as np
from numba import uint64 as u

from .jit import has_bit, kernel
from .move_rule import FEWEST, SIZE, Goal, Limits, all_terms, best_move, clear_sums, join_gain, sum_row, weigh


@kernel
def margins(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    goal: Goal,
    pinned: np.ndarray,
    limits: Limits,
    labels: np.ndarray,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """What each point's best allowed move would cost, the set it would go to, and how many would gain by it."""
    k, n = totals.shape[1], len(indptr) - 1
    sums, terms, labelling = np.zeros(k), np.empty((4, k)), (labels, labels[:0], 0)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    bounds = all_terms(totals, terms, goal)
    cost, runner_up, unsettled = np.full(n, np.inf), np.full(n, -1, np.int32), 0
    for row in range(n):
        x, home = start + row, u(labels[start + row])
        if totals[SIZE, home] <= limits[FEWEST] or (len(pinned) > 0 and has_bit(pinned, x)):
            continue
        diagonal, strength, count = sum_row(
            x, indptr[row], indptr[row + 1], indices, data, labelling, sums, seen, touched, True
        )
        w, diagonal = weigh(goal[0], diagonal, strength, weights, row)
        target, gain, noise = best_move(
            home, w, diagonal, strength, -np.inf, sums, touched, count, totals, terms, bounds, goal, limits
        )
        if gain > -np.inf:
            cost[row], runner_up[row] = -gain if abs(gain) > noise else 0.0, target
            unsettled += gain > noise
        clear_sums(sums, touched, count)
    return cost, runner_up, unsettled


@kernel
def best_sets(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    own: np.ndarray,
    goal: Goal,
    labels: np.ndarray,
    totals: np.ndarray,
    choices: int,
) -> np.ndarray:
    """Which of the first `choices` sets each new point would add most to. `own` holds each g(x,x)."""
    k, n = totals.shape[1], len(indptr) - 1
    sums, terms, labelling = np.zeros(k), np.empty((4, k)), (labels, labels[:0], 0)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    all_terms(totals, terms, goal)
    choice = np.zeros(n, np.int32)
    for row in range(n):
        _, strength, count = sum_row(
            -2 - row, indptr[row], indptr[row + 1], indices, data, labelling, sums, seen, touched, True
        )
        (w, diagonal), best = weigh(goal[0], own[row], strength, own[:0], row), -np.inf
        for s in range(choices):
            gain = join_gain(2 * sums[s] + diagonal, w, s, totals, terms, goal)
            if gain > best:
                best, choice[row] = gain, s
        clear_sums(sums, touched, count)
    return choice
