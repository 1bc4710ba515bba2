"""Sharing out a process's memory before the run."""

from dataclasses import dataclass

from .._memory import MiB, spare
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
    held: int  # what the process holds already
    in_flight: int  # restarts at once
    scans: int  # partitions or items at once
    scan_bytes: int  # what each of those may allocate
    working: int  # bytes for the restarts and scans
    state: int = 0  # of those, for each restart's state

    @property
    def room(self) -> int:
        """The bytes for resident partitions and tables."""
        return self.limit - self.held - self.working

    def table_share(self, graph_bytes: int) -> float:
        """The share of the room that partitions may not take, so that tables get some: none if the graph fits."""
        return 0.0 if graph_bytes <= self.room else 0.125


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
    return Plan(limit, held, in_flight, scans, scan, working, need.per_restart)


def client_width(need: MemoryNeed, limit: int, held: int) -> int:
    """How many restarts a dask client has room for, with a scheduler in the same process."""
    restart = 4 * need.sent
    needs = {"for the allocator": SLACK, "for the points' state": need.once + restart}
    return 1 + spare(limit, needs, need.task, held) // max(restart, 1)
