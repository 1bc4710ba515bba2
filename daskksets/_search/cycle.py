"""The multilevel cycle: coarsen, solve, uncoarsen, and repeat within the sets. Each level is a milestone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._runtime import EachItem, Milestone, Steps, run_here
from . import runs
from .coarsen import groupers
from .context import Context, Groups
from .hierarchy import Hierarchy
from .labels import compact, relabel
from .level import Level
from .sets import Sets, projected
from .solve.revising import merge_parts

_WATCHED = 1 << 18  # points, whose labels show how many a refinement has moved


@dataclass
class Progress:
    """How far a cycle has got. With its context, level and seed, this decides all that follows."""

    phase: str = "coarsen"  # the method of `Cycle` that comes next
    steps: int = 0  # made so far; each draws from a random stream of its own
    passes: int = 0  # finished
    maps: list[np.ndarray] = field(default_factory=list)  # as `Hierarchy` takes them
    counts: list[int] = field(default_factory=list)
    sets: Sets | None = None  # of the coarsest level's points
    relaxation: int = 1
    has_merged: bool = False
    is_mending: bool = False  # in a second pass, since the first one's groups were far from pure
    enough: float = 0.0  # the number of rough groups at which they stop growing
    runs: list[Sets] = field(default_factory=list)  # finished, on a level of several partitions
    run: "Progress | None" = None  # of the one under way there


class Cycle:
    """Finds sets of the points of `base`. `state` holds `progress`, and is what a milestone saves."""

    def __init__(self, context: Context, base: Level, seed: list[int], progress: Progress, state: Any = None) -> None:
        self._context, self._seed, self._progress, self._state = context, seed, progress, state
        self._levels = Hierarchy(base, context.objective.rule, progress.maps, progress.counts)

    def run(self) -> Steps[Sets]:
        progress = self._progress
        while progress.phase:
            name, rng = progress.phase, np.random.default_rng([*self._seed, progress.steps])
            context = replace(self._context, relaxation=progress.relaxation)
            if progress.has_merged:
                context = replace(context, seeks_clean_cut=False)
            if progress.is_mending:
                context = replace(context, revise=merge_parts, resolution=self._context.settings.mending_link, passes=1)
                context = replace(context, frees_rare_groups=False)
            progress.phase = yield from getattr(self, f"_{name}")(context, rng)
            progress.steps += 1
            if progress.phase:
                points = progress.counts[-1] if progress.counts else self._levels.base.n
                yield Milestone(self._state, f"level {self._levels.depth}: {points:,} points, after the step {name}")
        assert progress.sets is not None
        return progress.sets

    # The phases. Each works on one level, and returns the name of the next phase.

    def _coarsen(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        level, progress = (yield from self._levels.top()), self._progress
        is_first = self._levels.base.is_input and self._levels.depth == progress.steps == 1 and not progress.passes
        if context.regroups and is_first and level.n < context.n and groupers.is_impure(level):
            progress.enough = groupers.rough_count(context, level)
            return (yield from self._grow_rough_groups(context, rng))
        if context.is_above_runs and (level.block or level.shape.size <= context.settings.runs_size):
            return (yield from self._solve_by_runs(context, rng))
        for grouper in context.groupers:
            if groups := (yield from grouper(context, level, rng)):
                return self._push(groups)
        if level.is_input:  # a solver reads the sums that contraction makes
            return self._push(Groups(np.arange(level.n, dtype=np.int32), level.n))
        if isinstance(found := (yield from context.solve(context, level, rng)), Groups):
            progress.has_merged = True
            return self._push(found._replace(relaxation=progress.relaxation))
        progress.sets = yield from context.refine(context, level, found, rng)
        if context.is_above_runs:  # a further pass would begin at the input
            progress.passes = context.passes
        return self._after_refining()

    def _grow_rough_groups(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        """Where many edges are astray, small groups hold points of other clusters, and would tie those together.

        So the groups first grow larger, and the input's points then choose among them again.
        """
        level, enough = (yield from self._levels.top()), self._progress.enough
        self._levels.drop_finer()
        if level.n > enough and (groups := (yield from groupers.by_local_moves(context, level, rng))):
            self._push(groups)
            if groups.n > enough:
                return "grow_rough_groups"
        return "choose_rough_groups"

    def _choose_rough_groups(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        m = self._progress.counts[-1]
        groups = self._levels.pop()
        while self._levels.depth:
            groups = relabel(self._levels.pop(), groups, in_place=True)
        yield from groupers.choose_again(context, self._levels.base, groups, m, rng)
        return self._push(Groups(groups, compact(groups, m)))

    def _solve_by_runs(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        """Several cycles go on from this level, side by side if it is in memory."""
        level, progress = (yield from self._levels.top()), self._progress
        seed = [*self._seed, progress.steps]

        def start(number: int, own: Progress, state: Any = None) -> Steps[Sets]:
            return Cycle(runs.context_of_run(context, number), level, [*seed, number], own, state).run()

        def whole_run(number: int) -> Sets:
            return run_here(runs.valued(context, level, start(number, Progress(relaxation=progress.relaxation))))

        if level.block is None:
            while len(progress.runs) < context.runs:
                progress.run = progress.run or Progress(relaxation=progress.relaxation)
                progress.runs.append(
                    (yield from runs.valued(context, level, start(len(progress.runs), progress.run, self._state)))
                )
                progress.run = None
            found, progress.runs = progress.runs, []
        elif level.shape.size < context.settings.serial_size and not context.limits.limits_sizes:
            (found,) = yield EachItem("multilevel", lambda _: list(map(whole_run, range(context.runs))), 1)
        else:
            found = yield EachItem("multilevel", whole_run, context.runs)
        progress.sets = yield from runs.choose(context, level, found, _cycle_from, rng)
        progress.passes = context.passes
        return self._after_refining()

    def _uncoarsen(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        settings = context.settings
        groups, progress = self._levels.pop(), self._progress
        assert progress.sets is not None
        while self._levels.is_passed_over(self._levels.depth):
            groups = relabel(self._levels.pop(), groups)
        level = yield from self._levels.top()
        progress.sets = projected(progress.sets, groups, level)
        del groups
        watched = progress.sets.labels[:: 1 + level.n // _WATCHED].copy()
        sets = progress.sets = yield from context.refine(context, level, progress.sets, rng)
        if level.is_input and level.n > settings.most_spacing * settings.most_seeds and progress.enough:
            progress.enough, now = 0.0, sets.labels[:: 1 + level.n // _WATCHED]
            if _share_moved(watched, now) > settings.impure_moves and not sets.is_clean:
                progress.is_mending = True
                return "coarsen_within_sets"
        return self._after_refining()

    def _coarsen_within_sets(self, context: Context, rng: np.random.Generator) -> Steps[str]:
        """On the way back up, whole groups can then move."""
        level, progress = (yield from self._levels.top()), self._progress
        sets = progress.sets
        assert sets is not None
        groups = yield from groupers.within_sets(context, level, sets, rng)
        is_last = groups.n == level.n if context.revise else groups.n >= context.settings.last_shrink * level.n
        if is_last and not (context.revise and level.is_input):
            sets = progress.sets = yield from (context.revise or context.refine)(context, level, sets, rng)
            if not context.merges_again:
                return self._after_refining()
            progress.sets = None
            return self._push(Groups(sets.labels.astype(np.int32), sets.k))
        labels = np.empty(groups.n, sets.labels.dtype)
        labels[groups.of_points] = sets.labels
        progress.sets = sets._replace(labels=labels)
        self._levels.push(groups.of_points, groups.n)
        return "coarsen_within_sets"

    def _push(self, groups: Groups) -> str:
        self._levels.push(groups.of_points, groups.n)
        self._progress.relaxation = groups.relaxation
        return "coarsen"

    def _after_refining(self) -> str:
        progress = self._progress
        if self._levels.depth:
            return "uncoarsen"
        assert progress.sets is not None
        progress.passes += 1
        if progress.passes >= self._context.passes or progress.sets.is_clean:
            return ""
        if self._context.k:  # a run may have begun by another objective
            progress.sets = progress.sets._replace(objective=self._context.judge)
        return "coarsen_within_sets"


def _share_moved(before: np.ndarray, after: np.ndarray) -> float:
    """Of the points that did not come with most of their new set. The sets may have been numbered anew."""
    pairs, counts = np.unique(after.astype(np.int64) << 32 | before, return_counts=True)
    return 1 - np.maximum.reduceat(counts, np.flatnonzero(np.diff(pairs >> 32, prepend=-1))).sum() / len(before)


def from_sets(sets: Sets) -> Progress:
    """A cycle that begins by grouping within these sets."""
    return Progress("coarsen_within_sets", sets=sets)


def _cycle_from(context: Context, level: Level, sets: Sets | None, rng: np.random.Generator) -> Steps[Sets]:
    return Cycle(context, level, [int(rng.integers(2**62))], from_sets(sets) if sets else Progress()).run()
