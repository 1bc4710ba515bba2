"""Finding the connected pieces of sets, by union-find."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel


@helper
def _root(parents: np.ndarray, x: int) -> int:
    while parents[u(x)] != x:
        parents[u(x)] = parents[u(parents[u(x)])]
        x = np.int64(parents[u(x)])
    return x


@kernel
def link_pieces(
    start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, labels: np.ndarray, parents: np.ndarray
) -> None:
    """Join the ends of these rows' edges within a set. A point's parent is never after it."""
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        x = start + row
        root, home = _root(parents, x), labels[u(x)]
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            if indices[e] >= x:
                break
            if labels[indices[e]] == home and data[e * step] > 0 and parents[indices[e]] != root:
                other = _root(parents, np.int64(indices[e]))
                parents[u(max(root, other))] = min(root, other)
                root = min(root, other)


@kernel
def number_pieces(parents: np.ndarray, labels: np.ndarray, numbers: np.ndarray) -> int:
    """Replace each parent by the number of its piece, and return their count.

    `numbers` has −2 for each set, or −1 for a set that counts as one piece, where it gets that piece's number.
    """
    count = 0
    for x in range(len(parents)):
        home = u(labels[x])
        if numbers[home] >= 0:
            parents[x] = numbers[home]
        elif parents[x] == x:
            parents[x], numbers[home] = count, count if numbers[home] == -1 else -2
            count += 1
        else:
            parents[x] = parents[u(parents[x])]
    return count
