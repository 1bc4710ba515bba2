"""Running the restarts side by side, and keeping the best."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._runtime import Engine, Observer
from .checkpoint import Checkpoint
from .descent import Descent, descend
from .starts import STARTED, Problem, Stage

log = logging.getLogger("daskksets")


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
        return (
            f"<Restart {self.init}: objective {self.objective:.6g}, {self.n_sweeps} sweeps, converged={self.converged}>"
        )


class _RestartObserver(Observer):
    """Logs one restart, shows its progress, and saves it to the checkpoint."""

    def __init__(self, number: int, checkpoint: Checkpoint | None, on_step: Callable[[str], None]) -> None:
        self._number, self._checkpoint, self._on_step = number, checkpoint, on_step

    def on_step(self, name: str) -> None:
        self._on_step(name)

    def on_message(self, message: str) -> None:
        if message:
            log.debug(f"Restart {self._number}, {message}")

    def wants_state(self) -> bool:
        return self._checkpoint is not None and self._checkpoint.is_due(self._number)

    def on_state(self, state: Stage | Descent) -> None:
        if self._checkpoint:
            self._checkpoint.save(self._number, state)


def run_restarts(
    engine: Engine,
    problem: Problem,
    starts: list[str],
    given: np.ndarray | None,
    max_sweeps: int,
    checkpoint: Checkpoint | None,
    on_step: Callable[[str], None],
    on_finish: Callable[[], object],
) -> tuple[Descent, list[Restart]]:
    """The descent with the highest objective (the first, in a tie), and the record of every restart."""
    best: list[tuple[float, int, Descent]] = []
    lock = threading.Lock()

    def run(number: int, name: str) -> Restart:
        observer = _RestartObserver(number, checkpoint, on_step)
        if (saved := checkpoint.load(number) if checkpoint else None) is not None:
            log.info("Restart %d resumes from the checkpoint", number)
        finished = isinstance(saved, Descent) and (saved.converged or len(saved.moves) >= max_sweeps)
        program = partial(descend, problem, name, number, max_sweeps)
        descent = engine.run(name, program, saved or (None if given is None else Stage(STARTED, given)), observer)
        if not finished:
            observer.on_state(descent)
        record = Restart(name, tuple(descent.values), tuple(descent.moves), descent.converged)
        log.info("Restart %d: %r", number, record)
        with lock:
            best[:] = [max([*best, (descent.value, -number, descent)], key=lambda entry: entry[:2])]
            on_finish()
        return record

    records = [run(0, starts[0])] if len(starts) == 1 else _side_by_side(engine, run, starts)
    return best[0][2], records


def _side_by_side(engine: Engine, run: Callable[[int, str], Restart], starts: list[str]) -> list[Restart]:
    pool = ThreadPoolExecutor(engine.in_flight, "daskksets-restart")
    try:
        futures = [pool.submit(run, number, name) for number, name in enumerate(starts)]
        # Ctrl-C inside concurrent.futures.wait can leave the futures locked, and the pool would never shut down.
        ended: queue.SimpleQueue[Future[Restart]] = queue.SimpleQueue()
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
    return [future.result() for future in futures]
