"""The exact search, in memory. Of equally near vectors, that of the earlier row is taken."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._errors import require
from ..._memory import MiB
from ..job import Job
from ..options import METRICS
from ..vectors.stream import Vectors, counted
from .copies import Copies
from .nearest import Nearest
from .plan import one_blas_thread
from .records import Standardiser, check_rows, ids_in, no_direction, not_finite

Links = tuple[np.ndarray, np.ndarray]  # some rows' numbers, and a row of neighbours for each

_SEARCH_MIB = 32  # of distances at a time, where scikit-learn searches by brute force
_LINK_BYTES = 96  # a neighbour as a library returns it, and in the two halves and their sum
_TREE_WIDTH = 6  # with more features, a k-d tree is slower than comparing every pair
_SHARE = 512  # queries in one thread's task


class Found(NamedTuple):
    """The outcome of a search, exact or approximate."""

    links: Callable[[], Iterator[Links]]
    points_of: Callable[[np.ndarray], Any]  # the vectors of some searched rows, in ascending order, for `nearest`
    method: str  # for `nearest`
    values: Callable[[], Iterator[np.ndarray]]  # the metric's value for each link, if the option `within` is given
    release: Callable[[], None] = lambda: None  # frees the vectors


def method_for(vectors: Vectors, metric: str) -> str:
    """How `nearest` searches: by "products", by a "tree", or by scikit-learn, under its name for the metric."""
    if metric not in METRICS or (vectors.sparse and metric != "dot"):
        require("sklearn.neighbors", "sklearn", "A sparse search" if vectors.sparse else f"The metric {metric!r}")
        return metric
    return "tree" if metric == "euclidean" and vectors.width <= _TREE_WIDTH else "products"


def exact_bytes(vectors: Vectors, k: int, metric: str) -> int:
    """The memory that the search and its graph need."""
    stays_sparse = vectors.sparse and metric != "dot"
    copies = 48 * vectors.in_memory.nnz if stays_sparse else 8 * vectors.n * (vectors.width + 2 * _TREE_WIDTH)
    return copies + _LINK_BYTES * vectors.n * k + 2 * min(_SEARCH_MIB * MiB, 8 * vectors.n**2)


def exact_search(vectors: Vectors, copies: Copies, k: int, metric: str, job: Job) -> Found:
    standardiser = Standardiser(metric)
    if (method := method_for(vectors, metric)) == "products":
        (points,) = standardiser.pieces(vectors, vectors.n)
    else:
        points = _sparse(vectors, metric) if vectors.sparse else _dense(vectors, metric)
    rows = np.flatnonzero(copies.settle(job))
    return search_among(points if len(rows) == vectors.n else points[rows], rows, k, method, standardiser, job)


def search_among(points: Any, rows: np.ndarray, k: int, method: str, standardiser: Standardiser, job: Job) -> Found:
    """`points` are the vectors of the ascending `rows`."""
    by_dot, links, values = standardiser.metric == "dot", [], []
    if len(rows) > 1:
        lengths, others = nearest(points, min(k, len(rows) - 1), method, job, by_dot)
        links.append((rows, rows[others]))
        if job.options.within is not None and method == "products":
            values.append(standardiser.measured(lengths if by_dot else lengths.astype(np.float64) ** 2))
        elif job.options.within is not None:
            values.append(1 - lengths if method == "cosine" else lengths)
    return Found(lambda: iter(links), lambda some: points[np.searchsorted(rows, some)], method, lambda: iter(values))


def nearest(points: Any, k: int, method: str, job: Job, by_dot: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the distances and positions of the `k` nearest others. For "products" they are records."""
    n = points.shape[0]
    if method == "products":
        ids_in(points)[:] = np.arange(n)
        found = Nearest(points, k, by_dot, skip_self=True)
        offer_on_threads(found, points, job)
        return found.distances if by_dot else np.sqrt(np.abs(found.distances)), found.ids
    if method == "tree":
        from scipy.spatial import KDTree

        tree = KDTree(points)
        return _without_ties(lambda rows, count: tree.query(points[rows], count, workers=job.threads), n, k)

    import sklearn.neighbors
    from threadpoolctl import threadpool_limits

    index = sklearn.neighbors.NearestNeighbors(metric=method, n_neighbors=k).fit(points)
    with (
        sklearn.config_context(working_memory=_SEARCH_MIB),
        one_blas_thread(),
        threadpool_limits(job.threads, "openmp"),
    ):
        return _without_ties(lambda rows, count: index.kneighbors(points[rows], count), n, k)


def offer_on_threads(found: Nearest, candidates: np.ndarray, job: Job) -> None:
    shares = np.array_split(np.arange(len(found.ids)), -(-len(found.ids) // _SHARE))
    with one_blas_thread():
        list(job.map(lambda share: found.offer(candidates, share), shares, job.threads, 2 * (job.threads - 1)))


def _without_ties(query: Callable[[np.ndarray, int], Any], n: int, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Ask a library for ever more neighbours, until none that it left out can be as near as a point's last."""
    distances, ids = np.empty((n, k)), np.empty((n, k), np.int32)
    unsure, count = np.arange(n), min(k + 2, n)
    while len(unsure):
        again = []
        for rows in np.array_split(unsure, -(-len(unsure) * count // MiB)):
            lengths, found = query(rows, count)
            best = np.lexsort((found, lengths, found == rows[:, None]))[:, :k]
            distances[rows], ids[rows] = np.take_along_axis(lengths, best, 1), np.take_along_axis(found, best, 1)
            again.append(rows[(distances[rows, -1] >= lengths.max(axis=1)) & (count < n)])
        unsure, count = np.concatenate(again), min(4 * count, n)
    return distances, ids


def _dense(vectors: Vectors, metric: str) -> np.ndarray:
    points = np.empty((vectors.n, vectors.width))
    for first, block in counted(vectors):
        check_rows(block, first, vectors.name, metric)
        points[first : first + len(block)] = block
    return points


def _sparse(vectors: Vectors, metric: str) -> Any:
    points = vectors.in_memory.astype(np.float32 if vectors.in_memory.dtype == np.float32 else np.float64, copy=False)
    if not (finite := np.isfinite(points.data)).all():
        at = int(np.argmin(finite))
        row = int(np.searchsorted(points.indptr, at, side="right")) - 1
        raise not_finite(vectors.name, row, points.indices[at], points.data[at])
    if metric == "cosine" and not (sizes := np.ravel(abs(points).sum(axis=1))).all():
        raise no_direction(vectors.name, int(np.argmin(sizes)))
    return points
