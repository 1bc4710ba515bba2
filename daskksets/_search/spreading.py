"""Letting fixed points guide a start."""

import numpy as np

from .._kernels.move_rule import STRENGTH, W
from .._runtime import Block, Steps
from . import policy
from .coarsen.contraction import contract
from .coarsen.grouping import Grouping
from .labels import label_dtype, relabel
from .level import Level
from .objective import Objective
from .settings import Settings
from .solve.annealing import Annealer
from .totals import sum_totals


def follow_fixed_points(
    level: Level, problem: policy.Problem, clusters: np.ndarray, start: str, rng: np.random.Generator
) -> Steps[np.ndarray]:
    """Labels that agree with the fixed points, from the `clusters` that a start has found."""
    survey, k, places, sets = problem.survey, problem.k or 1, problem.constraints.points, problem.constraints.sets
    if start == "anneal":  # a few fixed points do not decide which set condenses where, so see where they would go
        mass = (yield from sum_totals(level, Objective(STRENGTH), clusters, k))[W]
        cooled = yield from Annealer(level, survey, k).cool(clusters.copy(), mass, rng)
        return relabel(clusters, _matched(cooled[places], sets, k))
    coarse, labels, groups = level, clusters, None
    while problem.kind != "distance" and (coarse.block is None or coarse.n * k > problem.settings.spread_scores):
        new, m = yield from Grouping(survey, level.settings, STRENGTH, level.n, 1).find(
            coarse, rng, labels, not coarse.block
        )
        if m > 0.9 * coarse.n:
            break
        coarse, finer, labels = (yield from contract(coarse, new, m, STRENGTH)), labels, np.empty(m, labels.dtype)
        labels[new], groups = finer, new if groups is None else relabel(groups, new)
    if (
        problem.kind == "distance"
        or coarse.block is None
        or coarse.n * k > problem.settings.spread_scores
        or coarse.n < k
    ):
        return relabel(clusters, _matched(clusters[places], sets, k))
    if groups is None:
        return _spread(coarse.block, np.ones(level.n), labels, places, sets, k, level.settings)
    return relabel(groups, _spread(coarse.block, coarse.sizes, labels, groups[places], sets, k, level.settings))


def _matched(clusters: np.ndarray, sets: np.ndarray, k: int) -> np.ndarray:
    """New numbers for the k clusters, so that as many as can be of the points in `clusters` are in their `sets`."""
    import scipy.sparse as sp
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # Each cluster may also take a column of its own, beyond the sets, which is worth next to nothing.
    ends = np.append(clusters, np.arange(k)).astype(np.int32), np.append(sets, np.arange(k, 2 * k)).astype(np.int32)
    overlap = sp.csr_array((np.append(np.ones(len(sets)), np.full(k, 0.5 / k)), ends), (k, 2 * k))
    new = min_weight_full_bipartite_matching(overlap, maximize=True)[1]
    new[new >= k] = np.setdiff1d(np.arange(k), new)
    return new.astype(label_dtype(k))


def _spread(
    graph: Block,
    sizes: np.ndarray,
    clusters: np.ndarray,
    places: np.ndarray,
    sets: np.ndarray,
    k: int,
    settings: Settings,
) -> np.ndarray:
    """Labels that spread from the fixed points at `places`, by the method of Zhou and others (2004).

    `clusters` are k sets that were found freely. Each lends its points a little of its fixed points' labels, which
    carries those further, and the clusters with hardly any fixed point seed the sets that have none.
    """
    import scipy.sparse

    lent, volume, known = np.zeros((k, k), np.float32), np.bincount(clusters, sizes, k), np.bincount(sets, minlength=k)
    np.add.at(lent, (clusters[places], sets), 1)
    lent /= np.maximum(volume, 1)[:, None]
    density = lent.sum(axis=1)
    usual, shares = float(density[clusters[places]].mean()), known.astype(np.float64)
    unclaimed = [
        cluster for cluster in np.argsort(-volume, kind="stable") if density[cluster] < settings.unclaimed * usual
    ]
    for cluster, free in zip(unclaimed, np.flatnonzero(known == 0), strict=False):
        lent[cluster, free], shares[free] = 3 * usual, usual * volume[cluster]
    seeds = lent[clusters] * (sizes[:, None] / 2).astype(np.float32)
    np.add.at(seeds, (places, sets), 1)

    values = np.maximum(np.broadcast_to(graph.data, graph.indices.shape) / np.abs(graph.data).max(), 0).astype(
        np.float32
    )
    links = scipy.sparse.csr_array((values, graph.indices.view(np.int32), graph.indptr), (graph.stop, graph.stop))
    scale = np.maximum(links.sum(axis=1), 1e-30) ** -0.5
    links.data *= settings.spread_kept * np.repeat(scale, np.diff(graph.indptr)) * scale[graph.indices]
    scores = seeds.copy()
    for _ in range(settings.spread_rounds):
        scores = links @ scores
        scores += seeds
    # Without this, the sets with the most fixed points would swamp the others.
    scores *= (shares**0.7 / np.maximum(scores.sum(axis=0), 1e-30)).astype(np.float32)
    return np.where(scores.any(axis=1), scores.argmax(axis=1), shares.argmax()).astype(label_dtype(k))
