"""The K-sets+ move, in the weighted form that serves every objective, constraint and coarse level.

An objective is a sum of shares, one for each set, which depend on the set's T = g(S,S) and its weight W. A point x
of weight w has the pull p = 2 g(x, S − x) + g(x,x) to a set, and its gain there is what it adds to the share.

For most objectives the share is f = (T − cW²) / (W + λ). With B = f + 2cW and D = W + λ, the gain is

    (p − cw² − wB) / (D + w)  in a set that the point joins,
    (p + cw² − wB) / (D − w)  in the set that it is in.

For the paper's objective each is g(x,x) less the adjusted Δ-distance from x to that set.

For the likelihood, with E = cW², the share is ½ (T ln(T/E) − T + E) + λW ln(cW), the first part only if T > E. Its
slopes are A/2 along T and −B along W. They bound a gain without a logarithm, so few gains are worked out in full.

Under the rule PAIRS each pair of a set's points has the price c, and the share is (T − cW(W − 1)) / W^λ, where W counts
the points and λ is 0 or ¼. A point of the input gains pD + B in a set that it joins.
"""

import math

import numpy as np
from numba import uint64 as u

from .jit import helper
from .primitives import larger, look_ahead, prefetch, read_label, smaller

# Rows of `totals`, which has a column for each set. WEIGHTED counts the members with w > 0. LOAD is there
# only if the limits on the sizes count the points' loads, and sums those.
T, W, SIZE, WEIGHTED, LOAD = range(5)
# Rows of `terms`, likewise. Only the likelihood has A. RUN_BOUNDS holds the bounds of each run of sets, five in turn.
B, D, A, SHARE, RUN_BOUNDS = range(5)
# The rules. Unless it brings a weight, a point weighs 1 under UNIT and PAIRS, and else the sum of abs(g) over its row.
# LIKELIHOOD, LINKS and PAIRS leave out its loop.
UNIT, STRENGTH, LIKELIHOOD, LINKS, PAIRS = range(5)
COUNTING_RULES = UNIT, PAIRS
# Items of `limits`: the fewest points in a set, 0 or 1; the most that it may hold; a reward for a move that mends a
# breach; whether a point keeps to its neighbours' sets; whether it may found an empty one all the same; and the least
# that a set must hold.
FEWEST, MOST, REWARD, NEARBY, FOUNDS, LEAST = range(6)

TOLERANCE = 2.0**-40  # a gain below this share of its terms is rounding
_RUN = 128  # a search of all the sets skips each run of so many in which none could win

Goal = tuple[int, float, float]  # the rule, c and λ
Limits = tuple[float, float, float, float, float, float]
# Over some sets: the least B, the least D, the greatest D, the greatest A that their weights allow, and the greatest
# gain of a stranger of weight 1 (for the likelihood: the greatest slope of λW ln(cW)).
Bounds = tuple[float, float, float, float, float]
_NO_SETS = np.inf, np.inf, 0.0, 0.0, -np.inf


@helper
def _damping(size: float, power: float) -> float:
    return 1.0 if power == 0 else 1 / math.sqrt(math.sqrt(size))


@helper
def share(within: float, weight: float, goal: Goal) -> float:
    rule, c, lam = goal
    if rule == PAIRS:
        return (within - c * weight * (weight - 1)) * _damping(weight, lam) if weight > 0 else 0.0
    if rule != LIKELIHOOD:
        return (within - c * weight * weight) / (weight + lam) if weight + lam > 0 else 0.0
    chance = c * weight * weight
    if weight <= 0 or chance <= 0:
        return 0.0
    excess = (within * math.log(within / chance) - within + chance) / 2 if within > chance else 0.0
    return excess + lam * weight * math.log(c * weight)


