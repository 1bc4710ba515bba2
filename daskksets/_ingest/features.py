"""Feature vectors, and the graph that links each to its nearest neighbours."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._errors import require, warn
from .._memory import MiB
from .._store import Ids
from .arrays import read_scipy
from .job import Job, plural
from .objects import is_files, is_instance
from .options import TEXT_OPTIONS, spell
from .source import Source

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


def read_features(source: Any, job: Job) -> Source:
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
        from .points import ID_HEADERS, ids_of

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
    from . import annotated
    from .formats import binary_format, open_first, split_h5ad
    from .numpy_files import Archive, Stream
    from .stores import locate
    from .text import Text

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
    return file.name, *_load_text(Text(file, job), job)


def _load_text(text: Any, job: Job) -> tuple[np.ndarray, Ids | None]:
    """Every column is a feature, except a first one of text or with a name such as id."""
    from .layout import Sample, find_decimal, find_layout, is_value
    from .points import ID_HEADERS, ids_of

    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    body, width = sample.rows[layout.start :], layout.width
    if not body:
        raise ValueError(f"{text.name} has no rows below its header.")
    skip = int(
        not all(is_value(row[0]) for row in body) or bool(layout.names and layout.names[0].lower() in ("", *ID_HEADERS))
    )
    decimal = find_decimal((field for row in body for field in row[skip:]), sample.separator, text.name, job)
    job.note(f"Read feature vectors {sample.describe()}, {'with ids in the first column' if skip else 'without ids'}.")
    sample.note_titles(layout.titles, job)
    labels: list[str] = []
    blocks, count = [], 0
    for lines in text.lines(sample.separator, int(sample.lines.numbers[layout.start])):
        lines.refuse(lines.filled != width, f"expected {width} fields, but found {{fields}}.")
        block = lines.floats(lines.picks(skip)[0], decimal, "Keep only ids and features.").reshape(
            len(lines), width - skip
        )
        lines.refuse(~np.isfinite(block).all(axis=1), "a feature is missing or not finite.")
        count += len(lines)
        job.reserve({"for the features read so far": count * (16 * width + 100 * skip)})
        blocks.append(block)
        labels += lines.fields.picked(lines.firsts).to_pylist() if skip else []
    return np.concatenate(blocks), ids_of(labels, text.name, job, typed=False) if skip else None
