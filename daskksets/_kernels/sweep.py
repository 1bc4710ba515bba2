"""The K-sets+ move, in the weighted form that serves every objective and every coarse level.

A set with T = g(S,S) and weight W has the share f = (T − cW²) / (W + λ) of the objective. With
B = f + 2cW and D = W + λ, a point x of weight w and pull p = 2 g(x, S − x) + g(x,x) adds

    (p − cw² − wB) / (D + w)  to a set that it joins,
    (p + cw² − wB) / (D − w)  to the set that it is in.

For the paper's objective each is g(x,x) less the adjusted Δ-distance from x to that set.
"""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel, look_ahead, lowest_bit, prefetch

# Rows of `totals`, which has a column for each set. WEIGHTED counts the members with w > 0.
T, W, SIZE, WEIGHTED = range(4)
# Columns of the table, which has a row for each point: its pull to its own set, its best pull to another
# set, which set that is, a bound on its pull to all the rest, and its weight.
OWN, RIVAL, RIVAL_SET, REST, WEIGHT = range(5)
TABLE_COLUMNS = 5
# What a point weighs: 1, the sum of abs(g) over its row, or its entry in `weights`.
UNIT, STRENGTH, GIVEN = range(3)

TOLERANCE = 2.0**-40  # a gain below this share of its terms is rounding
_SCOUTED_ROWS = 64
_FEW_SETS = 24  # up to here, looking at every set beats listing the neighbours' sets


@helper
def share(within: float, weight: float, c: float, lam: float) -> float:
    return (within - c * weight * weight) / (weight + lam) if weight + lam > 0 else 0.0


@helper
def _join(pull: float, w: float, b: float, d: float, c: float) -> float:
    return (pull - c * w * w - w * b) / (d + w)


@helper
def _stay(pull: float, w: float, b: float, d: float, c: float, alone: bool) -> float:
    """`alone`: the other members weigh nothing and λ is 0, so the share is all the point's own."""
    return pull / w if alone or d <= w else (pull + c * w * w - w * b) / (d - w)


@helper
def _ceiling(pull: float, w: float, bounds: tuple[float, float, float], c: float) -> float:
    """No set that pulls at most this much gains more. Rounding is monotone, so this holds to the bit."""
    least_b, least_d, most_d = bounds
    return _join(pull, w, least_b, least_d if pull - c * w * w - w * least_b > 0 else most_d, c)


@helper
def _refresh(s: int, totals: np.ndarray, b: np.ndarray, d: np.ndarray, c: float, lam: float) -> None:
    b[s] = share(totals[T, s], totals[W, s], c, lam) + 2 * c * totals[W, s]
    d[s] = totals[W, s] + lam


@helper
def _refresh_all(totals: np.ndarray, b: np.ndarray, d: np.ndarray, c: float, lam: float) -> tuple[float, float, float]:
    """Fill B and D, and return their bounds: the least B, the least D and the greatest D."""
    least_b, least_d, most_d = np.inf, np.inf, 0.0
    for s in range(len(b)):
        _refresh(s, totals, b, d, c, lam)
        least_b, least_d, most_d = min(least_b, b[s]), min(least_d, d[s]), max(most_d, d[s])
    return least_b, least_d, most_d


@helper
def point_weight(rule: int, strength: float, weights: np.ndarray, row: int) -> float:
    return 1.0 if rule == UNIT else strength if rule == STRENGTH else weights[u(row)]


@helper
def _sum_row(
    x: int,
    low: int,
    high: int,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
    touched: np.ndarray,
    in_order: bool,
) -> tuple[float, float, int]:
    """Add g(x, S − x) to `sums`. Returns g(x,x), the row's strength, and how many of `touched` to read.

    Those are the neighbours' sets; with few sets, `touched` keeps listing them all. `in_order` says
    that the next row is likely to be summed too.
    """
    step = u(len(data) > 1)
    diagonal, strength, count = 0.0, 0.0, 0
    listing, ahead = len(sums) > _FEW_SETS, look_ahead(high, len(indices)) * u(in_order)
    for e in range(u(low), u(high)):
        prefetch(labels, indices[e + ahead])
        y, value = indices[e], np.float64(data[e * step])
        strength += abs(value)
        if y == x:
            diagonal += value
            continue
        s = u(labels[y])
        sums[s] += value
        if listing:
            touched[u(count)] = s
            count += seen[s] != x
            seen[s] = x
    return diagonal, strength, count if listing else len(sums)


