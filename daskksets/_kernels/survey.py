"""What one look at the rows tells: sums, symmetry, and how many short cycles there are."""

import numpy as np
from numba import uint64 as u

from .jit import kernel
from .primitives import Csr, draw, empty, larger, smaller

SCRAMBLER = 0x9E3779B1  # a point's hash is its number times this, cut to 32 bits


@kernel
def row_sums(csr: Csr) -> np.ndarray:
    """For each row: the sum of its values, the sum of their sizes, and its diagonal entry."""
    start, indptr, indices, data = csr
    step, result = u(len(data) > 1), empty((3, len(indptr) - 1), np.float64)
    for row in range(len(indptr) - 1):
        total = strength = diagonal = 0.0
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            value = np.float64(data[e * step])
            total += value
            strength += abs(value)
            if indices[e] == start + row:
                diagonal += value
        result[0, row], result[1, row], result[2, row] = total, strength, diagonal
    return result


@kernel
def sum_squares(csr: Csr) -> float:
    _, _, indices, data = csr
    total = 0.0
    for value in data:
        total += np.float64(value) * np.float64(value)
    return total * len(indices) if len(data) == 1 else total


@kernel
def skew(csr: Csr) -> tuple[int, bool]:
    """A hash that sums to 0 modulo 2^64 over a symmetric matrix, and whether a sorted row repeats a column."""
    start, indptr, indices, data = csr
    step, total, repeats = u(len(data) > 1), u(0), False
    value = empty(1, np.float64)
    bits = value.view(np.int64)
    for row in range(len(indptr) - 1):
        x = start + row
        for e in range(indptr[row], indptr[row + 1]):
            y, value[0] = np.int64(indices[e]), data[u(e) * step]
            repeats |= e > indptr[row] and indices[e - 1] == y
            if y != x and value[0] != 0:
                pair = np.int64(draw(0, (smaller(x, y) << 31) + larger(x, y)) * 2.0**53)
                mark = u(draw(bits[0], pair) * 2.0**53)
                total = total + mark if x < y else total - mark
    return total, repeats


@kernel
def least_neighbours(csr: Csr) -> np.ndarray:
    """16 bits of a MinHash of each row's columns and the row itself: equal ones mean a shared neighbour."""
    start, indptr, indices, _ = csr
    result = empty(len(indptr) - 1, np.uint16)
    for row in range(len(result)):
        least = np.uint32((start + row) * SCRAMBLER)
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            least = smaller(least, np.uint32(indices[e] * SCRAMBLER))
        result[row] = np.uint16(least)
    return result
