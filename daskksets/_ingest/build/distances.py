"""Handling missing distances, and noticing a matrix of distances that was given as similarities."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterator

import numpy as np

from ..._memory import format_size
from ..._store import Ids, Location
from ..._store.graph import Links
from ..io.spill import Spill
from ..job import BATCH, Job, plural
from ..options import spell
from ..source import MISSING_CURES, ROUNDING, SortedRows, name_of

STORED_ENTRY_BYTES = 12  # at most: an index and a float64, before compression


def complete(
    ids: Ids, pieces: Iterator[SortedRows], missing: str | float | None, job: Job, target: Location
) -> tuple[Ids, Callable[[], Iterator[SortedRows]]]:
    """Check that every pair has a distance, or make it so as `missing` says.

    Under a threshold, a pair without a distance is no link. The job then goes on with the links, as similarities.
    """
    known = _Known(ids.n, pieces, job)
    absent = (ids.n * (ids.n - 1) - int(known.others.sum())) // 2
    keep, fill = np.ones(ids.n, bool), 0.0
    if absent and missing is None and (threshold := job.threshold) is not None:
        job.note(f"Took {plural(absent, 'pair')} without a distance for no link.")
        job.kind, job.kind_is_known, job.links = "similarity", True, Links(True, threshold, of_vectors=False)
        return ids, lambda: known.links(threshold)
    if absent and missing is None:
        row = int(np.argmax(known.others < ids.n - 1))
        keep[known.columns_of(row)] = keep[row] = False
        raise ValueError(
            f"No distance is given for {plural(absent, 'pair')} of the {ids.n * (ids.n - 1) // 2:,}, such as "
            f"({name_of(ids, row)}, {name_of(ids, int(np.argmax(keep)))}). A missing distance is never read "
            f"as 0. {MISSING_CURES} If only the near pairs are listed, fit them with {spell('threshold', ...)}."
        )
    if absent and missing == "drop":
        keep = _complete_subset(known)
        dropped = np.flatnonzero(~keep)
        shown = ", ".join(name_of(ids, row) for row in dropped[:20]) + (", ..." if len(dropped) > 20 else "")
        job.note(f"Dropped {plural(len(dropped), 'point')} for {plural(absent, 'missing distance')}: {shown}.")
        return ids.take(np.flatnonzero(keep)), lambda: known.subset(keep)
    if absent and missing is not None:
        fill = known.largest if missing == "max" else float(missing)
        if job.options.missing is not None:
            job.note(f"Filled {plural(absent, 'missing distance')} with {fill:g}.")
    if not fill:
        return ids, lambda: known.subset(keep)
    check_room(target, ids.n * (ids.n - 1), "Filling in every pair", "Drop points instead, or use similarities.")
    return ids, lambda: known.filled(fill)


def check_room(target: Location, entries: int, what: str, cure: str) -> None:
    """Refuse a store that may not fit on its disk."""
    if not target.is_local:
        return
    folder = target.url
    while not os.path.exists(folder):
        folder = os.path.dirname(folder)
    size, free = entries * STORED_ENTRY_BYTES, shutil.disk_usage(folder).free
    if size > free:
        raise ValueError(
            f"{what} makes up to {entries:,} entries ({format_size(size)}), "
            f"but {folder} has {format_size(free)} free. {cure}"
        )


class _Known:
    """The distances that were given, merged, in scratch files."""

    def __init__(self, n: int, pieces: Iterator[SortedRows], job: Job) -> None:
        self.n, self.largest, self._are_single = n, 0.0, True
        self.others = np.zeros(n, np.int32)  # how many other points each has a distance to
        self._columns, self._values = Spill(job, np.int32), Spill(job, np.float64)
        self._indptr, self._bounds = np.zeros(n + 1, np.int64), [0]
        for piece in pieces:
            stop = piece.first + len(piece.counts)
            self._indptr[piece.first + 1 : stop + 1] = self._columns.length + np.cumsum(piece.counts)
            self._columns.append(piece.columns)
            self._values.append(piece.values)
            self._bounds.append(stop)
            apart = piece.where(piece.columns != piece.row_numbers())
            self.others[piece.first : stop] = apart.counts
            self.largest = float(apart.values.max(initial=self.largest))
            with np.errstate(over="ignore"):
                self._are_single &= np.array_equal(apart.values.astype(np.float32), apart.values)

    def columns_of(self, row: int) -> np.ndarray:
        return self._columns.read(*self._indptr[row : row + 2])

    def _read(self, first: int, stop: int) -> SortedRows:
        span = self._indptr[first], self._indptr[stop]
        return SortedRows(
            first,
            np.diff(self._indptr[first : stop + 1]),
            self._columns.read(*span),
            self._values.read(*span),
        )

    def subset(self, keep: np.ndarray) -> Iterator[SortedRows]:
        rank, done = np.cumsum(keep, dtype=np.int32) - 1, 0
        for first, stop in itertools.pairwise(self._bounds):
            piece = self._read(first, stop)
            piece = piece.where(keep[piece.columns] & np.repeat(keep[first:stop], piece.counts))
            counts = piece.counts[keep[first:stop]]
            yield SortedRows(done, counts, rank[piece.columns], piece.values)
            done += len(counts)

    def links(self, threshold: float) -> Iterator[SortedRows]:
        """The similarities that a store of these distances would give through the threshold, rounded as there."""
        from ..._runtime.threshold import closeness  # importing numba takes a while

        for first, stop in itertools.pairwise(self._bounds):
            piece = self._read(first, stop)
            piece = piece.where(piece.columns != piece.row_numbers())
            values = closeness(piece.values.astype(np.float32 if self._are_single else np.float64), threshold)
            yield piece._replace(values=values.astype(np.float64)).where(values > 0)

    def filled(self, fill: float) -> Iterator[SortedRows]:
        step = max(BATCH // self.n, 1)
        for first in range(0, self.n, step):
            piece = self._read(first, min(first + step, self.n))
            block = np.full((len(piece.counts), self.n), fill)
            np.fill_diagonal(block[:, first:], 0)
            block[piece.row_numbers() - first, piece.columns] = piece.values
            yield dense_rows(first, block)


def dense_rows(first: int, block: np.ndarray) -> SortedRows:
    keep = block != 0
    columns = np.broadcast_to(np.arange(block.shape[1], dtype=np.int32), block.shape)
    return SortedRows(first, np.count_nonzero(keep, axis=1), columns[keep], block[keep].astype(np.float64, copy=False))


def _complete_subset(known: _Known) -> np.ndarray:
    """Drop the point that lacks the most distances (the first of equals), until none lacks any."""
    keep, others, left = np.ones(known.n, bool), known.others.copy(), known.n
    while others[row := int(np.argmin(others))] < left - 1:
        others[known.columns_of(row)] -= 1
        keep[row], others[row], left = False, np.iinfo(np.int32).max, left - 1
    return keep


class Resemblance:
    """Watches a matrix go by, to tell whether it looks like distances. It keeps a sample of the points."""

    _SAMPLE = 32
    _LEAST_POINTS = 4
    _FILLED = 0.8  # the least share of pairs with a positive value; identical points are at distance 0
    _DIAGONAL = 0.05  # the most, as a share of the mean value; a measured self-distance is not quite 0
    _SURE = 4.0  # standard errors
    _VIOLATIONS = 0.01  # the share of triples that may break the triangle inequality, as roads and latencies do

    def __init__(self, n: int) -> None:
        self._n, self._step = n, -(-n // self._SAMPLE)
        size = -(-n // self._step)
        self._sample, self._positive, self._possible = np.zeros((size, size)), 0, n >= self._LEAST_POINTS

    @classmethod
    def may_hold(cls, n: int, entries: int) -> bool:
        """Whether a matrix with at most so many entries is full enough to look like distances."""
        return n >= cls._LEAST_POINTS and entries >= cls._FILLED * n * (n - 1)

    def add(self, piece: SortedRows) -> None:
        if not self._possible:
            return
        self._positive += int(np.count_nonzero(piece.values))
        rows_left = self._n - piece.first - len(piece.counts)
        enough = self.may_hold(self._n, self._positive + rows_left * self._n)
        self._possible = bool(enough and piece.values.min(initial=0) >= -ROUNDING)
        starts = np.cumsum(piece.counts) - piece.counts
        for at in range(-piece.first % self._step, len(piece.counts), self._step):
            span = slice(starts[at], starts[at] + piece.counts[at])
            column, rest = np.divmod(piece.columns[span], self._step)
            self._sample[(piece.first + at) // self._step, column[rest == 0]] = piece.values[span][rest == 0]

    def check(self, job: Job) -> None:
        """Refuse what is shaped and ordered like distances. Warn if it has their shape, and too little order to say."""
        if not self._is_metric() or (order := self._transitivity()) > self._SURE:
            return
        doubt = (
            "These similarities look like distances: nearly every pair has a positive value, the diagonal is about "
            f"zero, and the triangle inequality holds. If small means close, pass {spell('kind', 'distance')}; "
            f"if large does, {spell('kind', 'similarity')}."
        )
        if order < -self._SURE:
            raise ValueError(doubt)
        job.warn(doubt)

    def _transitivity(self) -> float:
        """How far two large values in a triangle go with a large third, in standard errors of values without order.

        Closeness is transitive, so this is positive for similarities, such as flows, and negative for distances.
        What a point adds to all of its values is taken off first.
        """
        n, values = len(self._sample), self._sample / np.abs(self._sample).max()
        np.fill_diagonal(values, 0)
        own = values.sum(axis=1) / (n - 2)
        rest = values - own[:, None] - own + own.sum() / (n - 1)
        np.fill_diagonal(rest, 0)
        return float(np.trace(rest @ rest @ rest) / (np.linalg.norm(rest) + 1e-9) ** 3 * np.sqrt(n**3 / 6))

    def _is_metric(self) -> bool:
        if not self._possible or not self._sample.any():
            return False
        sample = np.abs(self._sample) / np.abs(self._sample).max()
        if len(np.unique(sample[sample > 0])) < 3 or np.median(np.diagonal(sample)) > self._DIAGONAL * sample.mean():
            return False
        root = np.sqrt(sample)  # so that squared distances pass too
        detours = root[:, :, None] + root[None, :, :]
        return bool((root[:, None, :] > detours * (1 + 1e-6)).mean() <= self._VIOLATIONS)
