"""Which reader a source goes to. Libraries are recognised by name, so that none is imported to find out."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .job import BATCH, Job
from .options import ambiguous
from .readers import arrays
from .source import Points, Source
from .transform import transformed


def is_instance(source: Any, package: str, name: str) -> bool:
    return any(cls.__module__.partition(".")[0] == package and cls.__name__ == name for cls in type(source).__mro__)


def is_files(source: Any) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(item, str | os.PathLike) for item in source)
    is_stream = callable(getattr(type(source), "read", None)) or hasattr(source, "readinto")
    return is_stream or isinstance(source, str | os.PathLike)


def as_chunked(source: Any) -> Any:
    """A dask, zarr or HDF5 array, with its shape known. Else None."""
    if is_instance(source, "dask", "Array"):
        return source.copy().compute_chunk_sizes() if np.isnan(source.shape).any() else source
    return source if is_instance(source, "zarr", "Array") or is_instance(source, "h5py", "Dataset") else None


def refuse_lazy_frame(source: Any) -> None:
    if is_instance(source, "polars", "LazyFrame"):
        raise TypeError(
            "A Polars LazyFrame is a query that has not run yet. Pass frame.collect(), or, if that does not fit in "
            "memory, write it with frame.sink_parquet(path) and pass the path."
        )


def read_any(source: Any, job: Job) -> Source:
    transform = job.options.transform
    if transform and not job.options.repeats:  # BLAST lists several hits for a pair
        job.options = job.options.replace(repeats="max")
    is_listed, found = job.options.points is not None, _read(source, job)
    if not is_listed:
        found.points = functools.partial(_checked_points, found.points, found.matrix, job)
    return transformed(found, job) if transform else found


def _checked_points(points: Callable[[], Points], of_matrix: bool, job: Job) -> Points:
    if (found := points()).ids.text is None and of_matrix:
        return found
    from .lookalikes import vetted

    return vetted(found, of_matrix, job)


def _read(source: Any, job: Job) -> Source:
    if is_files(source):
        from .detect import read_files

        return read_files(source, job)
    refuse_lazy_frame(source)
    if job.options.format not in (None, "edges", "matrix", "edge_index"):
        job.options.refuse(("format",), "an object in memory")
    found = _read_graph(source, job) or _read_edge_index(source, job) or _read_table(source, job)
    return found or _read_matrix(source, job)


def _read_graph(source: Any, job: Job) -> Source | None:
    is_networkx = is_instance(source, "networkx", "Graph")
    if not is_networkx and not is_instance(source, "igraph", "Graph"):
        return None
    from .readers.networks import read_igraph, read_networkx

    job.options.refuse(("format", "encoding"), "a graph object")
    return (read_networkx if is_networkx else read_igraph)(source, job)


def _read_edge_index(source: Any, job: Job) -> Source | None:
    if isinstance(source, list | tuple):
        rows = list | np.ndarray | (tuple if job.options.format == "edge_index" else list)
        is_array = len(source) == 2 and all(isinstance(row, rows) and len(row) == len(source[0]) for row in source)
    else:
        is_array = hasattr(source, "__array__") and not hasattr(source, "columns") and getattr(source, "ndim", 0) == 2
        is_array = is_array and source.shape[0] == 2
    if not is_array and job.options.format != "edge_index":
        return None
    from .readers.edge_index import edge_index_source, is_edge_index

    array, name = np.asarray(source), "The array"
    return edge_index_source(array, name, job) if is_edge_index(array.shape, array.dtype, name, job) else None


def _read_table(source: Any, job: Job) -> Source | None:
    is_frame, is_dask = is_instance(source, "pandas", "DataFrame"), is_instance(source, "dask", "DataFrame")
    if isinstance(source, list | tuple) and source and isinstance(source[0], tuple) and job.options.format != "matrix":
        if len(source) == len(source[0]) > 2 and not job.options.format and not isinstance(source[0][0], str):
            raise ambiguous("The list", "its rows could be edges or a square matrix", "edges", "matrix")
    elif not (is_frame or is_dask or hasattr(source, "__arrow_c_stream__") or job.options.format == "edges"):
        return None
    from .readers import dask_frames, tables

    if is_frame:
        return tables.read_frame(source, job)
    if is_dask:
        if job.options.format == "matrix":
            job.options.refuse(("format",), "this table, which is read as edges")
        return dask_frames.read_dask_frame(source, job)
    if hasattr(source, "__arrow_c_stream__"):
        return tables.read_table(tables.arrow_table(source), job)
    rows = np.array(source, object) if isinstance(source, list | tuple) else source
    if getattr(rows, "ndim", 0) != 2 or hasattr(rows, "tocoo"):
        raise ValueError("Edges in memory are a dense table of rows of equal length, such as (id, id, weight).")
    blocks = (np.asarray(rows[first : first + BATCH]) for first in range(0, rows.shape[0], BATCH))
    return tables.read_edge_array(blocks, "The array of edges", job)


def _read_matrix(source: Any, job: Job) -> Source:
    job.options.only("a matrix")
    if is_instance(source, "anndata", "AnnData"):
        from .readers.annotated import read_anndata

        return read_anndata(source, job)
    if (chunked := as_chunked(source)) is not None:
        return arrays.read_chunked(chunked, job, "The array")
    if hasattr(source, "tocoo"):
        return arrays.read_scipy(source, job)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return arrays.read_numpy(np.asanyarray(source), job)
    raise TypeError(
        f"Cannot read a graph from a {type(source).__name__}. Give a path or URL, a scipy, NumPy or dask "
        "matrix, a DataFrame of edges, a networkx or igraph graph, or an AnnData object."
    )
