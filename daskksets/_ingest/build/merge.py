"""Sorting each bucket of dealt entries, and merging it into symmetric rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import ingest_sort as kernels
from ..._store import Ids
from ..io.spill import Spill
from ..job import Job, plural
from ..options import spell
from ..source import SortedRows, Source, name_of

_NOISE = 1e-12  # a difference this far below the largest value is rounding, even between tiny values


class BucketPlan(NamedTuple):
    """Bucket b has the rows `bounds[b]` to `bounds[b + 1]`, and at most `size` entries unless it is one row."""

    bounds: np.ndarray
    size: int

    @property
    def n(self) -> int:
        return int(self.bounds[-1])

    @property
    def n_buckets(self) -> int:
        return len(self.bounds) - 1

    @property
    def shift(self) -> int:
        """The bits of an entry's key below its row: the column, and one that marks a mirror image."""
        return (self.n - 1).bit_length() + 1


class Dealt(NamedTuple):
    """A run of the input and its mirror image, with bucket b at `starts[b]` to `stops[b]`."""

    keys: Spill
    values: Spill  # empty if every weight is 1
    starts: np.ndarray
    stops: np.ndarray
    left_out: int  # entries of points that the graph does not have


def bucket_sizes(dealt: Sequence[Dealt]) -> np.ndarray:
    return np.sum([run.stops - run.starts for run in dealt], axis=0)


class MergeRules(NamedTuple):
    repeats: str
    directions: str
    absent_is_zero: bool

    @classmethod
    def of(cls, source: Source, job: Job) -> "MergeRules":
        repeats = job.options.repeats or ("mean" if job.distances and not source.matrix else "sum")
        return cls(repeats, job.options.directions or "mean", source.absent_is_zero and not job.distances)


class Merger:
    """Turns buckets into sorted rows, with repeats and the two directions merged.

    `dealt` holds the runs in the order of the input, so values are added in that order however it was cut.
    """

    def __init__(self, plan: BucketPlan, dealt: Sequence[Dealt], rules: MergeRules) -> None:
        self._plan, self._dealt = plan, dealt
        self._weighted = any(run.values.length for run in dealt)
        self._rules = kernels.RULES[rules.repeats], kernels.RULES[rules.directions], int(rules.absent_is_zero)
        self.tally = np.zeros(kernels.TALLY_SIZE)  # what the latest call of `rows` merged, for `report_merges`

    def rows(self, buckets: range | None = None) -> Iterator[SortedRows]:
        self.tally[:] = 0
        size, shift, bounds = self._plan.size, self._plan.shift, self._plan.bounds.tolist()
        keys, values = np.empty((2, size), np.int64), np.empty((2, size if self._weighted else 0))
        for bucket in range(self._plan.n_buckets) if buckets is None else buckets:
            first, last = bounds[bucket : bucket + 2]
            spans = [(run, int(run.starts[bucket]), int(run.stops[bucket])) for run in self._dealt]
            total = sum(stop - start for _, start, stop in spans)
            if total > size:
                yield self._hub(first, spans, total, keys, values[0])
                continue
            filled = 0
            for run, start, stop in spans:
                run.keys.read(start, stop, keys[0, filled:])
                run.values.read(start, stop, values[0, filled:])
                filled += stop - start
            buffers = keys[0, :total], values[0, :total], keys[1, :total], values[1, :total]
            entries = kernels.sort_entries(*buffers, first << shift, last << shift)
            counts, columns, merged = np.zeros(last - first, np.int64), np.empty(total, np.int32), np.empty(total)
            used = kernels.merge(*entries, shift, first, self._rules, self.tally, counts, columns, merged)
            yield SortedRows(first, counts, columns[:used], merged[:used])

    def _hub(
        self, row: int, spans: list[tuple[Dealt, int, int]], total: int, keys: np.ndarray, values: np.ndarray
    ) -> SortedRows:
        """A row longer than a bucket, merged for one window of columns after another."""
        n, size = self._plan.n, self._plan.size
        most, window = min(total, n), size // 2
        columns, merged, used = np.empty(most, np.int32), np.empty(most), 0
        totals, seen = np.empty(2 * window), keys[1, : 2 * window]
        for column in range(0, n, window):
            totals[:], seen[:] = 0, 0
            for run, start, stop in spans:
                for low in range(start, stop, size):
                    high = min(low + size, stop)
                    piece = run.keys.read(low, high, keys[0]), run.values.read(low, high, values)
                    kernels.fold_window(*piece, row << self._plan.shift | column << 1, self._rules[0], totals, seen)
            used += kernels.settle_window(
                row, column, totals, seen, self._rules, self.tally, columns[used:], merged[used:]
            )
        return SortedRows(row, np.array([used]), columns[:used], merged[:used])


def report_merges(tally: np.ndarray, rules: MergeRules, source: Source, ids: Ids, job: Job) -> None:
    """Say what was merged."""
    if tally[kernels.REPEATS]:
        job.note(f"Merged {plural(tally[kernels.REPEATS], 'repeated entry', 'repeated entries')} by {rules.repeats}.")
    if tally[kernels.LOOPS] and not source.matrix and not job.distances and job.given_kind != "distance":
        job.note(f"Kept {plural(tally[kernels.LOOPS], 'loop')} on the diagonal.")
    if not source.matrix and tally[kernels.BOTH_WAYS]:
        job.note(
            f"Merged the two directions of {plural(tally[kernels.BOTH_WAYS], 'pair')} by "
            f"{rules.directions}; they differed in {int(tally[kernels.UNEQUAL]):,}."
        )
    if tally[kernels.ONE_WAY] and not (source.undirected or rules.absent_is_zero or job.options.bipartite):
        job.note(f"Mirrored {plural(tally[kernels.ONE_WAY], 'pair')} listed in one direction only.")
    if source.matrix and tally[kernels.GAP] > _NOISE * tally[kernels.LARGEST]:
        row, column = (name_of(ids, int(tally[at])) for at in (kernels.GAP_ROW, kernels.GAP_COLUMN))
        found = (
            f"The matrix is not symmetric in {plural(tally[kernels.UNEQUAL], 'pair')}: ({row}, "
            f"{column}) is {tally[kernels.GAP_THERE]:g} but ({column}, {row}) is "
            f"{tally[kernels.GAP_BACK]:g}."
        )
        if job.options.directions:
            job.note(f"{found} The two directions were merged by {rules.directions}.")
        else:
            job.warn(
                f"{found} It was averaged with its transpose. "
                f"Pass {spell('directions', 'mean')} to confirm that, or max, min or sum in its place."
                + (" If it should be symmetric, the store may be damaged." if source.unchecked else "")
            )
