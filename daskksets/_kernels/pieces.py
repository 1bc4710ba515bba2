"""Finding the connected pieces of sets, by union-find."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .primitives import Csr, empty, larger, look_ahead, prefetch, smaller


@helper
def _root(parents: np.ndarray, x: int) -> int:
    while parents[u(x)] != x:
        parents[u(x)] = parents[u(parents[u(x)])]
        x = np.int64(parents[u(x)])
    return x


@helper
def _join(parents: np.ndarray, x: int, y: int) -> int:
    """Returns their root. A point's parent is never after it."""
    one, other = _root(parents, x), _root(parents, y)
    parents[u(larger(one, other))] = smaller(one, other)
    return smaller(one, other)


@kernel
def find_links(
    csr: Csr, labels: np.ndarray, is_whole: np.ndarray, roots: np.ndarray, most: int, room: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The links that these rows' positive edges make between different roots within a set, unless it `is_whole`.

    Those among the rows come as a parent for each row, unless there are none. The others come as pairs of roots, of
    which there is `room` for so many. About `most` are taken for each row. Also returns whether none was left out.
    """
    start, indptr, indices, data = csr
    step, rows, count, taken, is_complete = u(len(data) > 1), len(indptr) - 1, 0, 0, True
    parents, pairs = empty(rows, np.int32), empty((room, 2), np.int32)
    for row in range(rows):
        root, home, last, allowed = roots[u(start + row)], labels[u(start + row)], -1, most * row + rows // 4 + most
        parents[u(row)], top, ahead = row, row, look_ahead(indptr[row + 1], len(indices))
        if len(is_whole) and is_whole[u(home)]:
            continue
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(roots, indices[e + ahead])
            other, place = roots[indices[e]], np.int64(indices[e]) - start
            if other != root and other != last and labels[indices[e]] == home and data[e * step] > 0:
                if taken == allowed or count == room:
                    is_complete = False
                    break
                if not 0 <= place < rows:
                    pairs[count, 0], pairs[count, 1], last, count, taken = root, other, other, count + 1, taken + 1
                elif place < row:  # the edge's other entry is here too, and the later row joins them
                    top, taken = _join(parents, top, place), taken + 1
    for row in range(rows):
        parents[u(row)] = parents[u(parents[u(row)])]
    return parents[: rows * (taken > count)], pairs[:count], is_complete


@kernel
def join_links(start: int, own: np.ndarray, pairs: np.ndarray, parents: np.ndarray) -> None:
    """Add what `find_links` gave for the rows from `start` on."""
    for row in range(len(own)):
        x, y = start + row, start + np.int64(own[u(row)])
        if parents[u(x)] == x:
            parents[u(x)] = y
        else:
            _join(parents, x, y)
    for i in range(len(pairs)):
        prefetch(parents, pairs[smaller(i + 16, len(pairs) - 1), 1])
        _join(parents, np.int64(pairs[i, 0]), np.int64(pairs[i, 1]))


@kernel
def join_whole_sets(labels: np.ndarray, is_whole: np.ndarray, parents: np.ndarray) -> None:
    """Make the first point of each such set the parent of the others."""
    firsts = empty(len(is_whole), np.int32)
    for x in range(len(labels) - 1, -1, -1):
        firsts[u(labels[u(x)])] = x
    for x in range(len(labels)):
        parents[x] = firsts[u(labels[x])] if is_whole[u(labels[x])] else x


@kernel
def flatten(parents: np.ndarray, numbers_roots: bool) -> int:
    """Replace each parent by its root, or by that root's number among the roots. Returns how many there are."""
    count = 0
    for x in range(len(parents)):
        if parents[x] == x:
            parents[x], count = count if numbers_roots else x, count + 1
        else:
            parents[x] = parents[u(parents[x])]
    return count
