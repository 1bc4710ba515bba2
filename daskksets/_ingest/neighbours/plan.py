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
from ..._store import WRITER_BYTES, Location
from ..._store.staging import scratch_location
from ..job import Job
from .scratch import Scratch

T = TypeVar("T")

BUCKET = 256  # vectors in a bucket, on average
GROUP_BYTES = 16 * MiB  # a group's usual size; the largest has twice as many
_FEWEST_GROUPS = 20  # so that a modest input still keeps many workers busy
_WORKING_BYTES = 40 * MiB  # a task's lists of buckets to visit, and its blocks of products
_KERNEL_BYTES = 32 * MiB  # to compile the search's kernels, and for the buffers of BLAS
_blas_lock, _blas_limits = threading.Lock(), list[Any]()


@dataclass(frozen=True)
class Plan:
    """All sizes follow from the input's shape and `k`, so that memory, threads and workers change no result."""

    n: int
    width: int
    k: int
    by_dot: bool

    @property
    def bucket_rows(self) -> int:
        return max(BUCKET, 2 * self.k)

    @property
    def row_bytes(self) -> int:
        """A record, its neighbours, and its places in a few index arrays."""
        return 4 * (self.width + EXTRA) + 8 * self.k + 32

    @property
    def group_rows(self) -> int:
        return max(min(GROUP_BYTES // self.row_bytes, max(self.n // _FEWEST_GROUPS, 8 * BUCKET)), BUCKET)

    @property
    def task_rows(self) -> int:
        """The most records that a task reads at once."""
        return 2 * self.group_rows

    @property
    def query_rows(self) -> int:
        """The records that a task finds neighbours for. The more they are, the more share each visit to a bucket."""
        return min(max(self.n // _FEWEST_GROUPS, self.group_rows), self.task_rows)

    @property
    def task_bytes(self) -> int:
        """Its own records and another group's, each with sketches of up to a third their size."""
        return 8 * min(self.task_rows, self.n) * self.row_bytes // 3 + _WORKING_BYTES


class Runner:
    """Runs the tasks of one search, on the job's dask workers or on as many threads as the memory limit allows."""

    def __init__(self, plan: Plan, job: Job) -> None:
        self.plan, self._job = plan, job
        self.file_numbers = itertools.count()
        _reserve(plan, job)  # refuses a limit that is too low before any work is done
        folder = job.enter_context(scratch_location(job.scratch, job.storage_options))
        self.scratch = Scratch(folder, plan.width)
        self._workers = None
        if job.client is not None:
            from ..build.workers import find_workers  # importing distributed takes a while

            self._workers = find_workers(job, folder, "Searching for neighbours")

    def run(self, what: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `function(plan, scratch, *task)` for each task, with a progress bar called `what`."""
        if self._workers:
            yield from self._workers.run(what, _on_worker, [(function, self.plan, task) for task in tasks])
            return
        threads = min(1 + _reserve(self.plan, self._job) // self.plan.task_bytes, self._job.threads)
        results = self._job.map(lambda task: function(self.plan, self.scratch, *task), tasks, threads, 2 * threads - 2)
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


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's thread count belongs to the process, so the last task to end restores what the first one found."""
    with _blas_lock:
        _blas_limits.append(_blas_limits[0] if _blas_limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()
