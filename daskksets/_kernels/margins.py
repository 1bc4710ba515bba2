"""What the move rule says of points that are not moved: their margins, and the sets that new points would join.

A point's best set may be one that it has no edge to. So that not every set need be tried, the sets that it may join
are the leaves of a binary tree, whose nodes bound the gain of such a stranger. Node i has the children 2i and 2i + 1.
"""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import (
    LIKELIHOOD,
    MOST,
    PAIRS,
    Goal,
    Limits,
    all_terms,
    best_move,
    clear_sums,
    held_row,
    join_gain,
    may_leave,
    share,
    sum_row,
    weigh,
)
from .primitives import Csr, empty, has_bit, larger, zeros

# Columns of the tree. Over the sets below a node: the least T, B, W and number, and the greatest W, negated.
LEAST_T, LEAST_B, LEAST_W, FIRST, MOST_W = range(5)
_NO_OTHERS = (np.inf, 1.0, 1.0, 0.0, -np.inf)  # bounds under which `best_move` tries only the sets that it is given


@helper
def _ceiling(node: int, pull: float, w: float, tree: np.ndarray, goal: Goal) -> float:
    """No set below this node gains more from a point that has no edge to it."""
    (rule, c, lam), heaviest = goal, -tree[node, MOST_W]
    if w == 0:
        return 0.0
    if rule == LIKELIHOOD:  # the gain falls with T and rises with W
        return share(tree[node, LEAST_T], heaviest + w, goal) - share(tree[node, LEAST_T], heaviest, goal)
    if rule == PAIRS:  # the tree holds the gain, negated, in the place of B
        return -tree[node, LEAST_B]
    top = pull - c * w * w - w * tree[node, LEAST_B]
    return top / ((tree[node, LEAST_W] if top > 0 else heaviest) + lam + w)


@helper
def _best_set(
    home: int,
    w: float,
    diagonal: float,
    fullest: float,
    sums: np.ndarray,
    neighbours: np.ndarray,
    totals: np.ndarray,
    terms: np.ndarray,
    goal: Goal,
    is_open: np.ndarray,
    tree: np.ndarray,
) -> int:
    """The open set other than `home` that the point would add most to (the first, in a tie), or −1.

    It may hold no more than `fullest`.
    """
    best, target, leaves = -np.inf, -1, len(tree) // 2
    node, listed = 1 if len(neighbours) < len(sums) else 0, 0
    while listed < len(neighbours) or 0 < node < len(tree):
        if listed < len(neighbours):
            s, listed = np.int64(neighbours[listed]), listed + 1
        else:
            s, ceiling = np.int64(tree[node, FIRST]), _ceiling(node, diagonal, w, tree, goal)
            is_contender = ceiling > best or (ceiling == best and s < target)
            if is_contender and node < leaves:
                node *= 2
                continue
            while node % 2:
                node //= 2
            node += node > 0
            if not is_contender:
                continue
        if s != home and is_open[s] and totals[held_row(totals), s] <= fullest:
            gain = join_gain(2 * sums[s] + diagonal, w, s, totals, terms, goal) if w > 0 else 0.0
            if gain > best or (gain == best and s < target):
                best, target = gain, s
    return target


@kernel
def margins(
    csr: Csr,
    goal: Goal,
    pinned: np.ndarray,
    loads: np.ndarray,
    limits: Limits,
    labels: np.ndarray,
    totals: np.ndarray,
    is_open: np.ndarray,
    tree: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What each point's best allowed move would cost, and the set it would go to. A cost within rounding is 0."""
    start, indptr, indices, data = csr
    k, n = totals.shape[1], len(indptr) - 1
    sums, terms, labelling = zeros(k, np.float64), empty((5, k + 5), np.float64), (labels, labels[:0], 0)
    seen, touched, chosen = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32), empty(1, np.uint32)
    all_terms(totals, terms, goal)
    cost, runner_up = np.full(n, np.inf), np.full(n, -1, np.int32)
    for row in range(n):
        x, home = start + row, np.int64(labels[start + row])
        load = loads[x] if len(loads) else 1.0
        if not may_leave(home, load, totals, limits) or (len(pinned) > 0 and has_bit(pinned, x)):
            continue
        diagonal, strength, count = sum_row(
            x, indptr[row], indptr[row + 1], indices, data, labelling, sums, seen, touched, True
        )
        w, diagonal = weigh(goal[0], diagonal, strength, sums[:0], row)
        target = _best_set(
            home, w, diagonal, limits[MOST] - load, sums, touched[:count], totals, terms, goal, is_open, tree
        )
        if target >= 0:
            cost[row], runner_up[row], chosen[0] = 0.0, target, target
        if target >= 0 and w > 0:
            _, gain, noise = best_move(
                u(home), w, load, diagonal, strength, -np.inf, sums, chosen, 1, totals, terms, _NO_OTHERS, goal, limits
            )
            cost[row] = -gain if abs(gain) > noise else 0.0
        clear_sums(sums, touched, count)
    return cost, runner_up


@kernel
def best_sets(
    csr: Csr,
    own: np.ndarray,
    rows: np.ndarray,
    goal: Goal,
    labels: np.ndarray,
    totals: np.ndarray,
    is_open: np.ndarray,
    tree: np.ndarray,
) -> np.ndarray:
    """The open set that the new point in each of these `rows` would add most to. `own` holds every row's g(x,x)."""
    _, indptr, indices, data = csr
    k = totals.shape[1]
    sums, terms, labelling = zeros(k, np.float64), empty((5, k + 5), np.float64), (labels, labels[:0], 0)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    all_terms(totals, terms, goal)
    choice = empty(len(rows), np.int32)
    for at, row in enumerate(rows):
        _, strength, count = sum_row(
            -2 - row, indptr[row], indptr[row + 1], indices, data, labelling, sums, seen, touched, True
        )
        w, diagonal = weigh(goal[0], own[row], strength, own[:0], row)
        choice[at] = larger(
            _best_set(-1, w, diagonal, np.inf, sums, touched[:count], totals, terms, goal, is_open, tree), 0
        )
        clear_sums(sums, touched, count)
    return choice
