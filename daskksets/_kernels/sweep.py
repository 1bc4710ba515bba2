"""The sweep: the move rule applied to rows in order, with a table of cached g(x,S) that spares most sums."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import (
    FEWEST,
    NEARBY,
    REWARD,
    SIZE,
    WEIGHTED,
    Bounds,
    Goal,
    Limits,
    T,
    W,
    all_terms,
    best_move,
    clear_sums,
    gain_ceiling,
    join_at_most,
    stay_at_least,
    sum_row,
    update_terms,
    weigh,
)
from .primitives import Csr, empty, has_bit, larger, lowest_bit, prefetch, smaller, zeros

# Columns of the table, which has a row for each point: its pull to its own set, its best pull to another
# set, which set that is, a bound on its pull to all the rest, and its weight.
OWN, RIVAL, RIVAL_SET, REST, WEIGHT = range(5)
TABLE_COLUMNS = 5
# Which rows a sweep sums: all of them, those that are stale or that the table cannot vouch for, or the stale ones.
EVERY_ROW, UNPROVEN_ROWS, STALE_ROWS = range(3)

_SCOUTED_ROWS = 64
_FEW_SETS = 24  # looking at every set beats listing the neighbours' sets up to here, if a row has as many entries


@helper
def _stays(
    cached: tuple[float, float, float, float, float],
    home: int,
    totals: np.ndarray,
    terms: np.ndarray,
    bounds: Bounds,
    goal: Goal,
    margin: float,
) -> bool:
    """Whether a row of the table proves that its point stays, even if its own set pulled `margin` less."""
    own, rival, rival_set, rest, w = cached
    stay = stay_at_least(own - margin, w, home, totals, terms, goal)
    beats_rival = (join_at_most(rival, w, u(np.int64(rival_set)), totals, terms, goal) <= stay) | (rival == -np.inf)
    return (beats_rival & (gain_ceiling(rest, w, bounds, goal) <= stay)) | (w == 0)


@helper
def _next_stale(stale: np.ndarray, x: int, stop: int) -> int:
    """The first stale point from `x` on, or one at or past `stop`."""
    while x < stop:
        bits = np.int64(stale[u(x >> 3)]) >> (x & 7)
        if bits != 0:
            return x + lowest_bit(bits)
        x = (x | 7) + 1
    return x


@kernel
def sweep_rows(
    csr: Csr,
    weights: np.ndarray,
    points: np.ndarray,
    goal: Goal,
    pinned: np.ndarray,
    limits: Limits,
    labels: np.ndarray,
    own: np.ndarray,
    totals: np.ndarray,
    stale: np.ndarray,
    table: np.ndarray,
    which: int,
    proposals: np.ndarray,
    margin: float,
) -> int:
    """Move each point in turn to the set that raises the objective most. Returns the number of moves.

    The rows are those of the points from `start`, or of `points` if that is not empty. `pinned` and `stale`
    have a bit for each point, or are empty. A pinned point never moves, and a move makes the point and its
    neighbours stale. `table` may have no rows: it only spares sums, and never changes a result. If `own`
    is not empty, it stands in for these rows' part of `labels`, and takes the changes.

    If `proposals` is not empty, nothing is changed but the table: the rows that would move are listed there. With
    a `margin`, so are those of over two entries that might move if their own set pulled that much less. Shorter rows
    would all be listed, and they only follow their neighbours.
    """
    start, indptr, indices, data = csr
    k, rows = totals.shape[1], len(indptr) - 1
    sums, terms, labelling = zeros(k, np.float64), empty((5, k + 5), np.float64), (labels, own, start)
    seen, touched = empty(k, np.int32), empty(k + 1, np.uint32)
    for s in range(k):
        seen[s], touched[s] = -1, s
    if k <= _FEW_SETS and k * rows <= len(indices):
        seen = seen[:0]
    bounds = all_terms(totals, terms, goal)
    moves, row, summed, scouted, tighten_at = 0, -1, -1, 0, k
    while True:
        row = _next_stale(stale, start + row + 1, start + rows) - start if which == STALE_ROWS else row + 1
        if row >= rows:
            return moves
        r = u(row)
        x = np.int64(points[r]) if len(points) else start + row
        home = u(own[r] if len(own) else labels[u(x)])
        low, high = indptr[r], indptr[r + u(1)]
        sway = margin * (high - low > 2)
        if which == UNPROVEN_ROWS and not has_bit(stale, x):
            cached = table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET], table[r, REST], table[r, WEIGHT]
            if _stays(cached, home, totals, terms, bounds, goal, sway):
                continue
        if row > summed + 1:  # stale rows are few and far apart: send for the next ones now
            scouted = larger(scouted, row + 1)
            while scouted < smaller(row + _SCOUTED_ROWS, rows):
                scouted = _next_stale(stale, start + scouted, start + rows) - start
                if scouted < rows:
                    prefetch(indices, indptr[u(scouted)])
                    prefetch(indices, indptr[u(scouted + 1)] - 1)
                    prefetch(data, indptr[u(scouted)])
                    prefetch(indptr, scouted + _SCOUTED_ROWS)
                scouted += 1
        in_order, summed = row == summed + 1, row
        diagonal, strength, count = sum_row(x, low, high, indices, data, labelling, sums, seen, touched, in_order)
        w, diagonal = weigh(goal[0], diagonal, strength, weights, row)
        at_home, sums[home] = sums[home], -np.inf
        rival, rest, rival_set = -np.inf, -np.inf, np.int64(home)
        for i in range(u(count)):
            value = sums[touched[i]]
            rest = larger(rest, smaller(rival, value))
            rival_set = np.int64(touched[i]) if value > rival else rival_set
            rival = larger(rival, value)
        sums[home], rest = at_home, 2 * (larger(rest, 0.0) if count < k else rest) + diagonal
        cached = 2 * at_home + diagonal, 2 * rival + diagonal, np.float64(rival_set), rest, w
        free = totals[SIZE, home] > limits[FEWEST] and not (len(pinned) > 0 and has_bit(pinned, x))
        free = free and (limits[NEARBY] == 0 or rival > 0 or at_home < 0)
        free = free and (limits[REWARD] > 0 or not _stays(cached, home, totals, terms, bounds, goal, sway))
        if len(table):
            table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET], table[r, REST], table[r, WEIGHT] = cached
        if len(stale) > 0 and len(points) + len(proposals) == 0:
            stale[u(x >> 3)] &= ~(1 << (x & 7))
        if free:
            target, gain, noise = best_move(
                home, w, diagonal, strength, 0.0, sums, touched, count, totals, terms, bounds, goal, limits
            )
            if (gain > noise or sway > 0) and len(proposals):
                proposals[moves] = row
                moves += 1
            elif gain > noise:
                if len(own):
                    own[r] = target
                else:
                    labels[u(x)] = target
                moves += 1
                for side in range(2):
                    s, sign = target if side else np.int64(home), 2 * side - 1
                    totals[T, s] += sign * (2 * sums[s] + diagonal)
                    totals[W, s] = larger(totals[W, s] + sign * w, 0.0)
                    totals[SIZE, s] += sign
                    totals[WEIGHTED, s] += sign * (w > 0)
                    if totals[WEIGHTED, s] == 0:
                        totals[T, s] = totals[W, s] = 0.0
                    bounds = update_terms(s, totals, terms, goal, bounds)
                if moves == tighten_at:  # moves only widen the bounds
                    bounds, tighten_at = all_terms(totals, terms, goal), moves + k + 64
                if len(stale):
                    stale[u(x >> 3)] |= 1 << (x & 7)
                    for e in range(u(low), u(high)):
                        stale[indices[e] >> 3] |= 1 << (indices[e] & 7)
        clear_sums(sums, touched, count)


@kernel
def all_settled(
    start: int, goal: Goal, labels: np.ndarray, totals: np.ndarray, stale: np.ndarray, table: np.ndarray
) -> bool:
    """Whether the table alone proves that a sweep of its rows would move nothing."""
    terms = empty((5, totals.shape[1] + 5), np.float64)
    bounds = all_terms(totals, terms, goal)
    if _next_stale(stale, start, start + len(table)) < start + len(table):
        return False
    for r in range(u(len(table))):
        home = u(labels[u(start) + r])
        cached = table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET], table[r, REST], table[r, WEIGHT]
        if not (_stays(cached, home, totals, terms, bounds, goal, 0.0) or totals[SIZE, home] == 1):
            return False
    return True


@kernel
def copy_entries(indptr: np.ndarray, rows: np.ndarray, source: np.ndarray, copy: np.ndarray) -> None:
    """Copy these rows' items of `source`, one row after another."""
    at = u(0)
    for row in rows:
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            copy[at] = source[e]
            at += u(1)
