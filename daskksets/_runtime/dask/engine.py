"""Running programs on a dask cluster.

Each worker owns a run of partitions, in a cache that is the result of a task, so dask frees it when the run ends or
its client dies. A stage of a program is one task for each worker, in which the workers send each other their outputs
after every step. The client only holds futures. If a worker goes, the program starts again from its last milestone.
"""

import asyncio
import itertools
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker

from ..._memory import MiB, resolve_limit
from ..cache import baseline
from ..engine import Cancelled, Engine, Observer
from ..partitions import PartitionReader
from ..plan import MemoryNeed, client_width
from . import tasks
from .cluster import POLL, Opaque
from .losses import Tries, WorkerLost, check, has_finished
from .tasks import Orders, Status
from .workers import Worker, WorkerPool

log = logging.getLogger("daskksets")

TRAFFIC = logging.DEBUG - 1  # the level at which each stage's rounds and bytes are logged
_TRIES = 8
_INLINE_BYTES = MiB // 4  # larger arguments are sent to one worker ahead of the tasks, not inside each
_STAGE_SECONDS = 1.0  # a stage costs a trip to the scheduler, so each but the first lasts this long
_STATE_SECONDS = 30.0  # how often a program's state is brought home, to start from if a worker is lost


class _WorkersJoined(Exception):
    """There are more workers now, and a fresh milestone for them all to start from."""


class ClusterEngine(Engine):
    def __init__(self, reader: PartitionReader, need: MemoryNeed, limit: int | None, client: Client) -> None:
        super().__init__(reader.shape)
        self._client = client
        self._finished: tuple[str, ...] = ()
        self._turn, self._seat, self._lock = itertools.count(), threading.local(), threading.Lock()
        own_limit = resolve_limit(limit)
        width = client_width(need, own_limit, baseline(own_limit))
        self._pool = WorkerPool(client, reader, need, limit, width, self.stopping)
        try:
            self.in_flight = self._pool.width = min(worker.plan.in_flight for worker in self._pool.current())
        except BaseException:
            self.close()
            raise

    def run(self, name: str, program: Any, resume: Any = None, observer: Observer | None = None) -> Any:
        latest = Opaque(resume)
        del resume
        return self._retrying(name, lambda attempt: self._drive(attempt, name, program, latest, observer or Observer()))

    def map(self, name: str, work: Any, shared: Any) -> list[Any]:
        def run_once(attempt: _Attempt) -> list[Any]:
            call = attempt.send((work, shared))
            futures = [attempt.submit(tasks.map_partitions, name, place, 0, call) for place in attempt.places]
            return [output for outputs in attempt.fetch(futures) for output in outputs]

        return self._retrying(name, run_once)

    def close(self) -> None:
        self.stopping.set()
        self._pool.close()

    def _drive(self, attempt: "_Attempt", name: str, program: Any, latest: Opaque, observer: Observer) -> Any:
        """Submit stage after stage. `latest` holds the state to start from, and is kept up to date."""
        stages: list[Any] = [attempt.send((program, latest.content))] * len(attempt.places)
        due = time.monotonic() + _STATE_SECONDS
        for number in itertools.count():
            joined = not self.shape.is_whole and attempt.team != [worker.cache.key for worker in self._seated()]
            attempt.wants_state = joined or observer.wants_state() or time.monotonic() > due
            attempt.finished = self._finished
            observer.on_step(name)
            stages = [attempt.submit(tasks.run_stage, name, place, number, stages[place]) for place in attempt.places]
            attempt.keep_only(list(stages))
            status: Status = attempt.fetch(stages[:1])[0]
            log.log(
                TRAFFIC, "Stage %s: %d rounds, %d bytes from one worker", status.ran, status.rounds, status.bytes_sent
            )
            for message in status.messages:
                observer.on_message(message)
            if status.done:
                return status.result.open(attempt.fetch_piece)
            if status.state is not None:
                latest.content, due, attempt.advanced = status.state, time.monotonic() + _STATE_SECONDS, True
                if observer.wants_state():
                    observer.on_state(status.state)
                if joined:
                    raise _WorkersJoined
            name = status.name

    def _retrying(self, name: str, run_once: Callable[["_Attempt"], Any]) -> Any:
        tries = Tries(self._client, _TRIES)
        while True:
            attempt = _Attempt(self._client, self._pool, self._seated(), self.stopping)
            try:
                return run_once(attempt)
            except _WorkersJoined:
                pass
            except WorkerLost as loss:
                tries.after(loss, name, attempt.advanced)
                time.sleep(POLL)
                self._pool.expire()
            finally:
                attempt.keep_only([])
                with self._lock:  # the next tasks carry the news
                    self._finished = (*self._finished[-4 * self.in_flight - _TRIES :], attempt.key)

    def _seated(self) -> list[Worker]:
        """The workers for this thread's program. A lone partition cannot be shared out, so each restart takes one."""
        workers = self._pool.current()
        if not self.shape.is_whole:
            return [worker for worker in workers if worker.owned]
        if self.in_flight > 1 and threading.current_thread().name.startswith("daskksets-restart"):
            self._seat.number = getattr(self._seat, "number", None) or next(self._turn) + len(workers)
        return [replace(workers[getattr(self._seat, "number", 0) % len(workers)], owned=range(1))]


