"""Symmetric, sorted rows from entries in any order, in memory that does not grow with the entries.

The entries go to disk as they come. Once the points are known, the rows are cut into *buckets* of consecutive rows.
Each entry (i, j) and its mirror image (j, i) is *dealt*, that is, written to the bucket of its row. Then each bucket
is sorted and merged in memory.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._kernels import ingest_sort as kernels
from ..._store import WRITER_BYTES, Graph, Ids, Location
from ..io.spill import Spill
from ..job import Job, plural
from ..source import Batch, Source, checked
from .distances import complete
from .merge import BucketPlan, Dealt, Merger, MergeRules, report_merges
from .rows import Matrix, Target, write
from .sides import on_two_sides, split_points

ENTRY_BYTES = 96  # keys and values twice for sorting, and the merged rows of this bucket and the last
_MERGED_BYTES = 20  # of memory for each merged entry that waits for the writer
_LEAD = 1 << 21  # entries to merge while the writer compresses a shard
_CACHED_BUCKET = 1 << 18  # entries that sort within the processor's cache
_FEW_BUCKETS = 256  # aim for no more, or each bucket gets its entries in small writes
_RUN = 1 << 12  # entries to deal at a time for each bucket, in the room that the writer takes later
_DEAL_BYTES = 80  # of buffers for each entry that is being dealt
_GUIDE = 64  # slots for each bucket in the lookup table from a row to its bucket
_BUCKETS_PER_TASK = 8  # at least, on a cluster, so that the tasks can be of about equal size


def cut_rows(ends: np.ndarray, size: int) -> list[int]:
    """Cut rows that end at the offsets `ends` into runs of at most `size` entries and `size` rows.

    Returns the bounds of the runs. A row with more entries is a run of its own.
    """
    bounds = [0]
    while (first := bounds[-1]) < len(ends):
        stop = int(np.searchsorted(ends, (ends[first - 1] if first else 0) + size, side="right"))
        bounds.append(min(max(stop, first + 1), first + size))
    return bounds


def deal_here(source: Source, job: Job, first_note: int) -> tuple[Ids, BucketPlan, list[Dealt]]:
    """Read a source to its end and deal its entries, in this process.

    The job's notes from `first_note` on are those made while reading.
    """
    entries = spill_entries(source.batches, source.name, job, size=source.size)
    job.sort_notes(first_note)
    ids, rank = source.points()
    if job.options.bipartite and ids.sides is None:
        ids, rank = split_points(ids, rank, count_entries(entries, 2 * ids.n), job)
    rank = np.arange(ids.n, dtype=np.int32) if rank is None else rank
    job.tidy()
    plan, starts = plan_buckets(count_entries(entries, len(rank)), rank, ids.n, job.room())
    dealt = deal(entries, rank, plan, starts, Spill(job, np.int64), Spill(job, np.float64), job)
    for spill in entries:
        spill.close()
    note_left_out([dealt], job)
    return ids, plan, [dealt]


def note_left_out(dealt: Sequence[Dealt], job: Job) -> None:
    if left_out := sum(run.left_out for run in dealt):
        job.note(f"Dropped {plural(left_out, 'entry', 'entries')} of points that were left out.")


def write_buckets(source: Source, ids: Ids, plan: BucketPlan, dealt: list[Dealt], job: Job, target: Target) -> Graph:
    """Merge the buckets and write the store, in this process."""
    merger = Merger(plan, dealt, rules := MergeRules.of(source, job))
    report = functools.partial(report_merges, merger.tally, rules, source, ids, job)
    if job.distances:
        fill = source.fill if job.options.missing is None else job.options.missing
        return write(Matrix(*complete(ids, merger.rows(), fill, job, target.location), report), job, target)
    room = max(job.room() - plan.size * ENTRY_BYTES, 0)
    lead = 1 + min(room // _MERGED_BYTES, _LEAD) // max(plan.size, _LEAD // 8)
    return write(Matrix(ids, merger.rows, report, lead), job, target)


def spill_entries(
    batches: Iterable[Batch], name: str, job: Job, shared: Location | None = None, size: int | None = None
) -> list[Spill]:
    """The rows, columns and values of all batches, on disk. `size` is their number, where known."""
    entries = [Spill(job, dtype, shared) for dtype in (np.int32, np.int32, np.float64)]
    with job.bar("Reading", size) as bar:
        for batch in batches:
            batch = checked(batch, name, job)
            for spill, part in zip(entries, on_two_sides(batch) if job.options.bipartite else batch, strict=False):
                if isinstance(part, np.ndarray):
                    spill.append(part)
            if size:
                bar.update(len(batch.rows))
    return entries


def count_entries(entries: Sequence[Spill], n: int) -> np.ndarray:
    """How many entries and mirror images each of the reader's n points has."""
    counts = np.zeros(n, np.int64)
    for start in range(0, entries[0].length, _CACHED_BUCKET):
        kernels.count_entries(*(array.read(start, start + _CACHED_BUCKET) for array in entries[:2]), counts)
    return counts


