"""Typed tables: Arrow streams, pandas DataFrames, and arrays of edges."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .. import columns
from ..build.points import EdgePoints, ids_of
from ..columnar import Texts, qualified, to_arrow
from ..header import TEXT, TIME, kind_of_numbers
from ..job import BATCH, Job
from ..names import named_ends, names_a_value
from ..options import COLUMN_OPTIONS, NOT_SQUARE, ambiguous, spell
from ..source import Batch, Source, batch_rows
from ..table import SAMPLE, Table, as_arrow, id_items, is_numeric, is_text, numbers, plain, with_saved_index
from ..text.layout import kind_of_fields
from ..vectors.stream import Vectors, counted
from ..vectors.tables import table_vectors
from . import arrays

_EDGE_COLUMNS = 12  # with more, a name such as time or score is just a word


def read_table(table: Table, job: Job) -> Source:
    """A table with an edge in each row, unless it is a two-sided matrix."""
    if job.options.bipartite and is_wide(table.names, [is_numeric(column.type) for column in table.head], job):
        return two_sided(table_vectors(table, job), job)
    if job.options.format == "matrix":
        raise ValueError(
            f"{table.name} is read as edges, unless it is a two-sided table. Leave out {spell('format', 'matrix')}, "
            f"or pass {spell('bipartite', True)}."
        )
    chosen = choose_columns(table.names, table.head, table.name, job, table.indexes)
    points = EdgePoints(table.name, job)
    return Source(table.name, edge_batches(table.name, table.read(chosen, BATCH), points), points)


def is_wide(names: list[str] | None, numeric: list[bool], job: Job) -> bool:
    """Whether a two-sided table has a column for each point of the second side, and not an edge in each row."""
    options = job.options
    if options.format in ("matrix", "edges") or options.columns or options.weight is not None:
        return bool(options.format == "matrix")
    like_edges = names and len(names) <= _EDGE_COLUMNS and (named_ends(names) or any(map(names_a_value, names[2:])))
    return len(numeric) > 4 and numeric.count(False) <= 1 and not like_edges


def two_sided(vectors: Vectors, job: Job) -> Source:
    """The matrix whose rows these are. An empty cell, as a pivot table has many, is no entry."""
    n = arrays.check_matrix((vectors.n, vectors.width), float, vectors.name, job)
    tiles = ((first, 0, np.where(np.isnan(block), 0, block)) for first, block in counted(vectors))
    columns = ids_of(vectors.names, f"The header of {vectors.name}", job, typed=False) if vectors.names else None
    batches, second = arrays.dense_batches(tiles, job), columns or vectors.width
    return arrays.matrix_source(vectors.name, batches, lambda: vectors.ids() or n, job, columns=second)


def arrow_table(source: Any) -> Table:
    """Anything that gives a stream of Arrow batches: pyarrow, polars or DuckDB."""
    stream, n = pa.RecordBatchReader.from_stream(source), len(source) if isinstance(source, pa.Table) else None
    return Table.of_batches("The table", with_saved_index(stream, stream.schema, lambda: n or 0), n)


def read_edge_array(blocks: Iterator[np.ndarray], name: str, job: Job) -> Source:
    """Blocks of rows such as (id, id) or (id, id, weight)."""
    if (head := next(blocks, None)) is None:
        raise ValueError(f"{name} has no edges.")

    def read(chosen: list[int], _: int) -> Iterator[list[Any]]:
        return ([as_arrow(block[:, at]) for at in chosen] for block in itertools.chain([head], blocks))

    return read_table(Table(name, None, list(map(as_arrow, head[:SAMPLE].T)), read), job)


def _has_labels_in_a_column(frame: Any) -> bool:
    """A labelled matrix, as `read_csv` gives it without `index_col=0`."""
    if not (frame.shape[1] - 1 == len(frame) > 1 and frame.columns.is_unique and isinstance(frame.columns[0], str)):
        return False
    return set(frame.iloc[:, 0].astype(str)) == set(frame.columns[1:].astype(str))


def read_frame(frame: Any, job: Job) -> Source:
    """A pandas DataFrame is a matrix if its rows and columns have the same labels, and otherwise edges."""
    name, options, n = "The DataFrame", job.options, len(frame)
    as_edges = options.format == "edges" or options.columns or options.weight is not None
    if options.bipartite:
        labelled = frame.index.dtype.kind not in "iu" or frame.columns.name is not None  # as a pivot table is
        if labelled and not (as_edges or options.format) and all(dtype.kind in "biuf" for dtype in frame.dtypes):
            job.options = options.replace(format="matrix")
        is_matrix = is_wide(list(map(str, frame.columns)), [dtype.kind in "biuf" for dtype in frame.dtypes], job)
        return read_table(Table.of_frame(name, frame, is_matrix), job)
    if not as_edges and _has_labels_in_a_column(frame):
        job.note(f"Took the column {frame.columns[0]!r} for the labels of the rows.")
        frame = frame.set_index(frame.columns[0])
    square = frame.shape[1] == n > 0
    matched = square and frame.columns.is_unique and set(frame.index.astype(str)) == set(frame.columns.astype(str))
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if options.format != "matrix" and (as_edges or not matched):
        if square and n > 4 and not as_edges and not named_ends(list(map(str, frame.columns))):
            raise ambiguous(name, "it is square, but its rows and columns have different labels", "matrix", "edges")
        return read_table(Table.of_frame(name, frame), job)
    if not options.format and unnamed and n == 3 and all(dtype.kind in "iu" for dtype in frame.dtypes[:2]):
        raise ambiguous(name, "its 3 rows of 3 numbers could be edges or a square matrix", "edges", "matrix")
    options.only("a matrix")
    arrays.check_matrix(frame.shape, float, name, job)
    if wrong := [label for label, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise ValueError(
            f"{name} has values that are not numbers in column {wrong[0]!r}. If those are labels, make them the index."
        )
    order = frame.columns.astype(str).get_indexer(frame.index.astype(str)) if matched else np.arange(n)
    step = batch_rows(n)
    blocks = (
        (first, 0, frame.iloc[first : first + step].to_numpy(np.float64, na_value=np.nan)[:, order])
        for first in range(0, n, step)
    )
    counted = list(frame.index) == list(range(n))
    labels = frame.columns if counted and not matched else frame.index
    ids = n if counted and unnamed else ids_of(labels, name, job)
    return arrays.matrix_source(name, arrays.dense_batches(blocks, job), ids, job)


def kind_of(column: Any, quoted: bool = False) -> str:
    """What an Arrow column holds. Where numbers may be `quoted`, text is judged as it is in a text file."""
    column = plain(column)
    if is_numeric(column.type) and not pa.types.is_boolean(column.type):
        return kind_of_numbers(numbers(column, str))
    if quoted and is_text(column.type):
        return kind_of_fields(column.drop_null().to_pylist())
    return TIME if pa.types.is_temporal(column.type) else TEXT


def _place(where: str, first: int, at: int) -> str:
    return f"{where}, row {first + at}"


def edge_batches(name: str, slices: Iterable[Sequence[Any]], points: EdgePoints, first: int = 0) -> Iterator[Batch]:
    """From slices of the columns that `choose_columns` gives, which begin at row `first`."""
    for piece in slices:
        source, target, *rest = map(plain, piece)
        weight, tables = rest[: len(rest) % 2], rest[len(rest) % 2 :]
        if len(source):
            ends = [id_items(column, name, first) for column in (source, target, *tables)]
            if tables:
                parts = [some.to_arrow() if isinstance(some, Texts) else to_arrow(some) for some in ends]
                ends = list(map(qualified, parts[2:], parts[:2]))
            rows, others = map(points.add, ends)
            place = functools.partial(_place, name, first)
            yield Batch(rows, others, numbers(weight[0], place) if weight else None, place)
        first += len(source)


def choose_columns(
    names: list[str] | None, sample: Sequence[Any], name: str, job: Job, aside: Sequence[str] = ()
) -> list[int]:
    """The positions of the two ids, then of the weight if there is one, and of the ids' tables if there are any."""
    job.options.only("a table of edges", *COLUMN_OPTIONS, *(["encoding"] if job.format == "jsonl" else []))

    def fields(at: int) -> list[str]:
        return [re.sub(r"(?<=\d)\.0+$", "", str(value)) for value in sample[at].to_pylist()]

    kinds = [kind_of(column, quoted=job.format == "jsonl") for column in sample]  # BigQuery quotes integers
    for at, column in enumerate(names or ()):  # an index or a folder's name is no weight, unless it is called one
        kinds[at] = TIME if column in aside and not names_a_value(column) else kinds[at]
    *chosen, tables = columns.choose(names, kinds, fields, name, job, f"{NOT_SQUARE}.")
    return [at for at in (*chosen, *tables) if at is not None]
