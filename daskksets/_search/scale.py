"""Choosing between the fine scale, of duplicates and other small groups, and the coarse one of communities.

Scored pairs are first searched by the objective "compact". Its sets are kept if they hold most of the weight, unless
they are plainly the pieces of loose groups, or plainly blocks of several tight ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.move_rule import SIZE, T
from .._runtime import Steps
from . import policy
from .level import Level
from .objective import is_repellent, usual_resolution
from .policy import Problem
from .sets import Sets
from .settings import Settings
from .survey import Survey
from .totals import sum_totals


class Trial(NamedTuple):
    """What a search at the fine scale came to, with K free."""

    k: int
    cut: float  # the share of the positive weight that lies between the sets
    explained: float  # the share of the squared weights that one value for each set explains; 1 for even cliques
    matched: int  # the points that are not alone
    largest: int  # and those of the largest set


Search = Callable[[Problem], Steps[Trial]]


def is_open(problem: Problem) -> bool:
    """Whether the fine scale is to be tried."""
    settings = problem.settings
    survey, k = problem.survey, problem.k
    if (
        problem.objective != "auto"
        or problem.chosen
        or problem.kind != "similarity"
        or survey.linked <= survey.negative
    ):
        return False
    if k and (k < max(problem.shape.n / settings.fine_size, settings.fine_count) or policy.wants_even_parts(problem)):
        return False
    if policy.is_dense(problem) and not problem.is_thresholded:
        return survey.negative >= settings.dense_repellent * survey.linked
    return problem.is_thresholded or not _are_counts(survey, settings)


def settle(problem: Problem, search: Search) -> Steps[Problem]:
    """The problem with the objective and the price of the fine scale, if trials speak for it; or else as it is."""
    settings = problem.settings
    if not is_open(problem):
        return problem
    survey, k = problem.survey, problem.k
    # Signs say by themselves where sets end. A price keeps out scores of next to nothing, and so does a threshold.
    name = "cpm" if k is None and is_repellent(survey) else "compact"
    price = 0.0 if k is None and problem.is_thresholded else usual_resolution(name, survey)
    fine = replace(problem, k=None, objective=name, resolution=price)
    if not _are_real(survey, settings, found := (yield from search(fine))):
        return problem
    if _may_be_pieces(survey, settings, found) and found.k > (k or 0):
        loose = replace(fine, objective="cpm", resolution=_rounded(settings.loose_price * survey.high_entry))
        larger = yield from search(loose)
        if found.cut > settings.many_cut + settings.loose_ratio * larger.cut:
            if 2 * larger.largest < larger.matched:
                fine, found = loose, larger
            elif found.explained < settings.fine_explained:  # a small network, which so low a price does not divide
                return problem
    if k is not None:
        return problem if found.k > settings.fine_merging * k else (yield from _priced_for(k, fine, found, search))
    if fine.objective == "compact" and not problem.is_thresholded and (gap := _gap_in_scores(survey, settings)):
        strict = replace(fine, resolution=gap)
        found, before = (yield from search(strict)), found
        above = (scores := survey.usual_sizes)[scores > gap].sum() / scores.sum()
        if found.matched >= settings.still_matched * before.matched and 1 - found.cut >= settings.transitive * above:
            return strict
    return fine


def judged(level: Level, survey: Survey, sets: Sets) -> Steps[Trial]:
    totals = yield from sum_totals(level, sets.objective, sets.labels, sets.k)
    inside, sizes, positive = totals[T], totals[SIZE], survey.linked - survey.negative
    squares = ((inside / survey.high_entry) ** 2 / np.maximum(sizes * (sizes - 1), 1)).sum() * survey.high_entry**2
    cut, explained = float(1 - inside.sum() / positive), float(squares / survey.squares)
    return Trial(sets.k, cut, explained, int(sizes[sizes > 1].sum()), int(sizes.max()))


def _are_real(survey: Survey, settings: Settings, found: Trial) -> bool:
    """Whether one value for each set explains most of the weights, or the sets hold most of the weight.

    The second says nothing of nearest neighbours, whose every patch does, and less where the weights have a long
    tail, since a few hubs may hold them.
    """
    holds = 1 - found.cut >= settings.fine_inside[_has_tail(survey, settings)] and not (
        survey.is_like_knn and survey.has_floor
    )
    return is_repellent(survey) or holds or found.explained >= settings.fine_explained


def _may_be_pieces(survey: Survey, settings: Settings, found: Trial) -> bool:
    """Whether the sets cut many links, and are far from cliques. A long tail of weights hides cliques."""
    complete = settings.fine_explained if _has_tail(survey, settings) else settings.complete
    return not survey.is_signed and found.cut > settings.many_cut and found.explained < complete


def _priced_for(k: int, fine: Problem, found: Trial, search: Search) -> Steps[Problem]:
    """Bisect the price of a pair until just over k sets come out. Merging then makes them k."""
    low = price = fine.resolution or 0.0
    high, enough = 2 * fine.survey.high_entry, None
    for _ in range(fine.settings.price_trials * (found.k < k)):
        price = _rounded(math.sqrt(low * high))
        if (count := (yield from search(replace(fine, resolution=price))).k) < k:
            low = price
        else:
            high = enough = price
        if k <= count <= k * (1 + fine.settings.near_count):
            break
    return replace(fine, k=k, resolution=enough or price)


def _gap_in_scores(survey: Survey, settings: Settings) -> float | None:
    """A score that few pairs have, with a peak of high ones above it and most of the weight below; if there is one."""
    if len(scores := survey.usual_sizes) < 2 or survey.is_signed or scores[0] == scores[-1]:
        return None
    width = (scores[-1] - scores[0]) / 8
    middles = scores[0] + width * np.arange(0.5, 7.6, 0.25)
    counts = scores.searchsorted(middles + width / 2, "right") - scores.searchsorted(middles - width / 2)
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    is_between = (middles > survey.entry_below(0.5)) & (middles < settings.copies * scores[-1])
    depths = np.where(is_between, (counts + 2 * np.sqrt(counts + 1)) / np.maximum(peaks, 1), 1)
    return _rounded(middles[depths.argmin()]) if depths.min() < settings.gap_depth else None


def _rounded(price: float) -> float:
    return float(f"{price:.3g}")


def _has_tail(survey: Survey, settings: Settings) -> bool:
    return survey.entry_below(0.95) > settings.long_tail * survey.entry_below(0.5)


def _are_counts(survey: Survey, settings: Settings) -> bool:
    """Whether the weights are multiples of one unit, as where edges are unweighted, counted or mutual.

    Rounded scores are that too. But their weight gathers near a top that is many units high.
    """
    sizes = survey.usual_sizes
    if not len(sizes := sizes[sizes > 0]):
        return True
    units, middle = np.quantile(sizes, [[0.01], [0.1]], method="lower"), survey.entry_below(0.5)
    is_whole = (np.abs(sizes / units - np.rint(sizes / units)) < 1e-4) & (sizes < 1e4 * units)
    is_low = (middle <= settings.few_units * units[:, 0]) | (survey.entry_below(0.95) > 2 * middle)
    return bool((is_low & ((sizes * is_whole).sum(axis=1) >= settings.counted * sizes.sum())).any())
