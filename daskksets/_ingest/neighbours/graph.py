"""The graph that links each feature vector to its nearest neighbours."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from ..._errors import warn, whole_number
from ..._resources import Resources
from ..._runtime.threshold import closeness
from ..._store import Graph
from ..._store.graph import Links
from ..._store.writer import MAX_POINTS
from ..build.write import Target, build
from ..job import BATCH, Job, plural
from ..options import METRICS, Options, spell
from ..readers.arrays import matrix_source, read_scipy
from ..source import Batch
from ..vector_sources import as_array, open_vectors
from ..vectors.stream import Vectors, of_array
from .approximate import approximate_search
from .bridges import bridges
from .copies import SORTING, Copies
from .exact import Found, exact_bytes, exact_search, method_for

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_EXACT_ROWS, _EXACT_WORK = 50_000, 10**12  # the most vectors, and vectors² × features, that count as small
_POINT_BYTES = 28  # a row's number, length and end while the links are sorted; as much to find copies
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
    is not its own neighbour, so with few points each is linked to all the others, with a warning. Repeated
    vectors are linked to their first copy only, and separate components get very weak links to the nearest ones.
    For vectors in a file, or to keep to a memory limit, use `convert` with `n_neighbors`, which gives the same graph.

    Parameters
    ----------
    points
        Feature vectors, one in each row, dense or sparse. A DataFrame's column of ids is no feature.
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
    n_neighbors = whole_number("n_neighbors", n_neighbors)
    with Job(
        Options(n_neighbors=n_neighbors, exact=exact, search_effort=search_effort), Resources(progress=None)
    ) as job:
        is_table = hasattr(type(points), "columns")
        vectors = open_vectors(points, job) if is_table else of_array(as_array(points, "points"), "points")
        k = _neighbours_of_each(vectors.n, n_neighbors)
        return _symmetric(_links(vectors, k, metric, _is_exact(vectors, metric, exact), job), vectors.n)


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
    bound = "" if options.within is None else f", as far as {options.within!r}"
    measure = f"{_MEASURES[metric]} on {plural(vectors.width, 'feature')}{bound}"
    job.note(f"Linked each of {vectors.n:,} points to its {k} nearest, by {measure}.")
    job.links = Links(metric == "euclidean", None if options.within is None else float(options.within))
    if options.within is not None:
        if options.within < 0 or (options.within == 0 and metric != "euclidean"):
            raise ValueError(
                f"A threshold of {options.within:g} on the {_MEASURES[metric]} is too low. Give one above 0."
            )
        job.options = options.replace(directions="max")
    if not vectors.sparse and vectors.width > 1:
        _doubt_scales(vectors, job)
    if not target.needs_workers(4 * vectors.n * vectors.width):
        job.client = None
    task, for_points = f"link {plural(vectors.n, 'vector')}", {"for the points": _POINT_BYTES * vectors.n}
    if _is_exact(vectors, metric, options.exact):
        method_for(vectors, metric)  # which loads scikit-learn if it is needed, so that it is measured
        job.measure_again()
        instead = "" if vectors.sparse else f" (the approximate one, {spell('exact', False)}, streams them)"
        job.reserve({f"for the exact neighbour search{instead}": exact_bytes(vectors, k, metric)}, task)
        if options.within is not None:
            return _build(_links(vectors, k, metric, True, job), vectors, k, job, target)
        matrix = _symmetric(_links(vectors, k, metric, True, job), vectors.n)
        return build(read_scipy(matrix, job, vectors.name, vectors.ids()), job, target)
    job.reserve(for_points, task)  # so that a refusal comes before the search
    job.reserve({"for the points": 0, SORTING: _POINT_BYTES * vectors.n})
    batches = _links(vectors, k, metric, False, job)
    job.tidy()
    job.measure_again()
    job.reserve(for_points, task)
    return _build(batches, vectors, k, job, target)


def _build(batches: Iterator[Batch], vectors: Vectors, k: int, job: Job, target: Target) -> Graph:
    """A link that is not returned counts as 0, so the mean of two directions of weight 1 is 1 or 0.5."""
    source = matrix_source(vectors.name, batches, vectors.ids() or vectors.n, job, vectors.n * k, matrix=False)
    return build(source, job, target)


def _doubt_scales(vectors: Vectors, job: Job) -> None:
    """Warn if one feature dwarfs the others. Whole numbers do so sooner: neighbours then share their exact value."""
    vectors.blocks = itertools.chain([block := next(vectors.blocks, np.zeros((0, 0)))], vectors.blocks)
    if len(head := block[:256].astype(np.float64)) < 20 or not (np.abs(head) < 1e100).all():
        return
    at = int(np.argmax(spread := np.subtract(*np.percentile(head, [90, 10], axis=0))))
    if 0 < np.linalg.norm(np.delete(spread, at)) * (1000 if (head[:, at] % 1).any() else 10) < spread[at]:
        feature = repr(vectors.names[at]) if vectors.names else f"{at} (counting from 0)"
        job.warn(
            f"{vectors.name} varies so much more in the feature {feature} than in the others that it alone decides the "
            "neighbours. Bring the features to one scale, or leave it out."
        )


def _neighbours_of_each(n: int, n_neighbors: int) -> int:
    if 2 < n <= n_neighbors + 1:
        warn(
            f"With n_neighbors={n_neighbors}, each of the {n} points is linked to all the others, so the graph shows "
            "no groups. Give fewer neighbours than a group has points."
        )
    return min(n_neighbors, n - 1)


def _is_exact(vectors: Vectors, metric: str, exact: bool | None) -> bool:
    if vectors.sparse or metric not in METRICS:
        if exact is False:
            what = "sparse vectors" if vectors.sparse else f"the metric {metric!r}"
            raise ValueError(f"There is no approximate search for {what}. Leave out {spell('exact', False)}.")
        return True
    if exact is None:
        return vectors.n <= _EXACT_ROWS and vectors.n**2 * vectors.width <= _EXACT_WORK
    return exact or vectors.n == 1


def _links(vectors: Vectors, k: int, metric: str, exact: bool, job: Job) -> Iterator[Batch]:
    """Search now, and return every link in the direction in which it was chosen."""
    within = job.options.within
    copies = Copies(vectors, ignore=k == vectors.n - 1 or metric == "precomputed" or (metric == "dot" and bool(within)))
    found = (exact_search if exact else approximate_search)(vectors, copies, k, metric, job)
    if within is not None:
        found.release()
        return _links_within(found, copies, metric, within)
    others = copies.links(k) + ([] if metric == "precomputed" else bridges(found, vectors.n, job))
    found.release()
    links = found.links()

    def batches() -> Iterator[Batch]:
        for rows, neighbours in links:
            for first in range(0, len(rows), step := max(BATCH // k, 1)):
                some = neighbours[first : first + step]
                ones = np.ones(some.size) if others else None
                yield Batch(np.repeat(rows[first : first + step], some.shape[1]), some.ravel(), ones)
        yield from others

    return batches()


def _links_within(found: Found, copies: Copies, metric: str, within: float) -> Iterator[Batch]:
    """A link weighs its cosine or dot product. By distance, it weighs from 1 at 0 down to ½ at the bound."""
    for (rows, neighbours), values in zip(found.links(), found.values(), strict=True):
        is_near = values <= within if metric == "euclidean" else values >= within
        weights = closeness(values[is_near], within) if metric == "euclidean" else values[is_near]
        tails, heads = np.repeat(rows, is_near.sum(axis=1)), neighbours[is_near]
        for part in (slice(first, first + BATCH) for first in range(0, len(tails), BATCH)):
            yield Batch(tails[part], heads[part], weights[part].astype(np.float32).astype(np.float64))
    for rows, firsts, *_ in copies.links(1):
        yield Batch(rows, firsts, np.ones(len(rows)))


def _symmetric(batches: Iterator[Batch], n: int) -> scipy.sparse.csr_array:
    parts: list[tuple[np.ndarray, ...]] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))]
    for rows, columns, values, _ in batches:
        weights = np.ones(len(rows)) if values is None else values
        parts.append((rows.astype(np.int32), columns.astype(np.int32), weights.astype(np.float32) / 2))
    rows, columns, halves = map(np.concatenate, zip(*parts, strict=True))
    half = scipy.sparse.csr_array((halves, (rows, columns)), shape=(n, n))
    graph = (half + half.T).tocsr()
    graph.sort_indices()
    return graph
