"""dask DataFrames of edges."""

import functools
import itertools
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..._store import Location
from ..build.points import EdgePoints
from ..build.shares import DivisibleSource, Share, even_runs
from ..job import BATCH, Job
from ..source import Batch, Source
from ..table import Table
from .tables import choose_columns, edge_batches

_NAME = "The dask DataFrame"


def read_dask_frame(frame: Any, job: Job) -> Source:
    """One partition is computed at a time, unless the workers of the job's client share the reading."""
    if job.client is not None:
        from ..._runtime.dask.cluster import wait_for_worker

        wait_for_worker(job.client)  # dask's own wait has no end
    delayed = frame.to_delayed()
    partitions = (partition.compute(scheduler=job.client) for partition in delayed)
    head = next((partition for partition in partitions if len(partition)), frame._meta)
    job.measure_again()
    job.reserve({"for one partition of the DataFrame": 2 * int(head.memory_usage(deep=True).sum())})
    first = Table.of_frame(_NAME, head)
    chosen, points = choose_columns(first.names, first.head, _NAME, job), EdgePoints(_NAME, job)
    tables = itertools.chain([first], (Table.of_frame(_NAME, part) for part in partitions))
    slices = (piece for table in tables for piece in table.read(chosen, BATCH))
    divide = functools.partial(_divide, delayed, chosen, job)
    return DivisibleSource(_NAME, edge_batches(_NAME, slices, points), points, divide)


def _divide(partitions: list[Any], chosen: list[int], job: Job, count: int, folder: Location) -> list[Share]:
    """dask computes the partitions where it likes, and saves them. A share is then a run of those files."""
    import dask

    save = dask.delayed(_save, name="daskksets-save", pure=False)
    saving = [save(partition, chosen, folder) for partition in partitions]
    saved = [(name, rows) for name, rows in dask.compute(*saving, scheduler=job.client) if rows]
    names, sizes = [name for name, _ in saved], np.array([rows for _, rows in saved])
    return [
        Share(functools.partial(_read_saved, folder, names[run.start : run.stop], int(sizes[: run.start].sum())))
        for run in even_runs(sizes, count)
    ]


def _save(frame: Any, chosen: list[int], folder: Location) -> tuple[str, int]:
    """Each slice is an Arrow stream of its own, since a column of objects may differ in type between them."""
    name, sink = uuid.uuid4().hex, pa.BufferOutputStream()
    for arrays in Table.of_frame(_NAME, frame).read(chosen, BATCH):
        table = pa.table(arrays, names=list(map(str, chosen)))
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
    if folder.is_local and not folder.exists():  # the conversion has ended, or the worker is on another machine
        raise FileNotFoundError(f"A dask worker cannot see {folder}. Name a shared folder with scratch= (--scratch).")
    folder.write(name, sink.getvalue() if folder.is_local else sink.getvalue().to_pybytes())
    return name, len(frame)


def _read_saved(folder: Location, names: list[str], first: int, points: EdgePoints, job: Job) -> Iterator[Batch]:
    def slices() -> Iterator[list[Any]]:
        for name in names:
            size = (folder / name).size()
            with (folder / name).open() as file:
                while file.tell() != size:
                    yield pa.ipc.open_stream(file).read_all().columns

    return edge_batches(_NAME, slices(), points, first)
