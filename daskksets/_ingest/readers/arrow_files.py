"""Tables in Arrow's own files and streams, also called Feather, and in Parquet."""

import contextlib
import functools
import json
from collections.abc import Generator, Iterator
from typing import Any

import pyarrow as pa

from ..._errors import blaming
from ..io.files import COPY_AGAIN, File
from ..job import Job
from ..source import Source
from ..table import SAMPLE, Table, find_column, is_numeric, with_saved_index
from . import parquet
from .opened import Opened
from .parquet import Parquet
from .tables import is_wide, read_table

_DAMAGE = pa.ArrowException, UnicodeDecodeError, json.JSONDecodeError, KeyError  # the last two in pandas' metadata
_PAGES, _BATCH = "for a page of each column", "for one batch of the Arrow file"


def read_feather(opened: Opened) -> Source:
    return read_table(feather_table(opened), opened.job)


def read_parquet(opened: Opened) -> Source:
    if opened.job.options.bipartite or opened.job.options.format == "matrix":
        schema = Parquet(opened.file, opened.job).schema
        if is_wide(schema.names, list(map(is_numeric, schema.types)), opened.job):
            return read_table(parquet_table(opened), opened.job)
    return parquet.read_parquet(opened)


def feather_table(opened: Opened) -> Table:
    return Table.of_batches(opened.name, (batch for file in opened.files() for batch in _batches(file, opened.job)))


def _batches(file: File, job: Job) -> Iterator[Any]:
    source, options = file.random_access(job), pa.ipc.IpcReadOptions(use_threads=False)
    with blaming(f"{file.name} is not a whole Arrow file", COPY_AGAIN, *_DAMAGE):
        if file.head.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(source, options=options)
            numbers, get = range(reader.num_record_batches), reader.get_batch
            job.reserve_at_least(_BATCH, 3 * (file.size or 0) // max(len(numbers), 1))
            stored = with_saved_index(map(get, numbers), reader.schema, lambda: sum(map(len, map(get, numbers))))
        else:
            reader = pa.ipc.open_stream(source, options=options)
            stored = with_saved_index(reader, reader.schema, lambda: 0)
        try:
            for batch in stored:
                batch.validate(full=True)
                job.reserve_at_least(_BATCH, 3 * batch.nbytes)
                yield batch
        except pa.ArrowMemoryError as error:
            raise ValueError(f"{file.name} is damaged, or needs smaller batches to fit in memory ({error}).") from None


def parquet_table(opened: Opened) -> Table:
    """For vectors, which need the number of rows first. Edges have a reader that workers can share."""
    job = opened.job
    first = Parquet(opened.file, job)

    def parts() -> Iterator[Parquet]:
        return (first if file is opened.file else Parquet(file, job) for file in opened.files())

    def batches(wanted: list[str] | None, rows: int) -> Generator[Any, None, None]:
        for part in parts():
            stored = [name for name in wanted or part.schema.names if name in part.schema.names]
            job.reserve({_PAGES: part.reading_bytes(stored)})
            read = (batch for at in range(part.metadata.num_row_groups) for batch in part.batches(rows, stored, [at]))
            yield from with_saved_index(read, part.schema, functools.partial(int, part.metadata.num_rows))
        job.reserve({_PAGES: 0})

    def read(chosen: list[int], rows: int) -> Iterator[list[Any]]:
        wanted = [(table.names or [])[at] for at in chosen]
        for batch in batches(wanted, rows):
            yield (
                batch.columns
                if batch.schema.names == wanted
                else [batch[find_column(batch, at, name)] for at in wanted]
            )

    name = f"{opened.name} with its {len(opened.more) + 1} parts" if opened.more else opened.name
    job.measure_again()
    with contextlib.closing(batches(None, SAMPLE // 10)) as beginning:
        table = Table.of_batches(name, beginning, sum(part.metadata.num_rows for part in parts()))
    return table._replace(read=read)
