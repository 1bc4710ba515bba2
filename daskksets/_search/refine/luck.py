"""Where K is free: telling the sets that a random graph would have too from those that mean something."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import LINKS, SIZE, T, W
from ..._runtime import Steps
from .. import settings
from ..coarsen.contraction import contract
from ..initial.merging import Merger, sure_links
from ..labels import compact, label_dtype, relabel
from ..level import Level
from ..objective import Objective
from ..sets import Sets
from ..survey import Survey
from ..totals import sum_sets
from .polishing import polish


def dissolve_lucky_sets(level: Level, sets: Sets, survey: Survey, rng: np.random.Generator) -> Steps[Sets]:
    """Where some sets are no tighter than luck, merge further for as long as that explains the graph better.

    Such sets are the pieces of a cluster without inner structure, or mixtures that no single move undoes. Sets that
    fit the noise may explain the graph well, so merging also goes on while all may be luck, and under signs.
    """
    modularity = Objective.modularity_of_links(survey)
    judge = modularity if survey.is_signed else Objective.likelihood(survey)

    def polished(labels: np.ndarray, k: int) -> Steps[tuple[Sets, float]]:
        yield from polish(level, judge, labels, k, rng, may_empty=True)
        k = compact(labels, k)
        return sets._replace(labels=labels, k=k), judge.value((yield from sum_sets(level, judge, labels, k)).totals)

    value = None
    while _are_lucky(*(yield from sum_sets(level, judge, sets.labels, sets.k)).totals[[T, W, SIZE]], survey).any():
        if value is None:
            sets, value = yield from polished(sets.labels, sets.k)
        merger = Merger((yield from contract(level, sets.labels, sets.k, judge.rule)), modularity)
        while (yield from merger.round(sure_links(merger.base, survey)[-1]._replace(least_surprise=-1.0), sets.k)):
            pass
        while (yield from merger.round(Scoring(True), sets.k, only=_are_lucky_and_light(merger.top, survey))):
            pass
        if (k := merger.top.n) == sets.k:
            break
        fewer, new_value = yield from polished(relabel(sets.labels, merger.groups.astype(label_dtype(k))), k)
        if new_value <= value and not (survey.is_signed or (yield from doubt_of_network(level, sets, survey))):
            break
        sets, value = fewer._replace(doubt=""), new_value  # the runs differed over sets that are now gone
    return sets


def doubt_of_network(level: Level, sets: Sets, survey: Survey) -> Steps[str]:
    """Why these sets may be no more than luck, or nothing."""
    totals = (yield from sum_sets(level, Objective(LINKS), sets.labels, sets.k)).totals
    if np.count_nonzero(totals[W]) < 2:
        return "no split of it does better than one of a random graph"
    if not survey.is_signed:
        found, by_luck = (np.average(side, weights=totals[W]) for side in _tightness(*totals[[T, W, SIZE]], survey))
        if found < by_luck:
            return f"its modularity is {found:.2f}, and a random graph's may reach {by_luck:.2f}"
    return ""


def doubt_of_runs(level: Level, best: Sets, others: list[Sets]) -> str:
    """Why these sets may be arbitrary, or nothing. Each run cuts a round blob into tight sets, but not the same ones."""
    import scipy.sparse

    agreements, sizes = [], level.sizes if len(level.sizes) else np.ones(level.n)
    for other in others:
        shared = scipy.sparse.csr_array((sizes, (best.labels, other.labels))).tocoo()
        ours, theirs = shared.sum(axis=1), shared.sum(axis=0)
        shared.data *= 2 / (ours[shared.row] + theirs[shared.col])
        agreements.append(shared.max(axis=1).toarray().ravel() @ ours / ours.sum())
    if not others or (agreement := float(np.mean(agreements))) >= settings.AGREEMENT:
        return ""
    return f"independent runs find different sets, which overlap by only {agreement:.0%}"


def _are_lucky_and_light(sets: Level, survey: Survey) -> np.ndarray:
    is_light = sets.weights < settings.LIGHT_SET * (sets.weights @ sets.weights) / sets.weights.sum()
    return is_light & _are_lucky(sets.loops, sets.weights, sets.sizes, survey)


def _are_lucky(inside: np.ndarray, weights: np.ndarray, sizes: np.ndarray, survey: Survey) -> np.ndarray:
    return np.less(*_tightness(inside, weights, sizes, survey)) & (weights > 0)


def _tightness(
    inside: np.ndarray, weights: np.ndarray, sizes: np.ndarray, survey: Survey
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each set's weight that stays inside beyond chance, and what a set of a random graph may reach."""
    shares, weights = weights / (survey.linked or 1.0), np.maximum(weights, 1e-300)
    expected = shares * max(survey.total - survey.trace, 0.0) / (survey.linked or 1.0)
    # After Reichardt and Bornholdt's modularity of a random graph, which is less for few sets.
    noise, rest = (
        np.minimum(survey.observation * sizes / weights, 1.3 / max(survey.degree, 1e-9)) ** 0.5,
        np.maximum(1 - shares, 0),
    )
    return inside / weights - expected, np.minimum(
        settings.LUCKY_TIGHTNESS * noise * rest**0.4, settings.SURE_TIGHTNESS * rest
    )
