"""Asking the scheduler and the workers whether they can run this package, and within what memory."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import dask
from distributed import Client
from distributed.protocol import pickle

from ..._errors import ClusterError, MemoryLimitError
from ..._memory import WORKER_SHARE, resolve_limit
from ..._version import __version__

_HEADROOM = 0.875  # a run keeps this far below the point at which dask pauses or kills a worker


@dataclass(frozen=True)
class Report:
    """What a worker says of itself."""

    threads: int
    own_limit: int  # as dask was told; 0 if there is none
    share: float  # of that, which a run may use
    default: int  # what a run may use if nobody has set a limit
    answer: Any = None

    @property
    def usable(self) -> int:
        return int(self.share * self.own_limit)

    def limit(self, given: int | None = None) -> int:
        """The most that the worker's process may hold, if the user allows so much."""
        return min(filter(None, (self.usable, given)), default=self.default)


Refusal = ClusterError | MemoryLimitError


def usable_share(worker: Any = None) -> float:
    """The share of its limit that a worker may fill and still start tasks. By default, as dask is set up here."""
    settings = dask.config.get("distributed.worker.memory")
    pause = worker.memory_manager.memory_pause_fraction if worker else settings["pause"]
    return min([WORKER_SHARE, *(_HEADROOM * stop for stop in (pause, settings["terminate"]) if stop)])


def vet_workers(
    client: Client, addresses: list[str], question: Callable[..., Any], *arguments: Any
) -> dict[str, Report | Refusal]:
    """Each worker's report, with its answer to `question(report, *arguments)`, or why it cannot take part.

    The question may raise a refusal. A worker that has gone meanwhile is left out.
    """
    expected = __version__

    def answer(call: bytes | None, dask_worker: Any) -> Any:
        """It is sent whole, so that it also runs where the package is missing or differs. Text says what is amiss."""
        was_collecting = gc.isenabled()
        gc.disable()  # a fresh worker's imports would set off a full collection, which finds nothing
        version = None
        try:
            if (version := import_module("daskksets").__version__) != expected:
                return f"has daskksets version {version}, and the client has version {expected}"
            if call is not None:
                function, given = pickle.loads(call)
                return function(dask_worker, *given)
        except ImportError as error:
            if version:
                return f"has daskksets, but cannot import a library that it needs ({error})"
            return f"cannot import daskksets, and the client has version {expected}"
        finally:
            if was_collecting:
                gc.enable()

    if fault := client.run_on_scheduler(answer, None):  # it unpickles every task
        raise _badly_installed("The dask scheduler", fault)
    answers = client.run(answer, pickle.dumps((_report, (question, arguments))), workers=addresses, on_error="ignore")
    return {
        address: _badly_installed(f"Worker {address}", said) if isinstance(said, str) else said
        for address, said in sorted(answers.items())
    }


def _report(worker: Any, question: Callable[..., Any], arguments: tuple[Any, ...]) -> Report | Refusal:
    own_limit = worker.memory_manager.memory_limit or 0
    report = Report(worker.state.nthreads, own_limit, usable_share(worker), resolve_limit(None))
    try:
        return replace(report, answer=question(report, *arguments))
    except (ClusterError, MemoryLimitError) as refusal:
        return refusal


def _badly_installed(who: str, fault: str) -> ClusterError:
    return ClusterError(f"{who} {fault}. Install the same version everywhere.")
