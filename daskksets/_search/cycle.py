"""The multilevel cycle: group and contract, solve the coarsest level by merging, and refine on the way up."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import LIKELIHOOD
from .._runtime import EachItem, Steps, run_here
from . import settings
from .coarsen.contraction import contract
from .coarsen.grouping import Grouping
from .initial.clean_cuts import clean_cut
from .initial.counting import count_sets
from .initial.merging import GAIN, Merger
from .labels import compact, label_dtype, random_labels, relabel
from .level import Level
from .objective import FREE, Constraints, Objective
from .refine.balancing import balance
from .refine.polishing import polish
from .totals import sum_sets


class Sets(NamedTuple):
    """Labels for a level's points. A few of the k sets may be empty."""

    labels: np.ndarray
    k: int
    is_clean: bool = False  # a clean cut, which no other run can better
    doubt: str = ""  # if K was free: why the graph seems to have no clear structure


@dataclass(frozen=True)
class Cycle:
    """The settings of a search. A `k` of None is found on the coarsest level."""

    objective: Objective
    grouping: Grouping
    k: int | None
    limits: Constraints = FREE  # with a K, they ask for even parts
    is_dense: bool = False
    runs: int = 1  # from the first level that is in memory; the best one is kept
    passes: int = 1  # down and up in each run, of which the later ones group within the sets so far

    def run(self, level: Level, rng: np.random.Generator, seeks_clean_cut: bool = True) -> Steps[Sets]:
        if level.block is None or self.runs == self.passes == 0:
            return (yield from self._solve(level, rng, seeks_clean_cut))
        once = partial(replace(self, runs=0, passes=0)._run_once, level, self.passes, seeks_clean_cut)
        seed = int(rng.integers(2**62))
        found = yield EachItem("multilevel", lambda run: run_here(once(np.random.default_rng([seed, run]))), self.runs)
        return max(found, key=lambda one: (one[1].is_clean, one[0]))[1]

    def merge_down(self, level: Level, m: int, rng: np.random.Generator) -> Steps[tuple[np.ndarray, int]]:
        """Merge a coarse level's points into about `m` groups, and no fewer than K, refining them at each halving.

        Returns the groups and their number, which is also the group of the strays that were set aside.
        """
        merger, k, sets_aside = Merger(level, self.objective), self.k or 1, self.objective.rule == LIKELIHOOD
        while merger.top.n > m:
            half = max(merger.top.n // 2, m)
            while merger.top.n > half:
                yield from merger.round(GAIN, merger.top.n - k, not sets_aside, sets_aside)
            if merger.top.n > m:
                count = merger.top.n + int(merger.groups.max() == merger.top.n)
                labels = merger.groups.astype(label_dtype(count))
                yield from polish(level, self.objective, labels, count, rng)
                groups = np.append(labels, merger.top.n).astype(np.int32)
                count = compact(groups, merger.top.n + 1) - 1
                yield from merger.regroup(groups[:-1], count)
        return merger.groups, merger.top.n

    def _run_once(
        self, level: Level, passes: int, seeks_clean_cut: bool, rng: np.random.Generator
    ) -> Steps[tuple[float, Sets]]:
        sets = yield from self._solve(level, rng, seeks_clean_cut)
        for _ in range(0 if sets.is_clean or self.is_dense or self._keeps_sizes else passes - 1):
            sets = yield from self._improve(level, sets, rng)
        judge = Objective.cut(self.grouping.survey) if self._is_balancing else self.objective
        return judge.value((yield from sum_sets(level, judge, sets.labels, sets.k)).totals), sets

    def _solve(self, level: Level, rng: np.random.Generator, seeks_clean_cut: bool) -> Steps[Sets]:
        groups, m = yield from self._group(level, rng)
        if groups is None and self.k is None:
            labels, k, doubt = yield from count_sets(
                level, self.objective, self.grouping.survey, self.limits, self.is_dense
            )
            return (yield from self._refine(level, Sets(labels, k, False, doubt), rng))
        if groups is None:
            assert self.k is not None
            if seeks_clean_cut and self.objective.rule == LIKELIHOOD:
                if (clean := (yield from clean_cut(level, self.objective, self.k))) is not None:
                    return (yield from self._refine(level, Sets(_with_strays(level, clean, self.k), self.k, True), rng))
                seeks_clean_cut = False
            groups, m = yield from self.merge_down(level, max(self.k, level.n // settings.GROUPS_PER_SET), rng)
        if self.k is not None and m <= self.k and not level.is_input:
            sets = Sets(np.arange(m, dtype=label_dtype(self.k)), self.k)
        else:
            sets = yield from self.run(
                (yield from contract(level, groups, m, self.objective.rule)), rng, seeks_clean_cut
            )
        if groups.max() == m:
            labels = _with_strays(level, np.append(sets.labels, sets.k)[groups], sets.k)
        else:
            labels = relabel(groups, sets.labels)
        del groups
        return (yield from self._refine(level, sets._replace(labels=labels), rng))

    def _group(self, level: Level, rng: np.random.Generator) -> Steps[tuple[np.ndarray | None, int]]:
        """Each point's group and their number, or None if it is time to merge. The input is always contracted."""
        k, grouping = self.k or 1, self.grouping
        linked = level.n if level.is_input else int(np.count_nonzero(level.outside))
        enough = dense_groups(k) if self.is_dense else grouping.coarsest if level.block or level.is_input else k
        if level.is_input and not self.is_dense and level.n > settings.SEEDS:
            enough = 2 * k
        if linked <= enough:
            return np.arange(level.n, dtype=np.int32) if level.is_input else None, level.n
        if self.is_dense:  # where every point neighbours every other, the groups are the sets of a larger K
            labels = random_labels(level.n, enough, rng)
            yield from polish(level, self.objective, labels, enough, rng, settings.DENSE_SWEEPS)
            return (groups := labels.astype(np.int32)), compact(groups, enough)
        for most_size in (grouping.most_size, min(grouping.most_size, grouping.n // k)):
            groups, m = yield from replace(grouping, most_size=most_size).find(level, rng)
            if is_enough := m - (level.n - linked) >= k:
                break
        if level.is_input or (is_enough and level.n - m >= settings.LEAST_SHRINK * linked):
            return groups, m
        return None, level.n

    def _improve(self, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
        """Group within the sets, and refine them from the coarsest level up, so that whole groups move."""
        groups, m = yield from replace(self.grouping, k=sets.k // 4).find(level, rng, sets.labels.astype(np.int32))
        if m < 0.9 * level.n:
            labels = np.empty(m, sets.labels.dtype)
            labels[groups] = sets.labels
            coarse = yield from contract(level, groups, m, self.objective.rule)
            sets = sets._replace(
                labels=(yield from self._improve(coarse, sets._replace(labels=labels), rng)).labels[groups]
            )
        return (yield from self._refine(level, sets, rng))

    def _refine(self, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
        if self._is_balancing:
            yield from balance(level, self.grouping.survey, self.limits, sets.labels, sets.k, rng)
        elif not self._keeps_sizes:
            yield from polish(level, self.objective, sets.labels, sets.k, rng)
        return sets

    @property
    def _is_balancing(self) -> bool:
        return self.k is not None and self.limits.limits_sizes

    @property
    def _keeps_sizes(self) -> bool:
        """Whether the merges have met limits on the sizes, which the moves of whole groups would break."""
        return self.k is None and self.limits.limits_sizes


def dense_groups(k: int) -> int:
    """How many groups a dense matrix is contracted to."""
    return max(settings.DENSE_GROUPS, min(8 * k, 2 * settings.DENSE_GROUPS), 2 * k)


def _with_strays(level: Level, labels: np.ndarray, k: int) -> np.ndarray:
    """Share out the points labelled k among the sets, in proportion to their sizes, so that they sway none."""
    is_stray = labels == k
    sizes, strays = np.bincount(labels, level.sizes, k + 1)[:k], level.sizes[is_stray]
    places = (np.cumsum(strays) - strays / 2) / max(strays.sum(), 1) * sizes.sum()
    labels[is_stray] = np.searchsorted(np.cumsum(sizes), places)
    return labels.astype(label_dtype(k))
