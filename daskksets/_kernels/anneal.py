"""A sweep at a temperature: each point draws its set instead of taking the best."""

import numpy as np
from numba import uint64 as u

from .jit import draw, helper, kernel, look_ahead, prefetch


@helper
def _decay(z: np.float32) -> np.float32:
    """About exp(−z) for z ≥ 0. Plain arithmetic vectorises, and gives the same bits on every machine."""
    y = max(np.float32(1) - z * np.float32(1 / 64), np.float32(0.5))
    for _ in range(6):
        y *= y
    return y


@kernel
def heat_rows(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    mass: np.ndarray,
    family: int,
    beta: float,
    crowding: np.ndarray,
    recoil: float,
    damping: float,
    echo: float,
    seed: int,
) -> int:
    """Draw each point's set S with probability ∝ exp(β (g(x,S) − c·w·W)), where w is the row's strength.

    Sets come in families of `family` consecutive labels, and a point stays in its family, whose c is in
    `crowding`. `mass` holds each W, and changes by `echo` times the weight that moves.
    Negative values count `damping` times, and the point's present set is held back by `recoil`·w.
    Returns the number of moves.
    """
    k, step = len(mass), u(len(data) > 1)
    sums, odds = np.zeros(k, np.float32), np.empty(family + 1, np.float32)
    seen, choices = np.full(k, -1, np.int32), np.empty(family + 1, np.uint32)
    moves = 0
    for row in range(len(indptr) - 1):
        x, low, high = start + row, u(indptr[row]), u(indptr[row + 1])
        home = u(labels[u(x)])
        kin = u(0) if family == k else home >> u(1)
        base, w, count = kin * u(family), 0.0, u(family)
        ahead = look_ahead(indptr[row + 1], len(indices))
        listing = family > 2 * (high - low) + 16
        if family == 2:
            one = other = 0.0
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                value, s = np.float64(data[e * step]), u(labels[indices[e]])
                w += abs(value)
                value = max(value, damping * value)
                if indices[e] != x:
                    one += value * (s == base)
                    other += value * (s == base + u(1))
            sums[base], sums[base + u(1)] = beta * one, beta * other
        else:
            count = u(0) if listing else count
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                value, s = np.float64(data[e * step]), u(labels[indices[e]])
                w += abs(value)
                value = max(value, damping * value)
                if indices[e] != x:
                    sums[s] += np.float32(beta * value)
                    if listing:
                        choices[count] = s
                        count += u(seen[s] != x)
                        seen[s] = x
        mass[home] -= w
        if not listing or seen[home] == x:
            sums[home] -= np.float32(recoil * beta * w)
        cost = beta * crowding[kin] * w
        if listing:  # one set that no neighbour is in stands for all such sets
            s = u(draw(~seed, x) * family)
            while seen[s] == x:
                s = s + u(1) if s + u(1) < family else u(0)
            choices[count] = s
            count += u(1)
            for i in range(count):
                odds[i] = sums[choices[i]] - np.float32(cost * mass[choices[i]])
        else:
            for i in range(count):
                odds[i] = sums[base + i] - np.float32(cost * mass[base + i])
        top = odds[0]
        for i in range(count):
            top = max(top, odds[i])
        for i in range(count):
            odds[i] = _decay(top - odds[i])
        if listing:
            odds[count - u(1)] *= family - count + 1
        total = np.float32(0)
        for i in range(count):
            total += odds[i]
            odds[i] = total
        level, pick = np.float32(draw(seed, x)) * total, u(0)
        for i in range(count):
            pick += u(odds[i] < level)
        pick = min(pick, count - u(1))
        target = u(choices[pick]) if listing else base + pick
        if listing:
            for i in range(count):
                sums[choices[i]] = 0
        else:
            for i in range(count):
                sums[base + i] = 0
        labels[u(x)] = target
        moves += target != home
        mass[home] -= (echo - 1) * w
        mass[target] += echo * w
    return moves
