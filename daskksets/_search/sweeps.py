"""The sweep loop: the paper's Algorithm 1, on any engine and at any level."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._kernels import sweep as kernels
from .._runtime import Engine, Part
from .objective import Objective, set_totals

_DRIFT = 1e-11
_FLOOD = 3  # times that each row has been made stale, on average
_owners = itertools.count()


@dataclass
class Descent:
    """A run of sweeps: all that is needed to continue it."""

    labels: np.ndarray
    totals: np.ndarray
    moves: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)  # the objective at the start and after each sweep
    converged: bool = False

    @classmethod
    def begin(cls, engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> "Descent":
        totals = set_totals(engine, objective, labels, k)
        return cls(labels, totals, values=[objective.value(totals)])

    @property
    def value(self) -> float:
        return self.values[-1]


@dataclass
class Baton:
    """What a sweep hands from each partition to the next."""

    objective: Objective
    labels: np.ndarray
    totals: np.ndarray
    stale: np.ndarray
    owner: int  # of the tables
    degree: float
    version: int = 0  # of the tables that this sweep leaves; it can use those of the version before
    moves: int = 0
    flooded: bool = False  # so many points move that all rows go stale, and keeping track would be waste

    @classmethod
    def first(cls, engine: Engine, objective: Objective, labels: np.ndarray, totals: np.ndarray) -> "Baton":
        stale = np.zeros(-(-engine.n // 8), np.uint8)
        return cls(objective, labels, totals, stale, next(_owners), engine.nnz / engine.n)


def sweep(engine: Engine, baton: Baton) -> Baton:
    """Visit every point once, in order."""
    baton.version += 2 if baton.flooded else 1
    baton.moves, baton.flooded = 0, False
    return engine.chain("sweep", _sweep_part, baton)


def _sweep_part(part: Part, baton: Baton) -> None:
    goal, rows = baton.objective, part.stop - part.start
    baton.flooded |= baton.moves > _FLOOD * part.start / min(baton.degree + 1, 20)
    state = goal.c, goal.lam, baton.labels, baton.totals, baton.stale[: 0 if baton.flooded else None]
    table = part.take(baton.owner, baton.version - 1)
    if baton.flooded or table is None:
        block = part.block()
        table = part.blank(0 if baton.flooded else rows, kernels.TABLE_COLUMNS)
        baton.moves += kernels.sweep_rows(*block.csr, block.weights, goal.rule, *state, table, False)
    elif not kernels.all_settled(part.start, *state, table):
        block = part.block()
        baton.moves += kernels.sweep_rows(*block.csr, block.weights, goal.rule, *state, table, True)
    if len(table):
        part.leave(baton.owner, baton.version, table)


def descend(
    engine: Engine,
    objective: Objective,
    descent: Descent,
    max_sweeps: int,
    after_sweep: Callable[[Descent], None] | None = None,
    exact: bool = True,
) -> Descent:
    """Sweep until nothing moves, or `max_sweeps` have been made in all.

    With `exact`, the totals are summed afresh at the end, and if rounding had led the running ones
    astray the sweeps go on.
    """
    baton = Baton.first(engine, objective, descent.labels, descent.totals)
    try:
        while not descent.converged and len(descent.moves) < max_sweeps:
            baton = sweep(engine, baton)
            descent.moves.append(baton.moves)
            descent.converged = baton.moves == 0
            if exact and any(descent.moves) and (descent.converged or len(descent.moves) == max_sweeps):
                fresh = set_totals(engine, objective, baton.labels, baton.totals.shape[1])
                descent.converged &= bool((abs(fresh - baton.totals) <= _DRIFT * abs(fresh)).all())
                baton.totals = fresh
            descent.labels, descent.totals = baton.labels, baton.totals
            descent.values.append(objective.value(baton.totals))
            if after_sweep:
                after_sweep(descent)
    finally:
        engine.forget(baton.owner)
    return descent


def polish(engine: Engine, objective: Objective, labels: np.ndarray, k: int, max_sweeps: int) -> Descent:
    """A few sweeps inside a start. `labels` may be changed in place."""
    return descend(engine, objective, Descent.begin(engine, objective, labels, k), max_sweeps, exact=False)
