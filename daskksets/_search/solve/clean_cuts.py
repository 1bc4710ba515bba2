"""Cuts that sever nothing, or nearly nothing. Average linkage finds them, and a gap in its scores vouches for them."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import T, W
from ..._runtime import Steps
from ..context import Context
from ..labels import label_dtype
from ..level import Level
from ..objective import Objective
from ..settings import Settings
from ..survey import Survey
from ..totals import sum_totals
from .merging import Merger


def clean_cut(level: Level, objective: Objective, survey: Survey, k: int) -> Steps[np.ndarray | None]:
    """Labels for a clean cut into `k` sets, with the label k for stray components; or None if there is no such cut."""
    settings = level.settings
    merger, order = yield from _link(level, objective, survey, k)
    top, scores = merger.top, np.append(merger.scores[order], 0.0)
    # The strays are the components below some gap in the components' sizes.
    sizes = np.where(top.weights > 0, top.sizes, 0)
    distinct = np.unique(np.append(sizes, 0))
    for largest_stray in distinct[:-1][distinct[1:] >= settings.stray_gap * distinct[:-1]][::-1]:
        is_stray = ((sizes <= largest_stray) & (top.outside == 0))[merger.groups]
        among_rest = np.append(~is_stray[merger.pairs[order, 0]], True)
        made, heights = np.count_nonzero(~is_stray) - k, scores[among_rest]
        if not 0 <= made < len(heights) or (made == len(heights) - 1 and top.outside.any()):
            continue
        names = merger.cut(order[among_rest[:-1]][:made])
        labels = np.full(level.n, k, np.int32)
        labels[~is_stray] = np.unique(names[~is_stray], return_inverse=True)[1]
        points = np.bincount(labels, level.sizes)[:k]
        in_tiny_sets = points[points < settings.stray_size].sum() / points.sum()
        if 0 < in_tiny_sets < settings.fragment_share or points.min() < settings.stray_gap * largest_stray:
            continue
        before = heights[made - 1] if made else 0.0
        if is_gap(before * survey.linked, heights[made] * survey.linked, points, settings):
            return labels
        is_giant_and_fragments = (
            2 * points.max() >= points.sum() and points.min() < settings.fragment_share * points.max()
        )
        if not is_giant_and_fragments and (yield from _is_sealed(level, objective, labels, k)):
            return labels
    return None


def finest_gap(context: Context, level: Level, objective: Objective) -> Steps[np.ndarray | None]:
    """Each point's group in the finest cut that stands out, whatever its number of sets; or None if none does."""
    settings = context.settings
    survey = context.survey
    merger, order = yield from _link(level, objective, survey, 1, context.most_size)
    top = merger.top  # separate components count as if one edge joined the two heaviest
    heaviest = np.sort(top.weights[(top.sizes >= settings.stray_size) & (top.weights > 0)])[-2:]
    last = survey.mean_entry / heaviest.prod() if len(heaviest) == 2 else np.inf
    heights = np.append(merger.scores[order], last) * (survey.linked or 1.0)
    for made in np.flatnonzero(heights[:-1] >= settings.gap * heights[1:]):
        names = merger.cut(order[: made + 1])
        sizes = np.bincount(names, level.sizes)
        before, after = heights[made : made + 2]
        if context.is_mesh:  # all its cuts lie far below chance, and it has dead ends of every size
            sides = sizes[names[merger.pairs[order[made + 1 : made + 2]]]].ravel()
            if len(sides) and sides.min() < settings.fragment_share * sides.max():
                continue
            before, after = 1.0, after / before
        if is_gap(before, after, np.append(sizes[sizes >= settings.stray_size], 1e-9), settings):
            return names
    return None


def _link(
    level: Level, objective: Objective, survey: Survey, k: int, most_size: float = np.inf
) -> Steps[tuple[Merger, np.ndarray]]:
    """Merge by average linkage until the cut into `k` sets is certain. Also returns the merges, strongest first."""
    merger, linkage = (
        Merger(level, objective),
        Scoring(True, most_size, level.settings.doubted_edges * max(survey.mean_entry, level.grain)),
    )
    while (before := merger.top.n) and (yield from merger.round(linkage, level.n)):
        top, scores = merger.top, merger.scores
        strays = int(np.count_nonzero((top.outside == 0) & (top.sizes < level.settings.stray_size)))
        certain = int(np.count_nonzero(scores > scores[top.n - before :].max()))  # no later merge is stronger
        if certain > max(level.n - strays - k, 0) and top.n - strays < k:
            break
    return merger, np.argsort(-merger.scores, kind="stable")


def _is_sealed(level: Level, objective: Objective, labels: np.ndarray, k: int) -> Steps[bool]:
    totals = (yield from sum_totals(level, objective, labels.astype(label_dtype(k + 1)), k + 1))[:, :k]
    return bool(np.mean(1 - totals[T] / totals[W]) <= level.settings.sealed)


def is_gap(before: float, after: float, sizes: np.ndarray, settings: Settings) -> bool:
    """Whether a cut into sets of these sizes stands out. The merges around it have these multiples of chance's link.

    Fragments that hang by a thread make gaps too. So a gap counts less far below chance, or if it cuts off very little.
    """
    cut_off = min((1 - sizes.max() / sizes.sum()) / settings.fragment_share, 1.0)
    weight = max(min(before / settings.fading_from, 1.0) ** settings.gap_fading, settings.gap / settings.wide_gap)
    return bool(before * weight * cut_off >= settings.gap * after)
