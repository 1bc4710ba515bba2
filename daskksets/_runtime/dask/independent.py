"""Running independent tasks on a dask cluster, a window of them at a time."""

import collections
import contextlib
import itertools
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, KilledWorker

from ..._errors import ClusterError
from .cluster import Opaque, wait_for_worker, worker_threads

_LEAST_SUBMITTED = 16  # an adaptive cluster grows only for the tasks that it can see
_SUBMITTED_PER_THREAD = 4
_LOOK_SECONDS = 1.0  # between looks at which workers there are
_TRIES = 3  # dask itself runs a task on several workers before it gives up once


class _WorkerTraceback(Exception):
    """Shows where on a worker an exception was raised."""


def _run(call: Opaque) -> Opaque:
    """A task's result and None, or its exception and traceback, which the worker would otherwise log as a crash."""
    function, arguments = call.content
    try:
        return Opaque((function(*arguments), None))
    except Exception as error:
        return Opaque((error, traceback.format_exc()))


class _Submitted:
    """A task on the cluster. It is submitted again if dask gives it up for having been on workers that died."""

    def __init__(self, client: Client, name: str, call: Opaque) -> None:
        self._client, self._name = client, f"daskksets-{name}"
        self._tries = (client.submit(_run, call, key=f"{self._name}-{uuid.uuid4().hex}") for _ in range(_TRIES))
        self.future = next(self._tries)

    def wait(self) -> None:
        while self.future.status != "finished":
            error = None
            with contextlib.suppress(TimeoutError, CancelledError):
                error = self.future.exception(timeout=_LOOK_SECONDS)
            if self.future.status == "cancelled":
                raise ClusterError("The dask client has closed or lost its scheduler, or its tasks were cancelled.")
            if isinstance(error, KilledWorker):
                self.future.release()
                if (again := next(self._tries, None)) is None:
                    raise ClusterError(
                        f"Workers died again and again on a task named {self._name}. Their logs will say more; "
                        "if they run out of memory, give each more memory or fewer threads."
                    ) from error
                self.future = again
            elif error is not None:
                raise error
            elif self.future.status != "finished":
                wait_for_worker(self._client, tasks=0)


def run_on_cluster(
    name: str, function: Callable[..., Any], tasks: Iterator[tuple[Any, ...]], client: Client
) -> Generator[Any, None, None]:
    """Yield `function(*arguments)` for each task, in order. Closing the generator drops the tasks that wait.

    `function` must be safe to run twice, even at once, since a lost worker's tasks are run again.
    """
    waiting: collections.deque[_Submitted] = collections.deque()
    due = 0.0
    try:
        while True:
            if time.monotonic() >= due:
                window = max(_LEAST_SUBMITTED, _SUBMITTED_PER_THREAD * sum(worker_threads(client).values()))
                due = time.monotonic() + _LOOK_SECONDS
            for task in itertools.islice(tasks, max(window - len(waiting), 0)):
                waiting.append(_Submitted(client, name, Opaque((function, task))))
            if not waiting:
                return
            waiting[0].wait()
            for outcome in _fetch_finished(client, waiting):
                waiting.popleft().future.release()
                value, trace = outcome.content
                if trace is not None:
                    raise value from _WorkerTraceback(trace)
                yield value
    finally:
        for submitted in waiting:
            submitted.future.release()


def _fetch_finished(client: Client, waiting: Iterable[_Submitted]) -> list[Opaque]:
    """The outcomes of the leading tasks that have finished, in one round trip."""
    futures = list(itertools.takewhile(lambda future: future.status == "finished", (one.future for one in waiting)))
    try:
        return client.gather(futures)
    except (Exception, CancelledError):
        if all(future.status == "finished" for future in futures):
            raise
        return []  # a result went with its worker and could not be made again: `wait` deals with that
