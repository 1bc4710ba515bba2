"""Adding up the rows and columns of each group."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .primitives import Csr, draw, empty, larger, look_ahead, prefetch, smaller, zeros

_SPARSE_KEYS = 32  # with so many possible keys for each row, sorting is quicker than counting
_LINE = 16  # entries in a line of the CPU's cache


def contract_rows(
    csr: Csr, keys: np.ndarray, groups: np.ndarray, sums: np.ndarray, keeps_loops: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add up the rows with the same key, and the columns in the same group. Returns offsets, columns and values.

    The new rows come in order of their keys, and each begins with its loop. `sums` has m + 1 zeros, before and after;
    keys and groups of m are left out. If `groups` is empty, the rows are ones that this function made, and their
    columns stay as they are.
    """
    (_, _, indices, data), m = csr, len(sums) - 1
    room, low = len(indices) + len(keys) + 1, int(keys.min(initial=m))  # pages that stay unwritten cost nothing
    rows = np.zeros(min(len(keys), m) + 1, np.int64), np.empty(room, np.uint32), np.empty(room, data.dtype)
    order = np.zeros(len(keys) + 16, np.int32)
    if (span := int(keys.max(initial=low)) - low + 1) > _SPARSE_KEYS * len(keys):
        order[: len(keys)] = np.argsort(keys, kind="stable")
    else:
        _order_by_counting(keys, low, np.zeros(span + 1, np.int32), order)
    offsets = rows[0][: _add_rows(csr, keys, order, groups, sums, keeps_loops, *rows) + 1].copy()
    for array in rows[1:]:
        array.resize(offsets[-1], refcheck=False)
    return offsets, rows[1], rows[2]


@helper
def _add_entry(column: int, value: float, sums: np.ndarray, columns: np.ndarray, end: int) -> int:
    """Add to a column's sum, and list the column at `end` if it had none. Returns the list's new end."""
    columns[end], before = column, sums[column]
    sums[column] = before + value
    return end + u(before == 0)


@kernel
def _order_by_counting(keys: np.ndarray, low: int, places: np.ndarray, order: np.ndarray) -> None:
    """`places` has a zero for each key from `low` on, and one more."""
    for row in range(len(keys)):
        places[u(keys[row] - low + 1)] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for row in range(len(keys)):
        place = u(keys[row] - low)
        order[u(places[place])] = row
        places[place] += 1


@kernel
def _add_rows(
    csr: Csr,
    keys: np.ndarray,
    order: np.ndarray,
    groups: np.ndarray,
    sums: np.ndarray,
    keeps_loops: bool,
    offsets: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> int:
    """Returns the number of new rows. `order` lists the old ones by their keys."""
    start, indptr, indices, data = csr
    step, rows, has_groups = u(len(data) > 1), len(keys), len(groups) > 0
    m, count, end, at = len(sums) - 1, 0, u(0), 0
    while at < rows and keys[u(order[at])] < m:
        key, first, row = keys[u(order[at])], end, u(order[at])
        if not has_groups and (at + 1 == rows or keys[u(order[at + 1])] != key):  # nothing to add it to
            for e in range(u(indptr[row]), u(indptr[row + u(1)])):
                new_indices[end], new_data[end] = indices[e], data[e]
                end += u(1)
            at, count = at + 1, count + 1
            offsets[count] = end
            continue
        end += u(1)
        while at < rows and keys[u(order[at])] == key:
            row, soon, later = u(order[at]), u(order[at + 3]), u(order[at + 8])
            prefetch(indptr, order[at + 16])
            prefetch(keys, later)
            for e in range(indptr[later], indptr[later + u(1)] + _LINE - 1, _LINE):
                prefetch(indices, e)
                prefetch(data, e * np.int64(step))
            begin, stop = indptr[row], indptr[row + u(1)]
            ahead = u(smaller(indptr[soon] - begin, len(indices) - stop))  # to the same place in a row that comes soon
            loop, value_at = -1 if keeps_loops else start + np.int64(row), u(begin) * step
            if has_groups:
                for e in range(u(begin), u(stop)):
                    prefetch(groups, indices[e + ahead])
                    if indices[e] != loop:
                        end = _add_entry(u(groups[indices[e]]), data[value_at], sums, new_indices, end)
                    value_at += step
            else:
                for e in range(u(begin), u(stop)):
                    end = _add_entry(u(indices[e]), data[e], sums, new_indices, end)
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
    return count


@kernel
def sample_rows(csr: Csr, groups: np.ndarray, bars: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sample of these rows, in which both entries of an edge fare alike, and sums keep their expected values.

    An entry between groups whose size is below the lower of their `bars` is raised to that bar or dropped, by lot.
    """
    start, indptr, indices, data = csr
    step, end = u(len(data) > 1), u(0)
    offsets, columns, values = (
        zeros(len(indptr), np.int64),
        empty(len(indices) + 1, np.uint32),
        empty(len(indices) + 1, np.float32),
    )
    for row in range(len(indptr) - 1):
        x, ahead = start + row, look_ahead(indptr[row + 1], len(indices))
        home = groups[u(x)]
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(groups, indices[e + ahead])
            y, value, group = np.int64(indices[e]), np.float32(data[e * step]), groups[indices[e]]
            size = larger(smaller(bars[u(home)], bars[u(group)]) * np.float32(group != home), abs(value))
            columns[end], values[end] = y, size if value > 0 else -size
            end += u(draw(0, (smaller(x, y) << 31) + larger(x, y)) * size < abs(value))
        offsets[row + 1] = end
    return offsets, columns[:end], values[:end]