@helper
def join_at_most(pull: float, w: float, s: int, totals: np.ndarray, terms: np.ndarray, goal: Goal) -> float:
    """The gain of joining set `s`; for the likelihood, a bound on it."""
    (rule, c, lam), b, d = goal, terms[B, s], terms[D, s]
    if rule == PAIRS:
        return pull * d + b if w == 1 else share(totals[T, s] + pull, totals[W, s] + w, goal) - terms[SHARE, s]
    if rule != LIKELIHOOD:
        return (pull - c * w * w - w * b) / (d + w)
    pull = larger(pull, 0.0)
    return pull / 2 * (terms[A, s] + pull / larger(totals[T, s], c * d * d)) - w * b + w * w * (1 + lam + 2 * c * d) / d


@helper
def stay_at_least(pull: float, w: float, s: int, totals: np.ndarray, terms: np.ndarray, goal: Goal) -> float:
    """The gain of being in set `s`; for the likelihood, a bound on it."""
    (rule, c, lam), b, d = goal, terms[B, s], terms[D, s]
    if rule == PAIRS:
        return terms[SHARE, s] - share(totals[T, s] - pull, totals[W, s] - w, goal)
    if rule != LIKELIHOOD:
        alone = lam == 0 and totals[WEIGHTED, s] == 1  # so the share is all the point's own
        return pull / w if alone or d <= w else (pull + c * w * w - w * b) / (d - w)
    if d <= w or totals[T, s] <= pull or pull < 0:
        return -np.inf
    along_t = pull / 2 * larger(terms[A, s] - pull / (totals[T, s] - pull), 0.0)
    return along_t - w * b - w * w * (1 + lam + 2 * c * d) / (d - w)


@helper
def join_gain(pull: float, w: float, s: int, totals: np.ndarray, terms: np.ndarray, goal: Goal) -> float:
    if goal[0] != LIKELIHOOD:
        return join_at_most(pull, w, s, totals, terms, goal)
    return share(totals[T, s] + pull, totals[W, s] + w, goal) - terms[SHARE, s]


@helper
def stay_gain(pull: float, w: float, s: int, totals: np.ndarray, terms: np.ndarray, goal: Goal) -> float:
    if goal[0] != LIKELIHOOD:
        return stay_at_least(pull, w, s, totals, terms, goal)
    return terms[SHARE, s] - share(totals[T, s] - pull, (totals[W, s] - w) * (totals[WEIGHTED, s] > 1), goal)


@helper
def gain_ceiling(pull: float, w: float, bounds: Bounds, goal: Goal) -> float:
    """No set that pulls at most this much gains more. Rounding is monotone, so this holds to the bit."""
    (rule, c, lam), (least_b, least_d, most_d, most_a, most_slope) = goal, bounds
    if rule == LIKELIHOOD:
        by_slopes = w * (1 + lam + 2 * c * most_d) / least_d - least_b
        return larger(pull, 0.0) / 2 * most_a + w * smaller(by_slopes, most_slope + lam * w / most_d)
    if rule == PAIRS:
        return pull * (most_d if pull > 0 else least_d) + most_slope if w == 1 else np.inf
    if pull == 0 and w == 1:
        return most_slope
    top = pull - c * w * w - w * least_b
    return top / ((least_d if top > 0 else most_d) + w)


@helper
def _widest(a: Bounds, b: Bounds) -> Bounds:
    return smaller(a[0], b[0]), smaller(a[1], b[1]), larger(a[2], b[2]), larger(a[3], b[3]), larger(a[4], b[4])


