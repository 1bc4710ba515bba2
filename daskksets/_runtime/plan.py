"""Sharing out a process's memory before the run."""

from dataclasses import dataclass

from .._memory import MiB, resolve_limit, spare
from .cache import baseline
from .partitions import PartitionReader

SLACK = 40 * MiB  # what the allocator holds back, and kernels compiled for a second type
_ROW_SCRATCH = 80  # bytes for each row of a partition: a step's arrays, its table among them


@dataclass(frozen=True)
class MemoryNeed:
    """What a run needs apart from the partitions, in bytes."""

    task: str  # completes "the limit is too small to ..."
    restarts: int = 1
    per_restart: int = 0  # a program's state and the outputs of its steps, wherever it runs
    sent: int = 0  # a program's arguments or its result, of which dask makes copies
    once: int = 0  # on the calling process alone
    per_item: int = 0  # for each call of an `EachItem` step that is under way


@dataclass(frozen=True)
class Plan:
    limit: int
    in_flight: int  # restarts at once
    scans: int  # partitions or items at once
    scan_bytes: int  # what each of those may allocate
    working: int  # bytes for the restarts and scans
    room: int  # for resident partitions and tables


def make_plan(
    reader: PartitionReader, need: MemoryNeed, limit: int, held: int, threads: int, width: int, on_worker: bool
) -> Plan:
    """Fit up to `width` restarts and `threads` scans under `limit`, or refuse if one of each is too much.

    Beyond the first of each, they get half of what is spare. The rest holds partitions.
    """
    whole = reader.shape.is_whole  # then the only partition is read once, and all share it
    scan = max(_ROW_SCRATCH * reader.most_rows + (0 if whole else 2 * reader.read_bytes), need.per_item, 1)
    restart = need.per_restart + need.sent * on_worker
    once, graph = 0 if on_worker else need.once, reader.read_bytes * whole
    needs = {"for the allocator": SLACK, "to work on the graph": scan + graph, "for the points' state": restart + once}
    room = spare(limit, needs, need.task, held)
    allowance = max(room // 2, room - int(reader.sizes.sum()))
    scans = 1 + min(min(threads, 2) - 1, room // scan)  # a second core is worth more than a few partitions
    allowance = max(allowance - (scans - 1) * scan, 0)
    in_flight = 1 + min(min(width, need.restarts) - 1, allowance // (restart + scan))
    allowance -= (in_flight - 1) * restart
    scans += min(threads - scans, allowance // scan)
    working = SLACK + once + scans * scan + in_flight * restart
    return Plan(limit, in_flight, scans, scan, working, limit - held - working)


def client_width(need: MemoryNeed, limit: int | None) -> int:
    """How many restarts a dask client has room for, with a scheduler in the same process."""
    limit, restart = resolve_limit(limit), 4 * need.sent
    needs = {"for the allocator": SLACK, "for the points' state": need.once + restart}
    return 1 + spare(limit, needs, need.task, baseline(limit)) // max(restart, 1)


def table_share(room: int, graph_bytes: int) -> float:
    """The share of the room that partitions may not take, so that tables get some: none if the graph fits."""
    return 0.0 if graph_bytes <= room else 0.125
