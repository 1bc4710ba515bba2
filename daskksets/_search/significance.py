"""Where K is free: telling the sets that a random graph would have too from those that mean something."""

import numpy as np

from .._kernels.merging import Scoring
from .._kernels.move_rule import LINKS, SIZE, T, W
from .._runtime import Steps
from .coarsen.contraction import contract
from .labels import compact, label_dtype, relabel
from .level import Level
from .objective import Objective
from .refine.polishing import polish
from .sets import Sets
from .settings import Settings
from .solve.merging import Merger, significant_links
from .survey import Survey
from .totals import sum_totals


def significant_sets(
    level: Level, sets: Sets, survey: Survey, rng: np.random.Generator, may_merge: bool
) -> Steps[Sets]:
    """Merge the *insignificant* sets, which keep no more weight inside than the best sets of a random graph would.

    A real network that is small or sparse need not stand out from a random one. So a tiny graph keeps its sets, and
    so does one that had a fair modularity and would be left with one set. Their `doubt` then says so.
    """
    settings, modularity = level.settings, Objective.modularity_of_links(survey)

    def are_many(totals: np.ndarray) -> bool:
        chosen = _are_insignificant(totals, survey, settings)
        return max(totals[W, chosen].sum() / (totals[W].sum() or 1.0), chosen.mean()) > settings.negligible

    totals = yield from sum_totals(level, modularity, sets.labels, sets.k)
    if level.block is None and (are_many(totals) or _doubt(totals, survey, settings)):  # their points may be unrefined
        yield from polish(level, sets.objective, sets.labels, sets.k, rng, may_empty=True, totals=totals)
        sets = sets._replace(k=compact(sets.labels, sets.k))
        totals = yield from sum_totals(level, modularity, sets.labels, sets.k)
    if may_merge and (level.n > settings.tiny or survey.is_signed) and are_many(totals):
        fewer, new_totals = yield from _dissolved(level, sets._replace(labels=sets.labels.copy()), survey, rng)
        if np.count_nonzero(new_totals[SIZE] > 1) > 1 or modularity.value(totals) < settings.fair_modularity:
            sets, totals = fewer, new_totals
    return sets._replace(doubt=_doubt(totals, survey, settings) or sets.doubt)


def _dissolved(level: Level, sets: Sets, survey: Survey, rng: np.random.Generator) -> Steps[tuple[Sets, np.ndarray]]:
    """Insignificant sets are the pieces of a cluster without inner structure, or mixtures that no single move undoes.

    Merging stops when the objective no longer rises. But sets that fit the noise may score well, so it goes on
    regardless while insignificant sets hold most of the weight, and on a graph with negative weights.
    """
    modularity, settings = Objective.modularity_of_links(survey), level.settings
    judge = modularity if survey.is_signed else Objective.likelihood(survey, 2)  # which leans to few sets

    def polished(labels: np.ndarray, k: int) -> Steps[tuple[Sets, np.ndarray]]:
        yield from polish(level, judge, labels, k, rng, may_empty=True)
        k = compact(labels, k)
        return sets._replace(labels=labels, k=k), (yield from sum_totals(level, judge, labels, k))

    sets, totals = yield from polished(sets.labels, sets.k)
    while share := _insignificant_share(totals, survey, settings):
        merger = Merger((yield from contract(level, sets.labels, sets.k, judge.rule)), modularity)
        while (
            yield from merger.round(significant_links(merger.base, survey)[-1]._replace(least_surprise=-1.0), sets.k)
        ):
            pass
        while (yield from merger.round(Scoring(True), sets.k, only=_are_insignificant_and_light(merger.top, survey))):
            pass
        while share > 0.5 and 2 * (top := merger.top).n > sets.k + 1:
            if not (
                yield from merger.round(
                    Scoring(True), 1 + top.n // 4, only=_are_insignificant(_totals(top), survey, settings)
                )
            ):
                break
        if (k := merger.top.n) == sets.k:
            break
        fewer, new_totals = yield from polished(relabel(sets.labels, merger.groups.astype(label_dtype(k))), k)
        if judge.value(new_totals) <= judge.value(totals) and not (share > 0.5 or survey.is_signed):
            break
        sets, totals = fewer._replace(doubt=""), new_totals  # the runs differed over sets that are now gone
    return sets, totals


def _insignificant_share(totals: np.ndarray, survey: Survey, settings: Settings) -> float:
    return float(totals[W, _are_insignificant(totals, survey, settings)].sum() / (totals[W].sum() or 1.0))


