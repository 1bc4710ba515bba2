"""The graph that links each feature vector to its nearest neighbours."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from .._errors import warn
from .._ingest.build.write import Target, build
from .._ingest.job import BATCH, Job, plural
from .._ingest.options import METRICS, Options, spell
from .._ingest.readers.arrays import matrix_source, read_scipy
from .._ingest.source import Batch, Source
from .._store import Graph, Ids
from .._store.writer import MAX_POINTS
from .neighbours.approximate import Links, approximate_links
from .neighbours.exact import exact_bytes, exact_neighbours
from .neighbours.sources import as_array, open_vectors
from .neighbours.vectors import Vectors, of_array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_EXACT_ROWS, _EXACT_WORK = 50_000, 10**12  # the most vectors, and vectors² × features, that count as small
_POINT_BYTES = 28  # a row's number, length and end while the links are sorted
_MEASURES = {"euclidean": "Euclidean distance", "cosine": "cosine", "dot": "dot product"}


def knn_graph(
    points: "ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix",
    n_neighbors: int = 10,
    *,
    metric: str = "euclidean",
    exact: bool | None = None,
    search_effort: float = 1.0,
) -> scipy.sparse.csr_array:
    """The symmetric graph that links each point to its nearest neighbours, in memory.

    A pair has weight 1 if each is among the other's `n_neighbors` nearest, and 0.5 if only one is. A point
    is not its own neighbour, so with few points each is linked to all the others, with a warning. For vectors
    in a file, or to keep to a memory limit, use `convert` with `n_neighbors`, which gives the same graph.

    Parameters
    ----------
    points
        Feature vectors, one in each row, dense or sparse.
    n_neighbors
        How many neighbours each point chooses.
    metric
        "euclidean", "cosine", or "dot" for the largest dot products. Any other metric of
        `sklearn.neighbors.NearestNeighbors` can be named too, and is always searched exactly.
    exact
        Whether the search is exact or approximate. By default it is exact for sparse vectors, and for up to
        50,000 dense ones (fewer if they have over 400 features).
    search_effort
        Multiplies the work of the approximate search. More gives a higher recall.
    """
    if isinstance(n_neighbors, bool) or not isinstance(n_neighbors, Integral) or n_neighbors < 1:
        raise ValueError(f"n_neighbors takes a whole number of 1 or more, not {n_neighbors!r}.")
    options = Options(n_neighbors=n_neighbors, exact=exact, search_effort=search_effort)
    vectors = of_array(as_array(points, "points"), "points")
    k = _neighbours_of_each(vectors.n, n_neighbors)
    if _is_exact(vectors, metric, exact):
        return _symmetric(exact_neighbours(vectors, k, metric))
    neighbours = np.empty((vectors.n, k), np.int32)
    with Job(options, None, None, None, None, None) as job:
        for rows, found in approximate_links(vectors, k, metric, search_effort, job):
            neighbours[rows] = found
    return _symmetric(neighbours)


def write_knn(source: Any, job: Job, target: Target) -> Graph:
    """Write the neighbour graph of the vectors in `source`, which is as the user gave it."""
    options = job.options
    job.check_kind()
    options.refuse(("format", "repeats", "directions"), f"feature vectors, read with {spell('n_neighbors', ...)}")
    assert options.n_neighbors is not None
    vectors, metric = open_vectors(source, job), options.metric or "euclidean"
    if vectors.n > MAX_POINTS:
        raise ValueError(f"{vectors.name} has {vectors.n:,} vectors, but a graph has at most {MAX_POINTS:,} points.")
    k = _neighbours_of_each(vectors.n, options.n_neighbors)
    job.note(
        f"Linked each of {vectors.n:,} points to its {k} nearest, by {_MEASURES[metric]} on "
        f"{plural(vectors.width, 'feature')}."
    )
    if not target.needs_workers(4 * vectors.n * vectors.width):
        job.client = None
    search = _exact_source if _is_exact(vectors, metric, options.exact) else _approximate_source
    return build(search(vectors, k, metric, job), job, target)


def _neighbours_of_each(n: int, n_neighbors: int) -> int:
    if 2 < n <= n_neighbors + 1:
        warn(
            f"With n_neighbors={n_neighbors}, each of the {n} points is linked to all the others, so the graph shows "
            "no groups. Give fewer neighbours than a group has points."
        )
    return min(int(n_neighbors), n - 1)


def _is_exact(vectors: Vectors, metric: str, exact: bool | None) -> bool:
    if vectors.sparse or metric not in METRICS:
        if exact is False:
            what = "sparse vectors" if vectors.sparse else f"the metric {metric!r}"
            raise ValueError(f"There is no approximate search for {what}. Leave out {spell('exact', False)}.")
        return True
    if exact is None:
        return vectors.n <= _EXACT_ROWS and vectors.n**2 * vectors.width <= _EXACT_WORK
    return exact or vectors.n == 1


def _symmetric(neighbours: np.ndarray) -> scipy.sparse.csr_array:
    n, k = neighbours.shape
    index = np.int32 if 2 * n * k < 2**31 else np.int64
    halves = np.full(n * k, 0.5, np.float32), neighbours.ravel().astype(index), np.arange(n + 1, dtype=index) * k
    half = scipy.sparse.csr_array(halves, shape=(n, n))
    graph = (half + half.T).tocsr()
    graph.sort_indices()
    return graph


def _exact_source(vectors: Vectors, k: int, metric: str, job: Job) -> Source:
    needs = exact_bytes(vectors, k, metric)
    job.measure_again()
    instead = "" if vectors.sparse else f" (the approximate one, {spell('exact', False)}, streams them)"
    job.reserve({f"for the exact neighbour search{instead}": needs}, f"link {plural(vectors.n, 'vector')}")
    graph = _symmetric(exact_neighbours(vectors, k, metric, job.n_threads))
    return read_scipy(graph, job, vectors.name, vectors.ids())


def _approximate_source(vectors: Vectors, k: int, metric: str, job: Job) -> Source:
    for_points = {"for the points": _POINT_BYTES * vectors.n}
    job.reserve(for_points, f"link {plural(vectors.n, 'vector')}")  # so that a refusal comes before the search
    job.reserve({"for the points": 0})
    links = approximate_links(vectors, k, metric, job.options.search_effort or 1.0, job)
    ids: Ids | int = vectors.ids() or vectors.n
    job.measure_again()
    job.reserve(for_points, f"link {plural(vectors.n, 'vector')}")
    # A link that is not returned counts as 0, so the mean of the two directions is 1 or 0.5.
    return matrix_source(vectors.name, _batches(links), ids, job, vectors.n * k, matrix=False)


def _batches(links: Iterable[Links]) -> Iterator[Batch]:
    for rows, neighbours in links:
        k = neighbours.shape[1]
        for first in range(0, len(rows), step := max(BATCH // k, 1)):
            yield Batch(np.repeat(rows[first : first + step], k), neighbours[first : first + step].ravel(), None)
