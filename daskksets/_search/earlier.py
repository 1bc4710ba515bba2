"""A start from earlier sets. It is the usual cycle, begun by grouping within them."""

from dataclasses import replace

import numpy as np

from .._kernels.move_rule import PAIRS, T, W
from .._runtime import Steps
from . import policy
from .context import Context
from .labels import compact, label_dtype
from .level import Level
from .objective import Objective
from .policy import Problem
from .refine import refiners
from .refine.polishing import polish
from .sets import Sets
from .solve import revising
from .solve.counting import resolution_for
from .totals import sum_totals


def plan_revision(problem: Problem, resolution: float) -> Context:
    """At the fine scale the objective says what to change. At the coarse one it would move much for little gain."""
    context = replace(policy.plan_cycle(problem), runs=1, passes=1, regroups=False, frees_rare_groups=False)
    if problem.k is None and context.objective.rule == PAIRS:
        return replace(context, spots_new_groups=True)
    return replace(
        context,
        objective=Objective.modularity_of_links(problem.survey, resolution),
        refine=refiners.leave_as_they_are,
        revise=revising.revise if problem.k is None else revising.place_newcomers,
        resolution=resolution * problem.settings.splitting_link,
        merges_again=False,
        spots_new_groups=True,
    )


def with_newcomers(level: Level, problem: Problem, rng: np.random.Generator) -> Steps[tuple[Sets, float]]:
    """The earlier sets, once the new points that are tied to them have joined; and the resolution that suits them."""
    assert problem.earlier is not None
    k, objective = problem.earlier.k, policy.guide(problem)
    is_new = problem.earlier.labels == k
    if problem.k is None and objective.rule == PAIRS:  # each new point starts alone
        labels = problem.earlier.labels.astype(label_dtype(count := k + int(is_new.sum())))
        labels[is_new] = np.arange(k, count)
        yield from polish(level, objective, labels, count, rng, may_empty=True, may_found=True)
        return Sets(labels, compact(labels, count), objective), 1.0
    labels, objective = problem.earlier.labels.copy(), Objective.modularity_of_links(problem.survey)
    totals = yield from sum_totals(level, objective, labels, k + 1)
    if is_new.any():
        yield from polish(level, objective, labels, k + 1, rng, may_empty=True, is_pinned=~is_new, totals=totals)
    if problem.objective == "modularity":
        return Sets(labels, k + 1, objective), 1.0 if problem.resolution is None else problem.resolution
    # A fit from nothing joins sets over links of this share of chance's.
    joining = resolution_for(totals[W], totals[W] - totals[T], problem.survey, problem.settings)
    return Sets(labels, k + 1, objective), min(joining / 2 / problem.settings.splitting_link, 1.0)
