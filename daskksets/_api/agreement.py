"""How well two clusterings agree, from the sizes of their sets and of their non-empty overlaps."""

import numpy as np

_DEVIATIONS, _MORE = 8, 16  # an overlap this far from its mean under chance is too unlikely to count


def pairwise_f1(old: np.ndarray, new: np.ndarray, overlaps: np.ndarray) -> float:
    """The F1 of the pairs that share a set. It is 1 if neither clustering has any."""
    of_old, of_new, of_both = (float(sizes @ (sizes - 1.0)) for sizes in (old, new, overlaps))
    return 2 * of_both / (of_old + of_new) if of_old + of_new else 1.0


def adjusted_mutual_information(old: np.ndarray, new: np.ndarray, overlaps: np.ndarray) -> float:
    """As Vinh, Epps and Bailey define it, over the arithmetic mean of the entropies."""
    if len(old) == len(new) == len(overlaps):
        return 1.0
    n = int(overlaps.sum())
    # With S the sum of x log x, n times an entropy is n log n − S, and what chance does not change cancels.
    of_old, of_new, of_both = (float(sizes @ np.log(sizes)) for sizes in (old, new, overlaps))
    by_chance = _expected_sum(old, new, n)
    return (of_both - by_chance) / ((of_old + of_new) / 2 - by_chance)


def _expected_sum(old: np.ndarray, new: np.ndarray, n: int) -> float:
    """The mean sum of x log x over the overlaps of random sets of these sizes.

    Sets of equal size add the same, and `n` points allow fewer than √(2n) distinct sizes.
    """
    from scipy.special import gammaln, xlogy

    total, (b, repeats) = 0.0, np.unique(new, return_counts=True)
    for a, count in zip(*np.unique(old, return_counts=True), strict=True):
        mean = a / n * b
        reach = _DEVIATIONS * np.sqrt(mean) + _MORE
        low = np.maximum(mean - reach, np.maximum(a + b - n, 0)).astype(np.int64)
        lengths = np.minimum(mean + reach, np.minimum(a, b)).astype(np.int64) - low + 1
        starts, sizes = np.cumsum(lengths) - lengths, np.repeat(b, lengths)
        x = np.arange(lengths.sum()) + np.repeat(low - starts, lengths)
        logs = -(gammaln(x + 1) + gammaln(a - x + 1) + gammaln(sizes - x + 1) + gammaln(n - a - sizes + x + 1))
        odds = np.exp(logs - np.repeat(np.maximum.reduceat(logs, starts), lengths))  # hypergeometric, up to a factor
        total += count * repeats @ (np.add.reduceat(odds * xlogy(x, x), starts) / np.add.reduceat(odds, starts))
    return float(total)
