"""Finding the connected pieces of sets, by union-find."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .primitives import Csr, larger, smaller

_ISOLATED = -1  # in place of a parent


@helper
def _root(parents: np.ndarray, x: int) -> int:
    while parents[u(x)] != x:
        parents[u(x)] = parents[u(parents[u(x)])]
        x = np.int64(parents[u(x)])
    return x


@kernel
def link_pieces(csr: Csr, labels: np.ndarray, parents: np.ndarray) -> None:
    """Join the ends of these rows' edges within a set. A point's parent is never after it."""
    start, indptr, indices, data = csr
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        x = start + row
        root, home, is_linked = _root(parents, x), labels[u(x)], False
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            is_linked |= indices[e] != x and data[e * step] > 0
            if indices[e] >= x:
                if is_linked:
                    break
                continue
            if labels[indices[e]] == home and data[e * step] > 0 and parents[indices[e]] != root:
                other = _root(parents, np.int64(indices[e]))
                parents[u(larger(root, other))] = smaller(root, other)
                root = smaller(root, other)
        if not is_linked:
            parents[u(x)] = _ISOLATED


@kernel
def number_pieces(parents: np.ndarray, labels: np.ndarray, numbers: np.ndarray) -> int:
    """Replace each parent by the number of its piece, and return their count.

    The isolated points of a set count as one piece. `numbers` has −1 for each set, and gets that piece's number.
    """
    count = 0
    for x in range(len(parents)):
        home = u(labels[x])
        if parents[x] == _ISOLATED:
            if numbers[home] < 0:
                numbers[home], count = count, count + 1
            parents[x] = numbers[home]
        elif parents[x] == x:
            parents[x], count = count, count + 1
        else:
            parents[x] = parents[u(parents[x])]
    return count
