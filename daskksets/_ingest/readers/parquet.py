"""Parquet files, alone or in a folder whose subfolders may hold a column, as in sign=-1."""

import contextlib
import functools
import itertools
import re
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._errors import blaming
from ..._memory import MiB
from ..._store import Location
from ..build.points import EdgePoints
from ..build.shares import DivisibleSource, Share, divide_files
from ..columnar import FLOAT, Texts, to_arrow
from ..header import NUMBER
from ..io.files import COPY_AGAIN, File, open_part
from ..io.folders import Part
from ..job import BATCH, Job
from ..names import names_a_value
from ..options import spell
from ..source import Batch, Source
from ..table import ARROW_DAMAGE, SAMPLE, SavedFrame, Table, is_numeric, range_column
from .opened import Opened
from .tables import choose_columns, edge_batches, is_wide, kind_of, read_table

_READER = MiB // 32  # for each column, however short
_PAGE = MiB  # the size at which most writers end a page of values, and give up a dictionary
_NUMBER = 10  # the most bytes of a stored number: eight in a dictionary, and two that point to it
_PAGES = "for a page of each column"
# Folders with such names only spread rows over files.
_SPREADING = re.compile(r"(?i)(part|partition|bucket|shard|batch|chunk|split|fold|dt|hour|week)([\W_]?(id|no|num))?")


class Parquet:
    """An open file, whose pages are checked against their checksums if it has any."""

    def __init__(self, file: File, job: Job) -> None:
        self.file, seekable = file, file.random_access(job)
        with blaming(f"{file.name} is not a whole Parquet file", COPY_AGAIN, *ARROW_DAMAGE):
            self._reader = pq.ParquetFile(
                seekable, buffer_size=_PAGE, pre_buffer=False, page_checksum_verification=True
            )
            self.schema, self.metadata = self._reader.schema_arrow, self._reader.metadata
            self.frame = SavedFrame.of(self.schema)
            self.index = self.frame.unstored_index(lambda: self.metadata.num_rows, even_plain=True)

    def read(
        self,
        names: list[str],
        rows: int,
        types: dict[str, str] | None = None,
        groups: range | None = None,
        first: int = 0,
    ) -> Iterator[list[Any]]:
        """These columns of these row groups, which begin at row `first`. `types` has those in folders' names."""
        folders, stored = dict(self.file.part.partition) if self.file.part else {}, set(self.schema.names)
        if lacking := set(names) - stored - folders.keys() - self.index.keys():
            raise ValueError(f"{self.file.name} lacks the column {min(lacking)!r} that other parts have.")
        inside = [name for name in names if name in stored] or self.schema.names[:1]

        def column(batch: Any, name: str) -> Any:
            if name in stored:
                return batch[name]
            if name in self.index:
                return range_column(self.index[name][first : first + len(batch)])
            return _constant(folders[name], (types or {}).get(name, "string"), len(batch))

        with blaming(f"{self.file.name} is damaged", COPY_AGAIN, pa.ArrowException):
            for batch in self._reader.iter_batches(rows, groups, inside, use_threads=False):
                yield batch.columns if batch.schema.names == names else [column(batch, name) for name in names]
                first += len(batch)

    def reading_bytes(self, names: list[str]) -> int:
        """What Arrow holds to read these columns: for each a buffer, a packed and a plain page, and a dictionary.

        The sizes of single columns are bounded, not looked up: pyarrow aborts the process if it is asked for the
        metadata of a column and finds them damaged.
        """
        wanted, schema = set(names), self.metadata.schema
        stored = map(schema.column, range(len(schema)))
        read = [column for column in stored if column.path in wanted or column.path.partition(".")[0] in wanted]
        numbers = sum(not column.max_repetition_level and "BYTE" not in column.physical_type for column in read)

        def pages(group: Any) -> int:
            bound = numbers * min(_NUMBER * group.num_rows, _PAGE) + (len(read) - numbers) * _PAGE
            return max(min(bound, group.total_byte_size), 0)

        groups = map(self.metadata.row_group, range(self.metadata.num_row_groups))
        return _READER * len(read) + 4 * max(map(pages, groups), default=0)


def _parts(first: Parquet, opened: Opened) -> Iterator[Parquet]:
    return (first if file is opened.file else Parquet(file, opened.job) for file in opened.files())


