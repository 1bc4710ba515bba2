"""The ways in which a cycle solves a level that grouping no longer shrinks."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import LIKELIHOOD, STRENGTH
from ..._runtime import Steps
from ..context import Context, Groups
from ..labels import label_dtype
from ..level import Level
from ..objective import Objective
from ..sets import Sets, with_strays
from .clean_cuts import clean_cut
from .counting import as_sets
from .merging import Merger, merge_down


def merge_to_count(context: Context, level: Level, rng: np.random.Generator) -> Steps[Sets | Groups]:
    """A clean cut into K sets if there is one. Otherwise the level is merged some way towards K."""
    k, objective, survey = context.k or 1, context.objective, context.survey
    if level.n <= k:
        return Sets(np.arange(level.n, dtype=label_dtype(k)), k, objective)
    seeks = context.seeks_clean_cut and objective.rule == LIKELIHOOD
    if seeks and (clean := (yield from clean_cut(level, objective, survey, k))) is not None:
        # The likelihood would gladly move half of a large set into a small one, and so spoil the cut.
        return Sets(with_strays(level, clean, k), k, Objective(STRENGTH), is_clean=True)
    m = max(k, level.n // context.settings.groups_per_set)
    return Groups(*(yield from merge_down(level, objective, survey, k, m, rng, context.is_above_runs)))


def take_groups(context: Context, level: Level, rng: np.random.Generator) -> Steps[Sets]:
    """The objective has done the grouping, so the groups are the sets."""
    yield from ()
    return Sets(np.arange(level.n, dtype=label_dtype(level.n)), level.n, context.objective)


def merge_within_limits(context: Context, level: Level, rng: np.random.Generator) -> Steps[Sets]:
    """Merge while that raises the objective, and keeps to the limits on the sizes."""
    merger, gaining = Merger(level, context.objective), Scoring(most_size=context.most_size, least_score=0.0)
    while (yield from merger.round(gaining, level.n)):
        pass
    return (yield from as_sets(merger, merger.groups, context.limits))
