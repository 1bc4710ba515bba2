"""Label arrays: their type, random ones, and canonical numbering."""

import numpy as np

from .._kernels.totals import add_counts

_AT_ONCE = 1 << 18
_IN_CACHE = 1 << 13  # NumPy copies indices to int64. For so few, the copy needs no fresh pages.


def label_dtype(k: int) -> np.dtype:
    return np.dtype(np.uint8 if k <= 1 << 8 else np.uint16 if k <= 1 << 16 else np.int32)


def in_common_type(labels: np.ndarray, is_small: bool) -> np.ndarray:
    """For a small graph, labels of two bytes at least. So its fit compiles each kernel for one type only."""
    return labels.astype(np.uint16) if is_small and labels.itemsize == 1 else labels


def random_labels(n: int, k: int, rng: np.random.Generator) -> np.ndarray:
    """Sets of equal size, so none is empty; among very many points, of nearly equal size."""
    if n > max(_AT_ONCE, 1000 * k):  # shuffling is ten times slower
        return rng.integers(k, size=n, dtype=label_dtype(k))
    labels = np.tile(np.arange(k, dtype=label_dtype(k)), -(-n // k))[:n]  # np.resize would take 32n/k bytes more
    rng.shuffle(labels)
    return labels


def count_labels(labels: np.ndarray, k: int) -> np.ndarray:
    """`np.bincount` without its int64 copy of the labels."""
    counts = np.zeros(k, np.int64)
    add_counts(labels, counts)
    return counts


def relabel(labels: np.ndarray, new: np.ndarray, in_place: bool = False) -> np.ndarray:
    """`new[labels]`, likewise."""
    result = labels if in_place else np.empty(len(labels), new.dtype)
    for start in range(0, len(labels), _IN_CACHE):
        result[start : start + _IN_CACHE] = new.take(labels[start : start + _IN_CACHE])
    return result


def compact(groups: np.ndarray, most: int) -> int:
    """Number the groups in use, which are below `most`, from 0 on, in place and in order. Returns their count."""
    numbers = np.cumsum(count_labels(groups, most) > 0, dtype=np.int32) - 1
    relabel(groups, numbers, in_place=True)
    return int(numbers[-1]) + 1


def spare_sets(k: int) -> int:
    """How many empty sets to keep beside k, for points to found."""
    return k // 8 + 64


def fill_empty(labels: np.ndarray, k: int, rng: np.random.Generator, fixed: np.ndarray | None = None) -> np.ndarray:
    """Give each empty set a point from a set that can spare one, in place. The `fixed` points stay."""
    counts = count_labels(labels, k)
    empty = np.flatnonzero(counts == 0).tolist()
    point = int(rng.integers(len(labels)))
    staying = set(fixed.tolist()) if empty and fixed is not None else set()
    for label in empty:
        while counts[labels[point]] < 2 or point in staying:
            point = (point + 1) % len(labels)
        counts[labels[point]] -= 1
        labels[point] = label
    return labels


def canonical_order(labels: np.ndarray, k: int) -> np.ndarray:
    """The labels in the order in which they first appear."""
    first = np.full(k, len(labels))
    for start in range(0, len(labels), step := max(_AT_ONCE // 8, k // 16)):  # each step looks at all the sets
        some = labels[start : start + step]
        np.minimum.at(first, some, np.arange(start, start + len(some)))
        if first.max() < len(labels):
            break
    return np.argsort(first, kind="stable")
