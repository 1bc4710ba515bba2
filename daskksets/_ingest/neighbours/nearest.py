"""The nearest candidates of some queries, by blocks of matrix products; and k-means, which is built on that."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._kernels import neighbours as kernels
from .records import as_records, ids_in, vectors_of
from .sketches import MEASURING_COST, sketch

NONE = np.iinfo(np.int32).max  # the id in a place that no candidate has filled
_BLOCK = 512  # queries and candidates in one matrix product
# Sketches are given up once they have wasted the time of this many pairs for each query. That is about two buckets,
# since they seldom pay in a query's first, where it has no bound yet.
_SKETCH_CREDIT = 500.0
_ROUNDS = 8  # of k-means


class Nearest:
    """Each query's `k` best so far, in order of distance and then id.

    A distance is the squared Euclidean one or, with `by_dot`, minus the dot product. What is found depends only
    on which candidates were offered, not on their order or on how they were cut up.
    """

    def __init__(
        self,
        queries: np.ndarray,
        k: int,
        by_dot: bool = False,
        skip_self: bool = False,
        sketches: np.ndarray | None = None,
    ) -> None:
        self._queries, self._sketches = queries, sketches
        self._rules = by_dot, skip_self, kernels.rounding_margin(vectors_of(queries).shape[1])
        self._saving = _SKETCH_CREDIT * len(queries)  # by sketches so far, in pairs of a full matrix product
        self.distances = np.full((len(queries), k), np.inf, np.float32)
        self.ids = np.full((len(queries), k), NONE, np.int32)

    def offer(
        self, candidates: np.ndarray, picks: np.ndarray | None = None, sketches: np.ndarray | None = None
    ) -> "Nearest":
        """Compare the candidates with the queries `picks`, or with all. No pair may be offered twice.

        The candidates' `sketches` are used for as long as that saves time.
        """
        lefts, rights = self._queries, vectors_of(candidates)
        width, sketched = rights.shape[1], False
        if sketches is not None and self._sketches is not None and self._saving > 0:
            lefts, rights, sketched = self._sketches, sketches, True
        rows = np.arange(len(lefts)) if picks is None else picks
        for top in range(0, len(rows), _BLOCK):
            some = rows[top : top + _BLOCK]
            left = lefts[top : top + _BLOCK] if picks is None else lefts.take(some, axis=0)
            for first in range(0, len(candidates), _BLOCK):
                products = left[:, : rights.shape[1]] @ rights[first : first + _BLOCK].T
                pairs = products, self._queries, some, candidates[first : first + _BLOCK]
                measured = kernels.offer(*pairs, *self._rules, self.distances, self.ids)
                if sketched:
                    self._saving += products.size * (1 - rights.shape[1] / width) - MEASURING_COST * measured
        return self

    def by_choice(self) -> Iterator[tuple[int, np.ndarray]]:
        """The ids that were found, each with queries that found it.

        First choices come first, since what a query finds there rules out most candidates of its other choices.
        """
        for choices in (self.ids[:, :1], self.ids[:, 1:]):
            if not len(flat := choices.ravel()):
                continue
            order = np.argsort(flat.astype(np.uint16) if flat.max() < 1 << 16 else flat, kind="stable")  # by radix
            chosen = flat[order]
            order //= choices.shape[1]
            bounds = [0, *(np.flatnonzero(chosen[1:] != chosen[:-1]) + 1).tolist(), len(chosen)]
            for start, stop in itertools.pairwise(bounds):
                if chosen[start] != NONE:
                    yield int(chosen[start]), order[start:stop]


def nearest_centroid(records: np.ndarray, centroids: np.ndarray, basis: np.ndarray | None = None) -> np.ndarray:
    own, theirs = (None, None) if basis is None else (sketch(records, basis), sketch(centroids, basis))
    return Nearest(records, 1, sketches=own).offer(centroids, sketches=theirs).ids[:, 0]


def means(records: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """The mean vector of each of `count` owners, as float64. It is 0 for one without records."""
    sums = np.zeros((count, vectors_of(records).shape[1]))
    kernels.add_up(records, owners, sums)
    return sums / np.maximum(np.bincount(owners, minlength=count), 1)[:, None]


def k_means(sample: np.ndarray, count: int) -> np.ndarray:
    """At most `count` centroids, as records, whose buckets are of about equal size."""
    rng = np.random.default_rng(0)
    centroids = sample[rng.permutation(len(sample))[:count]]
    count = len(centroids)
    ids_in(centroids)[:] = np.arange(count)
    for rounds_left in reversed(range(_ROUNDS)):
        owners = nearest_centroid(sample, centroids)
        centres = means(sample, owners, count)
        if rounds_left > 1:
            _rebalance(sample, owners, centres, rng)
        centroids = as_records(centres)
    return centroids


def _rebalance(sample: np.ndarray, owners: np.ndarray, centres: np.ndarray, rng: np.random.Generator) -> None:
    """Move the centres of the smallest buckets into the largest, each to halve one."""
    sizes = np.bincount(owners, minlength=len(centres))
    order = np.argsort(sizes, kind="stable")
    for small, large in zip(order, order[::-1], strict=True):
        if sizes[large] <= 4 * sizes[small] or sizes[large] * len(centres) <= 1.5 * len(sample):
            break
        members = rng.permutation(np.flatnonzero(owners == large))
        a, b = vectors_of(sample[members[:2]])
        nudge = (a.astype(np.float64) - b) / 16
        centres[small], centres[large] = centres[large] + nudge, centres[large] - nudge
