"""The starts, each as a series of stages that a checkpoint can hold, and which ones "auto" uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._runtime import Block, Engine, MemoryEngine
from .anneal import Annealer
from .labels import fill_empty, random_labels
from .multilevel import LEVEL_SWEEPS, Cycle
from .objective import Objective
from .survey import Survey, locality
from .sweeps import Descent, polish

STARTS = ("auto", "multilevel", "anneal", "random")
_REGROUPS = 8
_LOCAL, _UNCLEAR = 0.1, (0.02, 0.25)  # of `locality`
_CHEAP = 1 << 21  # up to this size, the unlikely start gets a turn too
# By a graph's entries plus eight times its points: the restarts that it gets, and the cycles in each multilevel one.
_EFFORT = ((1 << 19, 6, 4), (1 << 21, 4, 3), (1 << 23, 2, 2))


@dataclass(frozen=True)
class Stage:
    """A start that is under way."""

    number: int
    labels: np.ndarray
    pace: int = 0


@dataclass(frozen=True)
class Problem:
    objective: Objective
    survey: Survey
    k: int
    seed: int

    def rng(self, restart: int, stage: int) -> np.random.Generator:
        """Each stage has its own stream, so a resumed run draws what an unbroken one would."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(restart, stage)))


def effort(n: int, nnz: int) -> tuple[int, int]:
    """How many restarts a graph of this size gets, and how many cycles in each multilevel one."""
    return next(((restarts, cycles) for size, restarts, cycles in _EFFORT if nnz + 8 * n <= size), (1, 2))


def schedule(engine: Engine, k: int, init: str, n_init: int | None) -> list[str]:
    """The start of each restart. It depends on the graph and the arguments alone."""
    count = n_init or (effort(engine.n, engine.nnz)[0] if 1 < k < engine.n else 1)
    if init != "auto":
        return [init] * count
    if k in (1, engine.n):
        return ["random"] * count
    cycles = 1.0 if _is_dense(engine) else locality(engine)
    unclear = _UNCLEAR[0] < cycles < _UNCLEAR[1]
    likely, other = ("multilevel", "anneal") if cycles > _LOCAL else ("anneal", "multilevel")
    if not unclear and engine.nnz + 8 * engine.n > _CHEAP:
        return [likely] * count
    return [other if number % 6 == 1 else likely for number in range(n_init or max(count, 2))]


def start(
    engine: Engine,
    problem: Problem,
    name: str,
    restart: int,
    resume: Stage | None,
    save: Callable[[Stage], None],
) -> np.ndarray:
    """Labels for k sets, none of them empty."""
    if name == "random" or problem.k in (1, engine.n):
        return random_labels(engine.n, problem.k, problem.rng(restart, 0))
    if len(engine.partitions) == 1 and not isinstance(engine, MemoryEngine):
        return engine.map(name, _start_in_one_task, (problem, name, restart))[0]
    stage = resume
    for stage in (_multilevel if name == "multilevel" else _anneal)(engine, problem, restart, resume):
        save(stage)
    assert stage is not None
    return fill_empty(stage.labels, problem.k, problem.rng(restart, 99))


def _start_in_one_task(block: Block, shared: tuple[Problem, str, int]) -> np.ndarray:
    return start(MemoryEngine(block), *shared, None, lambda stage: None)


def _is_dense(engine: Engine) -> bool:
    return engine.nnz > engine.n**2 / 4


def _multilevel(engine: Engine, problem: Problem, restart: int, resume: Stage | None) -> Iterator[Stage]:
    objective, k = problem.objective, problem.k
    best = Descent.begin(engine, objective, resume.labels, k) if resume else None
    for number in range(resume.number + 1 if resume else 0, effort(engine.n, engine.nnz)[1]):
        seed = int(problem.rng(restart, number).integers(2**62))
        cycle = Cycle(k, problem.survey.strength, _is_dense(engine), seed)
        labels = cycle.run(engine, objective, best.labels if best else None)
        # Fresh totals, so that a resumed run compares the same bits.
        trial = Descent.begin(engine, objective, polish(engine, objective, labels, k, LEVEL_SWEEPS).labels, k)
        if best is None or trial.value > best.value:
            best = trial
        yield Stage(number, best.labels)


def _anneal(engine: Engine, problem: Problem, restart: int, stage: Stage | None) -> Iterator[Stage]:
    annealer = Annealer(engine, problem.objective, problem.survey, problem.k)
    if stage is None:
        stage = Stage(0, *annealer.condense(problem.rng(restart, 0)))
        yield stage
    for number in range(stage.number + 1, _REGROUPS + 1):
        labels = annealer.regroup(stage.labels, stage.pace, problem.rng(restart, number))
        if labels is None:
            return
        stage = Stage(number, labels, stage.pace)
        yield stage
