"""Typed tables in memory: Arrow streams, pandas DataFrames, and arrays of edges."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .. import columns
from ..build.points import EdgePoints, ids_of
from ..job import BATCH, Job
from ..options import ambiguous, spell
from ..source import Source
from . import arrays
from .arrow_edges import SAMPLE, as_arrow, choose_columns, edge_batches, frame_columns, frame_slices, numbered


def read_arrow(table: Any, job: Job, name: str = "The table") -> Source:
    """Anything that gives a stream of Arrow batches: pyarrow, polars or DuckDB."""
    stream = pa.RecordBatchReader.from_stream(table)
    parts = (batch[start : start + BATCH] for batch in stream for start in range(0, len(batch), BATCH))
    head = next(parts, None)
    if head is None:
        raise ValueError(f"{name} has no edges.")
    chosen = choose_columns(head.schema.names, head[:SAMPLE].columns, name, job)
    return _source(name, ([part[at] for at in chosen] for part in itertools.chain([head], parts)), job)


def read_edge_array(blocks: Iterator[np.ndarray], name: str, job: Job) -> Source:
    """Blocks of rows such as (id, id) or (id, id, weight)."""
    head = next(blocks, None)
    if head is None:
        raise ValueError(f"{name} has no edges.")
    chosen = choose_columns(None, [as_arrow(column) for column in head[:SAMPLE].T], name, job)
    parts = ([as_arrow(block[:, at]) for at in chosen] for block in itertools.chain([head], blocks))
    return _source(name, parts, job)


def _has_labels_in_a_column(frame: Any) -> bool:
    """A labelled matrix, as `read_csv` gives it without `index_col=0`."""
    if not (frame.shape[1] - 1 == len(frame) > 1 and frame.columns.is_unique and isinstance(frame.columns[0], str)):
        return False
    return set(frame.iloc[:, 0].astype(str)) == set(frame.columns[1:].astype(str))


def read_frame(frame: Any, job: Job) -> Source:
    """A pandas DataFrame is a matrix if its rows and columns have the same labels, and otherwise edges."""
    name, options, n = "The DataFrame", job.options, len(frame)
    as_edges = options.format == "edges" or options.columns or options.weight is not None
    if not as_edges and _has_labels_in_a_column(frame):
        job.note(f"Took the column {frame.columns[0]!r} for the labels of the rows.")
        frame = frame.set_index(frame.columns[0])
    square = frame.shape[1] == n > 0
    matched = square and frame.columns.is_unique and set(frame.index.astype(str)) == set(frame.columns.astype(str))
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if options.format != "matrix" and (as_edges or not matched):
        if square and n > 4 and not as_edges and not columns.named_ends(list(map(str, frame.columns))):
            raise ValueError(
                f"{name} is square, but its rows and columns have different labels. "
                f"Pass {spell('format', 'matrix')} or {spell('format', 'edges')}."
            )
        return _source(name, frame_slices(frame, frame_columns(frame, name, job)), job)
    if not options.format and unnamed and n == 3 and all(dtype.kind in "iu" for dtype in frame.dtypes[:2]):
        raise ambiguous(name, "its 3 rows of 3 numbers could be edges or a square matrix", "edges", "matrix")
    options.only("a matrix")
    arrays.check_matrix(frame.shape, float, name, job)
    if wrong := [label for label, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise ValueError(
            f"{name} has values that are not numbers in column {wrong[0]!r}. If those are labels, make them the index."
        )
    order = frame.columns.astype(str).get_indexer(frame.index.astype(str)) if matched else np.arange(n)
    step = max(BATCH // n, 1)
    blocks = (
        (first, 0, frame.iloc[first : first + step].to_numpy(np.float64, na_value=np.nan)[:, order])
        for first in range(0, n, step)
    )
    counted = list(frame.index) == list(range(n))
    labels = frame.columns if counted and not matched else frame.index
    ids = n if counted and unnamed else ids_of(labels, name, job)
    return arrays.matrix_source(name, arrays.dense_batches(blocks, job), ids, job)


def _source(name: str, slices: Iterable[Sequence[Any]], job: Job) -> Source:
    points = EdgePoints(name, job)
    return Source(name, edge_batches(numbered(name, slices), points), points)
