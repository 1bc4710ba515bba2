"""Searching a graph of a few points for each set, where merging and splitting whole groups is cheap."""

import numpy as np

from .._kernels.merge import merge_groups
from .._runtime import Block
from .labels import label_dtype
from .objective import Objective
from .sweeps import polish

_SWEEPS = 30
_WORK = 1 << 20  # entries that all the kicks may cost, so that a large coarsest graph gets few


def merge_down(graph: Block, objective: Objective, groups: np.ndarray, k: int) -> np.ndarray:
    """Labels for `k` sets, by merging the best pair of `groups` again and again. The points bring their weights."""
    numbers = np.cumsum(np.bincount(groups) > 0, dtype=np.int32) - 1
    merged = numbers[groups]
    merge_groups(*graph.csr[1:], graph.weights, merged, int(numbers[-1]) + 1, k, objective.c, objective.lam)
    return merged.astype(label_dtype(k))


def search(
    graph: Block, objective: Objective, k: int, kicks: int, rng: np.random.Generator, labels: np.ndarray | None = None
) -> np.ndarray:
    """Good labels, from greedy merging or from `labels`, improved by up to `kicks` tries at splitting some sets."""
    n, points = graph.stop, np.arange(graph.stop)

    def settle(groups: np.ndarray, count: int) -> tuple[float, np.ndarray]:
        merged = merge_down(graph, objective, groups, count)
        return objective.value(polish(graph, objective, merged, count, _SWEEPS)), merged

    value, best = settle(points if labels is None else labels, k)
    for kick in range(min(max(_WORK // graph.shape.size, 2), kicks) if 1 < k < n else 0):
        # Break up a few sets, the larger ones more often, into single points or random pieces.
        chosen = (best == best[rng.integers(n, size=(rng.integers(1, 4), 1))]).any(axis=0)
        groups = np.where(chosen, k + (points if kick % 2 else rng.integers(rng.integers(2, 8), size=n)), best)
        most = int(np.count_nonzero(np.bincount(groups)))
        if most < k:
            continue
        extra = min(k + int(rng.integers(0, 4)), most)
        trial = settle(groups, extra)
        if extra > k:
            trial = settle(trial[1], k)
        if trial[0] > value:
            value, best = trial
    return best
