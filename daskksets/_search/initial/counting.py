"""How many sets a graph has, from the merges of its coarsest level."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._runtime import Steps
from .. import settings
from ..labels import compact, label_dtype
from ..level import Level
from ..objective import Constraints, Objective
from ..survey import Survey
from .merging import Merger, names_after


def count_sets(
    level: Level, objective: Objective, survey: Survey, limits: Constraints, is_dense: bool, natural
) -> Steps[tuple[np.ndarray, int, bool, str]]:
    """Labels, their number, whether they are a clean cut, and why they may mean little.

    The isolated points share a set, as far as `limits` allow.
    """
    most_size, merger = float(limits.max_size or np.inf), Merger(level, objective)
    groups, is_clean, doubt = yield from (_by_silhouette(merger, survey, most_size) if is_dense else _by_chance(merger, survey, most_size, natural))
    if len(isolated := np.flatnonzero((level.outside == 0) & (level.loops == 0))):
        shares = np.cumsum(level.sizes[isolated]) - level.sizes[isolated]
        groups[isolated] = isolated[np.searchsorted(turns := shares // min(most_size, 2.0**62), turns)]
    k = compact(groups, level.n)
    if limits.min_size:
        yield from merger.regroup(groups, k)
        yield from absorb_small_groups(merger, limits)
        groups, k = merger.groups, merger.top.n
    return groups.astype(label_dtype(k)), k, is_clean, doubt


def absorb_small_groups(merger: Merger, limits: Constraints) -> Steps[None]:
    """Merge each group of under `min_size` points into its closest neighbour, or failing that the lightest group."""
    scoring, least = Scoring(True, float(limits.max_size or np.inf)), limits.min_size or 1
    for strangers in (False, True):
        while (yield from merger.round(scoring, merger.top.n, strangers, only=merger.top.sizes < least)):
            pass


def _by_chance(merger: Merger, survey: Survey, most_size: float, natural) -> Steps[tuple[np.ndarray, bool, str]]:
    """Merge while some link is clearly stronger than chance. A wide gap in the scores, there or beyond, overrules."""
    base, (groups, k) = merger.base, (yield from natural)
    if survey.is_signed:
        return groups, False, "" if k > 1 else "no split of it does better than chance"
    yield from merger.regroup(groups, k)
    sets, linkage = merger.top, Scoring(True, most_size, settings.LUCKY_EDGES * survey.mean_entry)
    while (yield from merger.round(linkage, base.n)):
        pass
    # Separate components count as if one edge joined the two heaviest.
    order, heaviest = np.argsort(-merger.scores, kind="stable"), np.sort(merger.top.weights[merger.top.sizes >= settings.STRAY_SIZE])[-2:]
    last = survey.mean_entry / heaviest.prod() if len(heaviest) == 2 and heaviest.all() else np.inf
    scores = np.append(merger.scores[order], last) * base.weights.sum() ** 2 / (survey.linked or 1.0)
    gaps = scores[:-1] / scores[1:] * np.minimum(scores[:-1], 1) ** settings.POW
    if len(order) and settings.DEBUG: print('      gap', gaps.max().round(1), scores[gaps.argmax()].round(3), k - 1 - gaps.argmax(), k)
    if len(order) and gaps.max() >= settings.GAP:
        return names_after(merger.pairs[order[: gaps.argmax() + 1]], k)[groups], True, ""
    return groups, False, _doubt_of_network(sets, survey)


def _doubt_of_network(sets: Level, survey: Survey) -> str:
    """Why these sets may be no more than chance, or nothing."""
    weights = sets.loops + sets.outside
    if (k := np.count_nonzero(weights)) < 2:
        return "no split of it does better than one of a random graph"
    whole, most = weights.sum(), 1 - 1 / k
    found = sets.loops.sum() / whole - (weights @ weights) / whole**2
    # Reichardt and Bornholdt's modularity of a random graph, which is less for few sets.
    chance = 0.97 * min(survey.observation * sets.sizes.sum() / whole, 1.3 / survey.degree) ** 0.5 * most**0.4
    if found < min(1.15 * chance, 0.7 * most):
        return f"its modularity is {found:.2f}, and a random graph's would be about {chance:.2f}"
    return ""


def _by_silhouette(merger: Merger, survey: Survey, most_size: float) -> Steps[tuple[np.ndarray, bool, str]]:
    """Merge by Ward's rule, and take the number of sets at which the groups' mean silhouette is highest."""
    base, n, scores = merger.base, merger.base.sizes.sum(), {}
    # From each group to each other, the sum of the distances. Similarities count down from that of a point to itself.
    nearest = max(survey.trace / n, survey.sample.max(initial=0.0))
    between = nearest * (np.outer(base.sizes, base.sizes) - np.diag(base.sizes))
    for rows in (yield from base.each("count", lambda rows: rows)):
        between[np.repeat(np.arange(rows.start, rows.stop), np.diff(rows.indptr)), rows.indices] -= rows.data
    while merger.top.n > 2 and (yield from merger.round(Scoring(False, most_size), 1 + merger.top.n // 32, True)):
        sizes, home, groups = merger.top.sizes, merger.groups, np.arange(base.n)
        if len(sizes) <= max(base.n // 2, 2) and np.count_nonzero(sizes > 1) > 1:  # outliers alone make no split
            to_sets = between @ np.eye(len(sizes))[home]
            own = to_sets[groups, home] / np.maximum(sizes[home] - 1, 1)
            to_sets[groups, home] = np.inf
            other = (to_sets / sizes).min(axis=1)
            widths = (other - own) / np.maximum(np.maximum(other, own), 1e-300) * (sizes[home] > 1)
            scores[len(sizes)] = float(widths @ base.sizes / n)
    if not scores:
        return merger.cut(slice(None)), False, "it has too few points, or too few that are alike"
    k, doubt = max(sorted(scores), key=scores.__getitem__), ""
    others = [score for count, score in scores.items() if count != k and count <= 4 * k + 8]
    flat = len(others) > 2 and scores[k] < min(2 * settings.WEAK_SILHOUETTE, 1.3 * float(np.median(others)))
    if scores[k] < settings.WEAK_SILHOUETTE or flat:
        doubt = f"its best mean silhouette is only {scores[k]:.2f}, and no number of sets stands out"
        k = max(sorted(scores)[:9], key=scores.__getitem__)
    return merger.cut(slice(base.n - k)), False, doubt
