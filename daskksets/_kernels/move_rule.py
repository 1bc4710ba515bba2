"""The K-sets+ move, in the weighted form that serves every objective, constraint and coarse level.

A set with T = g(S,S) and weight W has the share f = (T − cW²) / (W + λ) of the objective. With
B = f + 2cW and D = W + λ, a point x of weight w and pull p = 2 g(x, S − x) + g(x,x) adds

    (p − cw² − wB) / (D + w)  to a set that it joins,
    (p + cw² − wB) / (D − w)  to the set that it is in.

For the paper's objective each is g(x,x) less the adjusted Δ-distance from x to that set.
"""

import numpy as np
from numba import uint64 as u

from .jit import helper, look_ahead, prefetch

# Rows of `totals`, which has a column for each set. WEIGHTED counts the members with w > 0.
T, W, SIZE, WEIGHTED = range(4)
# What a point weighs: 1, the sum of abs(g) over its row, or its entry in `weights`.
UNIT, STRENGTH, GIVEN = range(3)
# Items of `limits`: the fewest and the most points in a set, and a reward for a move that mends a breach of either.
FEWEST, MOST, REWARD = range(3)

TOLERANCE = 2.0**-40  # a gain below this share of its terms is rounding
FEW_SETS = 24  # up to here, looking at every set beats listing the neighbours' sets


@helper
def share(within: float, weight: float, c: float, lam: float) -> float:
    return (within - c * weight * weight) / (weight + lam) if weight + lam > 0 else 0.0


@helper
def join_gain(pull: float, w: float, b: float, d: float, c: float) -> float:
    return (pull - c * w * w - w * b) / (d + w)


@helper
def stay_gain(pull: float, w: float, b: float, d: float, c: float, alone: bool) -> float:
    """`alone`: the other members weigh nothing and λ is 0, so the share is all the point's own."""
    return pull / w if alone or d <= w else (pull + c * w * w - w * b) / (d - w)


@helper
def gain_ceiling(pull: float, w: float, bounds: tuple[float, float, float], c: float) -> float:
    """No set that pulls at most this much gains more. Rounding is monotone, so this holds to the bit."""
    least_b, least_d, most_d = bounds
    return join_gain(pull, w, least_b, least_d if pull - c * w * w - w * least_b > 0 else most_d, c)


@helper
def set_terms(
    first: int, stop: int, totals: np.ndarray, b: np.ndarray, d: np.ndarray, c: float, lam: float
) -> tuple[float, float, float]:
    """Fill B and D for a range of sets, and return their bounds: the least B, the least D and the greatest D."""
    least_b, least_d, most_d = np.inf, np.inf, 0.0
    for s in range(u(first), u(stop)):
        b[s] = share(totals[T, s], totals[W, s], c, lam) + 2 * c * totals[W, s]
        d[s] = totals[W, s] + lam
        least_b, least_d, most_d = min(least_b, b[s]), min(least_d, d[s]), max(most_d, d[s])
    return least_b, least_d, most_d


@helper
def point_weight(rule: int, strength: float, weights: np.ndarray, row: int) -> float:
    return 1.0 if rule == UNIT else strength if rule == STRENGTH else weights[u(row)]


@helper
def sum_row(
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
    listing, ahead = len(sums) > FEW_SETS, look_ahead(high, len(indices)) * u(in_order)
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
def clear_sums(sums: np.ndarray, touched: np.ndarray, count: int) -> None:
    for i in range(u(count)):
        sums[touched[i]] = 0.0


@helper
def best_move(
    home: int,
    w: float,
    diagonal: float,
    strength: float,
    floor: float,
    sums: np.ndarray,
    touched: np.ndarray,
    count: int,
    totals: np.ndarray,
    b: np.ndarray,
    d: np.ndarray,
    bounds: tuple[float, float, float],
    c: float,
    lam: float,
    limits: tuple[float, float, float],
) -> tuple[int, float, float]:
    """The best other set with room (the first, in a tie), the gain of moving there, and the gain that is only rounding.

    A move that would gain less than `floor` need not be the best one. With no room anywhere, the gain is −∞.
    """
    alone = lam == 0 and totals[WEIGHTED, home] == 1
    stay = stay_gain(2 * sums[home] + diagonal, w, b[home], d[home], c, alone) if w > 0 else 0.0
    stay -= limits[REWARD] * (totals[SIZE, home] > limits[MOST])
    best, target, everywhere = -np.inf, np.int64(home), count == len(b)
    while True:  # first the neighbours' sets, then all the sets if one of the others could win
        for i in range(len(b) if everywhere else count):
            s = u(i) if everywhere else u(touched[u(i)])
            gain = join_gain(2 * sums[s] + diagonal, w, b[s], d[s], c) if w > 0 else 0.0
            gain += limits[REWARD] * (totals[SIZE, s] < limits[FEWEST])
            gain = gain if (s != home) & (totals[SIZE, s] < limits[MOST]) else -np.inf
            better = (gain > best) | ((gain == best) & (np.int64(s) < target))
            best, target = gain if better else best, np.int64(s) if better else target
        if everywhere or gain_ceiling(diagonal, w, bounds, c) + limits[REWARD] < max(best, stay + floor):
            break
        everywhere = True
    terms = 2 * strength + w * (abs(b[home]) + abs(b[u(target)]) + abs(c) * w)
    room = w if alone or d[home] <= w else min(d[home] - w, d[u(target)] + w)
    return target, best - stay, TOLERANCE * terms / room if w > 0 else 0.0
