"""The multilevel cycle: group and contract, solve the coarsest level by merging, and refine on the way up."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.merging import Scoring
from .._kernels.move_rule import LIKELIHOOD, STRENGTH
from .._runtime import EachItem, Steps, run_here
from . import settings
from .coarsen.contraction import contract
from .coarsen.grouping import Grouping
from .initial.clean_cuts import clean_cut
from .initial.counting import count_sets
from .initial.merging import Merger, beyond_luck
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
    seeks_clean_cut: bool = True
    stops_rough: bool = False  # it only groups, and returns the groups as its sets

    def run(self, level: Level, rng: np.random.Generator) -> Steps[Sets]:
        if level.block is None or self.runs == 0 or self.stops_rough:
            return (yield from self._solve(level, rng))
        once, seed = partial(replace(self, runs=0)._run_once, level), int(rng.integers(2**62))
        found = yield EachItem("multilevel", lambda run: run_here(once(np.random.default_rng([seed, run]))), self.runs)
        return max(found, key=lambda one: (one[1].is_clean, one[0]))[1]

    def merge_down(self, level: Level, m: int, rng: np.random.Generator) -> Steps[tuple[np.ndarray, int]]:
        """Merge a coarse level's points into about `m` groups, and no fewer than K, refining them at each halving.

        Returns the groups and their number, which is also the group of the strays that were set aside.
        """
        merger, k, sets_aside = Merger(level, self.objective), self.k or 1, self.objective.rule == LIKELIHOOD
        # The likelihood would sooner merge two small sets that luck has linked than the halves of a large one.
        sure = beyond_luck(level, self.grouping.survey)._replace(most_size=self.grouping.most_size if self.k is None else np.inf)
        sure = sure._replace(telling_share=settings.TELLING_SHARE if self.k else settings.AUTO_TELL)
        phases = [sure._replace(most_inside=settings.INCOMPLETE), sure] * (sets_aside or not self.k) + [Scoring()] * bool(self.k)
        half, has_merged = level.n // 2, False
        while (before := merger.top.n) > m:
            yield from merger.round(phases[0], before - k, bool(self.k) and not sets_aside, bool(self.k) and sets_aside)
            has_merged |= merger.top.n < before
            is_spent = before - merger.top.n <= settings.FEW_MERGES * (before - k) * (len(phases) > 1)
            if is_spent and len(phases) > 1:
                del phases[0]
                continue
            if is_spent and not has_merged:
                break
            if m < merger.top.n and (merger.top.n <= half or (is_spent and not self.k)):
                count = merger.top.n + int(merger.groups.max() == merger.top.n)
                labels = merger.groups.astype(label_dtype(count))
                if not self._keeps_sizes:
                    yield from polish(level, self.objective, labels, count, rng)
                groups = np.append(labels, merger.top.n).astype(np.int32)
                count = compact(groups, merger.top.n + 1) - 1
                yield from merger.regroup(groups[:-1], count)
                half, has_merged = count // 2, False
        return merger.groups, merger.top.n

    def _run_once(self, level: Level, rng: np.random.Generator) -> Steps[tuple[float, Sets]]:
        sets = yield from self._solve(level, rng)
        for _ in range(0 if sets.is_clean or self.is_dense or self._keeps_sizes else self.passes - 1):
            sets = yield from self._improve(level, sets, rng)
        judge = Objective.cut(self.grouping.survey) if self._is_balancing else self.objective
        return judge.value((yield from sum_sets(level, judge, sets.labels, sets.k)).totals), sets

    def _solve(self, level: Level, rng: np.random.Generator) -> Steps[Sets]:
        """Contract the level, solve that, and refine."""
        cycle, survey = self, self.grouping.survey
        is_rough = self.stops_rough and level.n <= max(settings.ROUGH_GROUPS * self.grouping.k, self.grouping.n / settings.ROUGH_SHRINK)
        groups, m = (None, 0) if is_rough else (yield from self._group(level, rng))
        if groups is None and m < 0 and self.k and self.grouping.ease < settings.MOST_EASE:
            return (yield from self._eased()._solve(level, rng))
        if groups is None and self.stops_rough:
            return Sets(np.arange(level.n, dtype=label_dtype(level.n)), level.n)
        if groups is None and self.k is None:
            sets = Sets(*(yield from count_sets(level, self.objective, survey, self.limits, self.is_dense, self.merge_down(level, 1, rng))))
            return (yield from self._refine(level, sets, rng))
        if groups is None and self.k is not None:
            if level.n <= self.k:
                return Sets(np.arange(level.n, dtype=label_dtype(self.k)), self.k)
            seeks = self.seeks_clean_cut and self.objective.rule == LIKELIHOOD
            if seeks and (clean := (yield from clean_cut(level, self.objective, survey, self.k))) is not None:
                return (yield from self._refine(level, Sets(_with_strays(level, clean, self.k), self.k, True), rng))
            cycle = replace(self, seeks_clean_cut=False)
            groups, m = yield from self.merge_down(level, max(self.k, level.n // settings.GROUPS_PER_SET), rng)
        elif not level.is_input and level.n - m < (1 - settings.GOOD_SHRINK) * np.count_nonzero(level.outside):
            cycle = self._eased()
        assert groups is not None
        if level.is_input:
            coarse = yield from self._first_level(level, groups, m, rng)
        elif m > (self.k or 0):
            coarse = yield from contract(level, groups, m, self.objective.rule)
        else:
            coarse = None
        sets = (yield from cycle.run(coarse, rng)) if coarse else Sets(np.arange(m, dtype=label_dtype(m)), m)
        if groups.max() == (coarse.n if coarse else m):
            labels = _with_strays(level, np.append(sets.labels, sets.k)[groups], sets.k)
        else:
            labels = relabel(groups, sets.labels)
        del groups, coarse
        return (yield from self._refine(level, sets._replace(labels=labels), rng))

    def _first_level(self, level: Level, groups: np.ndarray, m: int, rng: np.random.Generator) -> Steps[Level]:
        """Contract the input by `groups`, which may be changed.

        Where many edges are astray, small groups hold points of other clusters, whose edges would tie those clusters
        together. So the groups first grow larger, and the input's points choose among them again.
        """
        coarse = yield from contract(level, groups, m, self.objective.rule)
        if self.objective.rule != LIKELIHOOD or self._keeps_sizes or m == level.n:
            return coarse
        if coarse.loops.sum() >= settings.PURE * coarse.weights.sum():
            return coarse
        rough = yield from replace(self, stops_rough=True).run(coarse, rng)
        del coarse
        labels = relabel(groups, rough.labels)
        yield from polish(level, self.objective, labels, rough.k, rng, settings.BATCHED_SWEEPS)
        groups[:] = labels
        del labels
        return (yield from contract(level, groups, compact(groups, rough.k), self.objective.rule))

    def _group(self, level: Level, rng: np.random.Generator) -> Steps[tuple[np.ndarray | None, int]]:
        """Each point's group and their number, or None if it is time to merge. The input is always contracted."""
        k, grouping = self.k or 1, self.grouping
        linked = level.n if level.is_input else int(np.count_nonzero(level.outside))
        enough = dense_groups(k) if self.is_dense else grouping.coarsest
        if level.is_input and not self.is_dense and level.n > settings.SEEDS:
            enough = 2 * k
        if level.n <= k or linked <= enough:
            return np.arange(level.n, dtype=np.int32) if level.is_input else None, level.n
        if self.is_dense:  # where every point neighbours every other, the groups are the sets of a larger K
            labels = random_labels(level.n, enough, rng)
            yield from polish(level, self.objective, labels, enough, rng, settings.DENSE_SWEEPS)
            return (groups := labels.astype(np.int32)), compact(groups, enough)
        for most_size in (grouping.most_size, min(grouping.most_size, grouping.n // k)):
            groups, m = yield from replace(grouping, most_size=most_size).find(level, rng)
            if is_enough := bool(m - (level.n - linked) >= k):
                break
        if level.is_input or (is_enough and level.n - m >= settings.LEAST_SHRINK * linked):
            return groups, m
        return None, -is_enough

    def _eased(self) -> "Cycle":
        ease = min(self.grouping.ease * settings.EASING, settings.MOST_EASE if self.k else 1)
        return replace(self, grouping=replace(self.grouping, ease=ease))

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
        if self.stops_rough:
            return sets
        if self._is_balancing:
            yield from balance(level, self.grouping.survey, self.limits, sets.labels, sets.k, rng)
        elif not self._keeps_sizes:
            # The likelihood would gladly move half of a large set into a small one, and so spoil a clean cut.
            objective = Objective(STRENGTH) if sets.is_clean else self.objective
            yield from polish(level, objective, sets.labels, sets.k, rng)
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
