"""Searching a graph of a few points for each set, where merging and splitting whole groups is cheap."""

import numpy as np

from .._kernels.coarsen import renumber
from .._kernels.merge import merge_groups
from .._runtime import Block, MemoryEngine
from .labels import label_dtype
from .objective import Objective, set_totals
from .sweeps import Descent, polish

_SWEEPS = 30
_KICKS = 20
_WORK = 1 << 20  # entries that all the kicks may cost, so that a large coarsest graph gets few


def merge_down(engine: MemoryEngine, objective: Objective, groups: np.ndarray, k: int) -> np.ndarray:
    """Labels for `k` sets, by merging the best pair of `groups` again and again."""
    groups = groups.astype(np.int32)
    totals = set_totals(engine, objective, groups, len(renumber(groups, int(groups.max()) + 1)))
    merged = merge_groups(*engine.block().csr[1:], groups, totals, k, objective.c, objective.lam)
    return merged.astype(label_dtype(k))


def search(
    block: Block, objective: Objective, k: int, rng: np.random.Generator, labels: np.ndarray | None = None
) -> np.ndarray:
    """Good labels, from greedy merging or from `labels`, improved by merging some sets and splitting others."""
    engine = MemoryEngine(block)
    points = np.arange(engine.n)

    def settle(groups: np.ndarray, count: int) -> Descent:
        return polish(engine, objective, merge_down(engine, objective, groups, count), count, _SWEEPS)

    best = settle(points if labels is None else labels, k)
    kicks = min(max(_WORK // (engine.nnz + 32 * engine.n), 4), _KICKS)
    for kick in range(kicks if 1 < k < engine.n else 0):
        # Break up a few sets, the larger ones more often, into single points or random pieces.
        chosen = (best.labels == best.labels[rng.integers(engine.n, size=(rng.integers(1, 4), 1))]).any(axis=0)
        pieces = points if kick % 2 else rng.integers(rng.integers(2, 8), size=engine.n)
        groups = np.where(chosen, k + pieces, best.labels)
        most = int(np.count_nonzero(np.bincount(groups)))
        if most < k:
            continue
        extra = min(k + int(rng.integers(0, 4)), most)
        trial = settle(groups, extra)
        if extra > k:
            trial = settle(trial.labels, k)
        if trial.value > best.value:
            best = trial
    return best.labels
