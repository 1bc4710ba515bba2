"""From a source to a store."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._store import Graph, Ids, Location, open_graph, write_graph
from ..job import Job, ahead, plural
from ..options import spell
from ..source import SortedRows, Source, name_of
from .distances import Resemblance, complete


@dataclass(frozen=True)
class Target:
    location: Location
    overwrite: bool = False
    durable: bool = True


class _NeedsFloat64(Exception):
    pass


class Matrix(NamedTuple):
    """What is to be written. `rows` may be called again; `report` adds the notes of its last run."""

    ids: Ids
    rows: Callable[[], Iterator[SortedRows]]
    report: Callable[[], None] = lambda: None
    lead: int = 1  # how many pieces of rows may be made ahead of the writer


def build(source: Source, job: Job, target: Target) -> Graph:
    job.check_kind()
    job.reserve()
    if source.rows and job.options.directions != "sum":
        ids, rank = source.points()
        if rank is None:
            return write(Matrix(ids, source.rows), job, target)

    from .buckets import Buckets

    if isinstance(source.batches, Generator):
        job.callback(source.batches.close)
    buckets = Buckets(source, job)
    if job.distances:
        fill = source.fill if job.options.missing is None else job.options.missing
        ids, rows = complete(buckets.ids, buckets.rows(), fill, job, target.location)
        return write(Matrix(ids, rows, buckets.report), job, target)
    return write(Matrix(buckets.ids, buckets.rows, buckets.report, buckets.lead), job, target)


def write(matrix: Matrix, job: Job, target: Target) -> Graph:
    """Write the rows as float32, and start again as float64 at the first value that would be rounded."""
    for dtype in (np.float32, np.float64):
        with contextlib.suppress(_NeedsFloat64):
            _write_as(dtype, matrix, job, target)
            break
    return open_graph(target.location.url, storage_options=target.location.options)


def _write_as(dtype: type, matrix: Matrix, job: Job, target: Target) -> None:
    ids, zeros, self_distances = matrix.ids, 0, 0
    resemblance = Resemblance(ids.n)
    with (
        write_graph(target.location, ids, dtype, job.kind, target.overwrite, target.durable) as writer,
        job.bar("Writing", ids.n, " rows") as bar,
        contextlib.closing(ahead(matrix.rows(), matrix.lead)) as coming,
    ):
        for piece in coming:
            _check_finite(piece, ids)
            keep = piece.values != 0
            if job.distances:
                loops = piece.columns == piece.row_numbers()
                self_distances += int(np.count_nonzero(keep & loops))
                keep &= ~loops
            else:
                zeros += len(keep) - int(np.count_nonzero(keep))
                resemblance.add(piece)
            piece = piece.where(keep)
            with np.errstate(over="ignore", under="ignore"):
                values: np.ndarray = piece.values.astype(dtype, copy=False)
            if values is not piece.values and not np.array_equal(values, piece.values):
                raise _NeedsFloat64
            job.tidy()
            writer.append(piece.counts, piece.columns, values)
            bar.update(len(piece.counts))
        matrix.report()
        if zeros:
            job.note(f"Left out {plural(zeros, 'entry', 'entries')} of value 0.")
        if self_distances:
            job.note(f"Ignored {plural(self_distances, 'self-distance')} other than 0.")
        if not job.distances and job.options.two_step is None and resemblance.to_distances():
            job.warn(
                "These similarities look like distances: nearly every pair has a positive value, the "
                "diagonal is about zero, and the triangle inequality holds. If small means close, pass "
                f"{spell('kind', 'distance')}."
            )
        writer.notes.extend(job.notes)


def _check_finite(piece: SortedRows, ids: Ids) -> None:
    finite = np.isfinite(piece.values)
    if not finite.all():
        at = int(np.argmin(finite))
        pair = f"{name_of(ids, piece.row_numbers()[at])}, {name_of(ids, piece.columns[at])}"
        raise ValueError(f"The values of the pair ({pair}) add up to more than a float64 holds. Scale them down.")
