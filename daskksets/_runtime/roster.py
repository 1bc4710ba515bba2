"""Which dask workers take part in a run, within what memory, and which partitions each owns.

Futures are released and never cancelled: the scheduler drops a client that cancels a task while one of
its dependents has no future.
"""

import contextlib
import itertools
import logging
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import Any

from distributed import Client, Future, KilledWorker

from .._errors import ClusterError, MemoryLimitError, StoreError
from .._memory import format_size
from .._version import __version__
from . import tasks
from .engine import Cancelled
from .partitions import Partitions, split
from .plan import Demand, Plan, make_plan, table_share

log = logging.getLogger("daskksets")

WORKER_SHARE = 0.7  # of a worker's own limit: above it dask spills, and at 0.8 it pauses
PATIENCE = 60.0  # seconds to wait for a first worker, or for one to replace the last
POLL = 0.25


@dataclass(frozen=True)
class Worker:
    address: str
    plan: Plan
    holder: Future
    owned: range = range(0)


class Roster:
    def __init__(
        self,
        client: Client,
        partitions: Partitions,
        demand: Demand,
        limit: int | None,
        width: int,
        stopping: threading.Event,
    ) -> None:
        self._client, self._partitions, self._demand, self._limit = client, partitions, demand, limit
        self.width, self._stopping = width, stopping
        self._run, self._numbers = uuid.uuid4().hex, itertools.count()
        self._lock = threading.Lock()
        self._workers: list[Worker] = []
        self._holders: list[Future] = []
        self._refused: set[str] = set()
        self._due = 0.0

    def key(self, name: str) -> str:
        """A new task key, which the dashboard groups under "daskksets-NAME"."""
        return f"daskksets-{name}-{self._run}-{next(self._numbers)}"

    def expire(self) -> None:
        self._due = 0.0

    def current(self) -> list[Worker]:
        """The workers, brought up to date with the cluster a few times a second."""
        with self._lock:
            began, told = time.monotonic(), False
            while not self._workers or time.monotonic() > self._due:
                if self._stopping.is_set():
                    raise Cancelled
                self._update()
                self._due = time.monotonic() + POLL
                if self._workers:
                    break
                if time.monotonic() > began + PATIENCE:
                    raise ClusterError(
                        f"The cluster has had no usable worker for {PATIENCE:.0f} s. Start some, "
                        "and call client.wait_for_workers(n) first if they are slow to come."
                    )
                if not told:
                    log.warning("Waiting for a dask worker")
                    told = True
                time.sleep(POLL)
            return self._workers

    def close(self) -> None:
        """Free the workers, and wait a little until they have forgotten the run."""
        holders, self._holders, self._workers = self._holders, [], []
        if self._client.status != "running" or not holders:
            return
        with contextlib.suppress(OSError, CancelledError):
            for holder in holders:
                holder.release()
            deadline = time.monotonic() + 5
            while any(self._client.run(tasks.release, self._run, on_error="ignore").values()):
                if time.monotonic() > deadline:
                    break
                time.sleep(0.01)

    def _update(self) -> None:
        if self._client.status != "running":
            raise ClusterError("The dask client has closed or lost its scheduler.")
        present = self._client.nthreads()
        staying = [w for w in self._workers if w.address in present and w.holder.status == "finished"]
        for worker in self._workers:
            if worker not in staying:
                worker.holder.release()
        fresh = sorted(set(present) - {worker.address for worker in staying} - self._refused)
        if not fresh and len(staying) == len(self._workers):
            return
        reports = self._client.run(_describer(), workers=fresh, on_error="ignore") if fresh else {}
        joining = []
        for address, report in sorted(reports.items()):
            with self._vetting(address, needed=not staying):
                joining.append(self._enlist(address, report, present))
        joined = []
        for worker in joining:
            with self._vetting(worker.address, needed=not staying):
                joined += [worker] if self._is_ready(worker) else []
        self._workers = self._share_out(staying + joined)
        log.info("Running on %d dask workers", len(self._workers))

    @contextlib.contextmanager
    def _vetting(self, address: str, needed: bool) -> Any:
        """An unfit worker is an error at the start. One that joins later is passed over."""
        try:
            yield
        except (ClusterError, MemoryLimitError, StoreError) as error:
            if needed:
                raise
            self._refused.add(address)
            log.warning("Going on without a new worker. %s", error)

    def _enlist(self, address: str, report: dict[str, Any], present: dict[str, int]) -> Worker:
        if report["version"] != __version__:
            has = f"has daskksets version {report['version']}" if report["version"] else "cannot import daskksets"
            raise ClusterError(
                f"Worker {address} {has}, and the client has version {__version__}. "
                "Install the same version everywhere."
            )
        own = int(WORKER_SHARE * report["limit"]) if report["limit"] else None
        limit = min(filter(None, (own, self._limit)), default=report["default"])
        width = min(self.width, 2 * sum(present.values()))
        try:
            plan = make_plan(self._partitions, self._demand, limit, report["held"], present[address], width, True)
        except MemoryLimitError as error:
            if limit != own:
                raise MemoryLimitError(f"On worker {address}: {error}", error.least) from None
            least = int(error.least / WORKER_SHARE)
            raise MemoryLimitError(
                f"The memory limit of worker {address}, {format_size(report['limit'])}, is too small to "
                f"{self._demand.task}: it needs at least {format_size(least)}, as dask lets a run use "
                f"{WORKER_SHARE:.0%} of it. Start the workers with that limit or more.",
                least,
            ) from None
        share = table_share(plan.room, int(self._partitions.sizes.sum()) // len(present))
        arguments = tasks.Parcel(self._partitions), self._run, limit, plan.working, plan.scans, share
        self._holders.append(self._client.submit(tasks.hold, *arguments, key=self.key("hold"), workers=[address]))
        return Worker(address, plan, self._holders[-1])

    def _is_ready(self, worker: Worker) -> bool:
        with contextlib.suppress(CancelledError, KilledWorker):
            while worker.address in self._client.nthreads() and not self._stopping.is_set():
                with contextlib.suppress(TimeoutError):
                    if (error := worker.holder.exception(timeout=POLL)) is not None:
                        raise error
                    return True
        worker.holder.release()
        return False

    def _share_out(self, workers: list[Worker]) -> list[Worker]:
        """Equal runs, unless those would overfill a worker much smaller than another: then by room."""
        if not workers:
            return []
        sizes, rooms = self._partitions.sizes, [max(worker.plan.room, 1.0) for worker in workers]
        uneven = min(rooms) * len(rooms) < sizes.sum() and min(rooms) < 0.8 * max(rooms)
        runs = split(range(len(sizes)), sizes, rooms if uneven else [1.0] * len(rooms))
        return [replace(worker, owned=run) for worker, run in zip(workers, runs, strict=True)]


def _describer() -> Callable[[Any], dict[str, Any]]:
    """A function that is sent whole, so that it also runs where the package is missing or differs."""
    expected = __version__

    def describe(dask_worker: Any) -> dict[str, Any]:
        from importlib import import_module

        try:
            version = import_module("daskksets").__version__
            facts = import_module("daskksets._runtime.tasks").describe(dask_worker) if version == expected else {}
        except ImportError:
            return {"version": None}
        return {"version": version, **facts}

    return describe
