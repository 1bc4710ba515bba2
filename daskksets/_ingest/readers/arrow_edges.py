"""Edges from typed columns, which every table reaches by way of Arrow."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .. import columns
from ..build.points import EdgePoints, are_whole
from ..columnar import Texts, to_arrow, to_floats, to_numpy
from ..job import BATCH, Job
from ..options import COLUMN_OPTIONS, spell
from ..source import Batch

SAMPLE = 1000
Piece = tuple[str, int, Sequence[Any]]  # where it is from, its first row, and its ids and perhaps weights as Arrow


def kind_of(column: Any) -> str:
    """What an Arrow column holds."""
    column = _plain(column)
    if pa.types.is_temporal(column.type):
        return columns.TIME
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
        return columns.kind_of_numbers(_floats(column))
    return columns.TEXT


def _floats(column: Any) -> np.ndarray:
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # Arrow's direct cast can miss the nearest float
    values = to_numpy(column.cast(pa.float64(), safe=False), np.float64)
    values[_nulls(column)] = np.nan
    return values


def _nulls(column: Any) -> np.ndarray:
    return to_numpy(column.is_null(nan_is_null=pa.types.is_floating(column.type)).cast(pa.uint8()), np.uint8).view(bool)


def _plain(column: Any) -> Any:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _ids(column: Any, where: str, first: int) -> np.ndarray | Texts:
    """Integers, and floats and decimals that are whole, stay numbers. Anything else is text."""
    if (nulls := _nulls(column)).any():
        raise ValueError(
            f"{where}, row {first + int(np.argmax(nulls))}: an id is missing. Drop such rows; "
            "if pandas took an id such as NA for a missing value, read with keep_default_na=False."
        )
    if pa.types.is_decimal(column.type):
        column = _whole_decimals(column, where)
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
        if pa.types.is_integer(column.type) or pa.types.is_decimal(column.type):
            return to_numpy(column.cast(pa.int64()), np.int64)
    except pa.ArrowInvalid:  # beyond int64
        pass
    try:
        return Texts.of_arrow(column)
    except pa.ArrowException:
        raise ValueError(f"{where} has ids of type {column.type}. Give ids as integers or UTF-8 text.") from None


def _whole_decimals(column: Any, where: str) -> Any:
    """Without the zeros behind the point, so that an id beyond int64 is written as an integer would be."""
    try:
        return column.cast(pa.decimal256(76, 0))
    except pa.ArrowInvalid:
        raise ValueError(
            f"{where} has ids of type {column.type} that are not whole numbers. Give ids as integers or text, or "
            f"name their columns with {spell('columns', ...)}."
        ) from None


def _weights(column: Any, where: str, first: int) -> np.ndarray:
    if (
        kind_of(column[:1]) in (columns.NUMBER, columns.STAMP)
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


def numbered(name: str, slices: Iterable[Sequence[Any]], first: int = 0) -> Iterator[Piece]:
    for part in slices:
        yield name, first, part
        first += len(part[0])


def edge_batches(pieces: Iterable[Piece], points: EdgePoints) -> Iterator[Batch]:
    for where, first, piece in pieces:
        source, target, *weight = map(_plain, piece)
        if len(source):
            rows, others = (points.add(_ids(column, where, first)) for column in (source, target))
            values = _weights(weight[0], where, first) if weight else None
            yield Batch(rows, others, values, functools.partial(_place, where, first))


def choose_columns(
    names: list[str] | None, sample: Sequence[Any], name: str, job: Job, kinds: list[str] | None = None
) -> list[int]:
    """The positions of the two ids and, if there is one, the weight."""
    job.options.only("a table of edges", *COLUMN_OPTIONS)
    hint = f"For rows of feature vectors pass {spell('n_neighbors', 10)}."

    def fields(at: int) -> list[str]:
        return [re.sub(r"(?<=\d)\.0+$", "", str(value)) for value in sample[at].to_pylist()]

    chosen = columns.choose(names, kinds or list(map(kind_of, sample)), fields, name, job, hint)
    return [at for at in chosen if at is not None]


def as_arrow(values: Any) -> Any:
    """A NumPy or pandas column as Arrow. Mixed objects become text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return to_arrow(values.astype(values.dtype.newbyteorder("="), copy=False))
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


def frame_columns(frame: Any, name: str, job: Job) -> list[int]:
    """As `choose_columns`, for a pandas DataFrame."""
    width = frame.shape[1]
    names = None if list(frame.columns) == list(range(width)) else list(map(str, frame.columns))
    return choose_columns(names, [as_arrow(frame.iloc[:SAMPLE, at]) for at in range(width)], name, job)


def frame_slices(frame: Any, chosen: list[int]) -> Iterator[list[Any]]:
    for start in range(0, len(frame), BATCH):
        yield [as_arrow(frame.iloc[start : start + BATCH, at]) for at in chosen]
