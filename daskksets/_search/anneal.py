"""The annealed start: let sets condense, then split those that hold two groups and merge those that share one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._kernels.sweep import STRENGTH, T, W
from .._runtime import Block, Engine, MemoryEngine
from .coarsest import merge_down
from .contract import contract
from .heat import Climate, Heat, heat_sweeps
from .labels import label_dtype, random_labels, relabel
from .objective import Objective, set_totals
from .survey import Survey

_MOST_SWEEPS = 60
_LAG = 3
_WATCHED = 4096


@dataclass(frozen=True)
class Annealer:
    engine: Engine
    objective: Objective
    survey: Survey
    k: int

    def condense(self, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """Labels, perhaps with empty sets, and the sweeps that they took to settle."""
        n, k = self.engine.n, self.k
        heat = self._heat(random_labels(n, k, rng), np.full(k, self.survey.strength / k))
        watched = rng.integers(n, size=_WATCHED)
        past, chance = [heat.labels[watched]], 1 / k
        while len(past) <= _MOST_SWEEPS:
            heat = heat_sweeps(self.engine, heat, rng)
            past.append(heat.labels[watched])
            if heat.moves < 0.1 * n * (1 - chance):
                break
            if len(past) > 2 * _LAG:  # once there are sets, labels stop forgetting their past
                recent, older = (np.mean(past[-1] == past[-1 - lag]) - chance for lag in (_LAG, 2 * _LAG))
                if older > max(0.93 * recent, 0.3 * (1 - chance)):
                    break
        heat.climate = replace(heat.climate, recoil=0.0)
        return heat_sweeps(self.engine, heat, rng).labels, len(past) - 1

    def regroup(self, labels: np.ndarray, pace: int, rng: np.random.Generator) -> np.ndarray | None:
        """Halve every set at once and merge the halves greedily. Returns None if that finds nothing better.

        `pace` is the number of sweeps that the sets took to condense.
        """
        engine, k = self.engine, self.k
        totals = set_totals(engine, Objective(STRENGTH), labels, k)
        inside = np.maximum(totals[T], 0)
        climate = Climate.of(self.survey, 2, max(inside.sum() / (self.survey.strength or 1.0), 1 / k))
        halves = labels.astype(label_dtype(2 * k)) * 2 + random_labels(engine.n, 2, rng)
        crowding = inside / np.maximum(totals[W], 1e-150) ** 2
        heat = Heat(halves, np.repeat(totals[W] / 2, 2), 2, crowding, climate)
        heat = heat_sweeps(engine, heat, rng, 3 + min(pace, 20) // 3)
        merge = partial(_merge_halves, self.objective.coarse, k)
        if (merged := contract(engine, self.objective, heat.labels, 2 * k, int(rng.integers(2**62)), merge)) is None:
            return None
        heat = self._heat(relabel(heat.labels, merged), np.bincount(merged, heat.mass, k))
        heat.climate = replace(heat.climate, recoil=0.0)
        return heat_sweeps(engine, heat, rng).labels

    def _heat(self, labels: np.ndarray, mass: np.ndarray) -> Heat:
        climate = Climate.of(self.survey, self.k)
        crowding = max(climate.mean, 0.0) / (self.survey.strength or 1.0)
        return Heat(labels, mass, self.k, np.array([crowding]), climate)


def _merge_halves(objective: Objective, k: int, halves: Block) -> np.ndarray | None:
    engine = MemoryEngine(halves)
    merged = merge_down(engine, objective, np.arange(2 * k), k)
    old, new = (
        objective.value(set_totals(engine, objective, labels, k)) - objective.offset
        for labels in ((np.arange(2 * k) // 2).astype(merged.dtype), merged)
    )
    return merged if new - old > 0.01 * abs(old) / k else None