@helper
def _settled(
    own: float,
    rival: float,
    rival_set: int,
    rest: float,
    w: float,
    home: int,
    totals: np.ndarray,
    b: np.ndarray,
    d: np.ndarray,
    bounds: tuple[float, float, float],
    c: float,
    lam: float,
) -> bool:
    """Whether a row of the table proves that its point stays."""
    stay = _stay(own, w, b[home], d[home], c, lam == 0 and totals[WEIGHTED, home] == 1)
    rival_set = u(rival_set)
    beaten = (_join(rival, w, b[rival_set], d[rival_set], c) <= stay) & (_ceiling(rest, w, bounds, c) <= stay)
    return beaten | (w == 0)


@helper
def _recall(table: np.ndarray, row: int) -> tuple[float, float, int, float, float]:
    r = u(row)
    return table[r, OWN], table[r, RIVAL], np.int64(table[r, RIVAL_SET]), table[r, REST], table[r, WEIGHT]


@helper
def _rivals(home: int, diagonal: float, sums: np.ndarray, touched: np.ndarray, count: int) -> tuple[float, int, float]:
    """The greatest pull of another set, that set, and a bound on the pull of the rest."""
    at_home, sums[home] = sums[home], -np.inf
    rival, rest, rival_set = -np.inf, -np.inf, np.int64(home)
    for i in range(count):
        s = np.int64(touched[u(i)])
        value = sums[u(s)]
        rest = max(rest, min(rival, value))
        rival_set = s if value > rival else rival_set
        rival = max(rival, value)
    sums[home] = at_home
    return 2 * rival + diagonal, rival_set, 2 * (max(rest, 0.0) if count < len(sums) else rest) + diagonal


@helper
def _mark_stale(stale: np.ndarray, x: int) -> None:
    stale[u(x >> 3)] |= 1 << (x & 7)


@helper
def _is_stale(stale: np.ndarray, x: int) -> bool:
    return stale[u(x >> 3)] & (1 << (x & 7)) != 0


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
def _first_largest(values: np.ndarray) -> int:
    """`argmax`. Many values take two loops, which vectorise as they compare integers."""
    if len(values) <= _FEW_SETS:
        largest, at = values[0], 0
        for i in range(1, len(values)):
            at = i if values[u(i)] > largest else at
            largest = max(largest, values[u(i)])
        return at
    top, first = np.int64(-(2**63)), len(values) - 1
    for i in range(len(values)):
        top = max(top, _rank(values[i]))
    for i in range(len(values)):
        first = min(first, i if _rank(values[i]) == top else len(values))
    return first


@helper
def _rank(value: float) -> int:
    """An integer that sorts as the float does."""
    bits = np.float64(value + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & (2**63 - 1))


@helper
def _best_move(
    home: int,
    w: float,
    diagonal: float,
    strength: float,
    floor: float,
    sums: np.ndarray,
    gains: np.ndarray,
    touched: np.ndarray,
    count: int,
    totals: np.ndarray,
    b: np.ndarray,
    d: np.ndarray,
    bounds: tuple[float, float, float],
    c: float,
    lam: float,
) -> tuple[int, float, float]:
    """The best other set (the first, in a tie), the gain of moving there, and the gain that is only rounding.

    A move that would gain less than `floor` need not be the best one.
    """
    alone = lam == 0 and totals[WEIGHTED, home] == 1
    stay = _stay(2 * sums[home] + diagonal, w, b[home], d[home], c, alone)
    best, target, scan = -np.inf, np.int64(home), count == len(b)
    if not scan:
        for i in range(count):
            s = np.int64(touched[u(i)])
            gain = _join(2 * sums[u(s)] + diagonal, w, b[u(s)], d[u(s)], c) if s != home else -np.inf
            better = (gain > best) | ((gain == best) & (s < target))
            best, target = gain if better else best, s if better else target
        scan = _ceiling(diagonal, w, bounds, c) >= max(best, stay + floor)
    if scan:
        for s in range(len(b)):
            gains[s] = _join(2 * sums[s] + diagonal, w, b[s], d[s], c)
        gains[home] = -np.inf
        target = _first_largest(gains)
        best = gains[u(target)]
    terms = 2 * strength + w * (abs(b[home]) + abs(b[u(target)]) + abs(c) * w)
    room = w if alone or d[home] <= w else min(d[home] - w, d[u(target)] + w)
    return target, best - stay, TOLERANCE * terms / room