def _doubt(totals: np.ndarray, survey: Survey, settings: Settings) -> str:
    """Why sets with these totals may be no more than chance, or nothing."""
    if np.count_nonzero(totals[W]) < 2:
        return "no split of it does better than one of a random graph"
    if not survey.is_signed:
        found, by_chance = (
            np.average(side, weights=totals[SIZE] * (totals[W] > 0)) for side in _tightness(totals, survey, settings)
        )
        if found < by_chance:
            return f"its modularity is {found:.2f}, and a random graph's may reach {by_chance:.2f}"
    return ""


def doubt_of_runs(level: Level, best: Sets, others: list[Sets]) -> str:
    """Why these sets may be arbitrary, or nothing. Each run cuts a round blob into tight sets of its own."""
    recurring = [
        np.average(_agreement(level, best, one) > level.settings.same_set, weights=_sizes(level)) for one in others
    ]
    is_arbitrary = sum(recurring) < level.settings.recurring * len(others)
    return "independent runs of the search have hardly a set in common" if is_arbitrary else ""


def has_real_subsets(level: Level, survey: Survey, clean: Sets, finer: Sets, others: list[Sets]) -> Steps[bool]:
    """Whether the sets into which `finer` divides the `clean` ones mean something.

    A group without inner structure falls into pieces that are no tighter than chance. Those of a blob are tight, but
    alike in weight and in how much of it leads outside, and the other runs find different ones. Agreement counts
    only on the input level, since runs from a coarse level share their groups, and not among nearest neighbours,
    where the shape of a small blob decides its cuts.
    """
    settings = level.settings
    totals = yield from sum_totals(level, Objective(LINKS), finer.labels, finer.k)
    inside, weights, totals[SIZE] = totals[T], totals[W], np.bincount(finer.labels, _sizes(level), finer.k)
    divided = _sizes(level) * (_agreement(level, clean, finer) <= settings.same_set) * (weights > inside)[finer.labels]
    if 2 * divided @ _are_insignificant(totals, survey, settings)[finer.labels] >= divided.sum():
        return False
    agreement = np.mean([divided @ _agreement(level, finer, other.finer or other) for other in others]) / divided.sum()

    def spread(values: np.ndarray) -> float:
        logs = np.log(np.maximum(values, 1e-300))[finer.labels]
        usual = np.bincount(clean.labels, divided * logs) / np.maximum(np.bincount(clean.labels, divided), 1)
        return float(divided @ (logs - usual[clean.labels]) ** 2 / divided.sum()) ** 0.5

    variety = spread(weights) + spread(1 - inside / np.maximum(weights, 1e-300))
    recurs = level.is_input and not survey.has_floor and agreement > settings.blob_agreement
    return bool(variety > settings.blob_variety or recurs)


def _agreement(level: Level, sets: Sets, other: Sets) -> np.ndarray:
    """For each point, the F1 score of its set against the most similar one of `other`."""
    import scipy.sparse

    shared, best = scipy.sparse.csr_array((_sizes(level), (sets.labels, other.labels))).tocoo(), np.zeros(sets.k)
    np.maximum.at(best, shared.row, 2 * shared.data / (shared.sum(axis=1)[shared.row] + shared.sum(axis=0)[shared.col]))
    return best[sets.labels]


def _sizes(level: Level) -> np.ndarray:
    return np.ones(level.n) if level.is_input else level.sizes


def _are_insignificant_and_light(sets: Level, survey: Survey) -> np.ndarray:
    settings = sets.settings
    is_light = sets.weights < settings.light_set * (sets.weights @ sets.weights) / sets.weights.sum()
    return is_light & _are_insignificant(_totals(sets), survey, settings)


def _totals(sets: Level) -> np.ndarray:
    return np.array([sets.loops, sets.weights, sets.sizes])


def _are_insignificant(totals: np.ndarray, survey: Survey, settings: Settings) -> np.ndarray:
    return np.less(*_tightness(totals, survey, settings)) & (totals[W] > 0)


def _tightness(totals: np.ndarray, survey: Survey, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The share of each set's weight that stays inside beyond chance, and what a set of a random graph may reach."""
    shares, weights = totals[W] / (survey.linked or 1.0), np.maximum(totals[W], 1e-300)
    expected = shares * max(survey.total - survey.trace, 0.0) / (survey.linked or 1.0)
    # After Reichardt and Bornholdt's modularity of a random graph, which is less for few sets.
    noise = np.minimum(survey.observation * totals[SIZE] / weights, 1.3 / max(survey.degree, 1e-9)) ** 0.5
    rest = np.maximum(1 - shares, 0)
    by_chance = np.minimum(settings.random_tightness * noise * rest**0.4, settings.significant_tightness * rest)
    return totals[T] / weights - expected, by_chance
