"""Cuts that sever nothing, or nearly nothing. Average linkage finds them, and a gap in its scores vouches for them."""

import numpy as np

from ..._kernels.merging import Scoring
from ..._kernels.move_rule import T, W
from ..._runtime import Steps
from .. import settings
from ..level import Level
from ..objective import Objective
from ..survey import Survey
from ..totals import sum_sets
from .merging import Merger


def clean_cut(level: Level, objective: Objective, survey: Survey, k: int) -> Steps[np.ndarray | None]:
    """Labels for a clean cut into `k` sets, with the label k for stray components; or None if there is no such cut."""
    merger, linkage = Merger(level, objective), Scoring(True, doubted=settings.LUCKY_EDGES * survey.mean_entry)
    while True:  # until the sets that could count are fewer than k, so that the merge after the cut is known
        top = merger.top
        counting = np.count_nonzero((top.outside > 0) | (top.sizes >= settings.STRAY_SIZE))
        wanted = max(counting - k + 1, top.n - k + 1 if top.n < 2 * k else 0)
        if not (yield from merger.round(linkage, wanted and max(2 * wanted, 0))):
            break
    order = np.argsort(-merger.scores, kind="stable")
    scores = np.append(merger.scores[order], 0.0)
    # The strays are the components below some gap in the components' sizes.
    sizes = np.where(top.weights > 0, top.sizes, 0)
    distinct = np.unique(np.append(sizes, 0))
    for largest_stray in distinct[:-1][distinct[1:] >= settings.STRAY_GAP * distinct[:-1]][::-1]:
        is_stray = ((sizes <= largest_stray) & (top.outside == 0))[merger.groups]
        among_rest = np.append(~is_stray[merger.pairs[order, 0]], True)
        made, heights = np.count_nonzero(~is_stray) - k, scores[among_rest]
        if not 0 <= made < len(heights) or (made == len(heights) - 1 and top.outside.any()):
            continue
        has_gap = heights[made] == 0 or (made > 0 and gaps(heights[made - 1 : made + 1] * survey.linked)[0] >= settings.GAP)
        names = merger.cut(order[among_rest[:-1]][:made])
        labels = np.full(level.n, k, np.int32)
        labels[~is_stray] = np.unique(names[~is_stray], return_inverse=True)[1]
        points = np.bincount(labels, level.sizes)[:k]
        if points.min() < max(min(settings.STRAY_SIZE, np.median(points)), settings.STRAY_GAP * largest_stray):
            continue
        if has_gap or (2 * points.max() < points.sum() and (yield from _is_sealed(level, objective, labels, k))):
            return labels
    return None


def _is_sealed(level: Level, objective: Objective, labels: np.ndarray, k: int) -> Steps[bool]:
    totals = (yield from sum_sets(level, objective, labels, k + 1)).totals[:, :k]
    return bool(np.mean(1 - totals[T] / totals[W]) <= settings.SEALED)


def gaps(heights: np.ndarray) -> np.ndarray:
    """How clearly each merge stands above the next. The heights are links over what chance gives, in falling order.

    Far below chance they are those of crumbs that hang by a thread, and vary widely, so a gap there counts for less.
    """
    return heights[:-1] / heights[1:] * np.minimum(heights[:-1], 1) ** settings.POW
