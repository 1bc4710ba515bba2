"""How many sets a graph has, from the merges of its coarsest level."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import STRENGTH
from ..._runtime import Steps
from ..context import Context
from ..labels import compact, label_dtype
from ..level import Level
from ..objective import Constraints, Objective
from ..sets import Sets
from ..settings import Settings
from ..survey import Survey
from .clean_cuts import finest_gap
from .merging import Merger, significant_links


def count_beyond_chance(context: Context, level: Level, rng: np.random.Generator) -> Steps[Sets]:
    """Choose K: groups merge while their links are stronger than chance.

    If further merges show a sharp drop in strength, the groups just before that drop are returned as a clean cut, with
    the earlier ones as its finer sets.
    """
    survey, limits, merger = context.survey, context.limits, Merger(level, context.objective)
    yield from _merge_beyond_chance(merger, survey, context.most_size, context.is_mesh, rng)
    groups, top = merger.groups, merger.top
    sets = (yield from as_sets(merger, groups.copy(), limits))._replace(is_guess=True)
    if survey.is_signed or (names := (yield from finest_gap(context, top, sets.objective))) is None:
        return sets
    clean = yield from as_sets(merger, names[groups], limits)
    return Sets(
        clean.labels,
        clean.k,
        Objective(STRENGTH),
        is_clean=True,
        is_guess=True,
        finer=None if context.is_mesh else sets,
    )


def count_by_silhouette(context: Context, level: Level, rng: np.random.Generator) -> Steps[Sets]:
    """Choose K for a dense matrix."""
    merger = Merger(level, context.objective)
    groups, doubt = yield from _by_silhouette(merger, context.survey, context.most_size)
    return (yield from as_sets(merger, groups, context.limits))._replace(doubt=doubt)


def as_sets(merger: Merger, groups: np.ndarray, limits: Constraints) -> Steps[Sets]:
    """These groups of the merger's points, once none is below `min_size`."""
    k = compact(groups, merger.base.n)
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
    """Merge while some link is significantly stronger than chance. In a mesh all links are thin, so any will do."""
    base, before = merger.base, np.inf
    while merger.top.n < before:
        before, background, gamma = merger.top.n, 1.0, 1.0
        if not survey.is_signed:
            sums = merger.top.weights, merger.top.outside
            background, gamma = background_of(*sums), resolution_for(*sums, survey, base.settings)
            merger.objective = Objective.modularity_of_links(survey, gamma)
        changes = {"least_ratio": gamma, "background": background, **of_branches(survey, base.settings)}
        for significant in significant_links(base, survey, most_size=most_size, **changes):
            significant = significant._replace(least_surprise=-1.0) if is_mesh else significant
            while merger.top.n > before // 2 and (yield from merger.round(significant, base.n)):
                pass
        if merger.top.n < before and most_size == np.inf:
            yield from merger.polish(rng)


def of_branches(survey: Survey, settings: Settings) -> dict[str, float]:
    """For a scoring: the inner weight for each point that any connected group has, and that is no sign of a cluster."""
    spanning = min(settings.thin_degree, settings.thin_share * survey.degree) * survey.mean_entry
    return {"given_inside": spanning, "largest_branch": float(settings.largest_branch)}


def background_of(weights: np.ndarray, outside: np.ndarray) -> float:
    """The weight between some groups, as a share of what chance would put there."""
    whole = weights.sum() or 1.0
    by_chance = whole - np.square(weights).sum() / whole
    return float(np.clip(outside.sum() / by_chance, 1e-3, 1.0)) if by_chance > 0 else 1.0


def resolution_for(weights: np.ndarray, outside: np.ndarray, survey: Survey, settings: Settings) -> float:
    """The resolution of modularity that suits groups with these weights, of which so much leads outside."""
    whole = weights.sum() or 1.0
    usual_link = np.square(weights / whole).sum() ** 2 * whole or 1.0  # by chance, between two usual groups
    by_background = (background_of(weights, outside) / settings.usual_background) ** settings.resolution_power
    return float(min(by_background, 1 + settings.deviations * np.sqrt(survey.observation / usual_link)))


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
    flat = len(others) > 2 and scores[k] < min(2 * merger.base.settings.weak_silhouette, 1.3 * float(np.median(others)))
    if scores[k] < merger.base.settings.weak_silhouette or flat:
        doubt = f"its best mean silhouette is only {scores[k]:.2f}, and no number of sets stands out"
        k = max(sorted(scores)[:9], key=scores.__getitem__)
    return merger.cut(slice(base.n - k)), doubt
