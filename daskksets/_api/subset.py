"""The argument `subset`: the graph among some of the points, streamed into a temporary store."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._memory import trim
from .._resources import Resources
from .._store import Graph, Ids
from .._store.graph import graph_rows
from .._store.location import StrPath
from .._store.staging import scratch_location
from .constraints import rows_of

if TYPE_CHECKING:
    import pandas

Subset: TypeAlias = "Sequence[int] | Sequence[str] | np.ndarray | pandas.Series | pandas.Index | StrPath | Ids"


@contextlib.contextmanager
def subgraph(graph: Graph, subset: Subset, resources: Resources) -> Iterator[Graph]:
    """Yield the graph among the chosen points, in their order. Its store is removed on exit."""
    from .._ingest.build.write import Target, build
    from .._ingest.job import Job
    from .._ingest.options import Options
    from .._ingest.readers.stores import read_store
    from .._ingest.source import Batch, Points

    ids = graph_rows(graph).read_ids()
    rows = _chosen_rows(subset, ids, resources.storage_options)
    kept = replace(ids, weights=graph_rows(graph).read_point_weights()).take(rows)
    rank = np.full(graph.n, -1, np.int32)
    rank[rows] = np.arange(len(rows))
    del ids, rows

    def among_chosen(rank: np.ndarray, batch: Batch) -> Batch:
        tails, heads = rank[batch.rows], rank[batch.columns]
        both = (tails >= 0) & (heads >= 0)
        return Batch(tails[both], heads[both], None if batch.values is None else batch.values[both])

    with scratch_location(resources.scratch, resources.storage_options) as folder:
        here = replace(resources, client=None, scratch=folder.url if folder.is_local else None)
        with Job(Options(), here, graph.kind) as job:
            source = read_store(graph, job)
            source.batches, source.points, source.size = (
                map(partial(among_chosen, rank), source.batches),
                lambda: Points(kept),
                None,
            )
            job.note(f"Kept a subset of {kept.n:,} of the {graph.n:,} points.")
            extracted = build(source, job, Target(folder / "subset.zarr", durable=False))
        del source, rank
        trim()
        yield extracted


def _chosen_rows(subset: Any, ids: Ids, storage_options: dict[str, Any] | None) -> np.ndarray:
    if isinstance(subset, str | os.PathLike):
        from .._ingest.labels import read_ids

        subset = read_ids(subset, storage_options)
    if not isinstance(subset, Ids):
        if isinstance(subset, set | frozenset):
            subset = sorted(subset)
        is_pairs = isinstance(subset, list) and subset and isinstance(subset[0], tuple)
        values = np.fromiter(subset, object) if is_pairs else np.asarray(subset)
        if values.ndim != 1:
            raise ValueError(f"subset must be a list of ids or a boolean mask; got {subset!r:.60}.")
        if values.dtype == object and len(values) and all(isinstance(value, bool | np.bool_) for value in values):
            values = values.astype(bool)
        if values.dtype == bool:
            return _masked_rows(subset, values, ids)
        whole = values.dtype.kind == "f" and (values == np.floor(values)).all()
        subset = Ids.named(values.astype(np.int64) if whole else values)
    if not subset.n:
        raise ValueError("subset is empty. Name at least k points.")
    return rows_of(subset, ids, "subset")


def _masked_rows(mask: Any, values: np.ndarray, ids: Ids) -> np.ndarray:
    if not values.any():
        raise ValueError("subset is a mask in which no point is True. Choose at least k points.")
    if hasattr(mask, "iloc") and type(mask.index).__name__ != "RangeIndex":  # a Series with ids goes by them
        if not mask.index.is_unique and mask.index.tolist() == ids.keys():
            return np.flatnonzero(values)
        try:
            return rows_of(Ids.named(mask.index.to_numpy()[values]), ids, "subset")
        except ValueError as error:
            raise ValueError(f"{error} To go by position instead, pass subset.to_numpy().") from None
    if len(values) != ids.n:
        raise ValueError(f"subset is a mask of {len(values):,} items for {ids.n:,} points. Give one for each point.")
    return np.flatnonzero(values)
