"""Running the restarts side by side, and keeping the best."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime import Engine, Observer
from . import formats, policy, scale
from .checkpoint import Checkpoint
from .descent import Descent, State, descend
from .policy import Problem
from .starts import STARTED, Findings, Stage

log = logging.getLogger("daskksets")

_MILESTONE_SHARE = 0.08  # of what is left of a restart's progress. How many levels it will have is not known.


Show = Callable[[str, float], None]  # is told the name of a step that begins, or what share of a restart is newly done


@dataclass(frozen=True)
class Restart:
    """How one restart went."""

    init: str
    """Its start: `"multilevel"`, `"anneal"`, `"random"` or `"given"`."""
    history: tuple[float, ...]
    """The objective after the start, and after each sweep."""
    moves: tuple[int, ...]
    """The points moved in each sweep."""
    converged: bool
    """Whether its last sweep moved nothing."""

    @property
    def objective(self) -> float:
        """The objective that it ended on."""
        return self.history[-1]

    @property
    def n_sweeps(self) -> int:
        """The sweeps that it made after its start."""
        return len(self.moves)

    def __repr__(self) -> str:
        sweeps = f"{self.n_sweeps} sweep{'s' * (self.n_sweeps != 1)}"
        return f"<Restart {self.init}: objective {self.objective:.6g}, {sweeps}, converged={self.converged}>"


class _RestartObserver(Observer):
    """Logs one restart, shows its progress, and saves it to the checkpoint."""

    def __init__(self, number: int, checkpoint: Checkpoint | None, show: Show) -> None:
        self._number, self._checkpoint, self._show, self.left = number, checkpoint, show, 1.0

    def on_step(self, name: str) -> None:
        self._show(name, 0.0)

    def on_message(self, message: str) -> None:
        self._show("", _MILESTONE_SHARE * self.left)
        self.left *= 1 - _MILESTONE_SHARE
        if message:
            log.debug(f"Restart {self._number}, {message}")

    def wants_state(self) -> bool:
        return self._checkpoint is not None and self._checkpoint.is_due(self._number)

    def on_state(self, state: State) -> None:
        if self._checkpoint:
            self._checkpoint.save(self._number, state)


def run_restarts(
    engine: Engine,
    problem: Problem,
    init: str,
    count: int,
    given: np.ndarray | None,
    max_sweeps: int,
    checkpoint: Checkpoint | None,
    show: Show,
) -> tuple[Descent, list[Restart]]:
    """The descent with the highest objective (the first, in a tie), and the record of every restart.

    If the objective, its resolution or the scale is yet to be chosen, the first restart settles it for the others.
    """
    best: list[tuple[float, int, Descent]] = []
    lock, first_start = threading.Lock(), init if given is not None else policy.order_starts(problem, init)[0]

    def run(problem: Problem, number: int) -> Restart:
        observer = _RestartObserver(number, checkpoint, show)
        if (saved := checkpoint.load(number, first_start) if checkpoint else None) is not None:
            log.info("Restart %d resumes from the checkpoint", number)
        elif given is not None:
            saved = Stage(STARTED, given, Findings(problem.k or 1, init))
        finished = isinstance(saved, Descent) and (saved.converged or len(saved.moves) >= max_sweeps)
        if isinstance(saved, Descent):
            formats.name_objective(saved, problem)
        descent = engine.run(first_start, partial(descend, problem, init, number, max_sweeps), saved, observer)
        if not finished:
            observer.on_state(descent)
        start = "given" if descent.found.start == "earlier" else descent.found.start
        record = Restart(start, tuple(descent.values), tuple(descent.moves), descent.converged)
        log.info("Restart %d: %r", number, record)
        with lock:
            best[:] = [max([*best, (descent.value, -number, descent)], key=lambda entry: entry[:2])]
            show("", observer.left)
        return record

    records = []
    if checkpoint:
        saved = (checkpoint.load(number, first_start) for number in range(checkpoint.count_restarts()))
        problem, count = formats.as_it_was_begun(problem, count, checkpoint.call, saved)
    has_choice = policy.choose_objective(problem)[2] or (problem.k is None and problem.objective == "auto")
    if count == 1 or has_choice or (first_start != "random" and scale.is_open(problem)):
        records.append(run(problem, 0))
        found = best[0][2].found
        problem = replace(found.applied_to(problem), chosen=found.objective)
    records += _side_by_side(engine, partial(run, problem), range(len(records), count))
    return best[0][2], records


def _side_by_side(engine: Engine, run: Callable[[int], Restart], numbers: range) -> list[Restart]:
    waiting, records = iter(numbers), dict[int, Restart]()

    def work() -> None:
        for number in waiting:
            records[number] = run(number)

    pool = ThreadPoolExecutor(engine.in_flight, "daskksets-restart")
    try:
        futures = [pool.submit(work) for _ in numbers[: engine.in_flight]]  # Ctrl-C in submit can lock the pool
        # Ctrl-C inside concurrent.futures.wait can leave the futures locked, and the pool would never shut down.
        ended: queue.SimpleQueue[Future[None]] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        left = len(futures)
        while left:
            with contextlib.suppress(queue.Empty):
                ended.get(timeout=0.2).result()  # with a timeout, Ctrl-C gets through on Windows too
                left -= 1
    except BaseException:
        engine.stopping.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return [records[number] for number in numbers]
