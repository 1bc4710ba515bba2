"""The annealed start: let sets condense, then split those that hold two groups and merge those that share one."""

from dataclasses import dataclass, replace

import numpy as np

from .._kernels.move_rule import STRENGTH, T, W
from .._runtime import Block, Shape, Steps
from .cells import as_table, contract_by_sample, link_budget, weighed
from .coarsest import merge_down
from .heat import Heat, Temperature
from .labels import label_dtype, random_labels, relabel
from .objective import FREE, Constraints, Objective
from .survey import Survey
from .totals import block_totals

_MOST_SWEEPS = 60
_LAG = 3
_WATCHED = 4096
_TABLE_SETS = 512


@dataclass(frozen=True)
class Annealer:
    shape: Shape
    survey: Survey
    k: int

    def condense(self, rng: np.random.Generator, constraints: Constraints = FREE) -> Steps[tuple[np.ndarray, int]]:
        """Labels, perhaps with empty sets, and the sweeps that they took to settle."""
        n, k = self.shape.n, self.k
        heat = self._heat(random_labels(n, k, rng), np.full(k, self.survey.strength / k))
        heat.labels[constraints.points], heat.pinned = constraints.sets, constraints.pinned(n)
        watched = rng.integers(n, size=_WATCHED)
        past, chance = [heat.labels[watched]], 1 / k
        while len(past) <= _MOST_SWEEPS:
            moves = yield from heat.sweep(self.shape, rng)
            past.append(heat.labels[watched])
            if moves < 0.1 * n * (1 - chance):
                break
            if len(past) > 2 * _LAG:  # once there are sets, labels stop forgetting their past
                recent, older = (np.mean(past[-1] == past[-1 - lag]) - chance for lag in (_LAG, 2 * _LAG))
                if older > max(0.93 * recent, 0.3 * (1 - chance)):
                    break
        heat.temperature = replace(heat.temperature, recoil=0.0)
        yield from heat.sweep(self.shape, rng)
        return heat.labels, len(past) - 1

    def between(self, labels: np.ndarray, rng: np.random.Generator) -> Steps[Block]:
        """The graph whose points are the sets."""
        return (yield from contract_by_sample(self.shape, self.survey, labels, self.k, int(rng.integers(2**62))))[0]

    def halve(self, labels: np.ndarray, sets: Block, pace: int, rng: np.random.Generator) -> Steps[np.ndarray]:
        """Anneal every set s into the halves 2s and 2s + 1. `pace` is the sweeps that the sets took to condense."""
        shape, k = self.shape, self.k
        totals = block_totals(sets, Objective(STRENGTH).coarse, np.arange(k, dtype=labels.dtype), k)
        inside = np.maximum(totals[T], 0)
        temperature = Temperature.of(self.survey, 2, max(inside.sum() / (self.survey.strength or 1.0), 1 / k))
        halves = labels.astype(label_dtype(2 * k))
        halves *= 2
        halves += random_labels(shape.n, 2, rng)
        heat = Heat(halves, np.repeat(totals[W] / 2, 2), 2, inside / np.maximum(totals[W], 1e-150) ** 2, temperature)
        for _ in range(3 + min(pace, 20) // 3):
            yield from heat.sweep(shape, rng)
        return halves

    def regroup(
        self, objective: Objective, labels: np.ndarray, pace: int, rng: np.random.Generator
    ) -> Steps[np.ndarray | None]:
        """Halve every set at once and merge the halves greedily. Returns None if that finds nothing better."""
        k, sets = self.k, (yield from self.between(labels, rng))
        if not self._may_have_spare_set(sets):
            return None
        halves = yield from self.halve(labels, sets, pace, rng)
        sample, sizes = yield from contract_by_sample(self.shape, self.survey, halves, 2 * k, int(rng.integers(2**62)))
        graph, goal = weighed(sample, sizes, objective), objective.coarse
        merged = merge_down(graph, goal, np.arange(2 * k), k)
        old, new = (
            goal.value(block_totals(graph, goal, option, k)) - goal.offset
            for option in ((np.arange(2 * k) // 2).astype(merged.dtype), merged)
        )
        if new - old <= 0.01 * abs(old) / k:
            return None
        return (yield from self.cool(relabel(halves, merged), np.bincount(merged, sample.weights, k), rng))

    def cool(self, labels: np.ndarray, mass: np.ndarray, rng: np.random.Generator, most: int = 1) -> Steps[np.ndarray]:
        """Sweeps without recoil, in which most points take their best set, until few move. `mass` holds each W."""
        heat = self._heat(labels, mass)
        heat.temperature = replace(heat.temperature, recoil=0.0)
        for _ in range(most):
            if (yield from heat.sweep(self.shape, rng)) < self.shape.n // 25:
                break
        return labels

    def _may_have_spare_set(self, sets: Block) -> bool:
        """A set that holds two groups can be split only if another is spare: light, or tied unusually to a third."""
        weights, survey = sets.weights, self.survey
        if not 3 < self.k <= _TABLE_SETS or survey.is_signed or weights.min() < 0.4 * weights.mean():
            return True
        chance = np.outer(weights, weights) / survey.strength
        apart = ~np.eye(self.k, dtype=bool)
        ties, noise = (as_table(sets) / chance)[apart], np.sqrt(survey.strength / 2 / link_budget(0, 0) / chance[apart])
        return bool((ties > np.median(ties) + np.maximum(0.15, 4 * noise)).any())

    def _heat(self, labels: np.ndarray, mass: np.ndarray) -> Heat:
        temperature = Temperature.of(self.survey, self.k)
        crowding = max(temperature.mean, 0.0) / (self.survey.strength or 1.0)
        return Heat(labels, mass, self.k, np.array([crowding]), temperature)
