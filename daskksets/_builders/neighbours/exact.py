"""The exact search, in memory."""

import importlib
from typing import Any

import numpy as np
import scipy.sparse

from ..._errors import require
from ..._ingest.options import METRICS
from ..._memory import MiB
from .nearest import Nearest
from .plan import one_blas_thread
from .records import Standardiser, check_rows, no_direction, not_finite
from .vectors import Vectors

_SEARCH_MIB = 32  # of distances at a time, where scikit-learn searches by brute force
_LINK_BYTES = 96  # a neighbour as scikit-learn returns it, and in the two halves and their sum


def exact_bytes(vectors: Vectors, k: int, metric: str) -> int:
    """The memory that the search and its graph need. It loads scikit-learn if that will be used."""
    _scikit_learn(vectors, metric)
    if vectors.sparse:
        copies = 16 * vectors.in_memory.nnz
    else:
        copies = 2 * np.dtype(_float_type(vectors.dtype)).itemsize * vectors.n * vectors.width
    return copies + _LINK_BYTES * vectors.n * k + 2 * min(_SEARCH_MIB * MiB, 8 * vectors.n**2)


def exact_neighbours(vectors: Vectors, k: int, metric: str, n_threads: int | None = None) -> np.ndarray:
    """A row of `k` neighbours for each vector."""
    neighbors = _scikit_learn(vectors, metric)  # first, since only a library that is loaded can be limited
    if n_threads is None:
        return _search(vectors, k, metric, neighbors)

    from threadpoolctl import threadpool_limits

    with one_blas_thread(), threadpool_limits(n_threads, "openmp"):
        return _search(vectors, k, metric, neighbors)


def _search(vectors: Vectors, k: int, metric: str, neighbors: Any) -> np.ndarray:
    n = vectors.n
    if neighbors is None:
        (records,) = Standardiser(metric).pieces(vectors.blocks, vectors.name, n, n)
        return Nearest(records, k, metric == "dot", skip_self=True).offer(records).ids if k else np.empty((n, 0), int)

    import sklearn

    points = _sparse(vectors, metric) if vectors.sparse else _dense(vectors, metric)
    if not k:
        return np.empty((n, 0), int)
    with sklearn.config_context(working_memory=_SEARCH_MIB):
        return neighbors.NearestNeighbors(n_neighbors=k, metric=metric).fit(points).kneighbors(return_distance=False)


def _scikit_learn(vectors: Vectors, metric: str) -> Any:
    """Its module for neighbours, or None for our own blocks of products, which differ from it only in ties."""
    if metric == "dot":
        return None
    if vectors.sparse or metric not in METRICS:
        purpose = "A neighbour graph of sparse vectors" if vectors.sparse else f"The metric {metric!r}"
        return require("sklearn.neighbors", "sklearn", purpose)
    try:
        return importlib.import_module("sklearn.neighbors")
    except ImportError:
        return None


def _float_type(dtype: Any) -> type:
    return np.float32 if dtype == np.float32 else np.float64


def _dense(vectors: Vectors, metric: str) -> np.ndarray:
    dtype, given = _float_type(vectors.dtype), vectors.in_memory
    points, first = given if given is not None else np.empty((vectors.n, vectors.width), dtype), 0
    for block in vectors.blocks:
        check_rows(block, first, vectors.name, metric)
        if given is None:
            points[first : first + len(block)] = block
        first += len(block)
    return points.astype(dtype, copy=False)


def _sparse(vectors: Vectors, metric: str) -> Any:
    points = vectors.in_memory.astype(_float_type(vectors.dtype), copy=False)
    if not (finite := np.isfinite(points.data)).all():
        at = int(np.argmin(finite))
        row = int(np.searchsorted(points.indptr, at, side="right")) - 1
        raise not_finite(vectors.name, row, points.indices[at], points.data[at])
    if metric == "cosine" and not (sizes := abs(scipy.sparse.csr_array(points)).sum(axis=1)).all():
        raise no_direction(vectors.name, int(np.argmin(sizes)))
    return points