def bucket_size(entries: int, n: int, room: int, tasks: int) -> int:
    """The most entries in a bucket, for a graph of up to `n` points."""
    few = max(_FEW_BUCKETS, _BUCKETS_PER_TASK * tasks)
    return max(min(max(_CACHED_BUCKET, entries // few), room // ENTRY_BYTES, entries + n), 2)


def plan_buckets(
    counts: np.ndarray, rank: np.ndarray, n: int, room: int, tasks: int = 1
) -> tuple[BucketPlan, np.ndarray]:
    """Buckets that can be merged in `room` bytes, and where each starts among all entries."""
    ends = np.zeros(n + 1, np.int64)  # points that are left out have rank -1, so they land in the extra item
    ends[rank] = counts
    del counts
    ends = np.cumsum(ends, out=ends)[:-1]
    size = bucket_size(int(ends[-1]), n, room, tasks)
    bounds = np.array(cut_rows(ends, size))
    return BucketPlan(bounds, size), np.concatenate([[0], ends[bounds[1:-1] - 1]])


def deal(
    entries: Sequence[Spill],
    rank: np.ndarray,
    plan: BucketPlan,
    starts: np.ndarray,
    keys: Spill,
    values: Spill,
    job: Job,
) -> Dealt:
    """Write each entry and its mirror image to the bucket of its row. Bucket b has room from `starts[b]` on."""
    stops, left_out = starts.copy(), 0
    with (
        job.bar("Sorting", 2 * entries[0].length) as bar,
        contextlib.closing(job.ahead(_runs_by_bucket(entries, rank, plan, job))) as coming,
    ):
        for ends, dropped, some_keys, some_values in coming:
            for bucket, (low, high) in enumerate(itertools.pairwise([0, *ends])):
                if high > low:
                    keys.write(stops[bucket], some_keys[low:high])
                    if len(some_values):
                        values.write(stops[bucket], some_values[low:high])
                    stops[bucket] += high - low
            left_out += dropped
            bar.update(ends[-1])
    return Dealt(keys, values, starts, stops, left_out)


def _runs_by_bucket(
    entries: Sequence[Spill], rank: np.ndarray, plan: BucketPlan, job: Job
) -> Iterator[tuple[list[int], int, np.ndarray, np.ndarray]]:
    """Runs of entries in order of bucket. Two buffers take turns: one is written as the other fills."""
    n_buckets, total, bounds = plan.n_buckets, entries[0].length, plan.bounds
    guide_shift = max((plan.n // (_GUIDE * n_buckets)).bit_length() - 1, 0)
    guide = np.searchsorted(bounds, np.arange(0, plan.n, 1 << guide_shift), "right").astype(np.int32) - 1
    room = (WRITER_BYTES // 2 + job.room()) // _DEAL_BYTES
    step = max(min(max(n_buckets * _RUN, _CACHED_BUCKET), room, total), 1)
    buffers = [np.empty(step, array.dtype) for array in entries]
    outputs = [(np.empty(2 * step, np.int64), np.empty(2 * step if entries[2].length else 0)) for _ in range(2)]
    for start, output in zip(range(0, total, step), itertools.cycle(outputs)):
        batch = [array.read(start, start + step, into) for array, into in zip(entries, buffers, strict=True)]
        ends = np.zeros(n_buckets, np.int64)
        left_out = kernels.deal(*batch, rank, bounds, guide, guide_shift, plan.shift, ends, *output)
        yield ends.tolist(), left_out, *output
