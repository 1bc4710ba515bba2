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
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

from distributed import Client, Future

from ..._errors import ClusterError, MemoryLimitError, StoreError
from ..._memory import format_size
from ..engine import Cancelled
from ..partitions import PartitionReader, split
from ..plan import MemoryNeed, Plan, make_plan
from . import tasks
from .cluster import POLL, Opaque, wait_for_worker, worker_threads
from .losses import WorkerLost, has_finished
from .vetting import Refusal, Report, vet_workers

log = logging.getLogger("daskksets")


@dataclass(frozen=True)
class Worker:
    address: str
    plan: Plan
    cache: Future
    owned: range = range(0)


class WorkerPool:
    def __init__(
        self,
        client: Client,
        reader: PartitionReader,
        need: MemoryNeed,
        limit: int | None,
        width: int,
        stopping: threading.Event,
    ) -> None:
        self._client, self._reader, self._need, self._limit = client, reader, need, limit
        self.width, self._stopping = width, stopping
        self._run, self._numbers = uuid.uuid4().hex, itertools.count()
        self._lock = threading.Lock()
        self._workers: list[Worker] = []
        self._held: dict[str, list[Future]] = {}  # by address: the cache, and the task that keeps the worker
        self._refused: set[str] = set()
        self._due = 0.0

    def key(self, name: str) -> str:
        """A new task key, which the dashboard groups under "daskksets-NAME"."""
        return f"daskksets-{name}-{self._run}-{next(self._numbers)}"

    def expire(self) -> None:
        self._due = 0.0

    def current(self) -> list[Worker]:
        """The workers, brought up to date with the cluster a few times a second. Waits if there are none."""
        with self._lock:
            if not self._workers or time.monotonic() > self._due:
                wait_for_worker(self._client, self._update, min(len(self._reader.shape.partitions), 512))
            return self._workers

    def close(self) -> None:
        """Free the workers, and wait a little until they have forgotten the run."""
        used, self._workers = list(self._held), []
        if self._client.status != "running" or not used:
            return
        with contextlib.suppress(OSError, CancelledError):
            for address in used:
                self._let_go(address)
            deadline = time.monotonic() + 5
            while any(self._client.run(tasks.release, self._run, used, on_error="ignore").values()):
                if time.monotonic() > deadline:
                    break
                time.sleep(0.005)

    def _update(self) -> list[Worker]:
        if self._stopping.is_set():
            raise Cancelled
        present = worker_threads(self._client)
        self._due = time.monotonic() + POLL
        staying = [w for w in self._workers if w.address in present and w.cache.status == "finished"]
        for worker in self._workers:
            if worker not in staying:
                self._let_go(worker.address)
        fresh = sorted(set(present) - {worker.address for worker in staying} - self._refused)
        if not fresh and len(staying) == len(self._workers):
            return staying
        reports: dict[str, Report | Refusal] = {}
        with contextlib.suppress(OSError, KeyError):  # one has gone already; the others join next time
            reports = vet_workers(self._client, fresh, tasks.held_memory) if fresh else {}
        joining, joined = [], []
        for address, report in reports.items():
            with self._vetting(address, needed=not staying):
                joining.append(self._enlist(address, report, present))
        for worker in joining:
            with self._vetting(worker.address, needed=not staying):
                joined += [worker] if self._is_ready(worker) else []
        self._workers = self._share_out(staying + joined)
        log.info("Running on %d dask workers", len(self._workers))
        return self._workers

    def _let_go(self, address: str) -> None:
        for future in reversed(self._held.pop(address, [])):
            future.release()

    @contextlib.contextmanager
    def _vetting(self, address: str, needed: bool) -> Iterator[None]:
        """An unfit worker is an error at the start. One that joins later is passed over."""
        try:
            yield
        except (ClusterError, MemoryLimitError, StoreError) as error:
            if needed:
                raise
            self._refused.add(address)
            log.warning("Going on without a new worker. %s", error)

    def _enlist(self, address: str, report: Report | Refusal, present: dict[str, int]) -> Worker:
        if not isinstance(report, Report):
            raise report
        limit = report.limit(self._limit)
        width = min(self.width, 2 * sum(present.values()))
        try:
            plan = make_plan(self._reader, self._need, limit, report.answer, present[address], width, True)
        except MemoryLimitError as error:
            if limit != report.usable:
                raise MemoryLimitError(f"On worker {address}: {error}", error.least) from None
            least = int(error.least / report.share)
            raise MemoryLimitError(
                f"The memory limit of worker {address}, {format_size(report.own_limit)}, is too small to "
                f"{self._need.task}: it needs at least {format_size(least)}, as dask lets a run use "
                f"{report.share:.0%} of it. Start the workers with that limit or more.",
                least,
            ) from None
        share = plan.table_share(int(self._reader.sizes.sum()) // len(present))
        arguments = Opaque(self._reader), self._run, address, Opaque(plan), share
        cache = self._client.submit(tasks.open_cache, *arguments, key=self.key("cache"), workers=[address])
        keeper = self._client.submit(tasks.keep_worker, cache, key=self.key("keep"), workers=[address], priority=2)
        self._held[address] = [cache, keeper]
        return Worker(address, plan, cache)

    def _is_ready(self, worker: Worker) -> bool:
        with contextlib.suppress(WorkerLost):
            while not self._stopping.is_set():
                if has_finished(worker.cache, POLL):
                    return True
                if worker.address not in worker_threads(self._client):
                    break
        self._let_go(worker.address)
        return False

    def _share_out(self, workers: list[Worker]) -> list[Worker]:
        """Equal runs, unless those would overfill a worker much smaller than another: then by room."""
        if not workers:
            return []
        sizes, rooms = self._reader.sizes, [max(worker.plan.room, 1.0) for worker in workers]
        uneven = min(rooms) * len(rooms) < sizes.sum() and min(rooms) < 0.8 * max(rooms)
        runs = split(range(len(sizes)), sizes, rooms if uneven else [1.0] * len(rooms))
        return [replace(worker, owned=run) for worker, run in zip(workers, runs, strict=True)]
