"""A table as Arrow columns, whatever it came from. Edges, vectors and labels are all read from this."""

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .columnar import Texts, are_whole, to_arrow, to_floats, to_mask, to_numpy
from .options import spell

SAMPLE = 1000  # rows from which the columns' roles are told
_UNNAMED = "__index_level_0__"  # as pandas calls an index without a name, where it stores one
ARROW_DAMAGE = pa.ArrowException, UnicodeDecodeError


class Table(NamedTuple):
    """`read(positions, rows)` gives those columns, at most `rows` rows at a time. It may be called once."""

    name: str
    names: list[str] | None
    head: list[Any]  # the first rows of each column
    read: Callable[[list[int], int], Iterator[list[Any]]]
    n: int | None = None
    indexes: Sequence[str] = ()  # the columns that were the index of a pandas DataFrame

    @classmethod
    def of_batches(cls, name: str, batches: Iterable[Any], n: int | None = None) -> "Table":
        """From Arrow's record batches."""
        rest = filter(len, batches)
        if (first := next(rest, None)) is None:
            raise ValueError(f"{name} has no rows.")
        names, coming = first.schema.names, itertools.chain([first], rest)

        def read(chosen: list[int], rows: int) -> Iterator[list[Any]]:
            for batch in coming:
                if batch.schema.names != names and (lacking := {names[at] for at in chosen} - set(batch.schema.names)):
                    raise ValueError(f"A part of {name} lacks the column {min(lacking)!r} that the first part has.")
                places = chosen if batch.schema.names == names else [names[at] for at in chosen]
                for start in range(0, len(batch), rows):
                    yield [batch[at][start : start + rows] for at in places]

        return cls(name, names, first[:SAMPLE].columns, read, n, SavedFrame.of(first.schema).indexes)

    @classmethod
    def of_frame(cls, name: str, frame: Any, with_index: bool = False) -> "Table":
        """From a pandas DataFrame. Its index comes last, if it is wanted and does not just number the rows."""
        columns, names, index = [column for _, column in frame.items()], list(map(str, frame.columns)), []
        if with_index and not np.array_equal(frame.index, np.arange(len(frame))):
            index = [str(frame.index.name or "__index__")]
            columns.append(frame.index.map(str) if frame.index.nlevels > 1 else frame.index)
        arrays = [column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array for column in columns]

        def read(chosen: Iterable[int], rows: int) -> Iterator[list[Any]]:
            for start in range(0, max(len(frame), 1), rows):
                yield [as_arrow(arrays[at][start : start + rows]) for at in chosen]

        unnamed = list(frame.columns) == list(range(len(names))) and not index
        return cls(
            name, None if unnamed else names + index, next(read(range(len(arrays)), SAMPLE)), read, len(frame), index
        )


class SavedFrame(NamedTuple):
    """What pandas notes about a DataFrame in the metadata of an Arrow schema. Other writers leave it all empty."""

    indexes: list[str]  # the names of the index's columns
    ids: range  # an index of evenly spaced integers, which has no column
    types: dict[str, str | None]  # by the columns' names, in the frame's order

    @classmethod
    def of(cls, schema: Any) -> "SavedFrame":
        try:
            saved = schema.pandas_metadata or {}
            indexes = saved.get("index_columns", ())
            first = next(iter(indexes), None)
            ends = [first[key] for key in ("start", "stop", "step")] if isinstance(first, dict) else [0]
            return cls(
                [column if isinstance(column, str) else str(column["name"] or _UNNAMED) for column in indexes],
                range(*np.array(ends).astype(np.int64, casting="safe")),
                {column["name"]: column.get("pandas_type") for column in saved.get("columns", ())},
            )
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise pa.ArrowInvalid(f"the metadata that pandas saved cannot be read: {error!r}") from None

    def unstored_index(self, count: Callable[[], int], even_plain: bool = False) -> dict[str, range]:
        """By its name, the index that has no column. It is stale unless it has `count()` rows.

        A plain one has no name and counts from 0. It matters only where other parts of the table have an index.
        """
        ids, is_plain = self.ids, (self.ids.start, self.ids.step, self.indexes) == (0, 1, [_UNNAMED])
        return {self.indexes[0]: ids} if ids and (even_plain or not is_plain) and count() == len(ids) else {}


