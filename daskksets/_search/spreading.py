"""Letting fixed points guide a start."""

import numpy as np

from .._runtime import Block
from .labels import label_dtype
from .multilevel import contract, find_groups

SPREAD_CELLS = 1 << 22  # of the table of points by sets; a larger graph is contracted first
_ROUNDS, _KEPT = 20, 0.85  # each round a point keeps this share from its neighbours, and takes the rest from its seeds
_UNCLAIMED = 0.25  # a cluster with less than this share of the usual density of fixed points can become a free set


def matched(labels: np.ndarray, places: np.ndarray, sets: np.ndarray, k: int) -> np.ndarray:
    """New numbers for the k clusters, so that as many as can be of the points at `places` are in their `sets`."""
    from scipy.optimize import linear_sum_assignment

    clusters, named = np.unique(labels[places]), np.unique(sets)
    overlap = np.zeros((len(clusters), len(named)))
    np.add.at(overlap, (np.searchsorted(clusters, labels[places]), np.searchsorted(named, sets)), 1)
    rows, columns = linear_sum_assignment(overlap, maximize=True)
    new = np.full(k, -1)
    new[clusters[rows]] = named[columns]
    new[new < 0] = np.setdiff1d(np.arange(k), named[columns])
    return new.astype(label_dtype(k))


def spread(
    graph: Block,
    sizes: np.ndarray,
    clusters: np.ndarray,
    places: np.ndarray,
    sets: np.ndarray,
    k: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Labels that spread from the fixed points at `places`, by the method of Zhou and others (2004).

    `clusters` are k sets that were found freely. Each lends its points a little of its fixed points' labels, which
    carries those further, and the clusters with hardly any fixed point seed the sets that have none.
    """
    if graph.stop * k > SPREAD_CELLS:
        groups, m = find_groups(graph, np.inf, 0.0, 1, graph.stop // 2, rng, clusters.astype(np.int32))
        if m > 0.9 * graph.stop:
            return matched(clusters, places, sets, k)[clusters]
        coarse_clusters = np.empty(m, clusters.dtype)
        coarse_clusters[groups] = clusters
        coarse = contract(graph, groups, m), np.bincount(groups, sizes, m), coarse_clusters, groups[places]
        return spread(*coarse, sets, k, rng)[groups]
    import scipy.sparse

    lent, volume, known = np.zeros((k, k), np.float32), np.bincount(clusters, sizes, k), np.bincount(sets, minlength=k)
    np.add.at(lent, (clusters[places], sets), 1)
    lent /= np.maximum(volume, 1)[:, None]
    density = lent.sum(axis=1)
    usual, shares = float(density[clusters[places]].mean()), known.astype(np.float64)
    unclaimed = [cluster for cluster in np.argsort(-volume) if density[cluster] < _UNCLAIMED * usual]
    for cluster, free in zip(unclaimed, np.flatnonzero(known == 0), strict=False):
        lent[cluster, free], shares[free] = 3 * usual, usual * volume[cluster]
    seeds = lent[clusters] * (sizes[:, None] / 2).astype(np.float32)
    np.add.at(seeds, (places, sets), 1)

    values = np.maximum(np.broadcast_to(graph.data, graph.indices.shape) / np.abs(graph.data).max(), 0).astype(
        np.float32
    )
    links = scipy.sparse.csr_array((values, graph.indices.view(np.int32), graph.indptr), (graph.stop, graph.stop))
    scale = np.maximum(links.sum(axis=1), 1e-30) ** -0.5
    links.data *= _KEPT * np.repeat(scale, np.diff(graph.indptr)) * scale[graph.indices]
    scores = seeds.copy()
    for _ in range(_ROUNDS):
        scores = links @ scores
        scores += seeds
    # Without this, the sets with the most fixed points would swamp the others.
    scores *= (shares**0.7 / np.maximum(scores.sum(axis=0), 1e-30)).astype(np.float32)
    return np.where(scores.any(axis=1), scores.argmax(axis=1), shares.argmax()).astype(label_dtype(k))
