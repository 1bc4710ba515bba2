"""Building a store on a dask cluster, in rounds that pass their data through a shared scratch folder.

Workers read shares of the input, number the points, deal the entries into buckets, merge runs of buckets, and write
runs of shards. Between rounds the client plans, and numbers text ids. The store is the one that one process writes.
"""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..._errors import MemoryLimitError
from ..._store import Graph, Ids, Location, write_graph
from ..._store.arrays import ShardedArray
from ..._store.group import GroupWriter
from ..._store.staging import scratch_location
from ..io.spill import Spill
from ..job import BATCH, Job, log
from ..source import Source
from . import cluster_tasks as tasks
from .buckets import bucket_size, note_left_out, plan_buckets, write_buckets
from .distances import Resemblance
from .merge import BucketPlan, Dealt, MergeRules, bucket_sizes, report_merges
from .numbering import IdsBySpan, RowsBySpan, number_on_workers
from .rows import Target, note_zeros, overflow_error
from .shares import DivisibleSource, even_runs, size_of
from .sides import split_points
from .workers import Workers, find_workers


def build_on_cluster(source: Source, job: Job, target: Target, first_note: int) -> Graph | None:
    """Have the workers write the store. If they cannot help, return None and leave the source unread."""
    if not isinstance(source, DivisibleSource):
        return None
    if not target.needs_workers(sum(size_of(part) or 0 for part in source.files) if source.files else None):
        return None
    with scratch_location(job.scratch, job.storage_options) as folder:
        if not (workers := find_workers(job, folder, "Converting")) or not (read := _read(source, workers, folder)):
            return None
        for share in read:
            for note in share.notes:
                job.note(note)
        job.sort_notes(first_note)
        ids, plan, dealt = _deal(read, source, workers, folder, job)
        note_left_out(dealt, job)
        entries = bucket_sizes(dealt)
        if job.distances or Resemblance.may_hold(ids.n, int(np.sum(entries))):  # both need a view of all rows
            return write_buckets(source, ids.whole() if isinstance(ids, IdsBySpan) else ids, plan, dealt, job, target)
        rules = MergeRules.of(source, job)
        runs = even_runs(entries + np.diff(plan.bounds), workers.threads)
        merged = list(workers.run("Merging", tasks.merge_buckets, [(plan, dealt, rules, run) for run in runs]))
        _delete(array for run in dealt for array in (run.keys, run.values))
        if overflow := next(filter(None, (rows.overflow for rows in merged)), None):
            raise overflow_error(ids, *overflow)
        report_merges(np.sum([rows.tally for rows in merged], axis=0), rules, source, ids, job)
        note_zeros(sum(rows.zeros for rows in merged), job)
        with write_graph(target.location, ids, None, job.kind, target.overwrite, target.durable) as writer:
            for rows in merged:
                for start in range(0, rows.counts.length, 8 * BATCH):
                    writer.append(rows.counts.read(start, start + 8 * BATCH))
            writer.group.close_array("indptr")
            _write_entries(writer.group, merged, workers, target.durable)
            writer.notes, writer.links = job.notes, job.links
        return writer.graph


def _read(source: DivisibleSource, workers: Workers, folder: Location) -> list[tasks.ReadShare]:
    """Have each worker read a share of the source. Returns an empty list if this process must read it instead."""
    try:
        shares = source.divide(workers.threads, folder)
        return list(workers.run("Reading", tasks.read_share, [(source.name, share) for share in shares]))
    except ValueError as error:
        if not source.is_text or isinstance(error, MemoryLimitError):
            raise
        log.warning("Reading %s in this process, since a line is irregular and workers cannot number it", source.name)
        return []


def _deal(
    read: list[tasks.ReadShare], source: DivisibleSource, workers: Workers, folder: Location, job: Job
) -> tuple[Ids, BucketPlan, list[Dealt]]:
    room, lengths = min(job.room(), *(share.room for share in read)), [share.counts.length for share in read]
    entries = sum(share.entries[0].length for share in read)
    rows: Sequence[RowsBySpan | tasks.RowsByRank]
    ids: Ids
    if entries and source.edge_points.listed is None and all(share.sorted_ids for share in read):
        size = bucket_size(2 * entries, sum(lengths), room, workers.threads)
        ids, plan, rows = number_on_workers([share.sorted_ids for share in read], lengths, size, room, workers)
        _delete(array for share in read for side in share.sorted_ids for array in (side.ids, side.counts))
    else:
        ids, plan, rows = _number_here(read, source, workers, folder, job)
    _delete(array for share in read for array in share.ids)
    dealing = [(share.entries, share.counts, own, plan) for share, own in zip(read, rows, strict=True)]
    dealt = list(workers.run("Sorting", tasks.deal_share, dealing))
    _delete(array for share in read for array in share.entries)
    return ids, plan, dealt


def _number_here(
    read: list[tasks.ReadShare], source: DivisibleSource, workers: Workers, folder: Location, job: Job
) -> tuple[Ids, BucketPlan, list[tasks.RowsByRank]]:
    """Text ids are checked for lookalikes, and a list of points is matched. Both need a table of all the ids."""
    known = (source.edge_points.add(share.read_ids())[:, None] * job.sides for share in read)
    codes = [Spill.of((some + np.arange(job.sides, dtype=np.int32)).ravel(), folder, job) for some in known]
    ids, rank = source.points()
    assert rank is not None
    counts = np.zeros(len(rank) * job.sides, np.int64)
    for share, numbers in zip(read, codes, strict=True):
        for start in range(0, numbers.length, 8 * BATCH):
            counts[numbers.read(start, start + 8 * BATCH)] += share.counts.read(start, start + 8 * BATCH)
    if job.options.bipartite:
        ids, rank = split_points(ids, rank, counts, job)
        assert rank is not None
    room = min(job.room(), *(share.room for share in read))
    plan, _ = plan_buckets(counts, rank, ids.n, room, workers.threads)
    del counts
    shared_rank = Spill.of(rank, folder, job)
    return ids, plan, [tasks.RowsByRank(numbers, shared_rank) for numbers in codes]


def _delete(arrays: Iterator[Spill]) -> None:
    """Free scratch space early. What cannot be deleted now goes with the folder."""
    for array in arrays:
        with contextlib.suppress(OSError):
            array.close()


def _write_entries(group: GroupWriter, merged: list[tasks.MergedRows], workers: Workers, durable: bool) -> None:
    nnz = sum(rows.columns.length for rows in merged)
    dtypes = {"indices": np.int32, "data": np.float32 if all(rows.fits_float32 for rows in merged) else np.float64}
    arrays = [ShardedArray.for_length(group.location / name, dtype, nnz) for name, dtype in dtypes.items()]
    descriptions = [array.write_metadata(nnz) for array in arrays]
    pieces = [rows.columns for rows in merged], [rows.values for rows in merged]
    runs = even_runs(np.ones(-(-nnz // arrays[0].shard)), workers.threads)
    writing = [(list(zip(arrays, pieces, strict=True)), run, durable) for run in runs]
    written = list(workers.run("Writing", tasks.write_shards, writing))
    for at, name in enumerate(dtypes):
        group.add_written(name, descriptions[at], [digest for run in written for digest in run[at]])
