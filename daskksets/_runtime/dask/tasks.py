"""What runs on dask workers."""

import contextlib
import copy
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from distributed import get_worker, secede
from distributed.worker import thread_state

from ..._errors import ClusterError, StoreError, without_secrets
from ..._memory import MiB, reuse_freed_memory
from ..._store.scratch import is_in_memory
from ..cache import PartitionCache, baseline, find_cache
from ..engine import Cancelled
from ..partitions import PartitionReader
from ..shuffle import shuffle
from ..steps import EachItem, InOrder, Milestone, Shuffle
from .agreement import digest
from .cluster import Opaque
from .exchange import Exchange, open_mailbox
from .losses import WorkerLost
from .parcels import wrap
from .vetting import Report

_AMPLE_ROOM = 512 * MiB  # for partitions. With less, freed memory is worth more than the time that it saves.
_STAGE_ROUNDS = 32  # steps that keep alternating share a stage for so many rounds


class OutOfStep(WorkerLost):
    """dask ran a task again, or a worker has lost its copy of the program."""


@dataclass(frozen=True, repr=False)
class Orders:
    """What a worker is to do in one stage of a program."""

    attempt: str
    stage: int  # counted from 0
    team: tuple[str, ...]  # the addresses of the workers that take part
    owned: range  # its partitions
    finished: tuple[str, ...]  # earlier attempts, whose state it can drop
    wants_state: bool
    seconds: float  # unless a state is wanted, the stage lasts at least this long


@dataclass(repr=False)
class Status:
    """How a stage ended. Only the first worker's holds the result or a state."""

    name: str = ""  # of the next step
    ran: str = ""  # the name of this stage's first step
    done: bool = False
    result: Any = None  # a `Parcel`, whose large arrays are fetched in pieces
    messages: list[str] = field(default_factory=list)
    state: Any = None  # of the last milestone, if it was wanted
    rounds: int = 0
    bytes_sent: int = 0  # by this worker


class _Team:
    """The workers of a program, as a shuffle sees them."""

    def __init__(self, exchange: Exchange, size: int, is_wanted: Callable[[], bool]) -> None:
        self._exchange, self._is_wanted, self.place, self.size = exchange, is_wanted, exchange.place, size

    def swap(self, letters: list[Any]) -> list[Any]:
        others = [other for other in range(self.size) if other != self.place]
        for other in others:
            self._exchange.send(letters[other], [other])
        received = self._exchange.receive(others, self._is_wanted)
        self._exchange.round += 1
        return [*received[: self.place], letters[self.place], *received[self.place :]]


