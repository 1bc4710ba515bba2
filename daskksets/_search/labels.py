"""Label arrays: their type, random ones, and canonical numbering."""

import numpy as np

_AT_ONCE = 1 << 18


def label_dtype(k: int) -> np.dtype:
    return np.dtype(np.uint8 if k <= 256 else np.int32)


def random_labels(n: int, k: int, rng: np.random.Generator) -> np.ndarray:
    """Sets of equal size, so none is empty."""
    labels = np.tile(np.arange(k, dtype=label_dtype(k)), -(-n // k))[:n]  # np.resize would take 32n/k bytes more
    rng.shuffle(labels)
    return labels


def count_labels(labels: np.ndarray, k: int) -> np.ndarray:
    """`np.bincount` without its int64 copy of the labels."""
    counts = np.zeros(k, np.int64)
    for start in range(0, len(labels), _AT_ONCE):
        counts += np.bincount(labels[start : start + _AT_ONCE], minlength=k)
    return counts


def relabel(labels: np.ndarray, new: np.ndarray) -> np.ndarray:
    """`new[labels]`, likewise."""
    result = np.empty(len(labels), new.dtype)
    for start in range(0, len(labels), _AT_ONCE):
        result[start : start + _AT_ONCE] = new[labels[start : start + _AT_ONCE]]
    return result


def fill_empty(labels: np.ndarray, k: int, rng: np.random.Generator) -> np.ndarray:
    """Give each empty set a point from a set that can spare one, in place."""
    counts = count_labels(labels, k)
    empty = np.flatnonzero(counts == 0).tolist()
    point = int(rng.integers(len(labels)))
    for label in empty:
        while counts[labels[point]] < 2:
            point = (point + 1) % len(labels)
        counts[labels[point]] -= 1
        labels[point] = label
    return labels


def canonical_order(labels: np.ndarray, k: int) -> np.ndarray:
    """The labels in the order in which they first appear."""
    first = np.full(k, len(labels))
    for start in range(0, len(labels), _AT_ONCE):
        present, at = np.unique(labels[start : start + _AT_ONCE], return_index=True)
        first[present] = np.minimum(first[present], start + at)
        if first.max() < len(labels):
            break
    return np.argsort(first, kind="stable")
