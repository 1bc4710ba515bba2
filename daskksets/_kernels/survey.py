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
def survey_rows(csr: Csr, lengths: np.ndarray, hashes: np.ndarray) -> tuple[float, ...]:
    """Sums over these rows: of g, of abs(g) and of the loops; off the diagonal, of each row's strength squared, of
    abs(g) and of g²; and the numbers of loops and of points without links.

    `lengths` counts the rows of each length, and in its last item the longer ones. `hashes` gets 16 bits of a MinHash
    of each row's columns and the row itself: equal ones mean a shared neighbour.
    """
    start, indptr, indices, data = csr
    total = size_of_loops = trace = row_squares = linked = squares = loops = isolated = 0.0
    for row in range(len(indptr) - 1):
        x, low, high = np.uint32(start + row), u(indptr[u(row)]), u(indptr[u(row + 1)])
        least, own = np.uint32(x * SCRAMBLER), 0
        for e in range(low, high):
            least, own = smaller(least, np.uint32(indices[e] * SCRAMBLER)), own + (indices[e] == x)
        signed = strength = square = diagonal = 0.0
        if len(data) == 1:
            value, count = np.float64(data[0]), np.int64(high - low) - own
            signed, strength, square, diagonal = value * count, abs(value) * count, value * value * count, value * own
        else:
            for e in range(low, high):
                value = np.float64(data[e])
                if own > 0 and indices[e] == x:
                    diagonal += value
                else:
                    signed, strength, square = signed + value, strength + abs(value), square + value * value
        hashes[u(row)] = np.uint16(least)
        lengths[smaller(np.int64(high - low), len(lengths) - 1)] += 1
        total, size_of_loops, trace = total + signed + diagonal, size_of_loops + abs(diagonal), trace + diagonal
        row_squares, linked, squares = row_squares + strength * strength, linked + strength, squares + square
        loops, isolated = loops + (diagonal != 0), isolated + (strength == 0)
    return total, linked + size_of_loops, trace, row_squares, linked, squares, loops, isolated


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
