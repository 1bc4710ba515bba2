"""How many sets a graph has, from the merges of its coarsest level."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import STRENGTH
from ..._runtime import Steps
from .. import settings
from ..labels import compact, label_dtype
from ..level import Level
from ..objective import Constraints, Objective
from ..sets import Sets
from ..survey import Survey
from .clean_cuts import finest_gap
from .merging import Merger, sure_links


def count_sets(
    level: Level,
    objective: Objective,
    survey: Survey,
    limits: Constraints,
    is_dense: bool,
    is_mesh: bool,
    rng: np.random.Generator,
) -> Steps[Sets]:
    """Choose K, and return the sets. A dense matrix takes the K with the best silhouette.

    Otherwise groups merge while their links are stronger than chance. If further merges show a sharp drop in strength,
    the groups just before that drop are returned as a clean cut, with the earlier ones as its finer sets.
    """
    most_size, merger = float(limits.max_size or np.inf), Merger(level, objective)
    if is_dense:
        groups, doubt = yield from _by_silhouette(merger, survey, most_size)
        return (yield from _as_sets(merger, groups, limits))._replace(doubt=doubt)
    yield from _merge_beyond_chance(merger, survey, most_size, is_mesh, rng)
    groups, top = merger.groups, merger.top
    sets = yield from _as_sets(merger, groups.copy(), limits)
    if survey.is_signed or (names := (yield from finest_gap(top, sets.objective, survey, most_size, is_mesh))) is None:
        return sets
    clean = yield from _as_sets(merger, names[groups], limits)
    return Sets(clean.labels, clean.k, Objective(STRENGTH), True, finer=None if is_mesh else sets)


def _as_sets(merger: Merger, groups: np.ndarray, limits: Constraints) -> Steps[Sets]:
    """The isolated points share a set, as far as `limits` allow."""
    level, most_size = merger.base, float(limits.max_size or np.inf)
    if len(isolated := np.flatnonzero((level.outside == 0) & (level.loops == 0))):
        shares = np.cumsum(level.sizes[isolated]) - level.sizes[isolated]
        groups[isolated] = isolated[np.searchsorted(turns := shares // min(most_size, 2.0**62), turns)]
    k = compact(groups, level.n)
    if limits.min_size:
        yield from merger.regroup(groups, k)
        yield from absorb_small_groups(merger, limits)
        groups, k = merger.groups, merger.top.n
    return Sets(groups.astype(label_dtype(k)), k, merger.objective)


def absorb_small_groups(merger: Merger, limits: Constraints) -> Steps[None]:
    """Merge each group of under `min_size` points into its closest neighbour, or failing that the lightest group."""
    scoring, least = Scoring(True, float(limits.max_size or np.inf)), limits.min_size or 1
    for strangers in (False, True):
        while (yield from merger.round(scoring, merger.top.n, strangers, only=merger.top.sizes < least)):
            pass


def _merge_beyond_chance(
    merger: Merger, survey: Survey, most_size: float, is_mesh: bool, rng: np.random.Generator
) -> Steps[None]:
    """Merge while some link is surely stronger than chance. In a mesh all links are thin, so none needs to be sure."""
    base, before = merger.base, np.inf
    thin = min(settings.THIN_DEGREE, settings.THIN_SHARE * survey.degree) * survey.mean_entry
    while merger.top.n < before:
        before, background, gamma = merger.top.n, 1.0, 1.0
        if not survey.is_signed:
            background = _background(merger.top)
            gamma = (background / settings.USUAL_BACKGROUND) ** settings.RESOLUTION_POWER
            merger.objective = Objective.modularity_of_links(survey, gamma)
        changes = {"least_ratio": gamma, "background": background, "given_inside": thin}
        for sure in sure_links(base, survey, most_size=most_size, **changes):
            sure = sure._replace(least_surprise=-1.0) if is_mesh else sure
            while merger.top.n > before // 2 and (yield from merger.round(sure, base.n)):
                pass
        if merger.top.n < before and most_size == np.inf:
            yield from merger.polish(rng)


def _background(groups: Level) -> float:
    """The weight between the groups, as a share of what chance would put there."""
    whole = groups.weights.sum() or 1.0
    by_chance = whole - groups.weights @ groups.weights / whole
    return float(np.clip(groups.outside.sum() / by_chance, 1e-3, 1.0)) if by_chance > 0 else 1.0


def _by_silhouette(merger: Merger, survey: Survey, most_size: float) -> Steps[tuple[np.ndarray, str]]:
    """Merge by Ward's rule, and take the number of sets at which the groups' mean silhouette is highest."""
    base, n, scores = merger.base, merger.base.sizes.sum(), {}
    # From each group to each other, the sum of the distances. Similarities count down from that of a point to itself.
    nearest = max(survey.trace / n, survey.sample.max(initial=0.0))
    between = nearest * (np.outer(base.sizes, base.sizes) - np.diag(base.sizes))
    for rows in (yield from base.each("count", lambda rows: rows)):
        between[rows.tails(), rows.indices] -= rows.data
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
        return merger.cut(slice(None)), "it has too few points, or too few that are alike"
    k, doubt = max(sorted(scores), key=scores.__getitem__), ""
    others = [score for count, score in scores.items() if count != k and count <= 4 * k + 8]
    flat = len(others) > 2 and scores[k] < min(2 * settings.WEAK_SILHOUETTE, 1.3 * float(np.median(others)))
    if scores[k] < settings.WEAK_SILHOUETTE or flat:
        doubt = f"its best mean silhouette is only {scores[k]:.2f}, and no number of sets stands out"
        k = max(sorted(scores)[:9], key=scores.__getitem__)
    return merger.cut(slice(base.n - k)), doubt
