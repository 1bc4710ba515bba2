"""Running on a dask cluster.

Each worker owns a run of partitions, in a `Holder` that is the result of a task, so dask frees it when
the run ends or its client dies. Every pass starts from state that the client has, and its tasks are
pinned, so that none is stolen away from its partitions. If a worker goes, the pass is run again.
"""

import contextlib
import itertools
import logging
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker

from .._errors import ClusterError
from .._memory import MiB
from . import tasks
from .engine import Cancelled, StoreEngine
from .partitions import Partitions
from .plan import Demand, client_width
from .roster import PATIENCE, POLL, Roster, Worker
from .tasks import Parcel

log = logging.getLogger("daskksets")

_TRIES = 8
_INLINE_BYTES = 2 * MiB  # a larger state is sent to its worker ahead of the task, not inside it


class _WorkerLost(Exception):
    """A worker that the pass needs has gone."""


class ClusterEngine(StoreEngine):
    def __init__(self, partitions: Partitions, demand: Demand, limit: int | None, client: Client) -> None:
        super().__init__(partitions)
        self._client = client
        self._finished: list[Hashable] = []
        self._turn, self._seat = itertools.count(), threading.local()
        self._roster = Roster(client, partitions, demand, limit, client_width(demand, limit), self.stopping)
        try:
            self.in_flight = self._roster.width = min(worker.plan.in_flight for worker in self._roster.current())
        except BaseException:
            self.close()
            raise

    def forget(self, owner: Hashable) -> None:
        self._finished = [*self._finished[-4 * self.in_flight :], owner]  # the next tasks carry the news

    def close(self) -> None:
        self.stopping.set()
        self._roster.close()

    def _fold(self, name: str, step: Any, state: Any, then: Any) -> Any:
        return self._run_pass(name, state, lambda attempt: [attempt.chain(step, self.partitions, then=then)])[0]

    def _lanes(self, name: str, step: Any, state: Any, rounds: list[list[range]], merge: Any) -> Any:
        def submit(attempt: _Attempt) -> list[Future]:
            ends: list[Future] = []
            join = None  # between rounds the workers fetch each other's states themselves
            for runs in rounds:
                ends = [attempt.chain(step, run, ends, join) for run in runs]
                join = merge, self._points(runs)
            return ends

        return merge(self._run_pass(name, state, submit), self._points(rounds[-1]))

    def _map(self, name: str, step: Any, shared: Any, numbers: range) -> list[Any]:
        def submit(attempt: _Attempt) -> list[Future]:
            futures = []
            for worker in attempt.workers:
                low, high = (-(-edge // numbers.step) for edge in (worker.owned.start, worker.owned.stop))
                pieces = self._pieces(numbers[low:high], worker.plan.scans)
                futures += [attempt.task(tasks.each, worker, (step, piece), []) for piece in pieces]
            return futures

        return [output for outputs in self._run_pass(name, shared, submit) for output in outputs]

    def _run_pass(self, name: str, state: Any, submit: Callable[["_Attempt"], list[Future]]) -> list[Any]:
        for tries in itertools.count(1):
            attempt = None
            try:
                attempt = _Attempt(self._client, self._roster, self._seated(), self._finished, name, state)
                attempt.keep_only(list(ends := submit(attempt)))
                return [self._wait(future, attempt.workers).content for future in ends]
            except (_WorkerLost, CancelledError, KilledWorker, OSError) as error:
                if self._client.status != "running":
                    raise ClusterError("The dask client has closed or lost its scheduler.") from error
                if tries == _TRIES:
                    raise ClusterError(
                        f"A pass failed {tries} times, last with {error!r}. The workers' logs will say more; "
                        "if they run out of memory, give a lower memory_limit."
                    ) from error
                log.warning("A worker or its data was lost (%s); running the pass again", type(error).__name__)
                time.sleep(POLL)
                self._roster.expire()
            finally:
                if attempt:
                    attempt.release()
        raise AssertionError

    def _seated(self) -> list[Worker]:
        """The workers for this thread's pass. A lone partition cannot be shared out, so each restart takes one."""
        workers = self._roster.current()
        if len(self.sizes) > 1:
            return workers
        if not hasattr(self._seat, "number"):
            self._seat.number = next(self._turn)
        return [replace(workers[self._seat.number % len(workers)], owned=range(1))]

    def _wait(self, future: Future, workers: list[Worker]) -> Parcel:
        needed = {worker.holder.key for worker in workers if worker.owned}
        while True:
            with contextlib.suppress(TimeoutError):
                future.exception(timeout=POLL)
            if future.status in ("finished", "error", "cancelled"):
                # A result that dies with its worker now would be awaited for ever, so look up now and then.
                with contextlib.suppress(TimeoutError) if future.status == "finished" else contextlib.nullcontext():
                    return future.result(timeout=PATIENCE / 6)
            if self.stopping.is_set():
                raise Cancelled
            if not needed <= {worker.holder.key for worker in self._roster.current()}:
                raise _WorkerLost


class _Attempt:
    """The tasks of one try at one pass."""

    def __init__(
        self,
        client: Client,
        roster: Roster,
        workers: list[Worker],
        finished: list[Hashable],
        name: str,
        state: Any,
    ) -> None:
        self._client, self._roster, self.workers, self._finished = client, roster, workers, finished
        self._name, self._state = name, state
        self._futures: list[Future] = []
        self._sent: dict[str, Future] = {}

    def chain(self, step: Any, run: range, inputs: Sequence[Future] = (), join: Any = None, then: Any = None) -> Future:
        """A task on each worker that owns part of `run`, each taking the state from the one before."""
        for worker in self.workers:
            if leg := range(max(run.start, worker.owned.start), min(run.stop, worker.owned.stop)):
                orders = step, leg, join, then if leg.stop == run.stop else None
                inputs, join = [self.task(tasks.chain, worker, orders, inputs)], None
        return inputs[0]

    def task(self, function: Any, worker: Worker, orders: tuple[Any, ...], inputs: Sequence[Future]) -> Future:
        """Run `function` on `worker`, on the results of `inputs`, or without any on the pass's own state."""
        states = inputs if inputs else (self._send(worker),)
        arguments = worker.holder, Parcel(((worker.owned, self._finished), *orders)), *states
        future = self._client.submit(function, *arguments, key=self._roster.key(self._name), workers=[worker.address])
        self._futures.append(future)
        return future

    def keep_only(self, wanted: list[Future]) -> None:
        """Let go of the other tasks, so that dask frees each result as soon as it has been used."""
        for future in self._futures:
            if future not in wanted:
                future.release()
        self._futures = wanted

    def release(self) -> None:
        self._futures += self._sent.values()
        self.keep_only([])
        self._sent, self._state = {}, None

    def _send(self, worker: Worker) -> Parcel | Future:
        if _array_bytes(self._state) <= _INLINE_BYTES:
            return Parcel(self._state)
        if worker.address not in self._sent:
            key = self._roster.key("state")
            sent = self._client.scatter({key: Parcel(self._state)}, workers=[worker.address], timeout=5)
            self._sent[worker.address] = sent[key]
        return self._sent[worker.address]


def _array_bytes(state: Any) -> int:
    if isinstance(state, np.ndarray):
        return state.nbytes
    parts = state if isinstance(state, tuple | list) else vars(state).values() if hasattr(state, "__dict__") else ()
    return sum(map(_array_bytes, parts))
