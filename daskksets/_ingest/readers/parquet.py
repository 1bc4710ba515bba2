"""Parquet files of edges, alone or in a folder whose subfolders may hold a column, as in sign=-1."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..._errors import blaming
from ..._memory import MiB
from ..._store import Location
from .. import columns
from ..build.points import EdgePoints
from ..build.shares import DivisibleSource, FileSpan, Share, divide_files
from ..columnar import Texts, to_arrow, to_floats
from ..io.files import COPY_AGAIN, File, open_part
from ..job import BATCH, Job
from ..names import names_a_value
from ..options import spell
from ..source import Batch, Source
from ..table import SAMPLE
from .arrow_edges import Piece, choose_columns, edge_batches, kind_of, numbered
from .opened import Opened

_READER = MiB // 32  # for each column, however short
_PAGE = MiB  # the size at which most writers end a page of values, and give up a dictionary
# Folders with such names only spread rows over files.
_SPREADING = re.compile(r"(?i)(part|partition|bucket|shard|batch|chunk|split|fold|dt|hour|week)([\W_]?(id|no|num))?")


class _Columns(NamedTuple):
    """The names of the two ids and perhaps the weight, and the type of each column that lies in folders' names."""

    wanted: list[str]
    folder_types: dict[str, str]


class Parquet:
    """An open file, whose pages are checked against their checksums if it has any."""

    def __init__(self, file: File, job: Job) -> None:
        import pyarrow.parquet as pq

        self.file, seekable = file, file.random_access(job)
        with blaming(f"{file.name} is not a whole Parquet file", COPY_AGAIN, pa.ArrowException, UnicodeDecodeError):
            self._reader = pq.ParquetFile(
                seekable, buffer_size=_PAGE, pre_buffer=False, page_checksum_verification=True
            )
            self.schema, self.metadata = self._reader.schema_arrow, self._reader.metadata

    def batches(self, rows: int, names: list[str], groups: Sequence[int] | None = None) -> Iterator[Any]:
        """These columns of these row groups, or of all."""
        with blaming(f"{self.file.name} is damaged", COPY_AGAIN, pa.ArrowException):
            yield from self._reader.iter_batches(rows, groups, names, use_threads=False)

    def reading_bytes(self, names: list[str]) -> int:
        """What Arrow holds to read these columns: for each a buffer, a packed and a plain page, and a dictionary."""
        wanted, schema = set(names), self.metadata.schema
        paths = (schema.column(at).path for at in range(len(schema)))
        places = [at for at, path in enumerate(paths) if path in wanted or path.partition(".")[0] in wanted]
        groups = map(self.metadata.row_group, range(self.metadata.num_row_groups))
        sizes = ([group.column(at).total_uncompressed_size for at in places] for group in groups)
        return max((sum(_READER + 4 * min(size, _PAGE) for size in group) for group in sizes), default=0)


def read_parquet(opened: Opened) -> Source:
    file, more, job = opened.file, opened.more, opened.job
    first, parts = Parquet(file, job), [file.part, *(opener.part for opener in more)]
    chosen = _choose(first, [dict(part.partition) for part in parts if part], job)
    files = [part for part in parts if part] if all(parts) else []
    job.measure_again()

    def pieces() -> Iterator[Piece]:
        yield from _read(first, chosen)
        for opener in more:
            with opener() as part:
                yield from _read(Parquet(part, job), chosen)
        pa.default_memory_pool().release_unused()

    def divide(count: int, _: Location) -> list[Share]:
        runs = divide_files(files, count)
        return [Share(functools.partial(_read_spans, run, chosen), [span.part for span in run]) for run in runs]

    points = EdgePoints(file.name, job)
    return DivisibleSource(file.name, edge_batches(pieces(), points), points, divide=divide, files=files)


