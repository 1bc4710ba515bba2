"""How the approximate search is cut up, and how its tasks are run."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..._kernels.neighbours import EXTRA
from ..._memory import MiB
from ..._runtime.parallel import run_tasks
from ..._store import WRITER_BYTES, Location
from ..._store.staging import scratch_location
from ..build.workers import Workers
from ..job import Job, log
from .scratch import MemoryScratch, Scratch

T = TypeVar("T")

CELL = 256  # vectors in a cell, on average
GROUP_BYTES = 16 * MiB  # a group's usual size; the largest has twice as many
_FEWEST_GROUPS = 20  # so that a modest input still keeps many workers busy
_WORKING_BYTES = 32 * MiB  # a task's lists of cells to visit, and its blocks of products
_MOST_HELD = 1024 * MiB  # of scratch data in memory; more goes to disk even where the limit would allow it
_RESULTS_HELD = 1024  # of tasks on a cluster, which come back together
_KERNEL_BYTES = 32 * MiB  # to compile the search's kernels, and for the buffers of BLAS


@dataclass(frozen=True)
class Plan:
    """All sizes follow from the input's shape and `k`, so that memory, threads and workers change no result."""

    n: int
    width: int
    k: int
    by_dot: bool

    @property
    def cell_rows(self) -> int:
        return max(CELL, 2 * self.k)

    @property
    def row_bytes(self) -> int:
        """A record, its neighbours, and its places in a few index arrays."""
        return 4 * (self.width + EXTRA) + 8 * self.k + 32

    @property
    def group_rows(self) -> int:
        return max(min(GROUP_BYTES // self.row_bytes, max(self.n // _FEWEST_GROUPS, 8 * CELL)), CELL)

    @property
    def task_rows(self) -> int:
        """The most records that a task reads at once."""
        return 2 * self.group_rows

    @property
    def scratch_bytes(self) -> int:
        """Two copies of the records, and sketches of up to a third their size."""
        return 7 * self.n * self.row_bytes // 3

    @property
    def task_bytes(self) -> int:
        """Its own records and another group's, each with sketches of up to a third their size."""
        return 8 * min(self.task_rows, self.n) * self.row_bytes // 3 + _WORKING_BYTES


class Runner:
    """Runs the tasks of one search, on the job's dask workers or on as many threads as the memory limit allows."""

    def __init__(self, plan: Plan, job: Job) -> None:
        self.plan, self._job = plan, job
        self.file_numbers = itertools.count()
        spare = _reserve(plan, job)  # refuses a limit that is too low before any work is done
        folder = job.enter_context(scratch_location(job.scratch, job.storage_options))
        self.scratch = Scratch(folder, plan.width)
        if job.client is None and plan.scratch_bytes < min(spare // 2, _MOST_HELD):
            job.reserve({"for the vectors": plan.scratch_bytes})
            self.scratch = MemoryScratch(folder, plan.width)
        self._workers = None if job.client is None else Workers(job, folder)
        if self._workers and self._workers.problem:
            log.warning("Searching for neighbours in this process, since %s", self._workers.problem)
            self._workers = None

    def run(self, what: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `function(plan, scratch, *task)` for each task, with a progress bar called `what`."""
        if self._workers:
            for first in range(0, len(tasks), _RESULTS_HELD):
                calls = [(function, self.plan, task) for task in tasks[first : first + _RESULTS_HELD]]
                yield from self._workers.run(what, _on_worker, calls)
            return
        threads = min(1 + _reserve(self.plan, self._job) // self.plan.task_bytes, self._job.threads)
        results = run_tasks(what, function, ((self.plan, self.scratch, *task) for task in tasks), threads=threads)
        with one_blas_thread(), contextlib.closing(results), self._job.bar(what, len(tasks), " parts") as bar:
            for result in results:
                bar.update()
                self._job.tidy()
                yield result


def _reserve(plan: Plan, job: Job) -> int:
    """Plan for one task, and return the bytes left. It uses the room in which the store is written later."""
    beyond_writer = max(plan.task_bytes - WRITER_BYTES, 0) + _KERNEL_BYTES
    return job.reserve({"for the neighbour search": beyond_writer}, "search for neighbours")


def _on_worker(job: Job, folder: Location, function: Callable[..., T], plan: Plan, task: tuple[Any, ...]) -> T:
    _reserve(plan, job)
    with one_blas_thread():
        return function(plan, Scratch(folder, plan.width), *task)


class _BlasLimit:
    """BLAS's thread count belongs to the process, so the first task to start sets it and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._restore = contextlib.ExitStack()

    @functools.cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._restore.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


one_blas_thread = _BlasLimit().hold
