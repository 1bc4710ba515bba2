"""Symmetric, sorted rows from entries in any order, in memory that does not grow with the entries.

The entries go to disk as they come. Once the points are known, each entry and its mirror image is dealt
into the bucket of its row, and each bucket is sorted and merged in memory.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ..._kernels import ingest_sort as kernels
from ..._store import WRITER_BYTES
from ..io.spill import Spill
from ..job import Job, ahead, plural
from ..options import spell
from ..source import SortedRows, Source, checked, name_of

_ENTRY_BYTES = 96  # keys and values twice for sorting, and the merged rows of this bucket and the last
_MERGED_BYTES = 20
_LEAD = 1 << 21  # entries to merge while the writer compresses a shard
_CACHED_BUCKET = 1 << 18  # entries that sort within the processor's cache
_FEW_BUCKETS = 256  # with more, the writes that deal the entries out become small
_RUN = 1 << 12  # entries to deal at a time for each bucket, in the room that the writer takes later
_DEAL_BYTES = 80
_GUIDE = 64  # places for each bucket in the table that finds a row's
_NOISE = 1e-12  # a difference this far below the largest value is rounding, even between tiny values


def bucket_size(job: Job, entries: int) -> int:
    return min(max(_CACHED_BUCKET, entries // _FEW_BUCKETS), job.room() // _ENTRY_BYTES)


def cut_rows(ends: np.ndarray, size: int) -> list[int]:
    """The bounds of runs of rows with at most `size` entries and rows. A longer row stands alone."""
    bounds = [0]
    while (first := bounds[-1]) < len(ends):
        stop = int(np.searchsorted(ends, (ends[first - 1] if first else 0) + size, side="right"))
        bounds.append(min(max(stop, first + 1), first + size))
    return bounds


class Buckets:
    """Reads a source to its end. `rows` then gives the matrix, as often as it is asked."""

    def __init__(self, source: Source, job: Job) -> None:
        self._source, self._job = source, job
        self._repeats = job.options.repeats or ("mean" if job.distances and not source.matrix else "sum")
        self._directions = job.options.directions or "mean"
        absent_is_zero = source.absent_is_zero and not job.distances
        self._rules = kernels.RULES[self._repeats], kernels.RULES[self._directions], int(absent_is_zero)
        self._tally = np.zeros(kernels.TALLY_SIZE)
        self._keys, self._values = Spill(job, np.int64), Spill(job, np.float64)

        raw = self._spill()
        self.ids, rank = source.points()
        rank = np.arange(self.ids.n, dtype=np.int32) if rank is None else rank
        self._shift = (self.ids.n - 1).bit_length() + 1
        job.tidy()
        self._plan(raw, rank)
        self._deal(raw, rank)
        for spill in raw:
            spill.close()

    def _spill(self) -> list[Spill]:
        job, source = self._job, self._source
        raw = [Spill(job, dtype) for dtype in (np.int32, np.int32, np.float64)]
        with job.bar("Reading", source.size) as bar:
            for batch in source.batches:
                for spill, part in zip(raw, checked(batch, source.name, job), strict=False):
                    if isinstance(part, np.ndarray):
                        spill.append(part)
                if source.size:
                    bar.update(len(batch.rows))
        return raw

    def _plan(self, raw: list[Spill], rank: np.ndarray) -> None:
        counts = np.zeros(len(rank), np.int64)
        for start in range(0, raw[0].length, _CACHED_BUCKET):
            kernels.count_entries(*(spill.read(start, start + _CACHED_BUCKET) for spill in raw[:2]), counts)
        ends = np.zeros(self.ids.n + 1, np.int64)  # the spare last place takes the points of rank -1
        ends[rank] = counts
        del counts
        ends = np.cumsum(ends, out=ends)[:-1]
        self._size = max(min(bucket_size(self._job, int(ends[-1])), int(ends[-1]) + self.ids.n), 2)
        self._bounds = cut_rows(ends, self._size)
        room = self._job.room() - self._size * _ENTRY_BYTES
        # How many merged buckets may wait for the writer.
        self.lead = 1 + min(room // _MERGED_BYTES, _LEAD) // max(self._size, _LEAD // 8)
        self._starts = np.concatenate([[0], ends[np.array(self._bounds[1:]) - 1]])
        self._stops = self._starts[:-1].copy()

    def _deal(self, raw: list[Spill], rank: np.ndarray) -> None:
        with (
            self._job.bar("Sorting", int(self._starts[-1])) as bar,
            contextlib.closing(ahead(self._dealt(raw, rank))) as coming,
        ):
            for ends, keys, values in coming:
                for bucket, (low, high) in enumerate(itertools.pairwise([0, *ends])):
                    if high > low:
                        self._keys.write(self._stops[bucket], keys[low:high])
                        if len(values):
                            self._values.write(self._stops[bucket], values[low:high])
                        self._stops[bucket] += high - low
                bar.update(ends[-1])

    def _dealt(self, raw: list[Spill], rank: np.ndarray) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
        """Runs of entries in order of bucket. Two buffers take turns: one is written as the other fills."""
        n_buckets, total, bounds = len(self._stops), raw[0].length, np.array(self._bounds)
        guide_shift = max((self.ids.n // (_GUIDE * n_buckets)).bit_length() - 1, 0)
        guide = np.searchsorted(bounds, np.arange(0, self.ids.n, 1 << guide_shift), "right").astype(np.int32) - 1
        room = (WRITER_BYTES // 2 + self._job.room()) // _DEAL_BYTES
        step = max(min(max(n_buckets * _RUN, _CACHED_BUCKET), room, total), 1)
        buffers = [np.empty(step, spill.dtype) for spill in raw]
        outputs = [(np.empty(2 * step, np.int64), np.empty(2 * step if raw[2].length else 0)) for _ in range(2)]
        left_out = 0
        for start, output in zip(range(0, total, step), itertools.cycle(outputs)):
            batch = [spill.read(start, start + step, into) for spill, into in zip(raw, buffers, strict=True)]
            ends = np.zeros(n_buckets, np.int64)
            left_out += kernels.deal(*batch, rank, bounds, guide, guide_shift, self._shift, ends, *output)
            yield ends.tolist(), *output
        if left_out:
            self._job.note(f"Dropped {plural(left_out, 'entry', 'entries')} of points that were left out.")

    def rows(self) -> Iterator[SortedRows]:
        self._tally[:] = 0
        keys, values = np.empty((2, self._size), np.int64), np.empty((2, self._size))
        for bucket, (first, last) in enumerate(itertools.pairwise(self._bounds)):
            start, stop = int(self._starts[bucket]), int(self._stops[bucket])
            if stop - start > self._size:
                yield self._hub(first, start, stop, keys, values)
                continue
            some_keys, some_values = (
                self._keys.read(start, stop, keys[0]),
                self._values.read(start, stop, values[0]),
            )
            spare = keys[1, : len(some_keys)], values[1, : len(some_values)]
            entries = kernels.sort_entries(some_keys, some_values, *spare, first << self._shift, last << self._shift)
            counts = np.zeros(last - first, np.int64)
            columns, merged = np.empty(stop - start, np.int32), np.empty(stop - start)
            used = kernels.merge(*entries, self._shift, first, self._rules, self._tally, counts, columns, merged)
            yield SortedRows(first, counts, columns[:used], merged[:used])

    def _hub(self, row: int, start: int, stop: int, keys: np.ndarray, values: np.ndarray) -> SortedRows:
        """A row longer than a bucket, merged for one window of columns after another."""
        most, window = min(stop - start, self.ids.n), self._size // 2
        columns, merged, used = np.empty(most, np.int32), np.empty(most), 0
        totals, seen = values[1, : 2 * window], keys[1, : 2 * window]
        for column in range(0, self.ids.n, window):
            totals[:], seen[:] = 0, 0
            for low in range(start, stop, self._size):
                high = min(low + self._size, stop)
                piece = self._keys.read(low, high, keys[0]), self._values.read(low, high, values[0])
                kernels.fold_window(*piece, row << self._shift | column << 1, self._rules[0], totals, seen)
            used += kernels.settle_window(
                row, column, totals, seen, self._rules, self._tally, columns[used:], merged[used:]
            )
        return SortedRows(row, np.array([used]), columns[:used], merged[:used])

    def report(self) -> None:
        """Say what the last run through the rows merged."""
        job, source, tally = self._job, self._source, self._tally
        if tally[kernels.REPEATS]:
            job.note(
                f"Merged {plural(tally[kernels.REPEATS], 'repeated entry', 'repeated entries')} by {self._repeats}."
            )
        if tally[kernels.LOOPS] and not source.matrix and not job.distances:
            job.note(f"Kept {plural(tally[kernels.LOOPS], 'loop')} on the diagonal.")
        if not source.matrix and tally[kernels.BOTH_WAYS]:
            job.note(
                f"Merged the two directions of {plural(tally[kernels.BOTH_WAYS], 'pair')} by "
                f"{self._directions}; they differed in {int(tally[kernels.UNEQUAL]):,}."
            )
        if tally[kernels.ONE_WAY] and not source.undirected and not self._rules[2]:
            job.note(f"Mirrored {plural(tally[kernels.ONE_WAY], 'pair')} listed in one direction only.")
        if source.matrix and tally[kernels.GAP] > _NOISE * tally[kernels.LARGEST]:
            row, column = (name_of(self.ids, int(tally[at])) for at in (kernels.GAP_ROW, kernels.GAP_COLUMN))
            found = (
                f"The matrix is not symmetric in {plural(tally[kernels.UNEQUAL], 'pair')}: ({row}, "
                f"{column}) is {tally[kernels.GAP_THERE]:g} but ({column}, {row}) is "
                f"{tally[kernels.GAP_BACK]:g}."
            )
            if job.options.directions:
                job.note(f"{found} The two directions were merged by {self._directions}.")
            else:
                job.warn(
                    f"{found} It was averaged with its transpose. "
                    f"Pass {spell('directions', 'mean')} to confirm that, or max, min or sum in its place."
                    + (" If it should be symmetric, the store may be damaged." if source.unchecked else "")
                )
