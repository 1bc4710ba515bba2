"""One restart as a program: its start, then sweeps until nothing moves."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.merging import Scoring
from .._kernels.move_rule import SIZE, T
from .._runtime import Milestone, Shape, Steps
from . import policy, settings
from .coarsen.contraction import contract
from .initial.counting import absorb_small_groups
from .initial.merging import Merger
from .labels import count_labels, fill_empty, in_common_type, label_dtype, relabel
from .level import Level
from .policy import Problem
from .refine.pieces import find_pieces
from .refine.sweeps import Mover
from .starts import STARTED, Findings, Stage, start
from .totals import TYPICAL, SetSums, sum_sets

_DRIFT = 1e-11
_ABSORBING_ROUNDS = 3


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


def descend(
    problem: Problem, init: str, restart: int, max_sweeps: int, shape: Shape, state: Stage | Descent | None
) -> Steps[Descent]:
    """Run a restart from its start `init`, or from the `state` that it had reached. Given labels come as a stage."""
    level = Level(shape)
    if isinstance(state, Descent):
        objective = problem.named(state.found.objective, state.found.k)
        mover = Mover(shape, objective, problem.constraints, state.labels, state.totals)
    else:
        stage = yield from start(problem, init, restart, state)
        del state
        mover, found = yield from _prepare(problem, stage, problem.rng(restart, STARTED))
        objective = problem.named(found.objective, found.k)
        state = Descent(mover.labels, mover.totals, found, values=[objective.value(mover.totals)])
        del stage

    k = state.found.k
    while not state.converged and len(state.moves) < max_sweeps:
        state.moves.append((yield from mover.sweep()))
        state.converged, state.sums = state.moves[-1] == 0, None
        if state.converged or len(state.moves) == max_sweeps:
            # If rounding has led the running totals astray, the sweeps go on from the fresh ones.
            state.sums = yield from sum_sets(level, objective, state.labels, k, TYPICAL)
            state.converged &= bool((abs(state.sums.totals - mover.totals) <= _DRIFT * abs(state.sums.totals)).all())
            mover.replace_totals(state.sums.totals.copy())
        state.totals = mover.totals
        state.values.append(objective.value(state.totals))
        news = f"sweep {len(state.moves)}: {state.moves[-1]} moves, objective {state.value:.9g}"
        yield Milestone(state if state.sums is None else None, news)
    if state.sums is None:
        state.sums = yield from sum_sets(level, objective, state.labels, k, TYPICAL)
    return state


def _prepare(problem: Problem, stage: Stage, rng: np.random.Generator) -> Steps[tuple[Mover, Findings]]:
    """Meet the constraints, choose the objective, and settle the points of a start that has searched."""
    labels, found, constraints = stage.labels, stage.found, problem.constraints
    labels[constraints.points] = constraints.sets
    fill_empty(labels, found.k, rng, constraints.points)
    name, _, on_trial = policy.choose_objective(problem)
    searched = found.start not in ("given", "random")
    if on_trial and found.start != "random":
        mover = yield from _mover(problem, name, labels.copy(), found.k)
        if (yield from _survives_trial(problem, mover, labels)):
            if searched:
                return mover, replace(found, objective=name)
        else:
            name = "likelihood"
        del mover
    mover = yield from _mover(problem, name, labels, found.k)
    if searched:
        yield from mover.settle(problem.survey)
    if problem.k is None and policy.is_network(problem):
        mover, in_pieces = yield from _connect(problem, name, mover)
        found = replace(found, joins_components=in_pieces)
    return mover, replace(found, k=mover.totals.shape[1], objective=name)


def _mover(problem: Problem, name: str, labels: np.ndarray, k: int) -> Steps[Mover]:
    objective, shape = problem.named(name, k), problem.shape
    labels = in_common_type(labels, shape.is_whole)
    totals = (yield from sum_sets(Level(shape), objective, labels, k)).totals
    mover = Mover(shape, objective, problem.constraints, labels, totals)
    yield from mover.mend_sizes(objective.least_gain(problem.survey, shape))
    return mover


def _survives_trial(problem: Problem, mover: Mover, start: np.ndarray) -> Steps[bool]:
    """Settle the points, and say whether the sets that they started in are still whole."""
    survey, k = problem.survey, mover.totals.shape[1]
    if problem.constraints.limits_sizes:  # meeting the limits is no tearing
        start = mover.labels.copy()
    sizes, cut = mover.totals[SIZE].copy(), survey.total - mover.totals[T].sum()

    def is_torn() -> bool:
        left = count_labels(start[start != mover.labels], k)
        kept = 2 * (sizes - left) / (sizes + mover.totals[SIZE])
        cuts_more = survey.total - mover.totals[T].sum() > settings.TORN_CUT * cut + 1e-9 * survey.total
        return bool(1 - kept.mean() > settings.TORN or cuts_more)

    if problem.k is None and survey.isolated:  # their set would draw in the points with few edges
        return False
    yield from mover.settle(survey, is_torn)
    if is_torn():
        return False
    return problem.k is not None or (yield from find_pieces(mover.labels, k))[1] == k


def _connect(problem: Problem, name: str, mover: Mover) -> Steps[tuple[Mover, bool]]:
    """Make each connected piece of a set a set, and settle again, until none is in pieces.

    At first, small pieces join a neighbour instead. `min_size` comes first, so it is also returned whether some set
    is left in pieces.
    """
    limits, level = problem.constraints, Level(problem.shape)
    likelihood = problem.named("likelihood", 1)
    for number in range(_ABSORBING_ROUNDS if limits.min_size else settings.SETTLING_ROUNDS):
        k = mover.totals.shape[1]
        pieces, count = yield from find_pieces(mover.labels, k)
        if not (in_pieces := count > k):
            break
        if number < _ABSORBING_ROUNDS:
            merger = Merger((yield from contract(level, pieces, count, likelihood.rule)), likelihood)
            owners = np.empty(count, mover.labels.dtype)
            owners[pieces] = mover.labels
            is_splinter = merger.top.sizes < settings.STRAY_SHARE * mover.totals[SIZE, owners]
            yield from merger.round(Scoring(True, float(limits.max_size or np.inf)), count, only=is_splinter)
            if limits.min_size:
                yield from absorb_small_groups(merger, limits)
            pieces, count = relabel(pieces, merger.groups), merger.top.n
        if limits.nearest_count(level.n, count) != count:
            break
        mover = yield from _mover(problem, name, pieces.astype(label_dtype(count)), count)
        del pieces
        yield from mover.settle(problem.survey)
    return mover, in_pieces
