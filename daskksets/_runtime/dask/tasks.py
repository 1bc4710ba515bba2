"""What runs on dask workers."""

import copy
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

from distributed import get_worker, secede
from distributed.worker import thread_state

from ..._errors import ClusterError, StoreError, without_secrets
from ..._kernels.compiling import import_search_kernels
from ..._memory import resolve_limit
from ..cache import PartitionCache, baseline, close_run
from ..partitions import PartitionReader
from ..steps import EachItem, EachPartition, InOrder, Milestone

_ALONE_SECONDS = 0.5  # how long a worker that has a program to itself goes on before it reports


@dataclass(repr=False)
class Opaque:
    """Keeps dask from looking inside a task's argument or result, and from logging it."""

    content: Any


class OutOfStep(Exception):
    """dask ran a task again, or a worker has lost its copy of the program."""


@dataclass(frozen=True, repr=False)
class Orders:
    """What a worker is to do in one round of a program."""

    attempt: str
    round: int
    place: int  # among the workers that take part
    workers: int
    owned: range  # its partitions
    finished: tuple[str, ...]  # earlier attempts, whose state it can drop
    wants_state: bool


@dataclass(repr=False)
class Status:
    """What the client learns of a round, from the first worker."""

    name: str = ""  # of the round's step
    in_order: bool = False
    done: bool = False
    result: Any = None
    messages: list[str] = field(default_factory=list)
    state: Any = None  # of the last milestone, if it was wanted


class _ProgramCopy:
    """This worker's copy of a program, halted at the step of some round."""

    def __init__(self, cache: PartitionCache, program: Any, resume: Any) -> None:
        self.steps, self.lock = program(cache.reader.shape, resume), threading.Lock()
        self.round, self.status = -1, Status()
        self.step: Any = None

    def advance(self, outcome: Any, keep_state: bool) -> None:
        """Send in the last step's outcome, and run up to the next step."""
        self.step = None
        try:
            while isinstance(step := self.steps.send(outcome), Milestone):
                outcome = None
                self.status.messages.append(step.message)
                if keep_state and step.state is not None:
                    self.status.state = copy.deepcopy(step.state)
        except StopIteration as stop:
            self.status.done, self.status.result = True, stop.value
        else:
            self.step, self.status.name, self.status.in_order = step, step.name, isinstance(step, InOrder)


def _copy_at(cache: PartitionCache, orders: Orders, inputs: tuple[Opaque, ...]) -> _ProgramCopy:
    """The program, brought up to this round. `inputs` are the last round's outputs, or at first the program itself."""
    cache.keep_only(orders.owned)
    for attempt in orders.finished:
        cache.forget(attempt)
    if orders.round == 0 and orders.attempt not in cache.programs and orders.attempt not in orders.finished:
        cache.programs.setdefault(orders.attempt, _ProgramCopy(cache, *copy.deepcopy(inputs[0].content)))
    if (program := cache.programs.get(orders.attempt)) is None:
        raise OutOfStep
    with program.lock:  # the report and the work of a round may come in either order
        if program.round == orders.round - 1:
            outcome = _outcome(program.step, inputs) if orders.round else None
            program.round, program.status = -2, Status()  # if it fails now, no later task may use it
            try:
                program.advance(outcome, orders.wants_state and orders.place == 0)
            except Exception as error:
                program.step = error
                raise
            program.round = orders.round
        elif isinstance(program.step, Exception):
            raise program.step
        elif program.round != orders.round:
            raise OutOfStep
    return program


def _outcome(step: Any, inputs: tuple[Opaque, ...]) -> Any:
    if isinstance(step, InOrder):
        return copy.deepcopy(inputs[0].content)
    outputs = {number: output for sent in inputs for number, output in sent.content}
    return [outputs[number] for number in sorted(outputs)]