class _Attempt:
    """The tasks of one try at one program, on a fixed team of workers."""

    def __init__(self, client: Client, pool: WorkerPool, workers: list[Worker], stopping: threading.Event) -> None:
        self._client, self._pool, self._workers, self._stopping = client, pool, workers, stopping
        self.key, self.places = pool.key("attempt"), range(len(workers))
        self.team = [worker.cache.key for worker in workers]
        self.finished: tuple[str, ...] = ()
        self.wants_state = self.advanced = False
        self._futures: list[Future] = []

    def send(self, content: Any) -> Opaque | Future:
        """An argument for the tasks. If it is large, the first worker gets it and the others fetch it from there."""
        if _array_bytes(content) <= _INLINE_BYTES:
            return Opaque(content)
        key = self._pool.key("state")
        try:
            sent = self._client.scatter({key: Opaque(content)}, workers=[self._workers[0].address], timeout=2)[key]
        except (OSError, KeyError, CancelledError) as error:  # each is a way of saying that the worker has gone
            raise WorkerLost from error
        self._futures.append(sent)
        return sent

    def submit(self, function: Any, name: str, place: int, number: int, argument: Any) -> Future:
        """Run `function` on one worker. It is pinned there, so that it is not stolen away from its partitions."""
        worker, team = self._workers[place], tuple(one.address for one in self._workers)
        seconds = _STAGE_SECONDS if number else 0.0  # more workers often come just after a fit has begun
        orders = Orders(self.key, number, team, worker.owned, self.finished, self.wants_state, seconds)
        where = {"key": self._pool.key(name), "workers": [worker.address]}
        try:
            self._futures.append(self._client.submit(function, worker.cache, orders, argument, **where))
        except Exception as error:
            if self._client.status == "running" and worker.cache.status == "finished":
                raise
            raise WorkerLost from error
        return self._futures[-1]

    def keep_only(self, wanted: list[Future]) -> None:
        """Let go of the other tasks, so that dask frees each result as soon as it has been used."""
        for future in self._futures:
            if future not in wanted:
                future.release()
        self._futures = wanted

    def fetch(self, futures: list[Future]) -> list[Any]:
        """The tasks' results. An error that any task of this attempt raised is raised here as it is."""
        for future in futures:
            while not self._has_finished(future):
                self._look_up()
        # One transfer, however long it takes. A result that dies with its worker now would be awaited for ever.
        transfer = asyncio.run_coroutine_threadsafe(self._gather(futures), self._client.loop.asyncio_loop)  # type: ignore[union-attr]
        arrived = threading.Event()
        transfer.add_done_callback(lambda _: arrived.set())
        try:
            while not arrived.wait(POLL):
                self._look_up()
            return [result.content for result in transfer.result()]
        except (CancelledError, KilledWorker, OSError) as error:
            raise WorkerLost from error
        finally:
            transfer.cancel()

    def fetch_piece(self, number: int) -> np.ndarray:
        """Of the result, which the first worker holds."""
        self.keep_only([])
        return self.fetch([self.submit(tasks.send_piece, "result", 0, number, None)])[0]

    def _has_finished(self, future: Future) -> bool:
        try:
            return has_finished(future, POLL)
        except WorkerLost:
            check(self._futures)  # another worker's error may be the cause
            raise

    def _look_up(self) -> None:
        check(self._futures)
        if self._stopping.is_set():
            raise Cancelled
        if not set(self.team) <= {worker.cache.key for worker in self._pool.current()}:
            raise WorkerLost

    async def _gather(self, futures: list[Future]) -> list[Opaque]:
        return await self._client.gather(futures, asynchronous=True)


def _array_bytes(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_array_bytes, value))
    parts = [*getattr(value, "args", ()), *(() if callable(value) else getattr(value, "__dict__", {}).values())]
    return sum(map(_array_bytes, parts))