class _ProgramCopy:
    """This worker's copy of a program, halted at a step."""

    def __init__(self, cache: PartitionCache, orders: Orders, program: Any, resume: Any) -> None:
        self._steps = program(cache.reader.shape, resume)
        self._exchange = Exchange(get_worker(), cache.mailbox, cache.run, orders.attempt, orders.team)
        weakref.finalize(self, self._exchange.close).atexit = False
        self._step: Any = None
        self._names: set[str] = set()  # of the steps so far
        self.stage = 0

    def run_stage(self, cache: PartitionCache, orders: Orders) -> Status:
        """Do this worker's share of every step up to a milestone, or to a step that deserves a new task."""
        exchange, status, key = self._exchange, Status(), thread_state.key
        until, first_round, exchange.bytes_sent = time.monotonic() + orders.seconds, exchange.round, 0

        def is_wanted() -> bool:
            return not cache.stopping.is_set() and _is_wanted(get_worker(), key)

        at_milestone = orders.stage == 0 and self._advance(None, status, orders, is_wanted)
        name = status.ran = status.name if status.done else self._step.name
        while not status.done and not (at_milestone and orders.wants_state):
            is_usual = self._step.name in self._names and exchange.round - first_round < _STAGE_ROUNDS
            if at_milestone or not (self._step.name == name or is_usual):
                # A worker that went on alone would wait for the others for ever.
                if any(self._compare(status.name, orders, is_wanted, time.monotonic() > until)):
                    break
                name = self._step.name
            if not is_wanted():
                raise Cancelled
            self._names.add(self._step.name)
            at_milestone = self._advance([self._outcome(cache, orders, is_wanted)], status, orders, is_wanted)
        if status.done:
            exchange.finish(is_wanted)
        status.rounds, status.bytes_sent = exchange.round - first_round, exchange.bytes_sent
        return status

    def _advance(
        self, outcome: list[Any] | None, status: Status, orders: Orders, is_wanted: Callable[[], bool]
    ) -> bool:
        """Hand over the only item of `outcome`, so that the program can free it, and run up to the next step.

        Returns whether a milestone was passed.
        """
        self._step, is_first, before = None, self._exchange.place == 0, len(status.messages)
        try:
            while isinstance(step := self._steps.send(outcome.pop() if outcome else None), Milestone):
                status.messages.append(step.message)
                if orders.wants_state:
                    self._compare(step.state, orders, is_wanted)
                if orders.wants_state and is_first and step.state is not None:
                    status.state = copy.deepcopy(step.state)
        except StopIteration as stop:
            self._compare(stop.value, orders, is_wanted)
            status.done, status.result = True, stop.value if is_first else None
        else:
            self._step, status.name = step, step.name
        return len(status.messages) > before

    def _compare(self, state: Any, orders: Orders, is_wanted: Callable[[], bool], vote: bool = False) -> list[bool]:
        """Fail unless all workers have this state, before it can be saved or returned. Returns their votes."""
        if len(orders.team) == 1:
            return [vote]
        self._exchange.subject = digest(state)
        return _Team(self._exchange, len(orders.team), is_wanted).swap([vote] * len(orders.team))

    def _outcome(self, cache: PartitionCache, orders: Orders, is_wanted: Callable[[], bool]) -> Any:
        if isinstance(step := self._step, EachItem) and step.is_brief:
            return cache.each_item(step.work, range(step.count))
        self._exchange.subject = step.name
        outcome = self._shared_outcome(cache, orders, is_wanted)
        self._exchange.round += 1
        return outcome

    def _shared_outcome(self, cache: PartitionCache, orders: Orders, is_wanted: Callable[[], bool]) -> Any:
        step, exchange, place, last = self._step, self._exchange, self._exchange.place, len(orders.team) - 1
        others = [other for other in range(last + 1) if other != place]
        if isinstance(step, InOrder):
            carried = exchange.receive([place - 1], is_wanted)[0] if place else step.carried
            cache.in_order(step.work, carried, orders.owned, orders.attempt)
            exchange.send(carried, others if place == last else [place + 1])
            return carried if place == last else exchange.receive([last], is_wanted)[0]
        if isinstance(step, EachItem):
            numbers = list(range(place, step.count, last + 1))
            outputs = dict(zip(numbers, cache.each_item(step.work, numbers), strict=True))
        else:
            owned = step.source.owned if step.source else orders.owned
            each = partial(cache.each_partition, owner=orders.attempt, source=step.source)
            if isinstance(step, Shuffle):
                return shuffle(step, cache, partial(each, numbers=owned), _Team(exchange, last + 1, is_wanted))
            numbers = [number for number in owned if step.numbers is None or number in step.numbers]
            outputs = dict(zip(numbers, each(step.work, numbers), strict=True))
        exchange.send(outputs, others)
        for theirs in exchange.receive(others, is_wanted):
            outputs |= theirs
        return [outputs[number] for number in sorted(outputs)]


