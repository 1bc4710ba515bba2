"""The ways in which a cycle gathers a level's points into the groups of the next level."""

from dataclasses import replace

import numpy as np

from ..._kernels.move_rule import PAIRS, W
from ..._runtime import Steps
from ..context import Context, Groups
from ..labels import compact, label_dtype, random_labels
from ..level import Level
from ..refine.polishing import polish
from ..room import room_to_group, room_to_move
from ..sets import Sets
from ..settings import Settings
from ..totals import sum_totals, totals_of_points
from .grouping import Grouping, most_sets, seed_spacing


def by_local_moves(context: Context, level: Level, rng: np.random.Generator) -> Steps[Groups | None]:
    """Small groups under a cap, until there are few enough."""
    grouping = _grouping(context)
    enough = 2 * (context.k or 1) if level.is_input and level.n > context.settings.seeds else grouping.coarsest
    if level.linked <= enough:
        return None
    groups, m, grouping = yield from grouping.shrink(level, rng)
    return Groups(groups, m, grouping.relaxation) if m < level.n else None


def by_first_moves(context: Context, level: Level, rng: np.random.Generator) -> Steps[Groups | None]:
    """The same for the input alone, and without seeds. Their gain is that of "cpm", and is far quicker to work out."""
    if not level.is_input:
        return None
    yield from room_to_group(level.n, level.n)
    groups, m = yield from _grouping(context).find(level, rng, from_seeds=False)
    return Groups(groups, m) if (context.k or 0) <= m < level.n else None


def by_sweeps(context: Context, level: Level, rng: np.random.Generator) -> Steps[Groups | None]:
    """Where every point neighbours every other, the groups are the sets of a larger K."""
    if level.linked <= (m := dense_groups(context.k or 1, context.settings)):
        return None
    labels = random_labels(level.n, m, rng)
    yield from polish(level, context.objective, labels, m, rng, context.settings.dense_sweeps)
    return Groups(groups := labels.astype(np.int32), compact(groups, m))


def by_objective(context: Context, level: Level, rng: np.random.Generator) -> Steps[Groups | None]:
    """Each point starts as a set, and moves as the objective says: a level of the Louvain method."""
    yield from room_to_move(context.n, level.n, level.block is not None)
    labels = np.arange(level.n, dtype=label_dtype(level.n))
    totals = yield from totals_of_points(level, context.objective, labels)
    yield from polish(
        level,
        context.objective,
        labels,
        level.n,
        rng,
        may_empty=True,
        totals=totals,
        few_moves=context.settings.few_moves,
    )
    del totals
    m = compact(groups := labels.astype(np.int32, copy=False), level.n)
    return Groups(groups, m) if (context.k or 0) <= m < level.n else None


def within_sets(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Groups]:
    """Small groups of which none crosses the sets."""
    grouping = replace(_grouping(context), k=max(sets.k // 4, 1), relaxation=1, is_capped=not context.revise)
    grouping = replace(grouping, spares_complete=context.frees_rare_groups and bool(context.revise))
    from_seeds = level.block is None
    if context.spots_new_groups:  # seeds far apart would miss a small one
        from_seeds = (
            seed_spacing(level.n, grouping.k, context.settings) <= context.settings.most_spacing
            and context.objective.rule != PAIRS
        )
    if not (from_seeds and level.is_input) and level.block is None:
        yield from room_to_group(context.n, level.n)
    return Groups(*(yield from grouping.find(level, rng, sets.labels, from_seeds)))


def dense_groups(k: int, settings: Settings) -> int:
    """How many groups a dense matrix is contracted to."""
    return max(settings.dense_groups, min(8 * k, 2 * settings.dense_groups), 2 * k)


def is_impure(first: Level) -> bool:
    """Whether the first groups keep so little inside that many of their points must be in the wrong one."""
    return bool(first.loops.sum() < first.settings.pure * first.weights.sum())


def rough_count(context: Context, first: Level) -> float:
    """The number of groups that impure ones grow to."""
    settings = context.settings
    linked = max(
        settings.rough_groups * (context.k or settings.free_k), min(context.n / settings.rough_shrink, settings.seeds)
    )
    return linked + first.n - first.linked


def choose_again(context: Context, level: Level, groups: np.ndarray, m: int, rng: np.random.Generator) -> Steps[None]:
    """Move the input's points among the m `groups` that they have."""
    labels = groups.astype(label_dtype(m))
    if level.block is None:  # the totals of so many groups would be slow to keep and to send
        weights = (yield from sum_totals(level, context.objective, labels, m))[W]
        yield from _grouping(context).choose_again(level, groups, weights, rng)
        return
    yield from polish(level, context.objective, labels, m, rng, context.settings.rough_sweeps)
    groups[:] = labels


def _grouping(context: Context) -> Grouping:
    k, survey, objective = context.k, context.survey, context.objective
    spare = 0 if k else most_sets(context.n, survey.entries)
    resolution = objective.c if objective.rule == PAIRS else context.resolution
    sought = k or context.settings.free_k
    return Grouping(
        survey,
        context.settings,
        objective.rule,
        context.n,
        sought,
        context.most_size,
        spare,
        bool(k) or context.is_mesh,
        resolution,
        context.relaxation,
    )
