"""From a start's labels to settled ones: the constraints, the objective's trial, more passes, and connected sets."""

from dataclasses import replace

import numpy as np

from .._kernels.merging import Scoring
from .._kernels.move_rule import LINKS, SIZE, STRENGTH, T, W
from .._runtime import Steps
from . import policy
from .coarsen.contraction import contract
from .cycle import Cycle, from_sets
from .labels import count_labels, fill_empty, in_common_type, label_dtype, relabel, spare_sets
from .level import Level, input_level
from .objective import Constraints, Objective
from .policy import Problem
from .refine.pieces import NONE_KNOWN, find_pieces
from .refine.sweeps import Mover
from .room import room_for_sets
from .sets import Sets
from .solve.counting import absorb_small_groups, resolution_for
from .solve.merging import Merger
from .starts import Findings, Stage
from .totals import sum_totals

_ABSORBING_ROUNDS = 3


def settle_start(problem: Problem, stage: Stage, rng: np.random.Generator) -> Steps[tuple[Mover, Findings]]:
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
    asked, totals = problem, None
    if name in ("likelihood", "modularity") and policy.may_keep_modularity(problem):
        totals = yield from sum_totals(problem.input, Objective(STRENGTH), labels, found.k)
        if (resolution := problem.resolution or _suitable_resolution(problem, totals)) is None:
            totals = None
        else:
            name, found = "modularity", replace(found, resolution=resolution)
            asked = replace(problem, resolution=resolution)
            problem = replace(asked, objective=name)
    mover = yield from _mover(problem, name, labels, found.k, totals)
    del totals
    # Borders that creep, as along a path, have far to go. Whole groups get there sooner than single points.
    creeps = searched and not (yield from _settle(problem, mover)) and constraints.is_free
    wants_more = searched and policy.needs_more_passes(asked, mover.totals[T].sum())
    for _ in range(problem.settings.more_passes if wants_more else creeps):
        mover.drop_empty_sets()
        sets, before = Sets(mover.labels, mover.k, mover.objective), mover.objective.value(mover.totals)
        del mover
        mover = yield from _pass_again(asked, name, sets, rng)
        if mover.objective.value(mover.totals) - before < problem.settings.passing_gain * abs(before):
            break
    # With signs, a point may be in its set for its enemies' sake. "ksets" would also fill each new set with others.
    by_signs = problem.survey.is_signed and (name == "ksets" or policy.is_dense(problem))
    if problem.k is None and problem.kind == "similarity" and not by_signs:
        mover, in_pieces = yield from _connect(problem, name, mover)
        found = replace(found, joins_components=in_pieces)
    mover.drop_empty_sets()
    return mover, replace(found, k=mover.k, objective=name)


def _suitable_resolution(problem: Problem, totals: np.ndarray) -> float | None:
    """That at which modularity keeps the sets of a free K as they are; or None if it would tear a giant among them."""
    resolution = resolution_for(totals[W], totals[W] - totals[T], problem.survey, problem.settings)
    return None if resolution * totals[W].max() > problem.settings.giant * totals[W].sum() else round(resolution, 2)


def _pass_again(problem: Problem, name: str, sets: Sets, rng: np.random.Generator) -> Steps[Mover]:
    """Go down and up within these sets of the input's points, and settle those again."""
    level = yield from input_level(problem.shape, problem.settings)
    sought = problem if policy.settles_count(problem) else replace(problem, k=sets.k, objective=name)
    context = replace(policy.plan_cycle(sought), runs=1, passes=1)
    sets = yield from Cycle(context, level, [int(rng.integers(2**62))], from_sets(sets)).run()
    mover = yield from _mover(problem, name, fill_empty(sets.labels, sets.k, rng), sets.k)
    yield from _settle(problem, mover)
    return mover


def _mover(problem: Problem, name: str, labels: np.ndarray, k: int, totals: np.ndarray | None = None) -> Steps[Mover]:
    objective, shape = problem.named(name, k), problem.shape
    yield from room_for_sets(shape.n, k)
    labels = in_common_type(labels, shape.is_whole)
    if totals is None:
        totals = yield from sum_totals(problem.input, objective, labels, k)
    mover = Mover(problem.input, objective, problem.constraints, labels, totals)
    yield from mover.mend_sizes(objective.least_gain(problem.survey, shape))
    return mover


