"""Running independent tasks on threads or on a dask client, with the results in the order of the tasks."""

import collections
import contextlib
import itertools
import logging
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from .._errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
log = logging.getLogger("daskksets")

_LEAST_SUBMITTED = 16  # an adaptive cluster grows only for the tasks that it can see
_SUBMITTED_PER_THREAD = 4
_POLL_SECONDS = 1.0
_NOTICE_SECONDS = 30.0
_TRIES = 3  # dask itself runs a task on several workers before it gives up once


def run_tasks(
    name: str,
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    *,
    client: "Client | None" = None,
    threads: int = 1,
    in_flight: int | None = None,
) -> Generator[T, None, None]:
    """Yield `function(*arguments)` for each tuple of arguments in `tasks`, in order.

    `tasks` is read lazily, on the caller's thread. An exception in a task is raised here as it is. Close the
    generator (`contextlib.closing`) when leaving it early: that waits for running threads, and lets dask drop
    the tasks that have not started.

    Parameters
    ----------
    name
        A word for the work. On dask's dashboard the tasks are called "daskksets-NAME".
    function
        With a client it must be importable, and safe to run twice, even at once: a lost worker's tasks are
        run again.
    tasks
        The arguments of each call. dask neither looks into them nor logs them.
    client
        The dask client to run on. Without one, the tasks run in this process.
    threads
        How many tasks run at once without a client. With 1 they run on the caller's thread.
    in_flight
        The most tasks that are submitted and not yet yielded. By default that is two for each of `threads`,
        or four for each thread of the cluster as it grows.
    """
    name = name.lower().replace(" ", "-")
    if client is not None:
        yield from _on_cluster(name, function, iter(tasks), client, in_flight)
    elif threads > 1:
        yield from _on_threads(name, function, iter(tasks), threads, in_flight or 2 * threads)
    else:
        yield from itertools.starmap(function, tasks)


def _on_threads(
    name: str, function: Callable[..., T], tasks: Iterator[tuple[Any, ...]], threads: int, in_flight: int
) -> Iterator[T]:
    pool = ThreadPoolExecutor(threads, f"daskksets-{name}")
    try:
        waiting = collections.deque(pool.submit(function, *task) for task in itertools.islice(tasks, in_flight))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(pool.submit(function, *task) for task in itertools.islice(tasks, 1))
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(repr=False)
class _Call:
    """A task as an object, which dask does not search for keys or print in its logs."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(repr=False)
class _Outcome:
    """A task's result, or its exception, which would otherwise be logged by the worker as a crash."""

    value: Any = None
    error: Exception | None = None
    trace: str = ""


class _WorkerTraceback(Exception):
    """Shows where on a worker an exception was raised."""


def _run(call: _Call) -> _Outcome:
    try:
        return _Outcome(call.function(*call.arguments))
    except Exception as error:
        return _Outcome(error=error, trace=traceback.format_exc())


class _Submitted:
    """A task on the cluster. It is submitted again if dask gives it up for having been on workers that died."""

    def __init__(self, client: "Client", name: str, call: _Call) -> None:
        self._client, self._name, self._call, self._tries = client, name, call, 0
        self._submit()

    def _submit(self) -> None:
        self._tries += 1
        self.future = self._client.submit(_run, self._call, key=f"daskksets-{self._name}-{uuid.uuid4().hex}")

    def wait(self) -> None:
        notice_at = time.monotonic() + _NOTICE_SECONDS
        while self.future.status != "finished":
            error = None
            with contextlib.suppress(TimeoutError, CancelledError):
                error = self.future.exception(timeout=_POLL_SECONDS)
            if self._client.status != "running" or self.future.status == "cancelled":
                raise ClusterError("The dask client has closed or lost its scheduler, or its tasks were cancelled.")
            if error is not None:
                self._retry(error)
            elif time.monotonic() > notice_at:
                notice_at = time.monotonic() + 10 * _NOTICE_SECONDS
                if not self._client.nthreads():
                    log.warning("The dask cluster has no workers; waiting for one to start")

    def _retry(self, error: BaseException) -> None:
        if type(error).__name__ != "KilledWorker":
            raise error
        if self._tries == _TRIES:
            raise ClusterError(
                f"Workers died again and again on a task named daskksets-{self._name}. Their logs will say more; "
                "if they run out of memory, give each more memory or fewer threads."
            ) from error
        self.future.release()
        self._submit()


def _on_cluster(
    name: str, function: Callable[..., T], tasks: Iterator[tuple[Any, ...]], client: "Client", in_flight: int | None
) -> Iterator[T]:
    if client.status != "running":
        raise ClusterError("The dask client has closed or lost its scheduler.")
    waiting: collections.deque[_Submitted] = collections.deque()
    window, counted_at = in_flight or _LEAST_SUBMITTED, -_POLL_SECONDS
    try:
        while True:
            if in_flight is None and time.monotonic() > counted_at + _POLL_SECONDS:
                window = max(_LEAST_SUBMITTED, _SUBMITTED_PER_THREAD * sum(client.nthreads().values()))
                counted_at = time.monotonic()
            for task in itertools.islice(tasks, max(window - len(waiting), 0)):
                waiting.append(_Submitted(client, name, _Call(function, task)))
            if not waiting:
                return
            waiting[0].wait()
            for outcome in _fetch_finished(client, waiting):
                waiting.popleft().future.release()
                if outcome.error is not None:
                    raise outcome.error from _WorkerTraceback(outcome.trace)
                yield outcome.value
    finally:
        for submitted in waiting:
            submitted.future.release()


def _fetch_finished(client: "Client", waiting: Iterable[_Submitted]) -> list[_Outcome]:
    """The outcomes of the leading tasks that have finished, in one round trip."""
    futures = list(itertools.takewhile(lambda future: future.status == "finished", (one.future for one in waiting)))
    try:
        return client.gather(futures)
    except (Exception, CancelledError):
        if all(future.status == "finished" for future in futures):
            raise
        return []  # a result went with its worker and could not be made again: `wait` deals with that