@helper
def _shift(s: int, sign: int, pull: float, w: float, totals: np.ndarray) -> None:
    totals[T, s] += sign * pull
    totals[W, s] = max(totals[W, s] + sign * w, 0.0)
    totals[SIZE, s] += sign
    totals[WEIGHTED, s] += sign
    if totals[WEIGHTED, s] == 0:
        totals[T, s] = totals[W, s] = 0.0


@helper
def _clear(sums: np.ndarray, touched: np.ndarray, count: int) -> None:
    if count == len(sums) and count > _FEW_SETS:  # this becomes a call to memset, which a few sets do not repay
        for s in range(count):
            sums[s] = 0.0
    else:
        for i in range(count):
            sums[touched[u(i)]] = 0.0


@kernel
def sweep_rows(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    rule: int,
    c: float,
    lam: float,
    labels: np.ndarray,
    totals: np.ndarray,
    stale: np.ndarray,
    table: np.ndarray,
    filled: bool,
) -> int:
    """Move each point in turn to the set that raises the objective most. Returns the number of moves.

    `stale` has a bit for each point, set when it or a neighbour moves. `table` may have no rows, or
    be not yet `filled`: it only spares sums, and a stale row is summed afresh, so it never changes a
    result. With no `stale` either, nothing is tracked, which is faster when many points move.
    """
    k = totals.shape[1]
    sums, b, d = np.zeros(k), np.empty(k), np.empty(k)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    bounds = _refresh_all(totals, b, d, c, lam)
    moves, summed, scouted, tighten_at, gains = 0, -1, 0, k, np.empty(k)
    for row in range(len(indptr) - 1):
        x = start + row
        home = u(labels[u(x)])
        if filled and not _is_stale(stale, x):
            own, rival, rival_set, rest, w = _recall(table, row)
            if _settled(own, rival, rival_set, rest, w, home, totals, b, d, bounds, c, lam):
                continue
        low, high = indptr[u(row)], indptr[u(row + 1)]
        if row > summed + 1:  # stale rows are few and far apart: send for the next ones now
            limit = min(row + _SCOUTED_ROWS, len(table))
            scouted = max(scouted, row + 1)
            while scouted < limit:
                scouted = _next_stale(stale, start + scouted, start + len(table)) - start
                if scouted < len(table):
                    at, end = indptr[u(scouted)], indptr[u(scouted + 1)] - 1
                    for entry in (at, min(at + 16, end), min(at + 32, end)):
                        prefetch(indices, entry)
                        prefetch(data, entry)
                    prefetch(indptr, scouted + _SCOUTED_ROWS)
                scouted += 1
        diagonal, strength, count = _sum_row(
            x, low, high, indices, data, labels, sums, seen, touched, row == summed + 1
        )
        summed = row
        w = point_weight(rule, strength, weights, row)

        own = 2 * sums[home] + diagonal
        free = totals[SIZE, home] > 1 and w > 0
        if len(stale):
            rival, rival_set, rest = _rivals(home, diagonal, sums, touched, count)
            free = free and not _settled(own, rival, rival_set, rest, w, home, totals, b, d, bounds, c, lam)
            stale[u(x >> 3)] &= ~(1 << (x & 7))
            if len(table):
                r = u(row)
                table[r, OWN], table[r, RIVAL], table[r, RIVAL_SET] = own, rival, rival_set
                table[r, REST], table[r, WEIGHT] = rest, w
        if free:
            target, gain, noise = _best_move(
                home, w, diagonal, strength, 0.0, sums, gains, touched, count, totals, b, d, bounds, c, lam
            )
            if gain > noise:
                labels[u(x)] = target
                moves += 1
                for s, sign, pull in ((home, -1, own), (u(target), 1, 2 * sums[u(target)] + diagonal)):
                    _shift(s, sign, pull, w, totals)
                    _refresh(s, totals, b, d, c, lam)
                    bounds = min(bounds[0], b[s]), min(bounds[1], d[s]), max(bounds[2], d[s])
                if moves == tighten_at:  # moves only widen the bounds
                    bounds, tighten_at = _refresh_all(totals, b, d, c, lam), moves + k + 64
                if len(stale):
                    _mark_stale(stale, x)
                    for e in range(u(low), u(high)):
                        _mark_stale(stale, np.int64(indices[e]))
        _clear(sums, touched, count)
    return moves


