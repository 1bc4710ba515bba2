"""From a source to a store, by the quickest way that it allows."""

from collections.abc import Generator

from ..._store import Graph
from ..job import Job
from ..source import Source
from .rows import Matrix, Target, write


def build(source: Source, job: Job, target: Target) -> Graph:
    job.check_kind()
    job.reserve()
    if source.rows and job.options.directions != "sum":
        ids, rank = source.points()
        if rank is None:
            return write(Matrix(ids, source.rows), job, target)

    from .buckets import deal_here, write_buckets

    if isinstance(source.batches, Generator):
        job.callback(source.batches.close)
    first_note = len(job.notes)
    if job.client is not None:
        from .cluster import build_on_cluster

        if graph := build_on_cluster(source, job, target, first_note):
            return graph
    return write_buckets(source, *deal_here(source, job, first_note), job, target)
