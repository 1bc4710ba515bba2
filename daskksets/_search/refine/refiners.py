"""The ways in which a cycle refines the sets on each level."""

import numpy as np

from ..._runtime import Steps
from ..context import Context, Refiner
from ..labels import compact, label_dtype, spare_sets
from ..level import Level
from ..sets import Sets
from .balancing import balance
from .polishing import polish


def keep_count(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    yield from polish(level, sets.objective, sets.labels, sets.k, rng, is_clean=sets.is_clean)
    return sets


def drop_emptied(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """Only the input's points may empty a set. On a coarse level that would be a merge."""
    yield from polish(level, sets.objective, sets.labels, sets.k, rng, may_empty=level.is_input, is_clean=sets.is_clean)
    finer = sets.finer and (yield from drop_emptied(context, level, sets.finer, rng))
    return sets._replace(k=compact(sets.labels, sets.k), finer=finer)


def found_and_empty(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """For an objective that settles the number of sets by itself."""
    if sets.k == level.n:  # each point is a set, since none would gain by joining another
        return sets
    labels = sets.labels.astype(label_dtype(room := sets.k + spare_sets(sets.k)), copy=False)
    yield from polish(level, sets.objective, labels, room, rng, may_empty=True, may_found=True)
    return sets._replace(labels=labels, k=compact(labels, room))


def above_input(refine: Refiner, context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """Leave the input's points to the sweeps that follow the cycle, if those go by the same objective."""
    if level.is_input and sets.objective.rule == context.objective.rule:
        return sets
    return (yield from refine(context, level, sets, rng))


def even_out(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    yield from balance(level, context.survey, context.limits, sets.labels, sets.k, rng)
    return sets


def leave_as_they_are(context: Context, level: Level, sets: Sets, rng: np.random.Generator) -> Steps[Sets]:
    """The merges have met limits on the sizes, which the moves of whole groups would break."""
    yield from ()
    return sets
