"""Typed tables: Parquet, Arrow, pandas and dask DataFrames, and arrays of edges."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .. import columns
from ..build.points import EdgePoints, are_whole, ids_of
from ..columnar import Texts, to_arrow, to_floats, to_numpy
from ..io.files import File, Opener
from ..job import BATCH, Job
from ..options import COLUMN_OPTIONS, spell
from ..source import Batch, Source
from . import arrays

_SAMPLE = 1000
Piece = tuple[str, int, Sequence[Any]]  # where it is from, its first row, and its ids and perhaps weights as Arrow


def _kind(column: Any) -> str:
    """What an Arrow column holds."""
    if pa.types.is_temporal(column.type):
        return columns.TIME
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
        return columns.kind_of_numbers(_floats(column))
    return columns.TEXT


def _floats(column: Any) -> np.ndarray:
    values = to_numpy(column.cast(pa.float64(), safe=False), np.float64)
    values[_nulls(column)] = np.nan
    return values


def _nulls(column: Any) -> np.ndarray:
    return to_numpy(column.is_null(nan_is_null=True).cast(pa.uint8()), np.uint8).view(bool)


def _plain(column: Any) -> Any:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _ids(column: Any, where: str, first: int) -> np.ndarray | Texts:
    """Integers, and floats that are whole, stay numbers. Anything else is text."""
    if (nulls := _nulls(column)).any():
        raise ValueError(
            f"{where}, row {first + int(np.argmax(nulls))}: an id is missing. Drop such rows; "
            "if pandas took an id such as NA for a missing value, read with keep_default_na=False."
        )
    try:
        if pa.types.is_floating(column.type):
            values = to_numpy(column, f"f{column.type.byte_width}")
            if are_whole(values):
                return values.astype(np.int64)
            raise ValueError(
                f"{where} has ids as floats that are not whole, or too large to be exact. Give ids as "
                f"integers or text, or name their columns with {spell('columns', ...)}; for rows of feature "
                f"vectors pass {spell('n_neighbors', 10)}."
            )
        if pa.types.is_integer(column.type):
            return to_numpy(column.cast(pa.int64()), np.int64)
    except pa.ArrowInvalid:  # beyond int64
        pass
    try:
        return Texts.of_arrow(column)
    except pa.ArrowException:
        raise ValueError(f"{where} has ids of type {column.type}. Give ids as integers or UTF-8 text.") from None


def _weights(column: Any, where: str, first: int) -> np.ndarray:
    if (
        _kind(column[:1]) in (columns.NUMBER, columns.STAMP)
        or pa.types.is_boolean(column.type)
        or column.null_count == len(column)
    ):
        return _floats(column)
    if "string" not in str(column.type):
        raise ValueError(
            f"{where} has weights of type {column.type}. Name a column of numbers with {spell('weight', ...)}."
        )
    texts = Texts.of_arrow(column)
    values = to_floats(texts, texts.every())
    if not isinstance(values, np.ndarray):
        raise ValueError(f"{where}, row {first + values}: {column[values].as_py()!r} is not a number.")
    return values


def _place(where: str, first: int, at: int) -> str:
    return f"{where}, row {first + at}"


def _source(name: str, pieces: Iterable[Piece], job: Job) -> Source:
    points = EdgePoints(name, job)

    def batches() -> Iterator[Batch]:
        for where, first, piece in pieces:
            source, target, *weight = map(_plain, piece)
            if len(source):
                rows, others = (points.add(_ids(column, where, first)) for column in (source, target))
                values = _weights(weight[0], where, first) if weight else None
                yield Batch(rows, others, values, functools.partial(_place, where, first))

    return Source(name, batches(), points)


def _choose(names: list[str] | None, sample: Sequence[Any], name: str, job: Job) -> list[int]:
    job.options.only("a table of edges", *COLUMN_OPTIONS)
    hint = f"For rows of feature vectors pass {spell('n_neighbors', 10)}."

    def fields(at: int) -> list[str]:
        return [str(value).removesuffix(".0") for value in sample[at].to_pylist()]

    chosen = columns.choose(names, [_kind(_plain(column)) for column in sample], fields, name, job, hint)
    return [at for at in chosen if at is not None]


def read_arrow(table: Any, job: Job, name: str = "The table") -> Source:
    """Anything that gives a stream of Arrow batches: pyarrow, polars or DuckDB."""
    stream = pa.RecordBatchReader.from_stream(table)
    parts = (batch[start : start + BATCH] for batch in stream for start in range(0, len(batch), BATCH))
    head = next(parts, None)
    if head is None:
        raise ValueError(f"{name} has no edges.")
    chosen = _choose(head.schema.names, head[:_SAMPLE].columns, name, job)
    return _source(name, _numbered(name, ([part[at] for at in chosen] for part in itertools.chain([head], parts))), job)


def _numbered(name: str, parts: Iterable[Sequence[Any]]) -> Iterator[Piece]:
    first = 0
    for part in parts:
        yield name, first, part
        first += len(part[0])


def open_parquet(file: File, job: Job) -> Any:
    import pyarrow.parquet as pq

    try:
        return pq.ParquetFile(file.random_access(job), buffer_size=1 << 20, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{file.name} is not a whole Parquet file ({error}).") from None


def data_columns(parquet: Any) -> list[str]:
    """The columns, less the row numbers that pandas and dask save."""
    return [name for name in parquet.schema_arrow.names if not (name.startswith("__") and name.endswith("__"))]


def read_parquet(file: File, more: Sequence[Opener], job: Job) -> Source:
    first = open_parquet(file, job)
    names = data_columns(first)
    head = next(first.iter_batches(_SAMPLE, columns=names, use_threads=False), None)
    sample = head.columns if head else [pa.nulls(0, first.schema_arrow.field(name).type) for name in names]
    wanted = [names[at] for at in _choose(names, sample, file.name, job)]
    job.measure_again()

    def read(parquet: Any, name: str) -> Iterator[Piece]:
        if lacking := set(wanted) - set(parquet.schema_arrow.names):
            raise ValueError(f"{name} lacks the column {min(lacking)!r} that the first part has.")
        batches = parquet.iter_batches(BATCH, columns=wanted, use_threads=False)
        try:
            yield from _numbered(name, ([batch[column] for column in wanted] for batch in batches))
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{name} is damaged ({error}).") from None

    def pieces() -> Iterator[Piece]:
        yield from read(first, file.name)
        for opener in more:
            with opener() as part:
                yield from read(open_parquet(part, job), part.name)
        pa.default_memory_pool().release_unused()

    return _source(file.name, pieces(), job)


def read_edge_array(blocks: Iterator[np.ndarray], name: str, job: Job) -> Source:
    """Blocks of rows such as (id, id) or (id, id, weight)."""
    head = next(blocks, None)
    if head is None:
        raise ValueError(f"{name} has no edges.")
    chosen = _choose(None, [_column(column) for column in head[:_SAMPLE].T], name, job)
    parts = ([_column(block[:, at]) for at in chosen] for block in itertools.chain([head], blocks))
    return _source(name, _numbered(name, parts), job)


def _column(values: Any) -> Any:
    """A NumPy or pandas column as Arrow. Mixed objects become text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return to_arrow(values.astype(values.dtype.newbyteorder("="), copy=False))
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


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
        return _frame_edges(frame, [frame], name, job)
    if not options.format and unnamed and n == 3 and all(dtype.kind in "iu" for dtype in frame.dtypes[:2]):
        raise ValueError(
            f"{name} is ambiguous: its 3 rows of 3 numbers could be edges or a square matrix. "
            f"Pass {spell('format', 'edges')} or {spell('format', 'matrix')}."
        )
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
    numbered = list(frame.index) == list(range(n))
    labels = frame.columns if numbered and not matched else frame.index
    ids = n if numbered and unnamed else ids_of(labels, name, job)
    return arrays.matrix_source(name, arrays.dense_batches(blocks, job), ids, job)


def read_dask_frame(frame: Any, job: Job) -> Source:
    """One partition is computed at a time, on dask's current scheduler."""
    partitions = (partition.compute() for partition in frame.to_delayed())
    head = next((partition for partition in partitions if len(partition)), frame._meta)
    job.measure_again()
    job.reserve({"for one partition of the DataFrame": 2 * int(head.memory_usage(deep=True).sum())})
    return _frame_edges(head, itertools.chain([head], partitions), "The dask DataFrame", job)


def _frame_edges(head: Any, frames: Iterable[Any], name: str, job: Job) -> Source:
    width = head.shape[1]
    names = None if list(head.columns) == list(range(width)) else list(map(str, head.columns))
    chosen = _choose(names, [_column(head.iloc[:_SAMPLE, at]) for at in range(width)], name, job)
    parts = (
        [_column(frame.iloc[start : start + BATCH, at]) for at in chosen]
        for frame in frames
        for start in range(0, len(frame), BATCH)
    )
    return _source(name, _numbered(name, parts), job)