@helper
def _set_terms(first: int, stop: int, totals: np.ndarray, terms: np.ndarray, goal: Goal, run: Bounds) -> Bounds:
    """Fill the terms of some sets of one run. Its bounds become `run`, widened to hold for them, and are returned."""
    rule, c, lam = goal
    for s in range(u(first), u(stop)):
        within, weight, scarcity = totals[T, s], totals[W, s], 0.0
        terms[SHARE, s] = share(within, weight, goal)
        if rule == LIKELIHOOD:
            d = larger(weight, TOLERANCE / c)
            scarcity, chance = -math.log(c * d), c * d * d
            slope = lam * (1 - scarcity)
            terms[A, s] = math.log(within / chance) if within > chance else 0.0
            b = larger(within - chance, 0.0) / d - slope
        elif rule == PAIRS:
            b = slope = share(within, weight + 1, goal) - terms[SHARE, s]
            d = _damping(weight + 1, lam)
        else:
            b, d = terms[SHARE, s] + 2 * c * weight, weight + lam
            slope = (-c - b) / (d + 1)
        terms[B, s], terms[D, s], run = b, d, _widest(run, (b, d, d, scarcity, slope))
    for i in range(5):
        terms[RUN_BOUNDS, u(first // _RUN * 5 + i)] = run[i]
    return run


@helper
def _run_bounds(terms: np.ndarray, s: int) -> Bounds:
    row, at = RUN_BOUNDS, s // _RUN * 5
    return terms[row, at], terms[row, at + 1], terms[row, at + 2], terms[row, at + 3], terms[row, at + 4]


@helper
def update_terms(s: int, totals: np.ndarray, terms: np.ndarray, goal: Goal, bounds: Bounds) -> Bounds:
    """Follow a change in a set's totals, and return `bounds` widened to hold for it."""
    return _widest(bounds, _set_terms(s, s + 1, totals, terms, goal, _run_bounds(terms, s)))


@helper
def all_terms(totals: np.ndarray, terms: np.ndarray, goal: Goal) -> Bounds:
    """Fill `terms`, which has five rows, and five more columns than there are sets. Returns the bounds over all."""
    k, bounds = totals.shape[1], _NO_SETS
    for first in range(0, k, _RUN):
        bounds = _widest(bounds, _set_terms(first, smaller(first + _RUN, k), totals, terms, goal, _NO_SETS))
    return bounds


@helper
def weigh(rule: int, diagonal: float, strength: float, weights: np.ndarray, row: int) -> tuple[float, float]:
    """A point's weight, and its loop as the rule counts it. `strength` is the sum of abs(g) over its other entries."""
    if len(weights):
        return weights[u(row)], diagonal
    if rule >= LIKELIHOOD:
        return 1.0 if rule == PAIRS else strength, 0.0
    return 1.0 if rule == UNIT else strength + abs(diagonal), diagonal


@helper
def sum_row(
    x: int,
    low: int,
    high: int,
    indices: np.ndarray,
    data: np.ndarray,
    labelling: tuple[np.ndarray, np.ndarray, int],
    sums: np.ndarray,
    seen: np.ndarray,
    touched: np.ndarray,
    in_order: bool,
) -> tuple[float, float, int]:
    """Add g(x, S − x) to `sums`. Returns g(x,x), the sum of abs(g) over the rest, and how many of `touched` to read.

    Those are the neighbours' sets; if `seen` is empty, `touched` keeps listing all the sets. `labelling` is as
    `read_label` takes it. `in_order` says that the next row is likely to be summed too.
    """
    step, (labels, own, start) = u(len(data) > 1), labelling
    diagonal, strength, count = 0.0, 0.0, 0
    listing, ahead = len(seen) > 0, look_ahead(high, len(indices)) * u(in_order)
    first = u(low)
    if low < high and indices[first] != x:  # most rows begin with a run in one set, whose sum can stay in a register
        s, run = u(read_label(labels, own, start, indices[first])), 0.0
        while first < u(high) and indices[first] != x and u(read_label(labels, own, start, indices[first])) == s:
            prefetch(labels, indices[first + ahead])
            value = np.float64(data[first * step])
            run, strength, first = run + value, strength + abs(value), first + u(1)
        sums[s] += run
        if listing:
            touched[0], count, seen[s] = s, np.int64(seen[s] != x), x
    for e in range(first, u(high)):
        prefetch(labels, indices[e + ahead])
        y, value = indices[e], np.float64(data[e * step])
        if y == x:
            diagonal += value
            continue
        strength += abs(value)
        s = u(read_label(labels, own, start, y))
        sums[s] += value
        if listing:
            touched[u(count)] = s
            count += seen[s] != x
            seen[s] = x
    return diagonal, strength, count if listing else len(sums)


@helper
def clear_sums(sums: np.ndarray, touched: np.ndarray, count: int) -> None:
    for i in range(u(count)):
        sums[touched[i]] = 0.0


@helper
def held_row(totals: np.ndarray) -> int:
    """The row of the totals that the limits on the sizes apply to."""
    return u(LOAD if len(totals) > LOAD else SIZE)


@helper
def may_leave(home: int, load: float, totals: np.ndarray, limits: Limits) -> bool:
    return (totals[SIZE, home] > limits[FEWEST]) & (
        totals[held_row(totals), home] - load >= limits[LEAST] or limits[LEAST] == 0
    )


@helper
def best_move(
    home: int,
    w: float,
    load: float,
    diagonal: float,
    strength: float,
    floor: float,
    sums: np.ndarray,
    touched: np.ndarray,
    count: int,
    totals: np.ndarray,
    terms: np.ndarray,
    bounds: Bounds,
    goal: Goal,
    limits: Limits,
) -> tuple[int, float, float]:
    """The best other set with room (the first, in a tie), the gain of moving there, and the gain that is only rounding.

    A move that would gain less than `floor` need not be the best one. With no room anywhere, the gain is −∞.
    """
    (rule, c, lam), k, held = goal, len(sums), held_row(totals)
    stay = stay_gain(2 * sums[home] + diagonal, w, home, totals, terms, goal) if w > 0 else 0.0
    stay -= limits[REWARD] * ((totals[held, home] > limits[MOST]) & (load > 0))
    best, target, first, stop = -np.inf, np.int64(home), np.int64(-1), np.int64(0)
    if w == 0 and limits[REWARD] == 0 and floor == 0:
        return target, 0.0, 0.0
    while True:  # first the neighbours' sets, then each run of sets in which another could win
        for i in range(count if first < 0 else stop - first):
            s = u(touched[u(i)]) if first < 0 else u(first + i)
            pull, reward = 2 * sums[s] + diagonal, limits[REWARD] * ((totals[held, s] < limits[LEAST]) & (load > 0))
            gain = (join_at_most(pull, w, s, totals, terms, goal) if w > 0 else 0.0) + reward
            gain = gain if (s != home) & (totals[held, s] + load <= limits[MOST]) else -np.inf
            if rule == LIKELIHOOD and w > 0 and gain > -np.inf:
                is_contender = gain >= larger(best, stay + floor)
                gain = join_gain(pull, w, s, totals, terms, goal) + reward if is_contender else -np.inf
            better = (gain > best) | ((gain == best) & (np.int64(s) < target))
            best, target = gain if better else best, np.int64(s) if better else target
        bar, first = larger(best, stay + floor), stop
        if count == k or limits[NEARBY]:
            break
        ceiling = gain_ceiling(diagonal, w, bounds, goal) + limits[REWARD]
        if ceiling < bar or ceiling <= stay + floor:
            break
        while first < k:
            ceiling = gain_ceiling(diagonal, w, _run_bounds(terms, first), goal) + limits[REWARD]
            if not (ceiling < bar or (ceiling == best and first > target)):
                break
            first += _RUN
        if first >= k:
            break
        stop = smaller(first + _RUN, k)
        if k > _RUN:  # moves only widen a run's bounds
            _set_terms(first, stop, totals, terms, goal, _NO_SETS)
    here, there = terms[D, home], terms[D, u(target)]
    if rule == PAIRS:
        size = abs(totals[T, home]) + abs(totals[T, u(target)]) + 2 * strength + abs(diagonal)
        return target, best - stay, TOLERANCE * (size + c * (totals[W, home] + totals[W, u(target)] + w) ** 2)
    if rule == LIKELIHOOD:
        return target, best - stay, TOLERANCE * (here + there + w) if w > 0 else 0.0
    size = 2 * (strength + abs(diagonal)) + w * (abs(terms[B, home]) + abs(terms[B, u(target)]) + abs(c) * w)
    room = w if (lam == 0 and totals[WEIGHTED, home] == 1) or here <= w else smaller(here - w, there + w)
    return target, best - stay, TOLERANCE * size / room if w > 0 else 0.0
