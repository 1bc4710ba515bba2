"""A sweep at a temperature: each point draws its set instead of taking the best."""

import math

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import UNIT, weigh
from .primitives import Csr, draw, empty, has_bit, larger, look_ahead, prefetch, read_label, smaller

NOISE_WINDOWS = 1 << 13
_STEPS, _INDEX_BITS = 256.0, 24  # a score is rounded to whole steps, and packed above its index
# Quantiles of Gumbel's distribution. They are rounded, so that the last bit of a machine's logarithm does not matter.
_GUMBEL = np.round(-np.log(-np.log((np.arange(NOISE_WINDOWS) + 0.5) / NOISE_WINDOWS)) * _STEPS) / _STEPS


def noise_table(k: int, rng: np.random.Generator) -> np.ndarray:
    """Gumbel noise, of which each point reads a window. The highest noisy score is a draw by the exponentials."""
    return np.resize(rng.permutation(_GUMBEL), NOISE_WINDOWS + k + 1)


@helper
def _packed(score: float, index: int) -> int:
    return (np.int64(score * _STEPS) << _INDEX_BITS) | np.int64(index)


@helper
def _excess(mass: float, slack: tuple[float, float]) -> float:
    """How far a mass lies above the range `slack`, or below it."""
    return mass - smaller(larger(mass, slack[0]), slack[1])


@kernel
def anneal_rows(
    csr: Csr,
    weights: np.ndarray,
    rule: int,
    pinned: np.ndarray,
    labels: np.ndarray,
    own: np.ndarray,
    mass: np.ndarray,
    slack: tuple[float, float],
    family: int,
    crowding: np.ndarray,
    beta: float,
    self_penalty: float,
    damping: float,
    multiplier: np.ndarray,
    noise: np.ndarray,
    seed: int,
    on_border: np.ndarray,
) -> int:
    """Draw each point's set S with probability ∝ exp(β (g(x,S) − c·w·W)). Returns the number of moves.

    `own` stands in for these rows' part of `labels`, and takes the changes. `mass` holds each set's weight, and
    changes by its `multiplier` times the weight that moves; W is its excess over the range `slack`.
    Sets come in families of `family` consecutive labels, and a point stays in its family, whose c is in `crowding`.
    Negative values count `damping` times, and the point's own set is held back by `self_penalty` times its strength.

    If these rows are the whole graph, `on_border` may have a flag for each. Only flagged ones are visited then, and the
    flags are kept for the points that have a neighbour in another set, or none at all.
    """
    start, indptr, indices, data = csr
    k, step = len(mass), u(len(data) > 1)
    sums, excess = empty(k, np.float32), empty(k, np.float64)
    seen, choices = empty(k, np.int32), empty(family + 1, np.uint32)
    for s in range(k):
        sums[s], seen[s], excess[s] = 0, -1, _excess(mass[s], slack)
    moves, damped = 0, np.float32(damping)
    for row in range(len(own)):
        if len(on_border) > 0 and not on_border[u(row)]:
            continue
        x, low, high = start + row, u(indptr[u(row)]), u(indptr[u(row + 1)])
        if len(pinned) > 0 and has_bit(pinned, x):
            continue
        home = u(own[u(row)])
        kin = u(0) if family == k else home >> u(1)
        base, strength, ahead = kin * u(family), np.float32(0), look_ahead(np.int64(high), len(indices))
        listing = family > 2 * (high - low) + 16
        count = u(0) if listing else u(family)
        if family < k:  # earlier rows have left sums outside their own families
            sums[base] = sums[base + u(1)] = 0
        if listing:  # this has a loop of its own, which leaves the other one a tenth faster
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                value, s = np.float32(data[e * step] * beta), u(read_label(labels, own, start, indices[e]))
                strength += abs(value)
                if indices[e] != x:
                    sums[s] += larger(value, damped * value)
                    choices[count] = s
                    count += u(seen[s] != x)
                    seen[s] = x
        else:
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                value, s = np.float32(data[e * step] * beta), u(read_label(labels, own, start, indices[e]))
                strength += abs(value)
                if indices[e] != x:
                    sums[s] += larger(value, damped * value)
        w = weigh(rule, 0.0, strength / beta, weights, row)[0]
        cost = beta * crowding[kin] * w
        mass[home] -= w
        excess[home] = _excess(mass[home], slack)
        if not listing or seen[home] == x:
            sums[home] -= np.float32(self_penalty) * strength
        window, top = u(np.int64(draw(seed, x) * NOISE_WINDOWS)), np.int64(-(2**63))
        if listing:  # one set that no neighbour is in stands for all such sets
            s = u(draw(~seed, x) * family)
            while seen[s] == x:
                s = s + u(1) if s + u(1) < family else u(0)
            choices[count], sums[s] = s, np.float32(math.log(family - np.int64(count)))
            for i in range(count + u(1)):
                s = u(choices[i])
                top, sums[s] = larger(top, _packed(sums[s] - cost * excess[s] + noise[window + i], i)), 0
        else:
            for i in range(count):
                s = base + i
                top, sums[s] = larger(top, _packed(sums[s] - cost * excess[s] + noise[window + i], i)), 0
        pick = u(top & ((1 << _INDEX_BITS) - 1))
        target = u(choices[pick]) if listing else base + pick
        own[u(row)] = target
        moves += target != home
        mass[home] -= (multiplier[home] - 1) * w
        mass[target] += multiplier[target] * w
        excess[home], excess[target] = _excess(mass[home], slack), _excess(mass[target], slack)
        if len(on_border):
            is_outer = high - low <= u(len(weights) > 0)
            for e in range(low, high):
                is_outer |= own[indices[e]] != target
            on_border[u(row)] = is_outer
            for e in range(low, high if target != home else low):
                on_border[indices[e]] = True
    return moves


@kernel
def raise_prices(mass: np.ndarray, prices: np.ndarray, limits: tuple[float, float]) -> None:
    """Update the multipliers of an augmented Lagrangian. A set's price is kept as `mass` that it does not have."""
    for s in range(len(mass)):
        price = _excess(mass[s], limits)
        mass[s] += price - prices[s]
        prices[s] = price


@kernel
def anneal_borders(
    csr: Csr,
    weights: np.ndarray,
    pinned: np.ndarray,
    labels: np.ndarray,
    mass: np.ndarray,
    prices: np.ndarray,
    slack: tuple[float, float],
    limits: tuple[float, float],
    crowding: np.ndarray,
    betas: np.ndarray,
    noise: np.ndarray,
    seed: int,
) -> None:
    """A sweep of a whole graph at each β, with rising prices. Only the first visits the points inside the sets."""
    on_border, ones = empty(len(labels), np.uint8), empty(len(mass), np.float64)
    for x in range(len(labels)):
        on_border[x] = True
    for s in range(len(mass)):
        ones[s] = 1
    for at in range(len(betas)):
        forces = crowding, betas[at], 0.0, 1.0, ones
        anneal_rows(
            csr,
            weights,
            np.int64(UNIT),
            pinned,
            labels,
            labels,
            mass,
            slack,
            len(mass),
            *forces,
            noise,
            seed + at,
            on_border,
        )
        raise_prices(mass, prices, limits)