def run_stage(cache: PartitionCache, orders: Orders, before: Opaque) -> Opaque:
    """Run one stage of a program. `before` is this worker's last stage, or at first the program and its state."""
    if len(orders.team) > 1:
        secede()  # it waits for other workers, whose threads may be taken by another program that waits for this one
    cache.keep_only(orders.owned)
    cache.mailbox.drop(orders.finished)
    for attempt in orders.finished:
        cache.forget(attempt)
    # It is taken out while it runs, so that a task that fails or runs twice leaves nothing to go on from.
    program = cache.programs.pop(orders.attempt, None)
    if program is None and orders.stage == 0:
        program = _ProgramCopy(cache, orders, *copy.deepcopy(before.content))
    if program is None or program.stage != orders.stage:
        raise OutOfStep
    with _stopping_is_a_loss():
        status = program.run_stage(cache, orders)
    program.stage += 1
    if status.done:
        cache.forget(orders.attempt)
        status.result, pieces = wrap(status.result)
        if pieces:
            cache.programs[orders.attempt] = dict(enumerate(pieces))
    else:
        cache.programs[orders.attempt] = program
    return Opaque(status)


def send_piece(cache: PartitionCache, orders: Orders, _: None) -> Opaque:
    """Give up one piece of a finished program's result. `orders.stage` is its number."""
    try:
        return Opaque(cache.programs[orders.attempt].pop(orders.stage))
    except KeyError:
        raise OutOfStep from None


def map_partitions(cache: PartitionCache, orders: Orders, call: Opaque) -> Opaque:
    cache.keep_only(orders.owned)
    function, shared = call.content
    with _stopping_is_a_loss():
        return Opaque(cache.each_partition(lambda partition: function(partition.rows(), shared), orders.owned, None))


@contextlib.contextmanager
def _stopping_is_a_loss() -> Iterator[None]:
    try:
        yield
    except Cancelled:
        raise WorkerLost("a worker has stopped this run") from None


def held_memory(_: Report) -> int:
    for module in ("anneal", "contraction", "grouping", "merging", "pieces", "survey", "sweep", "totals"):
        import_module(f"daskksets._kernels.{module}")  # the baseline counts the kernels that are defined
    return baseline()


def open_cache(sent: Opaque, run: str, address: str, plan: Opaque, table_share: float) -> PartitionCache:
    """Check that this worker sees the client's store. The cache lives as long as dask keeps this result."""
    reader: PartitionReader = sent.content
    location, here = reader.matrix.location, f"Worker {address}"
    cure = (
        "Workers read the store themselves: put it on a file system that they share, under the same path, or on "
        "an object store. For data that is not yet a store, and for subset=, name a shared folder in scratch= "
        "(--scratch)."
    )
    try:
        attributes = location.attributes()
    except (OSError, ImportError) as error:
        cause = without_secrets(f"{type(error).__name__}: {error}", location.options)
        raise ClusterError(f"{here} cannot open {location} ({cause}). {cure}") from None
    if attributes is None:
        raise ClusterError(f"{here} cannot see {location}. {cure}")
    if not reader.matrix.matches(attributes):
        raise StoreError(f"{here} finds another graph at {location} than the client did. {cure}")
    cache = PartitionCache(reader, f"{run} {address}", plan.content, table_share)
    folder = get_worker().local_directory
    cache.mailbox, cache.scratch = open_mailbox(get_worker()), None if is_in_memory(folder) else folder
    return cache


def keep_worker(cache: PartitionCache) -> None:
    """Last as long as the run, on no thread of the pool. An adaptive cluster retires no worker with such a task."""
    worker, key = get_worker(), thread_state.key
    secede()
    reuse_freed_memory(cache.plan.room > _AMPLE_ROOM)
    try:
        while not cache.stopping.wait(0.5) and _is_wanted(worker, key):
            pass
    finally:
        reuse_freed_memory(False)


def _is_wanted(worker: Any, key: Any) -> bool:
    """Whether anyone still waits for the running task with this key."""
    task = worker.state.tasks.get(key)
    return task is not None and task.state in ("executing", "long-running") and "clos" not in worker.status.name


def release(run: str, addresses: list[str], dask_worker: Any) -> bool:
    """Stop a run's scans and free its partitions. Returns whether the worker still has tasks of that run."""
    for address in addresses:  # as the scheduler knows the workers, which need not be as they know themselves
        if (cache := find_cache(f"{run} {address}")) is not None:
            cache.close()
    return any(run in str(key) for key in list(dask_worker.state.tasks))
