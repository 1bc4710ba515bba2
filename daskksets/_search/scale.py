"""Choosing between the fine scale, of duplicates and other small groups, and the coarse one of communities.

Scored pairs are first searched by the objective "compact". Its sets are kept if they hold most of the weight.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import SIZE, T
from .._runtime import Steps
from . import policy, settings
from .level import Level
from .objective import is_repellent, usual_resolution
from .policy import Problem
from .sets import Sets
from .survey import Survey
from .totals import sum_totals


class Trial(NamedTuple):
    """What a search at the fine scale came to, with K free."""

    resolution: float
    k: int
    is_good: bool


def is_open(problem: Problem) -> bool:
    """Whether the fine scale is to be tried."""
    survey, k = problem.survey, problem.k
    if (
        problem.objective != "auto"
        or problem.chosen
        or problem.kind != "similarity"
        or survey.linked <= survey.negative
    ):
        return False
    if k and (k < max(problem.shape.n / settings.FINE_SIZE, settings.FINE_COUNT) or policy.wants_even_parts(problem)):
        return False
    if policy.is_dense(problem) and not problem.is_thresholded:
        return survey.negative >= settings.DENSE_REPELLENT * survey.linked
    return problem.is_thresholded or not _are_counts(survey)


def next_trial(problem: Problem, trials: list[Trial]) -> Problem | None:
    """With K given, the price of a pair is bisected until about K sets come out."""
    if not trials:
        return _fine(replace(problem, k=None), None, problem.k is None) if is_open(problem) else None
    k, top = problem.k, problem.survey.high_entry
    if k is None or not _is_fine(problem, trials) or trials[0].k >= k or len(trials) == settings.PRICE_TRIALS:
        return None
    if any(k <= trial.k <= k * (1 + settings.NEAR_COUNT) for trial in trials):
        return None
    low = max(settings.COMPACT_PRICE * top, *(trial.resolution for trial in trials if trial.k < k))
    high = min([2 * top, *(trial.resolution for trial in trials if trial.k >= k)])
    return _fine(replace(problem, k=None), float(f"{math.sqrt(low * high):.3g}"), False)


def judged(level: Level, trial: Problem, sets: Sets) -> Steps[Trial]:
    """Sets are good if one value for each explains most of the weights, or if they hold most of the weight.

    The second says nothing of nearest neighbours, whose every patch does, and less where the weights have a long
    tail, since a few hubs may hold them.
    """
    survey, totals = trial.survey, (yield from sum_totals(level, sets.objective, sets.labels, sets.k))
    inside = totals[T] / survey.high_entry
    explained = (inside**2 / np.maximum(totals[SIZE] * (totals[SIZE] - 1), 1)).sum() * survey.high_entry**2
    positive = survey.linked - survey.negative
    has_tail = survey.entry_below(0.95) > settings.LONG_TAIL * survey.entry_below(0.5)
    holds = totals[T].sum() >= settings.FINE_INSIDE[has_tail] * positive and not (
        survey.is_like_knn and survey.has_floor
    )
    is_good = is_repellent(survey) or holds or explained >= settings.FINE_EXPLAINED * survey.squares
    return Trial(trial.resolution or 0.0, sets.k, bool(is_good))


def settled(problem: Problem, trials: list[Trial]) -> Problem:
    """The problem at the fine scale, if the trials speak for it, and otherwise as it is."""
    if not _is_fine(problem, trials):
        return problem
    enough = [trial.resolution for trial in trials if trial.k >= (problem.k or 0)]
    return _fine(problem, min(enough, default=trials[-1].resolution), problem.k is None)


def _is_fine(problem: Problem, trials: list[Trial]) -> bool:
    return bool(trials) and trials[0].is_good and trials[0].k <= settings.FINE_MERGING * (problem.k or trials[0].k)


def _fine(problem: Problem, resolution: float | None, is_free: bool) -> Problem:
    """Signs say by themselves where sets end, so with K free they get correlation clustering.

    A price keeps out the pairs that score next to nothing, and a threshold leaves none of those.
    """
    name = "cpm" if is_free and is_repellent(problem.survey) else "compact"
    usual = 0.0 if is_free and problem.is_thresholded else usual_resolution(name, problem.survey)
    price = usual if resolution is None else resolution
    return replace(problem, objective=name, resolution=price)


def _are_counts(survey: Survey) -> bool:
    """Whether the weights are multiples of one unit, as where edges are unweighted, counted or mutual.

    Rounded scores are that too. But their weight gathers near a top that is many units high.
    """
    sizes = survey.usual_sizes
    if not len(sizes := sizes[sizes > 0]):
        return True
    units, middle = np.quantile(sizes, [[0.01], [0.1]], method="lower"), survey.entry_below(0.5)
    is_whole = (np.abs(sizes / units - np.rint(sizes / units)) < 1e-4) & (sizes < 1e4 * units)
    is_low = (middle <= settings.FEW_UNITS * units[:, 0]) | (survey.entry_below(0.95) > 2 * middle)
    return bool((is_low & ((sizes * is_whole).sum(axis=1) >= settings.COUNTED * sizes.sum())).any())
