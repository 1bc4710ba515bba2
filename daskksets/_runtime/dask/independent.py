"""Running independent tasks on a dask cluster, a window of them at a time."""

import collections
import itertools
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client

from .cluster import Opaque, wait_for_worker, worker_threads
from .losses import Tries, WorkerLost, has_finished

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
        self._client, self._name, self._call, self._tries = client, name, call, Tries(client, _TRIES)
        self._submit()

    def _submit(self) -> None:
        self.future = self._client.submit(_run, self._call, key=f"daskksets-{self._name}-{uuid.uuid4().hex}")

    def wait(self) -> None:
        while True:
            try:
                if has_finished(self.future, _LOOK_SECONDS):
                    return
                wait_for_worker(self._client, tasks=0)
            except WorkerLost as loss:
                self.future.release()
                self._tries.after(loss, self._name)
                self._submit()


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
