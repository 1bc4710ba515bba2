"""What one look at the rows tells: sums, symmetry, and how many short cycles there are."""

import numpy as np
from numba import uint64 as u

from .jit import draw, kernel


@kernel
def row_sums(start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> np.ndarray:
    """For each row: the sum of its values, the sum of their sizes, and its diagonal entry."""
    step, result = u(len(data) > 1), np.empty((3, len(indptr) - 1))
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
def skew(start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> tuple[int, bool]:
    """A hash that sums to 0 modulo 2^64 over a symmetric matrix, and whether a sorted row repeats a column."""
    step, total, repeats = u(len(data) > 1), u(0), False
    value = np.empty(1)
    bits = value.view(np.int64)
    for row in range(len(indptr) - 1):
        x = start + row
        for e in range(indptr[row], indptr[row + 1]):
            y, value[0] = np.int64(indices[e]), data[u(e) * step]
            repeats |= e > indptr[row] and indices[e - 1] == y
            if y != x and value[0] != 0:
                pair = np.int64(draw(0, (min(x, y) << 31) + max(x, y)) * 2.0**53)
                mark = u(draw(bits[0], pair) * 2.0**53)
                total = total + mark if x < y else total - mark
    return total, repeats


@kernel
def least_neighbours(start: int, indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """16 bits of a MinHash of each row's columns and the row itself: equal ones mean a shared neighbour."""
    result = np.empty(len(indptr) - 1, np.uint16)
    for row in range(len(result)):
        least = np.uint32((start + row) * 0x9E3779B1)
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            least = min(least, np.uint32(indices[e] * 0x9E3779B1))
        result[row] = np.uint16(least)
    return result


@kernel
def shared_neighbours(
    start: int, indptr: np.ndarray, indices: np.ndarray, least: np.ndarray, stride: int
) -> tuple[int, int]:
    """Of some rows' neighbours, how many share their MinHash with another, not through the row itself.

    Each such pair closes a cycle of three or four steps. Returns that count and the number looked at.
    """
    found, looked, marks = 0, 0, np.empty(32, np.uint16)
    for row in range(0, len(indptr) - 1, stride):
        own, count = np.uint16((start + row) * 0x9E3779B1), 0
        for e in range(indptr[row], min(indptr[row + 1], indptr[row] + len(marks))):
            if indices[e] != start + row and least[indices[e]] != own:
                marks[count] = least[indices[e]]
                count += 1
        for i in range(count):
            equal = 0
            for j in range(count):
                equal += marks[j] == marks[i]
            found += equal > 1
        looked += count
    return found, looked
