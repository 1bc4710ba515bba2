"""Measures of a finished labelling, and of the graph of its sets."""

import numpy as np
from numba import uint64 as u

from .jit import kernel
from .primitives import Csr, empty, larger, smaller


@kernel
def silhouette_sum(csr: Csr, labels: np.ndarray, sizes: np.ndarray) -> float:
    """The sum of these rows' silhouettes. The values are negated distances."""
    start, indptr, indices, data = csr
    step, sums, total = u(len(data) > 1), empty(len(sizes), np.float64), 0.0
    for row in range(len(indptr) - 1):
        sums[:] = 0
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            sums[labels[indices[e]]] -= data[e * step]
        home, nearest = labels[start + row], np.inf
        for s in range(len(sizes)):
            if s != home:
                nearest = smaller(nearest, sums[s] / sizes[s])
        if sizes[home] > 1 and nearest < np.inf:
            within = sums[home] / (sizes[home] - 1)
            total += (nearest - within) / larger(nearest, within) if nearest != within else 0.0
    return total


@kernel
def least_shift(csr: Csr, rank: np.ndarray, ranked_diagonal: np.ndarray) -> float:
    """The greatest g(x,y) − (g(x,x) + g(y,y)) / 2 over these rows x and all y ≠ x, absent entries included.

    `ranked_diagonal` is the diagonal in rising order, and `rank` each point's place in it.
    """
    start, indptr, indices, data = csr
    step, n, greatest = u(len(data) > 1), len(rank), -np.inf
    taken = np.full(np.diff(indptr).max() + 2, -1, np.int32)
    for row in range(len(indptr) - 1):
        x = start + row
        own = ranked_diagonal[rank[x]]
        if rank[x] < len(taken):
            taken[rank[x]] = x
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            place = rank[indices[e]]
            if place < len(taken):
                taken[place] = x
            if indices[e] != x:
                greatest = larger(greatest, data[e * step] - (own + ranked_diagonal[place]) / 2)
        place = 0  # the stranger with the least diagonal
        while taken[place] == x:
            place += 1
        if place < n:
            greatest = larger(greatest, -(own + ranked_diagonal[place]) / 2)
    return greatest


@kernel
def unseparated_by_links(csr: Csr, sizes: np.ndarray, own: np.ndarray) -> int:
    """In these rows of the graph of sets, how many more pairs have own(S) + own(T) < 2 ḡ(S,T) than without links."""
    start, indptr, indices, data = csr
    count = 0
    for row in range(len(indptr) - 1):
        a = start + row
        for e in range(indptr[row] + 1, indptr[row + 1]):
            both = own[a] + own[indices[e]]
            count += np.int64(both < 2 * data[e] / (sizes[a] * sizes[indices[e]])) - np.int64(both < 0)
    return count
