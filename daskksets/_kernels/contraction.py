"""Adding up the rows and columns of each group."""

import numpy as np
from numba import uint64 as u

from .jit import fill, kernel, larger, prefetch, smaller


@kernel
def contract_rows(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    keys: np.ndarray,
    groups: np.ndarray,
    m: int,
    keeps_loops: bool,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> np.ndarray:
    """Add up the rows with the same key, and the columns in the same group. Returns the offsets of the new rows.

    They come in order of their keys, and each begins with its loop. Keys and groups of `m` are left out. If `groups`
    is empty, the columns stay as they are. The outputs need room for each old entry and row, and one more.
    """
    step, rows, low, high = u(len(data) > 1), len(keys), np.int64(m), 0
    for key in keys:
        low, high = smaller(low, np.int64(key)), larger(high, np.int64(key))
    places, order = np.empty(larger(high - low, 0) + 2, np.int32), np.empty(rows + 16, np.int32)
    sums, offsets = np.empty(m + 1), np.empty(smaller(rows, m) + 1, np.int64)
    fill(places, 0, 0)
    fill(order, rows, 0)
    fill(sums, 0, 0.0)
    for key in keys:
        places[u(key - low + 1)] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for row in range(rows):
        order[u(places[u(keys[row] - low)])] = row
        places[u(keys[row] - low)] += 1

    scattered = 0  # of 64 entries, those whose group will not be in the CPU's cache
    for e in range(0, len(indices) * (len(groups) > 0), 1 + len(indices) // 64):
        scattered += abs(np.int64(indices[e]) - start - rows // 2) > 1 << 17

    offsets[0], count, end, at = 0, 0, u(0), 0
    while at < rows and keys[u(order[at])] < m:
        key, first = keys[u(order[at])], end
        end += u(1)
        while at < rows and keys[u(order[at])] == key:
            row, soon, later = u(order[at]), u(order[at + 3]), u(order[at + 8])
            prefetch(indptr, order[at + 16])
            prefetch(indices, indptr[later])
            prefetch(indices, indptr[later + u(1)] - 1)
            prefetch(data, indptr[later] * np.int64(step))
            prefetch(data, (indptr[later + u(1)] - 1) * np.int64(step))
            prefetch(keys, later)
            if scattered > 8:
                for e in range(u(indptr[soon]), u(indptr[soon + u(1)])):
                    prefetch(groups, indices[e])
            loop = -1 if keeps_loops else start + np.int64(row)
            for e in range(u(indptr[row]), u(indptr[row + u(1)])):
                if indices[e] != loop:
                    column = u(groups[indices[e]]) if len(groups) else u(indices[e])
                    new_indices[end] = column
                    end += u(sums[column] == 0)
                    sums[column] += data[e * step]
            at += 1
        new_indices[first], new_data[first], kept = key, sums[u(key)], first + u(1)
        sums[u(key)] = sums[m] = 0
        for e in range(first + u(1), end):
            column = u(new_indices[e])
            new_indices[kept], new_data[kept] = column, sums[column]
            kept += u(sums[column] != 0)
            sums[column] = 0
        count, end = count + 1, kept
        offsets[count] = end
    return offsets[: count + 1]
