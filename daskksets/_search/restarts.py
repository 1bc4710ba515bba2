"""Running the restarts side by side, and keeping the best."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from .._runtime import Engine
from .checkpoint import Checkpoint
from .starts import Problem, Stage, start
from .sweeps import Descent, descend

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

    @property
    def objective(self) -> float:
        return self.history[-1]

    @property
    def n_sweeps(self) -> int:
        return len(self.moves)

    def __repr__(self) -> str:
        return (
            f"<Restart {self.init}: objective {self.objective:.6g}, {self.n_sweeps} sweeps, converged={self.converged}>"
        )


def run_restarts(
    engine: Engine,
    problem: Problem,
    starts: list[str],
    given: np.ndarray | None,
    max_sweeps: int,
    checkpoint: Checkpoint | None,
    on_finish: Callable[[], object],
) -> tuple[Descent, list[Restart]]:
    """The descent with the highest objective (the first, in a tie), and the record of every restart."""
    best: list[tuple[float, int, Descent]] = []
    lock = threading.Lock()

    def run(number: int, name: str) -> Restart:
        def save(state: Stage | Descent, force: bool = False) -> None:
            if checkpoint:
                checkpoint.save(number, state, force)

        def after_sweep(descent: Descent) -> None:
            sweeps = len(descent.moves)
            log.debug(
                "Restart %d, sweep %d: %d moves, objective %.9g",
                number,
                sweeps,
                descent.moves[-1],
                descent.value,
            )
            save(descent, descent.converged or sweeps == max_sweeps)

        state = checkpoint.load(number) if checkpoint else None
        if state is not None:
            log.info("Restart %d resumes from the checkpoint", number)
        if not isinstance(state, Descent):
            labels = given if given is not None else start(engine, problem, name, number, state, save)
            state = Descent.begin(engine, problem.objective, labels, problem.k)
            del labels
        descend(engine, problem.objective, state, max_sweeps, after_sweep)
        record = Restart(name, tuple(state.values), tuple(state.moves), state.converged)
        log.info("Restart %d: %r", number, record)
        with lock:
            best[:] = [max([*best, (state.value, -number, state)], key=lambda entry: entry[:2])]
            on_finish()
        return record

    pool = ThreadPoolExecutor(engine.in_flight, "daskksets-restart")
    try:
        futures = [pool.submit(run, number, name) for number, name in enumerate(starts)]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, 0.2, FIRST_EXCEPTION)  # with a timeout, Ctrl-C gets through on Windows too
            for future in done:
                future.result()
    except BaseException:
        engine.stopping.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return best[0][2], [future.result() for future in futures]