def _choose(parquet: Parquet, partitions: list[dict[str, str | None]], job: Job) -> _Columns:
    file, schema = parquet.file, parquet.schema
    inside = [name for name in schema.names if not (name.startswith("__") and name.endswith("__"))]  # no row numbers
    job.reserve({"for a page of each column": parquet.reading_bytes(inside)})
    head = next(parquet.batches(SAMPLE, inside), None)
    sample = {name: head[name] if head else pa.nulls(0, schema.field(name).type) for name in inside}
    saved = {column["name"]: column for column in (schema.pandas_metadata or {}).get("columns", ())}
    types = {}
    for name in dict.fromkeys(name for partition in partitions for name in partition if name not in inside):
        values = sorted({value for partition in partitions if (value := partition.get(name)) is not None})
        types[name] = _folder_type(values, saved.get(name, {}).get("pandas_type"))
        sample[name] = _constant(values[0] if values else None, types[name], len(head) if head else 0)
    names = list(sample)
    kinds = {name: kind_of(sample[name]) for name in names}
    spreading = [name for name in types if _SPREADING.fullmatch(name)]
    if types and set(names) <= set(saved):  # pandas keeps the order that the columns had
        names = [name for name in saved if name in sample and name not in spreading] + spreading
    has_own_values = any(kinds[name] == columns.NUMBER for name in inside[2:])
    for name in types:
        if name in spreading or (has_own_values and not names_a_value(name)):
            kinds[name] = columns.TIME  # never taken for the weight, unless the user names it
    places = choose_columns(names, [sample[name] for name in names], file.name, job, [kinds[name] for name in names])
    wanted = [names[at] for at in places]
    if wanted[2:] and wanted[2] in types and job.options.weight is None and not names_a_value(wanted[2]):
        job.warn(
            f"The weights were taken from the folders named {wanted[2]}=…. Pass {spell('weight', wanted[2])} to "
            f"confirm that, or {spell('weight', False)} if the folders only divide the rows."
        )
    return _Columns(wanted, types)


def _folder_type(values: list[str], saved: str | None) -> str:
    """Numbers stay text if pandas saved them as text, or if they would not be printed back as they stand."""
    texts = Texts.of_strings(values)
    if saved == "unicode":
        return "text"
    if texts.integers(texts.every()) is not None:
        return "integer"
    if {value.lower() for value in values} <= {"true", "false"}:
        return "boolean"
    padded = any(re.match(r"-?0\d", value) or re.fullmatch(r"-?\d{16,}", value) for value in values)
    return "float" if not padded and isinstance(to_floats(texts, texts.every()), np.ndarray) else "text"


def _constant(value: str | None, kind: str, length: int) -> Any:
    if value is None:
        return pa.nulls(length, pa.float64())
    text = Texts.of_strings([value])
    if kind == "text":
        return text.picked(np.zeros(length, np.int32))
    if kind == "boolean":
        return to_arrow(np.full(length, value.lower() == "true", np.uint8)).cast(pa.bool_())
    number: Any = text.integers(text.every()) if kind == "integer" else to_floats(text, text.every())
    return to_arrow(np.repeat(number, length))


def _read(parquet: Parquet, chosen: _Columns, groups: range | None = None, first: int = 0) -> Iterator[Piece]:
    """`groups` are the row groups to read, and `first` is the row at which they begin."""
    file = parquet.file
    partition = dict(file.part.partition) if file.part else {}
    inside = [name for name in chosen.wanted if name in parquet.schema.names]
    if lacking := [name for name in chosen.wanted if name not in inside and name not in partition]:
        raise ValueError(f"{file.name} lacks the column {min(lacking)!r} that other parts have.")

    def column(batch: Any, name: str) -> Any:
        if name in inside:
            return batch[name]
        return _constant(partition[name], chosen.folder_types.get(name, "text"), len(batch))

    batches = parquet.batches(BATCH, inside or parquet.schema.names[:1], groups)
    return numbered(file.name, ([column(batch, name) for name in chosen.wanted] for batch in batches), first)


def _read_spans(spans: list[FileSpan], chosen: _Columns, points: EdgePoints, job: Job) -> Iterator[Batch]:
    """A span gets the row groups whose middle lies in it, taking a file's rows to be spread evenly over its bytes."""
    for part, low, high in spans:
        with open_part(part, job, in_ranges=True) as file:
            parquet = Parquet(file, job)
            sizes = (parquet.metadata.row_group(at).num_rows for at in range(parquet.metadata.num_row_groups))
            ends = [0, *itertools.accumulate(sizes)]
            middles = [(a + b) * (part.size or 0) // (2 * ends[-1] + 1) for a, b in itertools.pairwise(ends)]
            groups = range(*(sum(middle < end for middle in middles) for end in (low, high)))
            if groups:
                yield from edge_batches(_read(parquet, chosen, groups, ends[groups.start]), points)
    pa.default_memory_pool().release_unused()
