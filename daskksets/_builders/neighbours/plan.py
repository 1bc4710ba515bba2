"""How the approximate search is cut up, and how its tasks are run."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..._errors import ClusterError
from ..._ingest.job import Job
from ..._ingest.options import spell
from ..._kernels.neighbours import EXTRA
from ..._memory import MiB, usable_cores
from ..._runtime.parallel import run_tasks
from ..._store import WRITER_BYTES
from .scratch import Scratch

T = TypeVar("T")

CELL = 256  # vectors in a cell, on average
GROUP_BYTES = 12 * MiB  # a group's usual size; the largest has twice as many
_FEWEST_GROUPS = 32  # so that a modest input still keeps many workers busy
_WORKING_BYTES = 40 * MiB  # a task's lists of cells to visit, and its blocks of products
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
    def task_bytes(self) -> int:
        return 2 * min(self.task_rows, self.n) * self.row_bytes + _WORKING_BYTES


class Runner:
    """Runs the tasks of one search, in any one process only as many at a time as the memory limit allows."""

    def __init__(self, plan: Plan, scratch: Scratch, job: Job) -> None:
        self.plan, self.scratch, self._job = plan, scratch, job
        self.file_numbers = itertools.count()
        self._slots()  # refuses a limit that is too low before any work is done

    def _slots(self) -> int:
        """The first task uses the room that is set aside for writing the store, which comes later."""
        beyond_writer = max(self.plan.task_bytes - WRITER_BYTES, 0) + _KERNEL_BYTES
        spare = self._job.reserve({"for the neighbour search": beyond_writer}, "search for neighbours")
        return 1 + spare // self.plan.task_bytes

    def run(self, name: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `function(plan, scratch, *task)` for each task, with a progress bar called `name`."""
        slots = self._slots()
        calls = ((slots, function, self.plan, self.scratch, *task) for task in tasks)
        label, client = name.lower().replace(" ", "-"), self._job.client
        results = run_tasks(label, _in_turn, calls, client=client, threads=min(slots, usable_cores()))
        with contextlib.closing(results), self._job.bar(name, len(tasks), " tasks") as bar:
            try:
                for result in results:
                    bar.update()
                    yield result
            except FileNotFoundError as error:
                if client is None:
                    raise
                raise ClusterError(
                    f"A worker cannot see the scratch folder {self.scratch.location}. Name one that all workers "
                    f"share, under the same path, with {spell('scratch', ...)}."
                ) from error


def _in_turn(slots: int, function: Callable[..., T], *arguments: Any) -> T:
    with _turns(slots), one_blas_thread():
        return function(*arguments)


@functools.cache
def _turns(slots: int) -> threading.Semaphore:
    """Keeps a dask worker with more threads than memory for them within the limit."""
    return threading.Semaphore(slots)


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
