"""One restart as a program: its start, then sweeps until nothing moves."""

from dataclasses import dataclass, field

import numpy as np

from .._runtime import Milestone, Shape, Steps
from .balance import balance, suits_balancing
from .labels import fill_empty
from .starts import Problem, Stage, start
from .sweeps import Mover
from .totals import TYPICAL, SetSums, sum_sets

_DRIFT = 1e-11


@dataclass
class Descent:
    """A run of sweeps: all that is needed to continue it."""

    labels: np.ndarray
    totals: np.ndarray
    moves: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)  # the objective at the start and after each sweep
    converged: bool = False
    sums: SetSums | None = None  # of the final labels; a checkpoint does not keep them

    @property
    def value(self) -> float:
        return self.values[-1]


def descend(
    problem: Problem, name: str, restart: int, max_sweeps: int, shape: Shape, state: Stage | Descent | None
) -> Steps[Descent]:
    """Run a restart from its start `name`, or from the `state` that it had reached. Given labels come as a stage."""
    objective, constraints, k = problem.objective, problem.constraints, problem.k
    if isinstance(state, Descent):
        mover = Mover(shape, objective, constraints, state.labels, state.totals)
    else:
        labels = yield from start(shape, problem, name, restart, state)
        labels[constraints.points] = constraints.sets
        searched = name not in ("given", "random")
        is_balanced = name == "multilevel" and shape.is_whole and not len(constraints.points)  # by the start itself
        if searched and not is_balanced and suits_balancing(shape, problem.survey, constraints, k):
            yield from balance(shape, problem.survey, constraints, labels, k, problem.rng(restart, 98))
        fill_empty(labels, k, problem.rng(restart, 99), constraints.points)
        mover = Mover(shape, objective, constraints, labels, (yield from sum_sets(objective, labels, k)).totals)
        yield from mover.mend_sizes(objective.least_gain(problem.survey, shape))
        if searched:
            yield from mover.settle(problem.survey)
        state = Descent(labels, mover.totals, values=[objective.value(mover.totals)])

    while not state.converged and len(state.moves) < max_sweeps:
        state.moves.append((yield from mover.sweep()))
        state.converged, state.sums = state.moves[-1] == 0, None
        if state.converged or len(state.moves) == max_sweeps:
            # If rounding has led the running totals astray, the sweeps go on from the fresh ones.
            state.sums = yield from sum_sets(objective, state.labels, k, TYPICAL)
            state.converged &= bool((abs(state.sums.totals - mover.totals) <= _DRIFT * abs(state.sums.totals)).all())
            mover.replace_totals(state.sums.totals.copy())
        state.totals = mover.totals
        state.values.append(objective.value(state.totals))
        news = f"sweep {len(state.moves)}: {state.moves[-1]} moves, objective {state.value:.9g}"
        yield Milestone(state if state.sums is None else None, news)
    if state.sums is None:
        state.sums = yield from sum_sets(objective, state.labels, k, TYPICAL)
    return state
