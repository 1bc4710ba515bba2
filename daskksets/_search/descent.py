"""One restart as a program: its start, then sweeps until nothing moves."""

from dataclasses import dataclass, field

import numpy as np

from .._kernels.move_rule import LOAD, W
from .._runtime import Milestone, Shape, Steps
from .policy import Problem
from .refine.sweeps import Mover
from .room import room_for_sets
from .settling import settle_start
from .starts import STARTED, Findings, Searching, Stage, start
from .totals import TYPICAL, SetSums, sum_sets

_DRIFT, _AT_ONCE = 1e-11, 1 << 16


@dataclass
class Descent:
    """A run of sweeps: all that is needed to continue it."""

    labels: np.ndarray
    totals: np.ndarray
    found: Findings
    moves: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)  # the objective at the start and after each sweep
    converged: bool = False
    sums: SetSums | None = None  # of the final labels; a checkpoint does not keep them

    @property
    def value(self) -> float:
        return self.values[-1]


State = Searching | Stage | Descent


def _agree(fresh: np.ndarray, running: np.ndarray) -> bool:
    """A few at a time, since the sets may be very many."""
    parts = (slice(first, first + _AT_ONCE) for first in range(0, len(fresh), _AT_ONCE))
    return all((abs(fresh[part] - running[part]) <= _DRIFT * abs(fresh[part])).all() for part in parts)


def descend(
    problem: Problem, init: str, restart: int, max_sweeps: int, shape: Shape, state: State | None
) -> Steps[Descent]:
    """Run a restart from its start `init`, or from the `state` that it had reached. Given labels come as a stage."""
    level = problem.input
    if isinstance(state, Descent):
        objective = state.found.applied_to(problem).named(state.found.objective, state.found.k)
        yield from room_for_sets(shape.n, state.found.k)
        mover = Mover(level, objective, problem.constraints, state.labels, state.totals)
    else:
        stage = yield from start(problem, init, restart, state)
        problem = stage.found.applied_to(problem)
        del state
        mover, found = yield from settle_start(problem, stage, problem.rng(restart, STARTED))
        objective = mover.objective
        state = Descent(mover.labels, mover.totals[:LOAD], found, values=[objective.value(mover.totals)])
        del stage

    k = state.found.k
    while not state.converged and len(state.moves) < max_sweeps:
        state.sums = None
        state.moves.append((yield from mover.sweep()))
        state.converged = state.moves[-1] == 0
        if state.converged or len(state.moves) == max_sweeps:
            # If rounding has led the running totals astray, the sweeps go on from the fresh ones.
            running = state.totals = mover.totals = mover.totals[: W + 1].copy()  # the counts cannot drift
            state.sums = yield from sum_sets(level, objective, state.labels, k, TYPICAL)
            state.converged &= all(map(_agree, state.sums.totals, running))
            del running
            mover.replace_totals(state.sums.totals)
        state.totals = mover.totals[:LOAD] if state.sums is None else state.sums.totals
        state.values.append(objective.value(state.totals))
        news = f"sweep {len(state.moves)}: {state.moves[-1]} moves, objective {state.value:.9g}"
        yield Milestone(state if state.sums is None else None, news)
    if state.sums is None:
        state.sums = yield from sum_sets(level, objective, state.labels, k, TYPICAL)
    return state
