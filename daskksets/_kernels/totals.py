"""Sums over the sets of a labelling."""

import numpy as np
from numba import uint64 as u

from .jit import kernel
from .move_rule import SIZE, WEIGHTED, T, W, weigh
from .primitives import Csr, look_ahead, prefetch

# Two more rows of totals: the sum of g over the members' whole rows, and the loops that the rule leaves out of T.
ROW_SUM, LOOPS = 4, 5


@kernel
def add_totals(
    csr: Csr,
    weights: np.ndarray,
    rule: int,
    labels: np.ndarray,
    totals: np.ndarray,
    closest: np.ndarray,
    closeness: np.ndarray,
) -> None:
    """Add what these rows contribute to each set's totals.

    A set's row of `closest` keeps its members with the greatest g(x, S − x), which `closeness` holds in
    falling order. Both may have no columns.
    """
    start, indptr, indices, data = csr
    step, last = u(len(data) > 1), closest.shape[1] - 1
    for row in range(len(indptr) - 1):
        x = start + row
        home, within, strength, total, diagonal = u(labels[u(x)]), 0.0, 0.0, 0.0, 0.0
        ahead = look_ahead(indptr[u(row + 1)], len(indices))
        for e in range(u(indptr[u(row)]), u(indptr[u(row + 1)])):
            prefetch(labels, indices[e + ahead])
            value = np.float64(data[e * step])
            if indices[e] == x:
                diagonal = value
                continue
            strength += abs(value)
            total += value
            within += value * (labels[indices[e]] == home)
        w, loop = weigh(rule, diagonal, strength, weights, row)
        totals[T, home] += within + loop
        totals[W, home] += w
        totals[SIZE, home] += 1
        totals[WEIGHTED, home] += w > 0
        totals[ROW_SUM, home] += total + diagonal
        totals[LOOPS, home] += diagonal - loop
        place = last
        while place >= 0 and within > closeness[home, place]:
            if place < last:
                closest[home, place + 1], closeness[home, place + 1] = closest[home, place], closeness[home, place]
            closest[home, place], closeness[home, place] = x, within
            place -= 1


@kernel
def add_block_sums(csr: Csr, groups: np.ndarray, sums: np.ndarray) -> None:
    """Add these rows to the dense table of g(G,H)."""
    start, indptr, indices, data = csr
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        line = sums[groups[start + row]]
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(groups, indices[e + ahead])
            line[u(groups[indices[e]])] += data[e * step]