def _settle(problem: Problem, mover: Mover) -> Steps[bool]:
    """As `Mover.settle`. If the objective decides the number of sets, a point may also found one, or empty its own."""
    if not policy.settles_count(problem) or problem.constraints.min_size:
        return (yield from mover.settle(problem.survey))
    while True:
        mover.add_empty_sets(spare_sets(mover.k))
        is_settled = yield from mover.settle(problem.survey)
        if not mover.totals[SIZE].all():
            return is_settled


def _survives_trial(problem: Problem, mover: Mover, start: np.ndarray) -> Steps[bool]:
    """Settle the points, and say whether the sets that they started in are still whole."""
    survey, k = problem.survey, mover.totals.shape[1]
    if problem.constraints.limits_sizes:  # meeting the limits is no tearing
        start = mover.labels.copy()
    sizes, cut = mover.totals[SIZE].copy(), survey.total - mover.totals[T].sum()

    def is_torn() -> bool:
        left = count_labels(start[start != mover.labels], k)
        kept = 2 * (sizes - left) / (sizes + mover.totals[SIZE])
        cuts_more = survey.total - mover.totals[T].sum() > problem.settings.torn_cut * cut + 1e-9 * survey.total
        return bool(1 - kept.mean() > problem.settings.torn or cuts_more)

    if problem.k is None and survey.isolated:  # their set would draw in the points with few edges
        return False
    if not (yield from mover.settle(survey, is_torn)) or is_torn():  # a border that keeps creeping tears them slowly
        return False
    return problem.k is not None or (yield from find_pieces(problem.input, mover.labels))[1] == k


def _connect(problem: Problem, name: str, mover: Mover) -> Steps[tuple[Mover, bool]]:
    """Make each connected piece of a set a set, and settle again, until none is in pieces.

    At first, small pieces join a neighbour instead. `min_size` comes first, so it is also returned whether some set
    is left in pieces.
    """
    limits = problem.constraints.in_mean_points()
    level, is_whole = replace(problem.input, loads=limits.weights), NONE_KNOWN
    for number in range(_ABSORBING_ROUNDS if limits.min_size else problem.settings.settling_rounds):
        pieces, count = yield from find_pieces(level, mover.labels, is_whole)
        if not (in_pieces := count > mover.k):
            break
        yield from room_for_sets(level.n, count)
        if limits.min_size or (number == 0 and not policy.settles_count(problem)):
            pieces, count = yield from _without_splinters(level, limits, mover, pieces, count)
            if limits.nearest_count(level.n, count) != count:
                break
            del mover
            before = pieces.astype(label_dtype(count), copy=False)
            del pieces
            mover = yield from _mover(problem, name, before.copy(), count)
        else:
            yield from mover.divide(pieces, count)
            del pieces
            before = mover.labels.copy()
        yield from _settle(problem, mover)
        if not limits.min_size:
            if not len(moved := np.flatnonzero(before != mover.labels)):
                return mover, False
            is_whole = np.ones(mover.totals.shape[1], bool)
            is_whole[before[moved]] = is_whole[mover.labels[moved]] = False
        del before
    return mover, in_pieces


def _without_splinters(
    level: Level, limits: Constraints, mover: Mover, pieces: np.ndarray, count: int
) -> Steps[tuple[np.ndarray, int]]:
    """The pieces, once those that are small beside their set, or below `min_size`, have joined a neighbour."""
    merger = Merger((yield from contract(level, pieces, count, LINKS)), Objective(LINKS))
    owners = np.empty(count, mover.labels.dtype)
    owners[pieces] = mover.labels
    is_splinter = merger.top.sizes < level.settings.stray_share * mover.totals[SIZE, owners]
    yield from merger.round(Scoring(True, float(limits.max_size or np.inf), least_score=0.0), count, only=is_splinter)
    if limits.min_size:
        yield from absorb_small_groups(merger, limits)
    return relabel(pieces, merger.groups), merger.top.n
