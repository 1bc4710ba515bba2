"""Vectors in Parquet files and Arrow tables: a column of lists, or a column for each feature, beside the ids."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._ingest.columnar import Texts, to_numpy
from ..._ingest.io.files import File, Opener
from ..._ingest.job import Job
from ..._ingest.options import spell
from ..._ingest.readers.parquet import Parquet
from ..._ingest.text.id_file import ID_HEADERS
from .records import not_finite, place
from .vectors import IdCollector, Vectors, block_rows

_FIRST_ROWS = 16  # read to learn the vectors' length
_PANDAS_INDEX = "__index_level_0__"
_PAGES = "for a page of each column"
_CHOOSE = f"Name the column of ids and the column of vectors with {spell('columns', ...)}."


class _Columns(NamedTuple):
    ids: str | None
    values: list[str]  # one column of lists, or a column for each feature

    @property
    def names(self) -> list[str]:
        return self.values if self.ids is None else [self.ids, *self.values]


def has_lists(schema: Any) -> bool:
    return any(_is_vector(field.type) for field in schema)


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind))


def _is_vector(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return is_list and _is_number(kind.value_type)


def _choose(schema: Any, name: str, job: Job) -> _Columns:
    """Which columns hold the ids and the vectors. Where more than one could, the user must say."""
    job.options.only("feature vectors in a table", "columns")
    listing = f"It has the columns {', '.join(map(repr, schema.names[:20]))}."
    if job.options.columns:
        by_place = dict(enumerate(schema.names, 1))
        ids, values = (by_place.get(column, column) for column in job.options.columns)  # type: ignore[arg-type]
        if unknown := [column for column in (ids, values) if column not in schema.names]:
            raise ValueError(f"{name} has no column {unknown[0]!r}. {listing}")
        if not _is_vector(schema.field(values).type):
            raise ValueError(f"The column {values!r} of {name} holds no lists of numbers. {_CHOOSE} {listing}")
        return _Columns(ids, [values])
    fields = [field for field in schema if not (field.name.startswith("__") and field.name.endswith("__"))]
    index = [field.name for field in schema if field.name == _PANDAS_INDEX]
    lists = [field.name for field in fields if _is_vector(field.type)]
    if not lists:
        leads = bool(fields) and (not _is_number(fields[0].type) or fields[0].name.lower() in ID_HEADERS)
        saved = [column for column in (schema.pandas_metadata or {}).get("index_columns", ()) if column in schema.names]
        ids = fields[0].name if leads else next(iter(saved), None)
        features = [field for field in fields if field.name != ids and field.name not in saved]
        if wrong := [field for field in features if not _is_number(field.type)]:
            raise ValueError(
                f"{name} has no column with lists of numbers, and its column {wrong[0].name!r} holds {wrong[0].type} "
                "values, which are no feature. Keep only the ids and the features."
            )
        return _Columns(ids, [field.name for field in features])
    others = [field.name for field in fields if field.name not in lists]
    candidates = [other for other in others if other.lower() in ID_HEADERS] or others or index
    if len(lists) > 1 or len(candidates) > 1:
        what = "vectors" if len(lists) > 1 else "ids"
        raise ValueError(f"More than one column of {name} could hold the {what}. {_CHOOSE} {listing}")
    return _Columns(next(iter(candidates), None), lists)


def of_table(table: Any, name: str, job: Job) -> Vectors:
    columns = _choose(table.schema, name, job)
    width = _width(table.slice(0, 1).to_batches(), columns, name)
    batches, index = table.to_batches(block_rows(width)), [_saved_range(table.schema, len(table))]
    return _vectors(name, len(table), width, batches, table.schema, columns, index, job)


def of_parquet(file: File, more: Sequence[Opener], job: Job) -> Vectors:
    first = Parquet(file, job)
    columns = _choose(first.schema, file.name, job)

    def parts() -> Iterator[Parquet]:
        yield first
        for opener in more:
            with opener() as part:
                yield Parquet(part, job)

    def batches(rows: int) -> Iterator[Any]:
        for part in parts():
            if lacking := set(columns.names) - set(part.schema.names):
                raise ValueError(f"{part.file.name} lacks the column {min(lacking)!r} that the first part has.")
            for group in range(part.metadata.num_row_groups):
                yield from part.batches(rows, columns.names, [group])

    name = f"{file.name} with its {len(more) + 1} parts" if more else file.name
    n, pages, index = 0, 0, []
    for part in parts():
        n, pages = n + part.metadata.num_rows, max(pages, part.reading_bytes(columns.names))
        index.append(_saved_range(part.schema, part.metadata.num_rows))
    job.measure_again()
    job.reserve({_PAGES: pages})
    width = _width(batches(_FIRST_ROWS), columns, name)
    return _vectors(name, n, width, batches(block_rows(width)), first.schema, columns, index, job)


def _saved_range(schema: Any, length: int) -> range:
    """The RangeIndex that pandas saved, which is no column. Empty if there is none, or it is not of these rows."""
    saved = next(iter((schema.pandas_metadata or {}).get("index_columns", ())), None)
    index = range(saved["start"], saved["stop"], saved["step"]) if isinstance(saved, dict) else range(0)
    return index if len(index) == length else range(0)


def _width(batches: Iterable[Any], columns: _Columns, name: str) -> int:
    batch = next((batch for batch in batches if len(batch)), None)
    if batch is None or len(columns.values) != 1 or not _is_vector(batch[columns.values[0]].type):
        return len(columns.values)
    return int(_lengths(batch[columns.values[0]], 0, name)[0])


def _vectors(
    name: str, n: int, width: int, batches: Iterable[Any], schema: Any, columns: _Columns, index: list[range], job: Job
) -> Vectors:
    """`index` is the saved range of each part. It names the rows, unless it only counts them or comes twice."""
    kinds = [getattr(schema.field(column).type, "storage_type", schema.field(column).type) for column in columns.values]
    listed = any(map(_is_vector, kinds))
    single = all((kind.value_type if listed else kind) == pa.float32() for kind in kinds)
    collector = IdCollector(name, job, f"Ids must be distinct, and the column {columns.ids!r} was taken for them.")
    where = f"the column {columns.values[0]!r}" if listed else f"{width:,} columns"
    origin = f"with ids from {columns.ids!r}" if columns.ids else "without ids"
    if columns.ids is None and any(part and (part.start, part.step) != (0, 1) for part in index):
        numbers = np.concatenate([np.arange(part.start, part.stop, part.step) for part in index])
        if len(np.unique(numbers)) == n and (numbers != np.arange(n)).any():
            collector.add(numbers)
            origin = "with ids from the index"
    job.note(f"Read vectors from {where}, {origin}.")

    def blocks() -> Iterator[np.ndarray]:
        first = 0
        for batch in batches:
            if columns.ids is not None:
                collector.add(_ids(batch[columns.ids], first, name))
            if listed:
                yield _rows(batch[columns.values[0]], width, first, name)
            else:
                features = enumerate(columns.values)
                yield np.hstack([_numbers(batch[column], 1, first, name, at) for at, column in features])
            first += len(batch)
        pa.default_memory_pool().release_unused()
        job.reserve({_PAGES: 0})

    return Vectors(name, n, width, blocks(), collector.ids, np.float32 if single else np.float64)


def _first_null(array: Any) -> int:
    return int(np.argmax(to_numpy(pc.is_null(array).cast(pa.uint8()), np.uint8)))


def _lengths(lists: Any, first: int, name: str) -> np.ndarray:
    if lists.null_count:
        raise ValueError(f"{place(name, first + _first_null(lists))}: the vector is missing. Remove the row.")
    return to_numpy(pc.list_value_length(getattr(lists, "storage", lists)).cast(pa.int64()), np.int64)


def _rows(lists: Any, width: int, first: int, name: str) -> np.ndarray:
    if not _is_vector(lists.type):
        raise ValueError(f"{place(name, first)}: the vector is of type {lists.type}, not a list of numbers.")
    if (wrong := (lengths := _lengths(lists, first, name)) != width).any():
        at = int(np.argmax(wrong))
        raise ragged(name, first + at, int(lengths[at]), width)
    return _numbers(getattr(lists, "storage", lists).flatten(), width, first, name)


def ragged(name: str, row: int, length: int, width: int) -> ValueError:
    return ValueError(
        f"{place(name, row)}: the vector has {length:,} values, but the first has {width:,}. Make all equally long."
    )


def _numbers(values: Any, width: int, first: int, name: str, left: int = 0) -> np.ndarray:
    if values.null_count:
        row, column = divmod(_first_null(values), width)
        raise not_finite(name, first + row, left + column, np.nan)
    if not pa.types.is_floating(values.type):
        values = values.cast(pa.float64(), safe=False)
    return to_numpy(values, f"f{values.type.bit_width // 8}").reshape(-1, width)


def _ids(column: Any, first: int, name: str) -> np.ndarray | Texts:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.null_count:
        raise ValueError(f"{place(name, first + _first_null(column))}: the id is missing. Give every row one.")
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        try:
            return to_numpy(column.cast(pa.int64()), np.int64)
        except pa.ArrowInvalid:
            if pa.types.is_floating(column.type):
                raise ValueError(f"The ids of {name} are {column.type} values that are not whole. {_CHOOSE}") from None
    try:
        return Texts.of_arrow(column)
    except pa.ArrowException:
        raise ValueError(f"The ids of {name} are {column.type} values, not integers or text. {_CHOOSE}") from None