@kernel
def all_settled(
    start: int,
    c: float,
    lam: float,
    labels: np.ndarray,
    totals: np.ndarray,
    stale: np.ndarray,
    table: np.ndarray,
) -> bool:
    """Whether the table alone proves that a sweep of its rows would move nothing."""
    b, d = np.empty(totals.shape[1]), np.empty(totals.shape[1])
    bounds = _refresh_all(totals, b, d, c, lam)
    for row in range(len(table)):
        own, rival, rival_set, rest, w = _recall(table, row)
        home = u(labels[u(start + row)])
        if _is_stale(stale, start + row) or not (
            _settled(own, rival, rival_set, rest, w, home, totals, b, d, bounds, c, lam) or totals[SIZE, home] == 1
        ):
            return False
    return True


@kernel
def add_totals(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    rule: int,
    labels: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add what these rows contribute to each set's totals."""
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        home, within, strength = labels[u(start + row)], 0.0, 0.0
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(labels, indices[e + ahead])
            value = np.float64(data[e * step])
            strength += abs(value)
            within += value * (labels[indices[e]] == home)
        w = point_weight(rule, strength, weights, row)
        totals[T, home] += within
        totals[W, home] += w
        totals[SIZE, home] += 1
        totals[WEIGHTED, home] += w > 0


@kernel
def shares(totals: np.ndarray, c: float, lam: float) -> np.ndarray:
    """Each set's share of the objective."""
    result = np.empty(totals.shape[1])
    for s in range(len(result)):
        result[s] = share(totals[T, s], totals[W, s], c, lam)
    return result


@kernel
def margins(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    rule: int,
    c: float,
    lam: float,
    labels: np.ndarray,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """What each point's best move would cost, the set it would go to, and how many would gain by it."""
    k, n = totals.shape[1], len(indptr) - 1
    sums, b, d = np.zeros(k), np.empty(k), np.empty(k)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    bounds = _refresh_all(totals, b, d, c, lam)
    gains = np.empty(k)
    cost, runner_up, unsettled = np.full(n, np.inf), np.full(n, -1, np.int32), 0
    for row in range(n):
        x, home = start + row, u(labels[start + row])
        diagonal, strength, count = _sum_row(
            x, indptr[row], indptr[row + 1], indices, data, labels, sums, seen, touched, True
        )
        w = point_weight(rule, strength, weights, row)
        if k > 1 and totals[SIZE, home] > 1:
            if w == 0:
                cost[row], runner_up[row] = 0.0, home == 0
            else:
                runner_up[row], gain, noise = _best_move(
                    home, w, diagonal, strength, -np.inf, sums, gains, touched, count, totals, b, d, bounds, c, lam
                )
                cost[row] = -gain if abs(gain) > noise else 0.0
                unsettled += gain > noise
        _clear(sums, touched, count)
    return cost, runner_up, unsettled


@kernel
def best_sets(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    own: np.ndarray,
    rule: int,
    c: float,
    lam: float,
    labels: np.ndarray,
    totals: np.ndarray,
    choices: int,
) -> np.ndarray:
    """Which of the first `choices` sets each new point would add most to. `own` holds each g(x,x)."""
    k, n = totals.shape[1], len(indptr) - 1
    sums, b, d = np.zeros(k), np.empty(k), np.empty(k)
    seen, touched = np.full(k, -1, np.int32), np.arange(k + 1).astype(np.uint32)
    _refresh_all(totals, b, d, c, lam)
    choice = np.zeros(n, np.int32)
    for row in range(n):
        _, strength, count = _sum_row(
            -2 - row, indptr[row], indptr[row + 1], indices, data, labels, sums, seen, touched, True
        )
        w, best = point_weight(rule, strength + abs(own[row]), own, row), -np.inf
        for s in range(choices):
            gain = _join(2 * sums[s] + own[row], w, b[s], d[s], c)
            if gain > best:
                best, choice[row] = gain, s
        _clear(sums, touched, count)
    return choice
