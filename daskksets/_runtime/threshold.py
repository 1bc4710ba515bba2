"""Reading a graph through a threshold, which leaves the store as it is."""

import numpy as np


def above_threshold(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """These rows without the similarities under the threshold, which is first rounded as they were."""
    kept = np.flatnonzero(data >= data.dtype.type(threshold))
    return np.searchsorted(kept, indptr).astype(np.int64), indices[kept], data[kept]


def closeness(distances: np.ndarray, threshold: float) -> np.ndarray:
    """The similarity that stands for each distance: from 1 at 0 to ½ at the threshold, and 0 beyond it."""
    is_near = distances <= distances.dtype.type(threshold)
    return np.where(is_near, 1 - distances / (2 * threshold or 1), 0).astype(distances.dtype, copy=False)


def within_threshold(
    start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, n: int, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of distances, in which an absent entry is 0, as rows of similarities without loops."""
    rows = np.arange(len(indptr) - 1)
    table = np.zeros((len(rows), n), data.dtype)
    table[np.repeat(rows, np.diff(indptr)), indices] = data
    table = closeness(table, threshold)
    table[rows, start + rows] = 0
    tails, heads = np.nonzero(table)
    return np.searchsorted(tails, np.arange(len(indptr))).astype(np.int64), heads.astype(np.uint32), table[tails, heads]
