"""The sweep: the move rule applied to rows in order, with a table of cached g(x,S) that spares most sums."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import (
    FOUNDS,
    LOAD,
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
    may_leave,
    share,
    stay_at_least,
    sum_row,
    update_terms,
    weigh,
)
from .primitives import Csr, empty, has_bit, larger, lowest_bit, prefetch, smaller

# Columns of the table, which has a row for each point: its pull to its own set, its best pull to another
# set, which set that is, a bound on its pull to all the rest, and its weight.
OWN, RIVAL, RIVAL_SET, REST, WEIGHT = range(5)
TABLE_COLUMNS = 5
# The row of a point that has moved records that move: RIVAL is the pull of the set that it went to, and in the place of
# REST stands whether it was alone before.
WAS_ALONE, FOUNDED = REST, -1  # in place of a set: one that was empty
# Which rows a sweep sums: all of them, those that are stale or that the table cannot vouch for, or the stale ones.
EVERY_ROW, UNPROVEN_ROWS, STALE_ROWS = range(3)

Terms = tuple[np.ndarray, np.ndarray]  # those of each set, and the bounds over all
Scratch = tuple[np.ndarray, np.ndarray, np.ndarray]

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


@helper
def _add_point(s: int, sign: int, pull: float, w: float, totals: np.ndarray) -> None:
    totals[T, s] += sign * pull
    totals[W, s] = larger(totals[W, s] + sign * w, 0.0)
    totals[SIZE, s] += sign
    totals[WEIGHTED, s] += sign * (w > 0)
    if totals[WEIGHTED, s] == 0:
        totals[T, s] = totals[W, s] = 0.0


@helper
def _next_empty(totals: np.ndarray, s: int) -> int:
    while s < totals.shape[1] and totals[SIZE, s] > 0:
        s += 1
    return s


@helper
def _keep_bounds(bounds: Bounds, kept: np.ndarray) -> None:
    kept[0], kept[1], kept[2], kept[3], kept[4] = bounds


@helper
def _kept_bounds(kept: np.ndarray) -> Bounds:
    return kept[0], kept[1], kept[2], kept[3], kept[4]


@kernel
def set_terms(totals: np.ndarray, goal: Goal) -> Terms:
    """What the move rule works out once from the totals of all the sets."""
    terms = empty((5, totals.shape[1] + 5), np.float64)
    bounds = empty(5, np.float64)
    _keep_bounds(all_terms(totals, terms, goal), bounds)
    return terms, bounds


def scratch_for(k: int) -> Scratch:
    """It serves calls of `sweep_rows` one after another, as long as no two are for the same point."""
    return np.zeros(k), np.full(k, -1, np.int32), np.arange(k + 1, dtype=np.uint32)


@kernel
def sweep_rows(
    csr: Csr,
    weights: np.ndarray,
    points: np.ndarray,
    goal: Goal,
    pinned: np.ndarray,
    loads: np.ndarray,
    limits: Limits,
    labels: np.ndarray,
    own: np.ndarray,
    totals: np.ndarray,
    known: Terms,
    scratch: Scratch,
    stale: np.ndarray,
    table: np.ndarray,
    which: int,
    proposals: np.ndarray,
    margin: float,
) -> int:
    """Move each point in turn to the set that raises the objective most. Returns the number of moves.

    The rows are those of the points from `start`, or of `points` if that is not empty. `pinned` and `stale`
    have a bit for each point, and `loads` a number, or are empty. A pinned point never moves, and a move
    makes the point and its neighbours stale.

    `table` may have no rows: it only spares sums, and never changes a result. If `own`
    is not empty, it stands in for these rows' part of `labels`, and takes the changes. The terms that are `known`
    follow the totals.

    If `proposals` is not empty, nothing is changed but the table: the rows that would move are listed there. With
    a `margin`, so are those of over two entries that might move if their own set pulled that much less. Shorter rows
    would all be listed, and they only follow their neighbours.
    """
    start, indptr, indices, data = csr
    k, rows = totals.shape[1], len(indptr) - 1
    (terms, kept), (sums, seen, touched), labelling = known, scratch, (labels, own, start)
    bounds = _kept_bounds(kept)
    if k <= _FEW_SETS and k * rows <= len(indices):
        seen = seen[:0]
        for s in range(k):
            touched[s] = s
    moves, row, summed, scouted, tighten_at, unused = 0, -1, -1, 0, k, 0 if limits[FOUNDS] else k
    while True:
        row = _next_stale(stale, start + row + 1, start + rows) - start if which == STALE_ROWS else row + 1
        if row >= rows:
            _keep_bounds(bounds, kept)
            return moves
        r = u(row)
        x = np.int64(points[r]) if len(points) else start + row
        if limits[NEARBY] and len(pinned) > 0 and has_bit(pinned, x):  # quick sweeps keep no table for later ones
            continue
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
        load = loads[u(x)] if len(loads) else 1.0
        free = may_leave(home, load, totals, limits) and not (len(pinned) > 0 and has_bit(pinned, x))
        free = free and (limits[NEARBY] == 0 or limits[FOUNDS] > 0 or rival > 0 or at_home < 0)
        free = free and (limits[REWARD] > 0 or not _stays(cached, home, totals, terms, bounds, goal, sway))
        if len(table):
            table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET], table[r, REST], table[r, WEIGHT] = cached
        if len(stale) > 0 and len(points) + len(proposals) == 0:
            stale[u(x >> 3)] &= ~(1 << (x & 7))
        if free:
            unused = _next_empty(totals, unused)
            if unused < k and len(seen):
                touched[u(count)], count = unused, count + 1
            target, gain, noise = best_move(
                home, w, load, diagonal, strength, 0.0, sums, touched, count, totals, terms, bounds, goal, limits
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
                if len(table):
                    table[r, RIVAL], table[r, WAS_ALONE] = 2 * sums[target] + diagonal, totals[SIZE, home] == 1
                    table[r, RIVAL_SET] = target if totals[SIZE, target] > 0 else FOUNDED
                for side in range(2):
                    s = target if side else np.int64(home)
                    _add_point(s, 2 * side - 1, 2 * sums[s] + diagonal, w, totals)
                    if len(loads):
                        totals[LOAD, s] += (2 * side - 1) * load
                    bounds = update_terms(s, totals, terms, goal, bounds)
                if moves == tighten_at:  # moves only widen the bounds
                    bounds, tighten_at = all_terms(totals, terms, goal), moves + k + 64
                if len(stale):
                    stale[u(x >> 3)] |= 1 << (x & 7)
                    for e in range(u(low), u(high)):
                        stale[indices[e] >> 3] |= 1 << (indices[e] & 7)
        clear_sums(sums, touched, count)


@kernel
def replay_moves(
    rows: np.ndarray, records: np.ndarray, goal: Goal, fewest: float, own: np.ndarray, totals: np.ndarray, unused: int
) -> tuple[int, int]:
    """Make those of a partition's recorded moves that still gain, now that other partitions have made theirs.

    Returns their number, and from which set on to look for an empty one next time.
    """
    moves = 0
    for i in range(len(rows)):
        home, target, w = np.int64(own[u(rows[i])]), np.int64(records[i, RIVAL_SET]), np.float64(records[i, WEIGHT])
        here, there = np.float64(records[i, OWN]), np.float64(records[i, RIVAL])
        if target == FOUNDED:
            target = unused = _next_empty(totals, unused)
        elif target < totals.shape[1] and totals[SIZE, target] == 0:  # its points have left
            continue
        if target >= totals.shape[1] or totals[SIZE, home] <= (fewest if totals[SIZE, home] == 1 else 0):
            continue
        if records[i, WAS_ALONE] and totals[SIZE, home] > 1:  # a neighbour has come to this point
            continue
        left = (totals[W, home] - w) * (totals[WEIGHTED, home] > 1)
        before = share(totals[T, home], totals[W, home], goal) + share(totals[T, target], totals[W, target], goal)
        after = share(totals[T, home] - here, left, goal)
        if after + share(totals[T, target] + there, totals[W, target] + w, goal) > before:
            _add_point(home, -1, here, w, totals)
            _add_point(target, 1, there, w, totals)
            own[u(rows[i])], moves = target, moves + 1
    return moves, unused


@kernel
def localise(csr: Csr, labels: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """These rows as a graph of their own, in which all the other points of a set are one point after the last row.

    Returns its columns, each row's set, and the sets that it has, by which it numbers them. `slots` has a zero for
    each set, before and after.
    """
    start, indptr, indices, _ = csr
    rows, count = len(indptr) - 1, 0
    columns, own = empty(len(indices), np.uint32), empty(rows, np.int32)
    sets = empty(smaller(rows + len(indices), len(slots)), np.int32)
    for e in range(-rows, len(indices)):
        y = start + rows + e if e < 0 else np.int64(indices[u(e)])
        if e >= 0 and start <= y < start + rows:
            columns[u(e)] = y - start
            continue
        prefetch(labels, indices[u(smaller(larger(e + 32, 0), len(indices) - 1))] if len(indices) else 0)
        s = u(labels[u(y)])
        if slots[s] == 0:
            sets[u(count)], slots[s], count = s, count + 1, count + 1
        if e < 0:
            own[u(rows + e)] = slots[s] - 1
        else:
            columns[u(e)] = rows + slots[s] - 1
    for slot in range(count):
        slots[u(sets[slot])] = 0
    return columns, own, sets[:count]


@kernel
def all_settled(
    start: int,
    goal: Goal,
    fewest: float,
    labels: np.ndarray,
    totals: np.ndarray,
    known: Terms,
    stale: np.ndarray,
    table: np.ndarray,
) -> bool:
    """Whether the table alone proves that a sweep of its rows would move nothing."""
    terms, bounds = known[0], _kept_bounds(known[1])
    if _next_stale(stale, start, start + len(table)) < start + len(table):
        return False
    for r in range(u(len(table))):
        home = u(labels[u(start) + r])
        cached = table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET], table[r, REST], table[r, WEIGHT]
        if not (totals[SIZE, home] <= fewest or _stays(cached, home, totals, terms, bounds, goal, 0.0)):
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
