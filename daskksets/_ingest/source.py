"""What every reader returns: batches of entries, and the points that they refer to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._store import Ids
from .job import BATCH, Job
from .options import spell

ROUNDING = 2e-6  # of 1 or of the largest distance: a few steps of float32


class Batch(NamedTuple):
    """Entries, with indices in range. `values` is float64, or None throughout a source without weights."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray | None
    place: Callable[[int], str] | None = None  # names the line or row that an entry came from


class SortedRows(NamedTuple):
    """Whole, consecutive rows of a symmetric matrix, each with sorted and distinct columns."""

    first: int
    counts: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def row_numbers(self) -> np.ndarray:
        return np.repeat(np.arange(self.first, self.first + len(self.counts), dtype=np.int32), self.counts)

    def where(self, keep: np.ndarray) -> "SortedRows":
        """The same rows, with only the entries marked in `keep`."""
        if keep.all():
            return self
        lost = np.searchsorted(np.cumsum(self.counts), np.flatnonzero(~keep), side="right")
        counts = self.counts - np.bincount(lost, minlength=len(self.counts))
        return SortedRows(self.first, counts, self.columns[keep], self.values[keep])


class Points(NamedTuple):
    """The ids in the store's order, and the row of each of the reader's indices: -1 leaves it out."""

    ids: Ids
    rank: np.ndarray | None = None


@dataclass
class Source:
    """`points` is called after the last batch, so that a reader may learn its points as it goes."""

    name: str
    batches: Iterator[Batch]
    points: Callable[[], Points]
    matrix: bool = False  # the two directions should agree, and repeats add up whatever the kind
    absent_is_zero: bool = False  # in similarities, a direction that is not listed counts as 0
    undirected: bool = False  # the format lists each edge once, so a missing mirror entry needs no note
    unchecked: bool = False  # another program's store, where a lost chunk may read as zeros
    size: int | None = None  # the number of entries, where known
    rows: Callable[[], Iterator[SortedRows]] | None = None  # faster than `batches`; only if it is symmetric
    fill: float | None = None  # the distance that an absent pair is known to have
    late_ids: bool = False  # `points` fails unless every batch has been read


def name_of(ids: Ids, row: int) -> str:
    """A point's id, for a message."""
    return repr(ids.at(row))


def checked(batch: Batch, name: str, job: Job) -> Batch:
    """Refuse values that the kind does not allow. With `missing`, unknown distances are left out."""
    rows, columns, values, place = batch
    if values is None:
        if job.distances:
            raise ValueError(f"{name} has no values to read as distances. Name them with {spell('weight', ...)}.")
        return batch
    if not len(values) or (np.isfinite(values).all() and not (job.distances and values.min() < 0)):
        return batch
    if (
        job.distances
        and (rounded := (values < 0) & (values >= -ROUNDING * values.max(initial=1, where=np.isfinite(values)))).any()
    ):
        job.note("Read distances that rounding left just below 0 as 0.")
        values = np.where(rounded, 0.0, values)
    wrong = unknown = ~np.isfinite(values)
    if job.distances:
        wrong = ((values < 0) | (unknown & (job.options.missing is None))) & (rows != columns)
    if not wrong.any():
        return Batch(rows[~unknown], columns[~unknown], values[~unknown])
    at = int(np.argmax(wrong))
    where = place(at) if place else f"{name}, row {rows[at]}, column {columns[at]}"
    found = "NaN or missing" if np.isnan(values[at]) else f"{values[at]:g}"
    if not job.distances:
        cure = "Replace NaN and infinity with numbers, or remove those entries."
    elif values[at] < 0:
        cure = "A distance cannot be negative. Correct it, or read the values as similarities."
    else:
        cure = f"A distance must be finite. {MISSING_CURES}"
    raise ValueError(f"{where}: the value is {found}. {cure}")


MISSING_CURES = (
    f"Pass {spell('missing', 'drop')} to drop points until no distance is missing, {spell('missing', 'max')} "
    "to fill in the largest known distance, or a number in its place to fill in that."
)


def batch_rows(width: int) -> int:
    """The rows of a dense table that make one batch."""
    return max(BATCH // max(width, 1), 1)


def chunk_edges(array: Any) -> list[list[int]]:
    """Where the chunks of a table begin and end, along each axis. One without chunks is cut into blocks of rows."""
    chunks = array.chunks or (batch_rows(array.shape[1]), array.shape[1])
    return [
        np.cumsum([0, *sizes]).tolist() if isinstance(sizes, tuple) else [*range(0, length, max(sizes, 1)), length]
        for sizes, length in zip(chunks, array.shape, strict=True)
    ]
