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


@kernel
def list_links(csr: Csr, labels: np.ndarray, roots: np.ndarray, most: int, room: int) -> tuple[np.ndarray, bool]:
    """Pairs of roots that these rows' positive edges join within a set: `most` for each row, and `room` in all.

    Also returns whether none was left out.
    """
    start, indptr, indices, data = csr
    step, pairs, count, is_complete = u(len(data) > 1), empty((room, 2), np.int32), 0, True
    for row in range(len(indptr) - 1):
        root, home, last, stop = roots[u(start + row)], labels[u(start + row)], -1, smaller(count + most, room)
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(roots, indices[e + ahead])
            other = roots[indices[e]]
            if other != root and other != last and labels[indices[e]] == home and data[e * step] > 0:
                if count == stop:
                    is_complete = False
                    break
                pairs[count, 0], pairs[count, 1], last, count = root, other, other, count + 1
    return pairs[:count], is_complete


@kernel
def join_links(pairs: np.ndarray, parents: np.ndarray) -> None:
    """A point's parent is never after it."""
    for i in range(len(pairs)):
        prefetch(parents, pairs[smaller(i + 16, len(pairs) - 1), 1])
        one, other = _root(parents, np.int64(pairs[i, 0])), _root(parents, np.int64(pairs[i, 1]))
        parents[u(larger(one, other))] = smaller(one, other)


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
