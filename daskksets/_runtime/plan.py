"""Sharing out a process's memory before the run."""

from dataclasses import dataclass

from .._memory import MiB, resolve_limit, spare
from .holder import baseline
from .partitions import Partitions

SLACK = 40 * MiB  # what the allocator holds back, and kernels compiled for a second type
_ROW_SCRATCH = 80  # a step's arrays for one partition, its table among them


@dataclass(frozen=True)
class Demand:
    """What a run needs apart from the partitions, in bytes."""

    task: str
    restarts: int = 1
    per_restart: int = 0  # on the process that leads it
    travelling: int = 0  # the largest state that is handed from step to step, which dask copies
    once: int = 0  # on the calling process alone
    in_steps: int | None = None  # the part of `per_restart` that a worker needs, with its state; by default, all

    @property
    def on_worker(self) -> int:
        """What a restart needs on a worker, which has a state as received, as worked on and as sent."""
        working = self.per_restart + self.travelling if self.in_steps is None else self.in_steps
        return max(working, 3 * self.travelling)


@dataclass(frozen=True)
class Plan:
    limit: int
    in_flight: int
    scans: int
    working: int
    room: int  # for resident partitions and tables


def make_plan(
    partitions: Partitions, demand: Demand, limit: int, held: int, threads: int, width: int, on_worker: bool
) -> Plan:
    """Fit up to `width` restarts and `threads` scans under `limit`, or refuse if one of each is too much.

    Beyond the first of each, they get half of what is spare. The rest holds partitions.
    """
    scan = 2 * partitions.read_bytes + _ROW_SCRATCH * partitions.most_rows
    restart = demand.on_worker if on_worker else demand.per_restart
    fixed = 0 if on_worker else demand.once
    needs = {
        "for the allocator": SLACK,
        "to stream the graph": scan,
        "for the points' state": restart + fixed,
    }
    room = spare(limit, needs, demand.task, held)
    allowance = max(room // 2, room - int(partitions.sizes.sum()))
    scans = 1 + min(min(threads, 2) - 1, room // scan)  # a second core is worth more than a few partitions
    allowance = max(allowance - (scans - 1) * scan, 0)
    in_flight = 1 + min(min(width, demand.restarts) - 1, allowance // max(restart + scan, 1))
    allowance -= (in_flight - 1) * restart
    scans += min(threads - scans, allowance // scan)
    working = SLACK + fixed + scans * scan + in_flight * restart
    return Plan(limit, in_flight, scans, working, limit - held - working)


def client_width(demand: Demand, limit: int | None) -> int:
    """How many restarts a dask client has room for, with a scheduler in the same process."""
    restart = max(demand.per_restart + demand.travelling, 4 * demand.travelling)
    needs = {"for the allocator": SLACK, "for the points' state": demand.once + restart}
    return 1 + spare(resolve_limit(limit), needs, demand.task, baseline()) // max(restart, 1)


def table_share(room: int, graph_bytes: int) -> float:
    """A graph that fits comes before its tables. One that does not leaves them a little."""
    return 0.0 if graph_bytes <= room else 0.125
