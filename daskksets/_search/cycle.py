"""The multilevel cycle: group and contract, solve the coarsest level by merging, and refine on the way up."""

from dataclasses import dataclass, replace

import numpy as np

from .._kernels.move_rule import LIKELIHOOD, LINKS, STRENGTH
from .._runtime import EachItem, Steps, run_here
from . import settings
from .coarsen.contraction import contract
from .coarsen.grouping import Grouping
from .initial.clean_cuts import clean_cut
from .initial.counting import count_sets
from .initial.merging import merge_down
from .labels import compact, label_dtype, random_labels, relabel
from .level import Level
from .luck import doubt_of_runs, has_real_subsets
from .objective import FREE, Constraints, Objective, resolution
from .refine.balancing import balance
from .refine.polishing import polish
from .sets import Sets
from .totals import sum_sets


@dataclass(frozen=True)
class Cycle:
    """The settings of a search. A `k` of None is found on the coarsest level."""

    objective: Objective
    grouping: Grouping
    k: int | None
    limits: Constraints = FREE  # with a K, they ask for even parts
    is_dense: bool = False
    is_mesh: bool = False
    runs: int = 1  # from the first level that is in memory; the best one is kept
    passes: int = 1  # down and up in each run, of which the later ones group within the sets so far
    seeks_clean_cut: bool = True

    def run(self, level: Level, rng: np.random.Generator) -> Steps[Sets]:
        if level.block is None or self.runs == 0:
            return (yield from self._solve(level, rng))
        best, *others = yield from self._ranked_runs(level, rng)
        if (self.is_dense and self.k is None) or (best.is_clean and (self.k is not None or self.is_mesh)):
            return best
        if self.k is not None:
            combines = self.runs > 2 and not self._is_balancing
            return (yield from self._combine(level, [best, *others], rng)) if combines else best
        if best.finer is None:
            return best._replace(doubt=doubt_of_runs(level, best, others))
        # A clean cut joins sets. That is right for the pieces of a blob, but a component may hold real clusters.
        if (yield from has_real_subsets(level, self.grouping.survey, best, best.finer, others)):
            return best.finer if self._keeps_sizes else (yield from self._improve(level, best.finer, rng))
        return best._replace(finer=None)

    def _ranked_runs(self, level: Level, rng: np.random.Generator) -> Steps[list[Sets]]:
        """The sets of each run, the best first."""
        seed = int(rng.integers(2**62))

        def once(run: int) -> tuple[float, Sets]:
            return run_here(replace(self, runs=0)._run_once(level, run, np.random.default_rng([seed, run])))

        if level.shape.size < settings.SERIAL_SIZE and not self._is_balancing:
            (found,) = yield EachItem("multilevel", lambda _: [once(run) for run in range(self.runs)], 1)
        else:
            found = yield EachItem("multilevel", once, self.runs)
        return [sets for _, sets in sorted(found, key=lambda one: (not one[1].is_clean, -one[0]))]

    def _run_once(self, level: Level, run: int, rng: np.random.Generator) -> Steps[tuple[float, Sets]]:
        if run % 2 and self.k and level.is_input and self.objective.rule == LIKELIHOOD:
            # The likelihood's merges can lose their way among large sets, so every second run starts from even ones.
            even = Objective.modularity_of_links(self.grouping.survey, resolution(self.k))
            sets = (yield from replace(self, objective=even)._solve(level, rng))._replace(objective=self.objective)
        else:
            sets = yield from self._solve(level, rng)
        for _ in range(0 if sets.is_clean or self.is_dense or self._keeps_sizes else self.passes - 1):
            sets = yield from self._improve(level, sets, rng)
        return (yield from self._value(level, sets)), sets

    def _combine(self, level: Level, runs: list[Sets], rng: np.random.Generator) -> Steps[Sets]:
        """Solve the level again, from the groups that no run has divided. The first run's sets stay if better."""
        best, groups = runs[0], np.zeros(level.n, np.int32)
        for sets in runs:
            groups[:] = np.unique(groups * np.int64(sets.k) + sets.labels, return_inverse=True)[1]
        if (m := int(groups.max()) + 1) <= best.k:
            return best
        coarse = yield from contract(level, groups, m, self.objective.rule)
        sets = (yield from replace(self, seeks_clean_cut=False)._ranked_runs(coarse, rng))[0]
        improve = self._refine if self.is_dense else self._improve
        sets = yield from improve(level, sets._replace(labels=sets.labels[groups]), rng)
        return sets if (yield from self._value(level, sets)) > (yield from self._value(level, best)) else best

    def _value(self, level: Level, sets: Sets) -> Steps[float]:
        judge = Objective.cut(self.grouping.survey) if self._is_balancing else self.objective
        return judge.value((yield from sum_sets(level, judge, sets.labels, sets.k)).totals)

    def _solve(self, level: Level, rng: np.random.Generator) -> Steps[Sets]:
        """Contract the level, solve that, and refine."""
        k, objective, survey = self.k, self.objective, self.grouping.survey
        groups, m, grouping = yield from self._group(level, rng)
        cycle = replace(self, grouping=grouping)
        if m == level.n and not level.is_input:  # so it is time to merge
            if k is None:
                sets = yield from count_sets(level, objective, survey, self.limits, self.is_dense, self.is_mesh, rng)
                return (yield from self._refine(level, sets, rng))
            if level.n <= k:
                return Sets(np.arange(level.n, dtype=label_dtype(k)), k, objective)
            seeks = self.seeks_clean_cut and objective.rule == LIKELIHOOD
            if seeks and (clean := (yield from clean_cut(level, objective, survey, k))) is not None:
                # The likelihood would gladly move half of a large set into a small one, and so spoil the cut.
                sets = Sets(_with_strays(level, clean, k), k, Objective(STRENGTH), True)
                return (yield from self._refine(level, sets, rng))
            groups, m = yield from merge_down(level, objective, survey, k, max(k, m // settings.GROUPS_PER_SET), rng)
            cycle = replace(self, seeks_clean_cut=False)
        if level.is_input:
            coarse = yield from self._first_level(level, groups, m, rng)
            sets = yield from cycle.run(coarse, rng)
            del coarse
        elif m > (k or 0):
            sets = yield from cycle.run((yield from contract(level, groups, m, objective.rule)), rng)
        else:
            sets = Sets(np.arange(m, dtype=label_dtype(m)), m, objective)
        if groups.max() == len(sets.labels):
            labels = _with_strays(level, np.append(sets.labels, sets.k)[groups], sets.k)
        else:
            if sets.finer:
                sets = sets._replace(finer=sets.finer._replace(labels=sets.finer.labels[groups]))
            labels = relabel(groups, sets.labels)
        del groups
        return (yield from self._refine(level, sets._replace(labels=labels), rng))

    def _first_level(self, level: Level, groups: np.ndarray, m: int, rng: np.random.Generator) -> Steps[Level]:
        """Contract the input by `groups`, which may be changed.

        Where many edges are astray, small groups hold points of other clusters, whose edges would tie those clusters
        together. So the groups first grow larger, and the input's points choose among them again.
        """
        rule, grouping = self.objective.rule, self.grouping
        coarse = yield from contract(level, groups, m, rule)
        is_pure = coarse.loops.sum() >= settings.PURE * coarse.weights.sum()
        if rule not in (LIKELIHOOD, LINKS) or self._keeps_sizes or m == level.n or is_pure:
            return coarse
        enough, larger = max(settings.ROUGH_GROUPS * grouping.k, level.n / settings.ROUGH_SHRINK), np.arange(m)
        enough, weights = enough + np.count_nonzero(coarse.outside == 0), coarse.weights
        while m > enough:
            new, m, grouping = yield from grouping.shrink(coarse, rng)
            if m == coarse.n:
                break
            larger = new[larger]
            if m > enough:
                coarse = yield from contract(coarse, new, m, rule)
        del coarse
        relabel(groups, larger.astype(np.int32), in_place=True)
        if level.block is None:  # the objective's totals of so many groups would be slow to keep and to send
            yield from grouping.choose_again(level, groups, np.bincount(larger, weights), rng)
        else:
            labels = groups.astype(label_dtype(m))
            yield from polish(level, self.objective, labels, m, rng, settings.ROUGH_SWEEPS)
            groups[:] = labels
        return (yield from contract(level, groups, compact(groups, m), rule))

    def _group(self, level: Level, rng: np.random.Generator) -> Steps[tuple[np.ndarray, int, Grouping]]:
        """As `Grouping.shrink`, unless there are few enough points already."""
        k, grouping = self.k or 1, self.grouping
        linked = level.n if level.is_input else int(np.count_nonzero(level.outside))
        enough = dense_groups(k) if self.is_dense else grouping.coarsest
        if level.is_input and not self.is_dense and level.n > settings.SEEDS:
            enough = 2 * k
        if linked <= enough:
            return np.arange(level.n, dtype=np.int32), level.n, grouping
        if not self.is_dense:
            return (yield from grouping.shrink(level, rng))
        # Where every point neighbours every other, the groups are the sets of a larger K.
        labels = random_labels(level.n, enough, rng)
        yield from polish(level, self.objective, labels, enough, rng, settings.DENSE_SWEEPS)
        return (groups := labels.astype(np.int32)), compact(groups, enough), grouping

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
            may_empty = self.k is None and level.is_input  # on a coarse level that would be a merge
            yield from polish(
                level, sets.objective, sets.labels, sets.k, rng, may_empty=may_empty, is_clean=sets.is_clean
            )
            if self.k is None:
                finer = sets.finer and (yield from self._refine(level, sets.finer, rng))
                sets = sets._replace(k=compact(sets.labels, sets.k), finer=finer)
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
    """Place the points labelled k, which have no set yet.

    Sets of under `STRAY_SIZE` points take them, if there are any. Otherwise the largest set does, if they number under
    half its size. Otherwise all the sets share them by size.
    """
    is_stray = labels == k
    sizes, strays = np.bincount(labels, level.sizes, k + 1)[:k], level.sizes[is_stray]
    if (is_tiny := (sizes > 0) & (sizes < settings.STRAY_SIZE)).any():
        sizes = sizes * is_tiny
    elif 2 * strays.sum() < sizes.max():
        sizes = sizes * (np.arange(k) == sizes.argmax())
    places = (np.cumsum(strays) - strays / 2) / max(strays.sum(), 1) * sizes.sum()
    labels[is_stray] = np.searchsorted(np.cumsum(sizes), places)
    return labels.astype(label_dtype(k))
