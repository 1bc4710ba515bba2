"""The multilevel start: group, contract, repeat; search the coarsest graph; refine on the way up."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime import Block, Engine, MemoryEngine
from . import coarsest
from .contract import DENSE_GROUPS, contract
from .grouping import NO_FENCE, find_groups
from .labels import label_dtype, random_labels, relabel
from .objective import Objective
from .sweeps import polish

LEVEL_SWEEPS = 8


def coarsest_size(k: int) -> int:
    return max(256, 8 * k)


def group_budget(n: int, k: int) -> int:
    """The most points that a graph of `n` points has once it is contracted."""
    return min(max(1 << 17, n // 32, coarsest_size(k)), n)


@dataclass(frozen=True)
class Cycle:
    """One way down through the levels and back."""

    k: int
    strength: float  # the graph's sum of abs(g)
    dense: bool
    seed: int
    depth: int = 0

    def run(self, engine: Engine, objective: Objective, labels: np.ndarray | None = None) -> np.ndarray:
        """Labels for this level, before its own sweeps. Given `labels`, it looks for better ones near them."""
        rng = np.random.default_rng([self.depth, self.seed])
        groups, m, nested = self._gather(engine, objective, labels, rng)
        coarse_labels = None
        if labels is not None and nested:
            coarse_labels = np.empty(m, label_dtype(self.k))
            coarse_labels[groups] = labels
        last = self.dense or m <= coarsest_size(self.k) or m > 0.9 * engine.n
        below = partial(replace(self, depth=self.depth + 1)._solve, objective.coarse, coarse_labels, last)
        return relabel(groups, contract(engine, objective, groups, m, int(rng.integers(2**62)), below, self.depth))

    def _gather(
        self, engine: Engine, objective: Objective, labels: np.ndarray | None, rng: np.random.Generator
    ) -> tuple[np.ndarray, int, bool]:
        """At least k groups, their number, and whether each lies within one set of `labels`."""
        n, k, goal = engine.n, self.k, coarsest_size(self.k)
        if n <= goal:
            return np.arange(n, dtype=np.int32), n, True
        if not self.dense:
            fence = NO_FENCE if labels is None else labels.astype(np.int32)
            most = max(min(int(0.8 * n), group_budget(n, k)), goal)
            pieces = max(goal / 2, min(n / 16, most / 4))
            groups, m = find_groups(engine, objective, self.strength, pieces, most, rng, fence)
            if m >= k:
                return groups, m, True
        # Where every point neighbours every other, the groups are the sets of a run with a larger K.
        m = min(goal, max(DENSE_GROUPS, 2 * k))
        return polish(engine, objective, random_labels(n, m, rng), m, 3).labels, m, False

    def _solve(self, objective: Objective, labels: np.ndarray | None, last: bool, block: Block) -> np.ndarray:
        if last:
            return coarsest.search(block, objective, self.k, np.random.default_rng([self.depth, self.seed]), labels)
        engine = MemoryEngine(block)
        return polish(engine, objective, self.run(engine, objective, labels), self.k, LEVEL_SWEEPS).labels
