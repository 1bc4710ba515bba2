"""Independent runs of the cycle from one level: how they differ, and what is made of their sets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._kernels.move_rule import LIKELIHOOD
from .._runtime import Steps
from .coarsen.contraction import contract
from .coarsen.groupers import by_local_moves, by_objective
from .context import Context
from .level import Level
from .objective import Objective, network_resolution
from .refine.refiners import leave_as_they_are
from .sets import Sets
from .significance import doubt_of_runs, has_real_subsets
from .solve.revising import free_rare_groups
from .totals import sum_totals

RunCycle = Callable[[Context, Level, Sets | None, np.random.Generator], Steps[Sets]]  # from given sets, or from none


def context_of_run(context: Context, number: int) -> Context:
    """The likelihood's merges can lose their way among large sets, so every second run starts from even ones.

    Moves by the objective alone draw no random numbers, so there the later runs first make small groups that do.
    """
    if number and context.groupers == (by_objective,):
        return replace(context, runs=1, groupers=(by_local_moves, by_objective))
    if number % 2 and context.k and context.objective.rule == LIKELIHOOD:
        even = Objective.modularity_of_links(context.survey, network_resolution(context.k))
        return replace(context, runs=1, objective=even)
    return replace(context, runs=1)


def valued(context: Context, level: Level, run: Steps[Sets]) -> Steps[Sets]:
    """The sets that a run ends in, with their value."""
    sets = yield from run
    totals = yield from sum_totals(level, context.judge, sets.labels, sets.k)
    return sets._replace(
        value=context.judge.value(totals),
        objective=sets.objective if sets.is_guess or sets.is_clean else context.objective,
    )


def choose(context: Context, level: Level, runs: list[Sets], cycle: RunCycle, rng: np.random.Generator) -> Steps[Sets]:
    """The sets that come of these runs."""
    sets = yield from _best(context, level, runs, cycle, rng)
    if not context.frees_rare_groups or sets.is_clean:
        return sets
    parts = {"revise": free_rare_groups, "refine": leave_as_they_are, "resolution": context.settings.rare_link}
    return (yield from cycle(replace(context, runs=1, passes=1, **parts), level, sets, rng))  # type: ignore[arg-type]


def _best(context: Context, level: Level, runs: list[Sets], cycle: RunCycle, rng: np.random.Generator) -> Steps[Sets]:
    """A clean cut, or else the sets with the highest value."""
    best, *others = sorted(runs, key=lambda sets: (not sets.is_clean, -sets.value))
    once = replace(context, runs=1, passes=1)
    if context.combines and not best.is_clean:
        groups = np.zeros(level.n, np.int32)  # those that no run has divided
        for sets in runs:
            groups[:] = np.unique(groups * np.int64(sets.k) + sets.labels, return_inverse=True)[1]
        if (m := int(groups.max()) + 1) <= best.k:
            return best
        coarse = yield from contract(level, groups, m, context.objective.rule)
        sets = yield from cycle(
            replace(context, seeks_clean_cut=False, combines=False, frees_rare_groups=False), coarse, None, rng
        )
        sets = sets._replace(labels=sets.labels[groups])
        last = cycle(once, level, sets, rng) if context.passes > 1 else context.refine(context, level, sets, rng)
        return max(best, (yield from valued(context, level, last)), key=lambda sets: sets.value)
    if not best.is_guess or (best.is_clean and context.is_mesh):
        return best
    if best.finer is None:
        is_cloud = context.survey.is_like_knn or context.survey.unevenness <= context.settings.even_degrees
        return best._replace(doubt=doubt_of_runs(level, best, others)) if is_cloud else best
    # A clean cut joins sets. That is right for the pieces of a blob, but a component may hold real clusters.
    if (yield from has_real_subsets(level, context.survey, best, best.finer, others)):
        return (yield from cycle(once, level, best.finer, rng)) if context.passes > 1 else best.finer
    return best._replace(finer=None)
