"""Matrices: NumPy, scipy and dask, and the forms of them that files and stores share."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._store import Ids
from ..build.distances import dense_rows
from ..build.sides import table_points
from ..job import BATCH, Job
from ..options import NOT_SQUARE, spell
from ..source import Batch, Points, SortedRows, Source, batch_rows, chunk_edges

Tile = tuple[int, int, Any]  # first row, first column, values
_TILE = 256  # the side of the blocks that are compared to test for symmetry


def check_matrix(shape: tuple[int, ...], dtype: Any, name: str, job: Job) -> int:
    """The number of rows of a matrix of real numbers. It must be square, unless it is a two-sided table."""
    if len(shape) == 1 and shape[0] and math.isqrt(8 * shape[0] + 1) ** 2 == 8 * shape[0] + 1:
        raise ValueError(
            f"{name} is a vector of {shape[0]:,} values, but a matrix is square. If it is condensed, as pdist "
            "returns it, pass it through scipy.spatial.distance.squareform."
        )
    if len(shape) != 2 or (shape[0] != shape[1] and not job.options.bipartite) or shape[0] > shape[1] == 0:
        raise ValueError(
            f"{name} has shape {tuple(map(int, shape))}, but a matrix of similarities or distances is "
            f"square. {NOT_SQUARE}; for rows of edges, {spell('format', 'edges')}."
        )
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"{name} holds {np.dtype(dtype)} values, but a matrix must hold real numbers.")
    job.reserve_points(int(sum(shape[: job.sides])), name)
    return int(shape[0])


def matrix_source(
    name: str,
    batches: Iterator[Batch],
    ids: Ids | int | Callable[[], Ids | int],
    job: Job,
    size: int | None = None,
    may_rename: bool = False,
    columns: Ids | int | None = None,
    weights: np.ndarray | None = None,
    **more: Any,
) -> Source:
    """A `Source` for a matrix. `more` sets its other fields.

    `ids` are the rows' ids, their count if they have none, or a function that gives either after the last batch.
    `columns` is the same for the columns, and is given only by the formats that can hold a two-sided table.
    The points' `weights` may be filled in while the batches are read.
    """
    if columns is None:
        job.options.refuse(("bipartite",), name)
    elif job.options.bipartite:
        more |= {"matrix": False, "absent_is_zero": False}

    @functools.cache
    def points() -> Points:
        own = ids() if callable(ids) else ids
        if job.options.bipartite and columns is not None:
            return table_points(_as_ids(own), _as_ids(columns), job)
        if job.options.points is None:
            return Points(replace(_as_ids(own), weights=weights))

        from ..build.points import name_rows, select

        listed, rank = name_rows(own, name, job) if isinstance(own, int) else select(own, name, job, may_rename)
        if weights is None or rank is None:
            return Points(replace(listed, weights=weights), rank)
        (placed := np.ones(listed.n + 1))[rank] = weights  # those that are left out land in the extra item
        return Points(replace(listed, weights=placed[:-1]), rank)

    if not callable(ids):
        points()
    return Source(
        name, batches, points, size=size, late_ids=callable(ids), **{"matrix": True, "absent_is_zero": True, **more}
    )


def _as_ids(ids: Ids | int) -> Ids:
    return Ids(ids) if isinstance(ids, int) else ids


def dense_batches(blocks: Iterable[Tile], job: Job) -> Iterator[Batch]:
    """The entries of tiles. Zeros are left out, unless the job reads them as values, as it does for distances."""
    for top, left, block in blocks:
        if hasattr(block, "tocoo"):
            entries = block.tocoo()
            yield Batch(entries.row + top, entries.col + left, entries.data.astype(np.float64))
            continue
        for first in range(0, block.shape[0], step := batch_rows(block.shape[1])):
            part = np.ma.filled(block[first : first + step].astype(np.float64), np.nan)
            rows, columns = np.nonzero(np.ones(part.shape, bool) if job.reads_zeros else part)
            yield Batch(rows + top + first, columns + left, np.asarray(part)[rows, columns])


def dense_source(
    name: str, shape: tuple[int, ...], dtype: Any, tiles: Iterable[Tile], job: Job, ids: Ids | None = None
) -> Source:
    n = check_matrix(shape, dtype, name, job)
    return matrix_source(name, dense_batches(tiles, job), ids or n, job, columns=int(shape[1]))


def row_blocks(array: Any) -> Iterator[Tile]:
    for first in range(0, array.shape[0], step := batch_rows(array.shape[1])):
        yield first, 0, array[first : first + step]


def read_numpy(array: np.ndarray, job: Job, name: str = "The matrix", ids: Ids | None = None) -> Source:
    array = array if np.ma.is_masked(array) else np.asarray(array)
    source = dense_source(name, array.shape, array.dtype, row_blocks(array), job, ids)
    if not (np.ma.is_masked(array) or job.options.bipartite) and _is_ready(array, job):
        source.rows = lambda: (dense_rows(first, block) for first, _, block in row_blocks(array))
    return source


def _is_ready(array: np.ndarray, job: Job) -> bool:
    """Whether a dense matrix is symmetric, with no value to refuse."""
    for top, left in itertools.combinations_with_replacement(range(0, len(array), _TILE), 2):
        rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
        block, mirror = array[rows, columns], array[columns, rows]
        if not (np.array_equal(block, mirror.T) and np.isfinite(block).all()) or (job.distances and block.min() < 0):
            return False
    return True


def read_chunked(array: Any, job: Job, name: str, ids: Ids | None = None) -> Source:
    """A zarr, HDF5 or dask array, a chunk at a time. That of a dask array may be sparse."""
    check_matrix(array.shape, array.dtype, name, job)
    tops, lefts = chunk_edges(array)
    if not hasattr(getattr(array, "_meta", None), "tocoo"):
        size = int(np.diff(tops).max() * np.diff(lefts).max())
        job.reserve({"for one chunk of the array": 3 * size * array.dtype.itemsize})
    if hasattr(array, "to_delayed"):
        tiles = ((tops[i], lefts[j], block.compute()) for (i, j), block in np.ndenumerate(array.to_delayed()))
    else:
        spans = itertools.product(itertools.pairwise(tops), itertools.pairwise(lefts))
        tiles = ((top, left, array[top:bottom, left:right]) for (top, bottom), (left, right) in spans)
    return dense_source(name, array.shape, array.dtype, tiles, job, ids)


def compressed_source(
    name: str,
    shape: tuple[int, ...],
    form: str,
    indptr: np.ndarray,
    indices: Any,
    data: Any,
    job: Job,
    ids: Ids | int,
    columns: Ids | int | None,
) -> Source:
    """A matrix of the `form` "csr" or "csc". Its `indices` and `data` are read in slices that follow one another."""
    n, size = shape[form == "csc"], min(indices.size, data.size)
    if indptr.dtype.kind in "iu" and indptr.shape == (n + 1,):
        indptr = indptr.astype(np.int64, copy=False)
        if indptr[0] == 0 and indptr[-1] <= size and (indptr[1:] >= indptr[:-1]).all():
            batches = compressed_batches(indptr, lambda a, b: (indices[a:b], data[a:b]), form == "csc", name, shape)
            return matrix_source(name, batches, ids, job, int(indptr[-1]), columns=columns)
    raise ValueError(f"{name} is damaged: its indptr does not fit {n:,} rows and {size:,} entries.")


def coordinate_source(
    name: str, shape: tuple[int, ...], rows: Any, columns: Any, data: Any, job: Job, ids: Ids | int
) -> Source:
    spans = (slice(start, min(start + BATCH, data.size)) for start in range(0, data.size, BATCH))
    batches = (in_range(Batch(rows[span], columns[span], data[span].astype(np.float64)), shape, name) for span in spans)
    return matrix_source(name, batches, ids, job, data.size, columns=shape[1])


def in_range(batch: Batch, shape: tuple[int, ...], name: str) -> Batch:
    for indices, n in zip((batch.rows, batch.columns), shape, strict=True):
        if indices.dtype.kind not in "iu":
            raise ValueError(f"{name} is damaged: its indices are {indices.dtype}, not integers.")
        if len(indices) and not 0 <= indices.min() <= indices.max() < n:
            at = int(np.argmax((indices < 0) | (indices >= n)))
            raise ValueError(
                f"{name} has an entry at row {batch.rows[at]}, column {batch.columns[at]}, "
                f"out of range for {n:,} points."
            )
    return batch


def compressed_batches(
    indptr: np.ndarray, read: Callable[[int, int], Any], by_column: bool, name: str, shape: Any, step: int = BATCH
) -> Iterator[Batch]:
    """The entries of a CSR or CSC matrix. `read` gives consecutive ranges of its indices and data."""
    for start in range(0, int(indptr[-1]), step):
        stop = min(start + step, int(indptr[-1]))
        first, last = np.searchsorted(indptr, [start, stop - 1], side="right") - 1
        major = np.repeat(np.arange(first, last + 1), np.diff(np.clip(indptr[first : last + 2], start, stop)))
        minor, values = read(start, stop)
        rows, columns = (minor, major) if by_column else (major, minor)
        yield in_range(Batch(rows, columns, values.astype(np.float64)), shape, name)


def read_scipy(matrix: Any, job: Job, name: str = "The matrix", ids: Ids | None = None) -> Source:
    if matrix.format not in ("csr", "csc", "coo"):
        job.reserve({"for a copy of the matrix as COO": 48 * matrix.nnz})
        matrix = matrix.tocoo()
    n = check_matrix(matrix.shape, matrix.dtype, name, job)
    if matrix.format == "coo":
        return coordinate_source(name, matrix.shape, matrix.row, matrix.col, matrix.data, job, ids or n)
    indptr, indices, data = matrix.indptr.astype(np.int64, copy=False), matrix.indices, matrix.data
    source = compressed_source(name, matrix.shape, matrix.format, indptr, indices, data, job, ids or n, matrix.shape[1])
    if not (job.distances or job.options.bipartite) and _is_ready_sparse(indptr, indices, data):
        source.rows = lambda: _sparse_rows(indptr, indices, data)
    return source


def _is_ready_sparse(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> bool:
    """Whether a compressed matrix is symmetric and finite, with sorted and distinct indices."""
    from ..._kernels.ingest_sort import is_canonical_symmetric

    if data.itemsize > 8 or indices.dtype not in (np.int32, np.int64):
        return False
    if not np.isfinite([data.min(initial=0), data.max(initial=0)]).all():
        return False
    return is_canonical_symmetric(indptr, indices, data.view(f"u{data.itemsize}"), indptr[:-1].copy())


def _sparse_rows(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> Iterator[SortedRows]:
    from ..build.buckets import cut_rows

    for first, stop in itertools.pairwise(cut_rows(indptr[1:], BATCH)):
        span = slice(indptr[first], indptr[stop])
        values = data[span] if data.dtype == np.float32 else data[span].astype(np.float64, copy=False)
        yield SortedRows(first, np.diff(indptr[first : stop + 1]), indices[span], values)