def _own_share(cache: PartitionCache, orders: Orders, step: Any) -> Any:
    if isinstance(step, EachItem):
        items = range(orders.place, step.count, orders.workers)
        return list(zip(items, cache.each_item(step.work, items), strict=True))
    if isinstance(step, EachPartition):
        numbers = [number for number in orders.owned if step.numbers is None or number in step.numbers]
        return list(zip(numbers, cache.each_partition(step.work, numbers, orders.attempt), strict=True))
    if isinstance(step, InOrder) and orders.place == 0:
        return cache.in_order(step.work, step.carried, orders.owned, orders.attempt)
    return None


def report(cache: PartitionCache, orders: Orders, *inputs: Opaque) -> Opaque:
    """Tell the client what this round's step is, so that it can submit the next round while this one runs."""
    return Opaque(_copy_at(cache, orders, inputs).status)


def work(cache: PartitionCache, orders: Orders, *inputs: Opaque) -> Opaque:
    """Do this worker's share of the round's step."""
    return Opaque(_own_share(cache, orders, _copy_at(cache, orders, inputs).step))


def carry_on(cache: PartitionCache, orders: Orders, carried: Opaque, _own_work: Opaque) -> Opaque:
    """Take an `InOrder` step over from the worker before."""
    if (program := cache.programs.get(orders.attempt)) is None or program.round != orders.round:
        raise OutOfStep
    return Opaque(cache.in_order(program.step.work, copy.deepcopy(carried.content), orders.owned, orders.attempt))


def work_alone(cache: PartitionCache, orders: Orders, *inputs: Opaque) -> Opaque:
    """Run a program that no other worker takes part in, up to a milestone or for a little while."""
    program = _copy_at(cache, orders, inputs) if orders.round == 0 else cache.programs.get(orders.attempt)
    if program is None or program.round != max(orders.round - 1, 0):
        raise OutOfStep
    program.round, deadline = orders.round, time.monotonic() + _ALONE_SECONDS
    while not program.status.done and not program.status.messages and time.monotonic() < deadline:
        share = _own_share(cache, orders, program.step)
        outcome = share if isinstance(program.step, InOrder) else [output for _, output in share]
        del share
        program.advance(outcome, orders.wants_state)
    status, program.status = program.status, replace(program.status, messages=[], state=None)
    return Opaque(status)


def map_partitions(cache: PartitionCache, orders: Orders, call: Opaque) -> Opaque:
    cache.keep_only(orders.owned)
    function, shared = call.content
    return Opaque(cache.each_partition(lambda partition: function(partition.rows(), shared), orders.owned, None))


def describe(worker: Any) -> dict[str, Any]:
    import_search_kernels()  # the baseline counts the kernels that are defined
    limit, default = worker.memory_manager.memory_limit, resolve_limit(None)
    return {"limit": limit, "default": default, "held": baseline()}


def open_cache(sent: Opaque, *plan: Any) -> PartitionCache:
    """Check that this worker sees the client's store. The cache lives as long as dask keeps this result."""
    reader: PartitionReader = sent.content
    location, here = reader.matrix.location, f"Worker {get_worker().address}"
    cure = (
        "Workers read the store themselves: put it on a file system that they share, under the same path, or on "
        "an object store. For data that is not yet a store, name a shared folder in scratch= (--scratch)."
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
    return PartitionCache(reader, *plan)


def keep_worker(cache: PartitionCache) -> None:
    """Last as long as the run, on no thread of the pool. An adaptive cluster retires no worker with such a task."""
    worker, key = get_worker(), thread_state.key
    secede()
    while not cache.stopping.wait(0.5):
        task = worker.state.tasks.get(key)
        if task is None or task.state not in ("executing", "long-running") or worker.status.name.startswith("clos"):
            return


def ask_for_worker() -> None:
    """Does nothing. An adaptive cluster grows only for tasks that wait."""


def release(run: str, dask_worker: Any) -> bool:
    """Stop a run's scans and free its partitions. Returns whether the worker still has tasks of that run."""
    close_run(run)
    return any(run in str(key) for key in list(dask_worker.state.tasks))
