"""What a worker does in each round of a conversion on a cluster. Tasks write only files of their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._store import Location
from ..._store.arrays import ShardedArray
from ..._store.staging import flush
from ..columnar import Texts
from ..io.spill import Spill
from ..job import POINT_BYTES, Job
from .buckets import ENTRY_BYTES, count_entries, deal, spill_entries
from .merge import BucketPlan, Dealt, Merger, MergeRules, bucket_sizes
from .numbering import RowsBySpan, SortedIds, sort_ids
from .points import EdgePoints
from .rows import as_type, first_overflow
from .shares import Share
from .workers import Unreachable

_HUB_BYTES = 24  # for each entry of a row that is longer than a bucket: a column and a value, with and without zeros


class ReadShare(NamedTuple):
    """A share's entries, with its points numbered in the order in which it met them."""

    entries: list[Spill]
    ids: list[Spill]  # the integers, or the two arrays of `Texts`
    counts: Spill  # entries in each point's row
    sorted_ids: list[SortedIds]  # for each side, if the ids are integers
    room: int  # bytes that the task had for buffers
    notes: list[str]

    def read_ids(self) -> np.ndarray | Texts:
        arrays = [array.read() for array in self.ids]
        return Texts(*arrays) if arrays[1:] else arrays[0]


class RowsByRank(NamedTuple):
    """The row of each of a share's points: `codes` has the client's number for it, and `rank` that number's row."""

    codes: Spill
    rank: Spill

    def read(self, job: Job) -> np.ndarray:
        job.reserve({"for the rows": 4 * self.rank.length})
        return self.rank.read()[self.codes.read()]


class MergedRows(NamedTuple):
    """Consecutive rows of the matrix, without zeros."""

    counts: Spill
    columns: Spill
    values: Spill
    tally: np.ndarray
    zeros: int
    fits_float32: bool
    overflow: tuple[int, int] | None  # the first pair whose values add up to infinity


def read_share(job: Job, folder: Location, name: str, share: Share) -> ReadShare:
    for part in share.files:
        if part.location.is_local and part.location.size() != part.size:
            raise Unreachable(f"{part.location} is not there, or is not the file that the client found.")
    points = EdgePoints(name, job)
    entries = spill_entries(share.read(points, job), name, job, folder)
    items = points.table.items()
    ids = [Spill.of(array, folder, job) for array in (items if isinstance(items, Texts) else [items])]
    counts = count_entries(entries, points.table.n * job.sides)
    ascending = [] if isinstance(items, Texts) else sort_ids(items, counts, folder, job)
    shared = [spill.share() for spill in entries], ids, Spill.of(counts, folder, job)
    return ReadShare(*shared, ascending, job.room(), job.notes)


def deal_share(
    job: Job,
    folder: Location,
    entries: list[Spill],
    counts: Spill,
    numbering: RowsByRank | RowsBySpan,
    plan: BucketPlan,
) -> Dealt:
    """Deal a share's entries into buckets."""
    job.reserve({"for the points": POINT_BYTES * counts.length})
    rows = numbering.read(job)
    sizes = np.zeros(plan.n_buckets + 1, np.int64)  # points that are left out have row -1, so they land in the first
    np.add.at(sizes, np.searchsorted(plan.bounds, rows, "right"), counts.read())
    sizes = sizes[1:]
    keys, values = Spill(job, np.int64, folder), Spill(job, np.float64, folder)
    dealt = deal(entries, rows, plan, np.cumsum(sizes) - sizes, keys, values, job)
    return dealt._replace(keys=keys.share(), values=values.share())


def merge_buckets(
    job: Job, folder: Location, plan: BucketPlan, dealt: Sequence[Dealt], rules: MergeRules, buckets: range
) -> MergedRows:
    longest = int(bucket_sizes(dealt)[buckets.start : buckets.stop].max())
    hub = _HUB_BYTES * min(longest, plan.n) if longest > plan.size else 0
    job.reserve({"to sort": max(ENTRY_BYTES * plan.size - job.room(), 0), "for the longest row": hub})
    merger = Merger(plan, dealt, rules)
    counts, columns, values = (Spill(job, dtype, folder) for dtype in (np.int32, np.int32, np.float64))
    zeros, fits_float32, overflow = 0, True, None
    for piece in merger.rows(buckets):
        overflow = overflow or first_overflow(piece)
        kept = piece.where(piece.values != 0)
        zeros += len(piece.values) - len(kept.values)
        fits_float32 = fits_float32 and as_type(kept.values, np.float32) is not None
        counts.append(kept.counts)
        columns.append(kept.columns)
        values.append(kept.values)
        job.tidy()
    return MergedRows(counts.share(), columns.share(), values.share(), merger.tally, zeros, fits_float32, overflow)


def write_shards(
    job: Job, _: Location, arrays: Sequence[tuple[ShardedArray, list[Spill]]], shards: range, durable: bool
) -> list[list[int]]:
    """Write these shards of each array, whose items lie end to end in some scratch files. Returns the digests."""
    found = []
    for array, pieces in arrays:
        if not (array.location / "zarr.json").is_file():
            raise Unreachable(f"{array.location} is not there.")
        starts = np.cumsum([0, *(piece.length for piece in pieces)]).tolist()
        buffer, digests = np.empty(array.shard, pieces[0].dtype), []
        for shard in shards:
            low, filled = shard * array.shard, 0
            for piece, start in zip(pieces, starts, strict=False):
                filled += len(piece.read(max(low - start, 0), low + array.shard - start, buffer[filled:]))
            digests += array.write_shard(shard, buffer[:filled])
            job.tidy()
        for shard in shards if durable and array.location.is_local else ():
            flush(f"{array.location.url}/c/{shard}")
        found.append(digests)
    return found