def range_column(ids: range) -> Any:
    return to_arrow(np.arange(ids.start, ids.stop, ids.step))


def with_saved_index(
    batches: Iterable[Any], schema: Any, count: Callable[[], int], even_plain: bool = False
) -> Iterator[Any]:
    index, first = SavedFrame.of(schema).unstored_index(count, even_plain), 0
    for batch in batches:
        for name, ids in index.items():
            batch = batch.append_column(name, range_column(ids[first : first + len(batch)]))
        first += len(batch)
        yield batch


def as_arrow(values: Any) -> Any:
    """A NumPy, pandas or Python column as Arrow. Mixed objects become text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return to_arrow(values.astype(values.dtype.newbyteorder("="), copy=False))
    try:
        return plain(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        absent = (value is None or (isinstance(value, float) and value != value) for value in values)
        return pa.array([None if gone else str(value) for value, gone in zip(values, absent, strict=True)], pa.string())


def plain(column: Any) -> Any:
    """A column in one piece, without a dictionary, views or an extension type. UUIDs and UTF-8 become text."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(column.type):
        return plain(column.dictionary).take(column.indices)
    column = getattr(column, "storage", column)
    if column.type in (pa.binary(), pa.large_binary()):
        for kind in (pa.large_string(), pa.binary(16)):
            with contextlib.suppress(pa.ArrowInvalid):
                return plain(column.cast(kind))
    if column.type == pa.binary(16):
        return pa.array([value and str(uuid.UUID(bytes=value)) for value in column.to_pylist()], pa.string())
    return column.cast(pa.large_string()) if column.type == pa.string_view() else column


def is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string())


def is_numeric(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests)


def nulls(column: Any) -> np.ndarray:
    return to_mask(column.is_null(nan_is_null=pa.types.is_floating(column.type)))


def numbers(column: Any, place: Callable[[int], str]) -> np.ndarray:
    """A column of numbers, or of text that spells them, as float64 with NaN for nulls. `place` names a row."""
    if is_text(column.type):
        if isinstance(found := to_floats(Texts.of_arrow(column)), np.ndarray):
            return found
        raise ValueError(f"{place(found)}: {column[found].as_py()[:40]!r} is not a number.")
    if not is_numeric(column.type) and column.null_count < len(column):
        raise ValueError(f"{place(0)}: a value of type {column.type} is not a number. Name a column of numbers.")
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # Arrow's direct cast can miss the nearest float
    if column.null_count == len(column):
        return np.full(len(column), np.nan)
    values = to_numpy(column.cast(pa.float64(), safe=False), np.float64)
    if column.null_count:
        values[nulls(column)] = np.nan
    return values


def id_items(column: Any, where: str, first: int) -> np.ndarray | Texts:
    """Integers, and floats and decimals that are whole, stay numbers. Anything else is text."""
    if (absent := nulls(column)).any():
        raise ValueError(
            f"{where}, row {first + int(np.argmax(absent))}: an id is missing. Drop such rows; "
            "if pandas took an id such as NA for a missing value, read with keep_default_na=False."
        )
    cure = f"Give ids as integers or UTF-8 text, or name their columns with {spell('columns', ...)}"
    if pa.types.is_floating(column.type):
        if are_whole(values := to_numpy(column, f"f{column.type.byte_width}")):
            return values.astype(np.int64)
        raise ValueError(
            f"{where} has ids as floats that are not whole, or too large to be exact. {cure}; for rows of feature "
            f"vectors pass {spell('n_neighbors', 10)}."
        )
    if is_decimal := pa.types.is_decimal(column.type):
        try:
            column = column.cast(pa.decimal256(76, 0))  # so that an id beyond int64 is written as an integer
        except pa.ArrowInvalid:
            raise ValueError(f"{where} has ids of type {column.type} that are not whole numbers. {cure}.") from None
    try:
        if is_decimal or pa.types.is_integer(column.type):
            return to_numpy(column.cast(pa.int64()), np.int64)
    except pa.ArrowInvalid:  # beyond int64
        pass
    try:
        return Texts.of_arrow(column)
    except pa.ArrowException:
        raise ValueError(f"{where} has ids of type {column.type}. {cure}. Give each id of a list a row.") from None