def table_of_parquet(opened: Opened) -> Table:
    """The files' own columns. Each row group is read by itself, so that Arrow holds the pages of only one."""
    job, first = opened.job, Parquet(opened.file, opened.job)
    parts = [(part.frame, part.metadata.num_rows) for part in _parts(first, opened)]
    has_index = any(frame.unstored_index(rows.__int__) if frame.ids else frame.indexes for frame, rows in parts if rows)
    names = [*first.schema.names, *(first.index if has_index else ())]

    def read(chosen: Iterable[int], rows: int) -> Generator[list[Any], None, None]:
        wanted = [names[at] for at in chosen]
        for part in _parts(first, opened):
            job.reserve({_PAGES: part.reading_bytes(wanted)})
            done = 0
            for at in range(part.metadata.num_row_groups):
                yield from part.read(wanted, rows, None, range(at, at + 1), done)
                done += part.metadata.row_group(at).num_rows
        job.reserve({_PAGES: 0})

    name = f"{opened.name} with its {len(opened.more) + 1} parts" if opened.more else opened.name
    job.measure_again()
    with contextlib.closing(read(range(len(names)), SAMPLE // 10)) as beginning:
        if (head := next(beginning, None)) is None:
            raise ValueError(f"{name} has no rows.")
    return Table(name, names, head, read, sum(rows for _, rows in parts), first.frame.indexes)


def read_parquet(opened: Opened) -> Source:
    job, first = opened.job, Parquet(opened.file, opened.job)
    if job.options.format == "matrix" or (
        job.options.bipartite and is_wide(first.schema.names, list(map(is_numeric, first.schema.types)), job)
    ):
        return read_table(table_of_parquet(opened), job)
    wanted, types = _choose(first, [dict(part.partition) for part in opened.parts], job)
    job.measure_again()
    points = EdgePoints(opened.name, job)

    def batches() -> Iterator[Batch]:
        for part in _parts(first, opened):
            yield from edge_batches(part.file.name, part.read(wanted, BATCH, types), points)
        pa.default_memory_pool().release_unused()

    def divide(count: int, _: Location) -> list[Share]:
        return divide_files([(part, functools.partial(_read_span, wanted, types)) for part in opened.parts], count)

    source = opened.name, batches(), points
    return DivisibleSource(*source, divide, opened.parts) if opened.parts else Source(*source)


def _choose(parquet: Parquet, partitions: list[dict[str, str | None]], job: Job) -> tuple[list[str], dict[str, str]]:
    """The names of the two ids and perhaps the weight, and the type of each column that lies in folders' names."""
    file, schema = parquet.file, parquet.schema
    inside = [name for name in schema.names if not (name.startswith("__") and name.endswith("__"))]  # no row numbers
    job.reserve({_PAGES: parquet.reading_bytes(inside)})
    head = next(parquet.read(inside, SAMPLE), None) or [pa.nulls(0, schema.field(name).type) for name in inside]
    sample = dict(zip(inside, head, strict=True))
    saved = parquet.frame.types
    types = {}
    for name in dict.fromkeys(name for partition in partitions for name in partition if name not in inside):
        values = sorted({value for partition in partitions if (value := partition.get(name)) is not None})
        types[name] = _folder_type(values, saved.get(name))
        sample[name] = _constant(values[0] if values else None, types[name], len(head[0]) if head else 0)
    names = list(sample)
    spreading = [name for name in types if _SPREADING.fullmatch(name)]
    if types and set(names) <= set(saved):  # pandas keeps the order that the columns had
        names = [name for name in saved if name in sample and name not in spreading] + spreading
    has_own_values = any(kind_of(sample[name]) == NUMBER for name in inside[2:])
    aside = list(types) if has_own_values else spreading
    places = choose_columns(names, [sample[name] for name in names], file.name, job, aside)
    wanted = [names[at] for at in places]
    if len(wanted) % 2 and wanted[2] in types and job.options.weight is None and not names_a_value(wanted[2]):
        job.warn(
            f"The weights were taken from the folders named {wanted[2]}=…. Pass {spell('weight', wanted[2])} to "
            f"confirm that, or {spell('weight', False)} if the folders only divide the rows."
        )
    return wanted, types


def _folder_type(values: list[str], saved: str | None) -> str:
    """Arrow's name for it. Numbers stay text if pandas saved them so, or if they would not be printed as they stand."""
    texts = Texts.of_strings(values)
    if saved != "unicode" and texts.integers() is not None:
        return "int64"
    if saved != "unicode" and {value.lower() for value in values} <= {"true", "false"}:
        return "bool"
    padded = saved == "unicode" or any(re.fullmatch(r"-?(0\d.*|\d{16,})", value) for value in values)
    return "string" if padded or not all(re.match(FLOAT, value) for value in values) else "float64"


def _constant(value: str | None, kind: str, length: int) -> Any:
    if value is None:
        return pa.nulls(length, pa.float64())
    return Texts.of_strings([value]).to_arrow().cast(kind).take(to_arrow(np.zeros(length, np.int32)))


def _read_span(
    wanted: list[str], types: dict[str, str], part: Part, low: int, high: int, points: EdgePoints, job: Job
) -> Iterator[Batch]:
    """The edges of the row groups whose middle lies from byte `low` to `high`, taking all rows as equally long."""
    with open_part(part, job, in_ranges=True) as file:
        parquet = Parquet(file, job)
        sizes = (parquet.metadata.row_group(at).num_rows for at in range(parquet.metadata.num_row_groups))
        ends = [0, *itertools.accumulate(sizes)]
        middles = [(a + b) * (part.size or 0) // (2 * ends[-1] + 1) for a, b in itertools.pairwise(ends)]
        if groups := range(*(sum(middle < end for middle in middles) for end in (low, high))):
            yield from edge_batches(file.name, parquet.read(wanted, BATCH, types, groups), points, ends[groups.start])
    pa.default_memory_pool().release_unused()
