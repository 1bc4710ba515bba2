"""Checking the merged rows of a matrix, and writing them to a store."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._memory import MiB
from ..._store import Graph, Ids, Location, write_graph
from ..job import Job, plural
from ..options import spell
from ..source import SortedRows, name_of
from .distances import Resemblance

SMALL_INPUT = 64 * MiB


@dataclass(frozen=True)
class Target:
    """Where a store is written. One that is not `durable` is temporary, and is not flushed to disk."""

    location: Location
    overwrite: bool = False
    durable: bool = True

    def needs_workers(self, input_bytes: int | None) -> bool:
        """False for a small input on its way into `fit`: one process converts it sooner than a cluster would."""
        return self.durable or input_bytes is None or input_bytes >= SMALL_INPUT


class _NeedsFloat64(Exception):
    pass


class Matrix(NamedTuple):
    """What is to be written. `rows` may be called again; `report` adds the notes of its last run."""

    ids: Ids
    rows: Callable[[], Iterator[SortedRows]]
    report: Callable[[], None] = lambda: None
    lead: int = 1  # how many pieces of rows may be made ahead of the writer


def write(matrix: Matrix, job: Job, target: Target) -> Graph:
    """Write the rows as float32, and start again as float64 at the first value that would be rounded."""
    with contextlib.suppress(_NeedsFloat64):
        return _write_as(np.float32, matrix, job, target)
    return _write_as(np.float64, matrix, job, target)


def _write_as(dtype: type, matrix: Matrix, job: Job, target: Target) -> Graph:
    ids, zeros, self_distances, far_from_self = matrix.ids, 0, 0, 0
    resemblance = Resemblance(ids.n)
    with (
        write_graph(target.location, ids, dtype, job.kind, target.overwrite, target.durable) as writer,
        job.bar("Writing", ids.n, " rows") as bar,
        contextlib.closing(job.ahead(matrix.rows(), matrix.lead)) as coming,
    ):
        for piece in coming:
            if overflow := first_overflow(piece):
                raise overflow_error(ids, *overflow)
            keep = piece.values != 0
            if job.distances:
                loops = piece.columns == piece.row_numbers()
                self_distances += int(np.count_nonzero(keep & loops))
                keep &= ~loops
                top = 1 if piece.values.max(initial=0) < 1.001 else 100 if piece.values.max() < 100.1 else np.inf
                far_from_self += int(np.count_nonzero(piece.values[loops] > 0.999 * top))
            else:
                zeros += len(keep) - int(np.count_nonzero(keep))
                resemblance.add(piece)
            piece = piece.where(keep)
            if (values := as_type(piece.values, dtype)) is None:
                raise _NeedsFloat64
            job.tidy()
            writer.append(piece.counts, piece.columns, values)
            bar.update(len(piece.counts))
        matrix.report()
        note_zeros(zeros, job)
        if self_distances and 2 * far_from_self > ids.n > 2:
            job.warn(f"The diagonal has the largest values, as among similarities. Check {spell('kind', 'distance')}.")
        elif self_distances:
            job.note(f"Ignored {plural(self_distances, 'self-distance')} other than 0.")
        if not job.kind_is_known and job.options.two_step is None:
            resemblance.check(job)
        writer.notes, writer.links = job.notes, job.links
    return writer.graph


def as_type(values: np.ndarray, dtype: type) -> np.ndarray | None:
    """The values in that type, or None if one would be rounded."""
    with np.errstate(over="ignore", under="ignore"):
        cast: np.ndarray = values.astype(dtype, copy=False)
    return cast if cast is values or np.array_equal(cast, values) else None


def note_zeros(count: int, job: Job) -> None:
    if count:
        job.note(f"Left out {plural(count, 'entry', 'entries')} of value 0.")


def first_overflow(piece: SortedRows) -> tuple[int, int] | None:
    """The row and column of the first value that is not finite."""
    finite = np.isfinite(piece.values)
    if finite.all():
        return None
    at = int(np.argmin(finite))
    return int(piece.row_numbers()[at]), int(piece.columns[at])


def overflow_error(ids: Ids, row: int, column: int) -> ValueError:
    pair = f"{name_of(ids, row)}, {name_of(ids, column)}"
    return ValueError(f"The values of the pair ({pair}) add up to more than a float64 holds. Scale them down.")
