"""Feature vectors, and the graph that links each to its nearest neighbours."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._errors import require, warn
from .._ingest.build.write import Target, build
from .._ingest.job import Job, plural
from .._ingest.objects import is_files, is_instance
from .._ingest.options import TEXT_OPTIONS, spell
from .._ingest.readers.arrays import read_scipy
from .._ingest.source import Source
from .._memory import MiB
from .._store import Graph, Ids

_SEARCH_MIB = 32  # of distances at a time, where scikit-learn searches by brute force
_LINK_BYTES = 96  # a neighbour as scikit-learn returns it, and in the two halves and their sum


def knn_graph(points: Any, n_neighbors: int = 10, *, metric: str = "euclidean") -> scipy.sparse.csr_array:
    """The symmetric graph that links each point to its nearest neighbours.

    A pair has weight 1 if each is among the other's `n_neighbors` nearest, and 0.5 if only one is. A point
    is not its own neighbour, so with few points each is linked to all the others, with a warning. The
    search is exact, in memory, and needs scikit-learn.

    Parameters
    ----------
    points
        Feature vectors, one in each row, dense or sparse.
    n_neighbors
        How many neighbours each point chooses.
    metric
        Any metric of `sklearn.neighbors.NearestNeighbors`, such as "cosine".
    """
    if isinstance(n_neighbors, bool) or not isinstance(n_neighbors, Integral) or n_neighbors < 1:
        raise ValueError(f"n_neighbors takes a whole number of 1 or more, not {n_neighbors!r}.")
    neighbors = require("sklearn.neighbors", "sklearn", "A nearest-neighbour graph")
    import sklearn.utils

    points = sklearn.utils.check_array(points, accept_sparse="csr", dtype=[np.float64, np.float32], input_name="points")
    n = points.shape[0]
    if n == 1:
        return scipy.sparse.csr_array((1, 1), dtype=np.float32)
    if 2 < n <= n_neighbors + 1:
        warn(
            f"With n_neighbors={n_neighbors}, each of the {n} points is linked to all the others, so the graph shows "
            "no groups. Give fewer neighbours than a group has points."
        )
    with sklearn.config_context(working_memory=_SEARCH_MIB):
        links = neighbors.kneighbors_graph(points, min(n_neighbors, n - 1), metric=metric)
    half = scipy.sparse.csr_array(links, dtype=np.float32) * np.float32(0.5)
    graph = (half + half.T).tocsr()
    graph.sort_indices()
    return graph


def write_knn(source: Any, job: Job, target: Target) -> Graph:
    """Write the neighbour graph of the vectors in `source`, which is as the user gave it."""
    return build(_read_features(source, job), job, target)


def _read_features(source: Any, job: Job) -> Source:
    options = job.options
    job.check_kind()
    options.refuse(("format", "repeats", "directions"), f"feature vectors, read with {spell('n_neighbors', ...)}")
    require("sklearn.neighbors", "sklearn", "A nearest-neighbour graph")
    name, ids = "The table of features", None
    if is_files(source):
        name, source, ids = _load(source, job)
    else:
        options.only("feature vectors in memory")
    if is_instance(source, "pandas", "DataFrame"):
        from .._ingest.build.points import ids_of
        from .._ingest.text.id_file import ID_HEADERS

        first = next(iter(source.columns), None)
        if first is not None and (source.dtypes.iloc[0].kind == "O" or str(first).lower() in ID_HEADERS):
            job.note(f"Took the column {first!r} for the ids.")
            source = source.set_index(first)
        ids = None if list(source.index) == list(range(len(source))) else ids_of(source.index, name, job)
    elif is_instance(source, "anndata", "AnnData"):
        raise ValueError(f"For {spell('n_neighbors', ...)}, pass the features themselves, such as adata.obsm['X_pca'].")
    source = source if hasattr(source, "shape") else np.asarray(source)
    assert options.n_neighbors is not None
    if len(source.shape) != 2:
        raise ValueError(f"{name} has shape {source.shape}, but feature vectors are the rows of a table.")
    n, width = source.shape
    job.measure_again()
    copies = 16 * (source.nnz if hasattr(source, "nnz") else n * width)
    job.reserve(
        {
            "for the neighbour search": copies
            + _LINK_BYTES * n * min(options.n_neighbors, n)
            + 2 * min(_SEARCH_MIB * MiB, 8 * n * n)
        }
    )
    job.note(
        f"Linked each of {n:,} points to its {min(options.n_neighbors, n - 1)} nearest, by Euclidean "
        f"distance on {plural(width, 'feature')}."
    )
    return read_scipy(knn_graph(source, options.n_neighbors), job, name, ids)


def _load(source: Any, job: Job) -> tuple[str, Any, Ids | None]:
    from .._ingest.build.points import ids_of
    from .._ingest.detect import binary_format, open_first, split_h5ad
    from .._ingest.readers import annotated
    from .._ingest.readers.numpy_files import Archive, Stream
    from .._ingest.readers.stores import locate
    from .._ingest.readers.text_vectors import text_vectors
    from .._ingest.text.lines import Text

    location = locate(source, job.storage_options)
    if location and (array := annotated.open_zarr_array(location)) is not None:
        return annotated.zarr_features(array, location, job)
    source, inner = split_h5ad(source)
    file, more = open_first(source, job)
    form = binary_format(file)
    if form == "h5ad" and not more:
        return annotated.h5ad_features(file, inner, job)
    if more or form not in (None, "npy", "npz"):
        raise ValueError(
            f"With {spell('n_neighbors', ...)}, features come from one text, .npy or .npz file, or a dense array "
            "in zarr or AnnData. Load others yourself."
        )
    job.options.only("feature vectors", *(() if form else TEXT_OPTIONS))
    if form == "npy":
        return file.name, Stream(file, file.name, file.size).whole(job), None
    if form == "npz":
        archive = Archive(file, job)
        if len(archive.members) == 1:
            return file.name, archive.open(archive.members[0]).whole(job), None
        archive.sparse()
        return file.name, archive.load(), None
    labels: list[str] = []
    blocks, count = [], 0
    for names, block in text_vectors(Text(file, job), job):
        count += len(block)
        job.reserve({"for the features read so far": count * (16 * block.shape[1] + 100 * bool(names))})
        blocks.append(block)
        labels += names
    return file.name, np.concatenate(blocks), ids_of(labels, file.name, job, typed=False) if labels else None
