"""The annealed start: let sets condense, then split those that hold two groups and merge those that share one."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.move_rule import SIZE, STRENGTH, UNIT, W
from ..._runtime import Steps
from ..coarsen.contraction import contract
from ..labels import compact, count_labels, fill_empty, label_dtype, random_labels, relabel
from ..level import Level
from ..objective import FREE, Constraints, Objective
from ..refine.polishing import polish
from ..refine.sweeps import NO_BITS
from ..refine.thermal import Sampler, Temperature
from ..survey import Survey
from ..totals import sum_totals
from .merging import merge_down

_LAG, _WATCHED = 3, 4096  # so many points' labels are compared with those of so many sweeps before


@dataclass(frozen=True)
class Annealer:
    level: Level
    survey: Survey
    k: int

    def condense(self, rng: np.random.Generator, constraints: Constraints = FREE) -> Steps[tuple[np.ndarray, int]]:
        """Labels, perhaps with empty sets, and the sweeps that they took to settle."""
        settings = self.level.settings
        n, k = self.level.n, self.k
        sampler = self._sampler(random_labels(n, k, rng), np.full(k, self.survey.strength / k))
        sampler.labels[constraints.points], sampler.pinned = constraints.sets, constraints.pinned(n)
        watched = rng.integers(n, size=_WATCHED)
        past, chance = [sampler.labels[watched]], 1 / k
        while len(past) <= settings.annealing_sweeps:
            moves = yield from sampler.sweep(self.level, rng)
            past.append(sampler.labels[watched])
            if moves < settings.frozen * n * (1 - chance):
                break
            if len(past) > 2 * _LAG:  # once there are sets, old labels are as like today's as recent ones are
                recent, older = (np.mean(past[-1] == past[-1 - lag]) - chance for lag in (_LAG, 2 * _LAG))
                if older > max(settings.steady * recent, settings.lasting * (1 - chance)):
                    break
        return (yield from self.cool(sampler.labels, sampler.mass, rng, sampler.pinned)), len(past) - 1

    def between(self, labels: np.ndarray) -> Steps[Level]:
        """The graph whose points are the sets. An empty set is given a point first."""
        return (yield from contract(self.level, fill_empty(labels, self.k, np.random.default_rng(0)), self.k, STRENGTH))

    def may_have_spare_set(self, sets: Level) -> bool:
        """A set that holds two groups can be split only if another is spare: light, or tied unusually to a third."""
        settings = self.level.settings
        weights, survey, rows = sets.outside + np.abs(sets.loops), self.survey, sets.block
        if self.k < 3 or rows is None or survey.is_signed or weights.min() < settings.light_set * weights.mean():
            return True
        tails = rows.tails()
        apart = tails != rows.indices
        chance = (weights[tails] * weights[rows.indices])[apart] / weights.sum()
        ties, noise = rows.data[apart] / chance, np.sqrt(survey.observation / chance)
        usual = np.median(ties) if 2 * len(ties) > self.k * (self.k - 1) else 0.0
        return bool((ties > usual + np.maximum(settings.odd_tie, 5 * noise)).any() or usual > 1 - settings.odd_tie)

    def regroup(
        self, goal: Objective, labels: np.ndarray, sets: Level, pace: int, rng: np.random.Generator
    ) -> Steps[tuple[np.ndarray | None, bool]]:
        """Halve every set at once, and merge the halves by `goal`.

        Returns the new labels, or None if they are no better, and whether a set may still be spare.
        """
        k, level = self.k, self.level
        halves = yield from self._halve(labels, sets, pace, rng)
        unmerged = (np.flatnonzero(count_labels(halves, 2 * k)) // 2).astype(labels.dtype)
        coarse = yield from contract(level, halves, compact(halves, 2 * k), goal.rule)
        merged = (yield from merge_down(coarse, goal, self.survey, k, k, rng))[0].clip(max=k - 1).astype(labels.dtype)
        old = goal.value((yield from sum_totals(coarse, goal, unmerged, k)))
        totals = yield from sum_totals(coarse, goal, merged, k)
        if goal.value(totals) - old <= self.level.settings.regrouping_gain * abs(old - goal.offset) / k:
            return None, True
        new = relabel(halves, merged)
        del halves
        if totals[SIZE].all() and not self.may_have_spare_set((yield from contract(coarse, merged, k, goal.rule))):
            return new, False
        if goal.rule == UNIT:  # its sweeps would tear weak sets
            yield from self.cool(new, (yield from sum_totals(level, Objective(STRENGTH), new, k))[W], rng)
        else:
            yield from polish(level, goal, new, k, rng)
        return new, True

    def _halve(self, labels: np.ndarray, sets: Level, pace: int, rng: np.random.Generator) -> Steps[np.ndarray]:
        """Anneal every set s into the halves 2s and 2s + 1. `pace` is the sweeps that the sets took to condense."""
        k, inside, mass = self.k, np.maximum(sets.loops, 0), sets.weights
        if self.survey.is_signed or self.survey.trace:  # in the graph of the sets, signs cancel and loops are left out
            mass = (yield from sum_totals(self.level, Objective(STRENGTH), labels, k))[W]
        temperature = Temperature.of(
            self.survey, self.level.settings, 2, max(inside.sum() / (self.survey.strength or 1.0), 1 / k)
        )
        halves = labels.astype(label_dtype(2 * k))
        halves *= 2
        halves += random_labels(self.level.n, 2, rng)
        sampler = Sampler(halves, np.repeat(mass / 2, 2), 2, inside / np.maximum(mass, 1e-150) ** 2, temperature)
        for _ in range(3 + min(pace, 20) // 3):
            yield from sampler.sweep(self.level, rng)
        return halves

    def cool(
        self, labels: np.ndarray, mass: np.ndarray, rng: np.random.Generator, pinned: np.ndarray = NO_BITS
    ) -> Steps[np.ndarray]:
        """One sweep in which no point is held back from its own set. `mass` holds each set's weight."""
        sampler = self._sampler(labels, mass)
        sampler.temperature, sampler.pinned = replace(sampler.temperature, self_penalty=0.0), pinned
        yield from sampler.sweep(self.level, rng)
        return labels

    def _sampler(self, labels: np.ndarray, mass: np.ndarray) -> Sampler:
        temperature = Temperature.of(self.survey, self.level.settings, self.k)
        crowding = max(temperature.mean, 0.0) / (self.survey.strength or 1.0)
        return Sampler(labels, mass, self.k, np.array([crowding]), temperature)
