"""What runs on dask workers."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from distributed import get_worker

from .._errors import ClusterError, StoreError
from .._memory import resolve_limit
from .holder import Holder, baseline, close_run
from .partitions import Partitions

Upkeep = tuple[range, list[Hashable]]  # the partitions that a worker owns, and owners of tables to drop


@dataclass(repr=False)
class Parcel:
    """Keeps dask from looking inside a task's argument or result, and from logging it."""

    content: Any


def describe(worker: Any) -> dict[str, Any]:
    for module in ("anneal", "coarsen", "merge", "survey"):  # the baseline counts the kernels that are defined
        import_module(f"daskksets._kernels.{module}")
    return {"limit": worker.memory_manager.memory_limit, "default": resolve_limit(None), "held": baseline()}


def hold(parcel: Parcel, *plan: Any) -> Holder:
    """Check that this worker sees the client's store. The holder lives as long as dask keeps this result."""
    partitions: Partitions = parcel.content
    rows, here = partitions.rows, f"Worker {get_worker().address}"
    cure = (
        "Workers read the store themselves: put it on a file system that they share, under the same path, or on "
        "an object store. For data that is not yet a store, name a shared folder in scratch= (--scratch)."
    )
    try:
        attributes = rows.location.attributes()
    except (OSError, ImportError) as error:
        raise ClusterError(f"{here} cannot open {rows.location} ({type(error).__name__}: {error}). {cure}") from None
    if attributes is None:
        raise ClusterError(f"{here} cannot see {rows.location}. {cure}")
    if not rows.matches(attributes):
        raise StoreError(f"{here} finds another graph at {rows.location} than the client did. {cure}")
    return Holder(partitions, *plan)


def chain(holder: Holder, orders: Parcel, first: Parcel, *others: Parcel) -> Parcel:
    upkeep, step, run, join, then = orders.content
    _tidy(holder, upkeep)
    state = copy.deepcopy(first.content)  # another task, or a retry, gets the same input
    if join:
        merge, points = join
        state = merge([state, *(other.content for other in others)], points)
    return Parcel(holder.chain(step, state, run, then))


def each(holder: Holder, orders: Parcel, shared: Parcel) -> Parcel:
    upkeep, step, numbers = orders.content
    _tidy(holder, upkeep)
    return Parcel(holder.map(step, shared.content, numbers))


def release(run: str, dask_worker: Any) -> bool:
    """Stop a run's scans and free its partitions. Returns whether the worker still has tasks of that run."""
    close_run(run)
    return any(run in str(key) for key in list(dask_worker.state.tasks))


def _tidy(holder: Holder, upkeep: Upkeep) -> None:
    owned, finished = upkeep
    holder.keep_only(owned)
    for owner in finished:
        holder.forget(owner)
