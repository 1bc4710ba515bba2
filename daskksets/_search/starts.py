"""The starts, each as a series of stages that a checkpoint can hold, and which ones "auto" uses."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._kernels.move_rule import SIZE, STRENGTH, UNIT, W
from .._runtime import Block, EachItem, EachPartition, Milestone, Shape, Steps
from .anneal import Annealer
from .balance import balance_levels, suits_balancing
from .cells import cell_size, contract_by_sample, contract_exactly, grow_cells, weighed
from .consensus import consensus
from .labels import random_labels, relabel
from .multilevel import DENSE_GROUPS, Multilevel
from .objective import FREE, Constraints, Objective
from .spreading import matched, spread
from .survey import Survey
from .sweeps import Mover
from .totals import block_totals, sum_sets

STARTS = ("auto", "multilevel", "anneal", "random")
_REGROUPS = 8
STARTED = 99  # the number of the stage after all of a start's own
LOCAL, _UNCLEAR = 0.1, (0.02, 0.25)  # of `locality`
_CHEAP = 1 << 21  # up to this size, the unlikely start gets a turn too
# By a graph's size: the restarts that it gets, and the cycles in each multilevel one.
_EFFORT = ((1 << 19, 6, 4), (1 << 21, 4, 3), (1 << 23, 2, 2))
_CONSENSUS_BUDGET = 1 << 23
EVEN_CELLS, NETWORK_CELLS = 1 << 15, 1 << 17  # about how many cells a large graph is contracted to


@dataclass(frozen=True)
class Stage:
    """A start that is under way."""

    number: int
    labels: np.ndarray
    pace: int = 0


@dataclass(frozen=True)
class Problem:
    """All that decides a restart's labels, apart from the graph."""

    objective: Objective
    survey: Survey
    k: int
    seed: int
    constraints: Constraints = FREE
    by_consensus: bool = False  # the multilevel start is a consensus, and not a search for the highest objective

    def rng(self, restart: int, stage: int) -> np.random.Generator:
        """Each stage has its own stream, so a resumed run draws what an unbroken one would."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(restart, stage)))


def effort(size: int) -> tuple[int, int]:
    """How many restarts a graph of this size gets, and how many cycles in each multilevel one."""
    return next(((restarts, cycles) for most, restarts, cycles in _EFFORT if size <= most), (1, 2))


def schedule(shape: Shape, k: int, init: str, n_init: int | None, locality: float, by_consensus: bool) -> list[str]:
    """The start of each restart. It depends on the graph and the arguments alone."""
    count = n_init or (effort(shape.size)[0] if 1 < k < shape.n else 1)
    if init == "auto" and k in (1, shape.n):
        init = "random"
    if init != "auto":  # a consensus holds several searches already
        return [init] * ((n_init or 1) if by_consensus and init == "multilevel" else count)
    unclear = _UNCLEAR[0] < locality < _UNCLEAR[1]
    likely, other = ("multilevel", "anneal") if locality > LOCAL else ("anneal", "multilevel")
    if by_consensus and locality > LOCAL and (shape.is_whole or not unclear):
        return [likely] * (n_init or 1)
    count = (n_init or min(count, 2)) if by_consensus else count
    if not unclear and shape.size > _CHEAP:
        return [likely] * count
    return [other if number % 6 == 1 else likely for number in range(n_init or max(count, 2))]


def start(shape: Shape, problem: Problem, name: str, restart: int, stage: Stage | None) -> Steps[np.ndarray]:
    """Labels for k sets, some of which may be empty. `stage` is how far an earlier try got."""
    if stage and stage.number == STARTED:
        return stage.labels
    if name == "random" or problem.k in (1, shape.n):
        return random_labels(shape.n, problem.k, problem.rng(restart, 0))
    if name == "anneal":
        return (yield from _anneal(shape, problem, restart, stage))
    if stage is None:
        stage = Stage(0, (yield from _multilevel(shape, problem, problem.rng(restart, 0))))
        yield Milestone(stage)
    return stage.labels


def _anneal(shape: Shape, problem: Problem, restart: int, stage: Stage | None) -> Steps[np.ndarray]:
    annealer, constraints = Annealer(shape, problem.survey, problem.k), problem.constraints
    if stage is None:
        stage = Stage(0, *(yield from annealer.condense(problem.rng(restart, 0), constraints)))
        yield Milestone(stage)
    for number in range(stage.number + 1, _REGROUPS + 1):
        labels = yield from annealer.regroup(problem.objective, stage.labels, stage.pace, problem.rng(restart, number))
        if labels is None:
            break
        stage = Stage(number, labels, stage.pace)
        yield Milestone(stage)
    if not len(constraints.points):
        return stage.labels
    # A few fixed points do not decide which set condenses where. So see where they would go, and number sets by that.
    k, rng = problem.k, problem.rng(restart, _REGROUPS + 1)
    mass = (yield from sum_sets(Objective(STRENGTH), stage.labels, k)).totals[W]
    labels = yield from annealer.cool(stage.labels.copy(), mass, rng)
    return relabel(stage.labels, matched(labels, constraints.points, constraints.sets, k))


def _multilevel(shape: Shape, problem: Problem, rng: np.random.Generator) -> Steps[np.ndarray]:
    objective, survey, k = problem.objective, problem.survey, problem.k
    view = Objective(STRENGTH) if problem.by_consensus else objective
    groups, sizes, graph = yield from in_memory(shape, survey, view, k, objective.rule == UNIT, rng)
    seed = int(rng.integers(2**62))
    if problem.by_consensus:
        labels = yield from consensus(graph, sizes, survey, k, _CONSENSUS_BUDGET, seed, objective.rule == UNIT)
    else:
        search = Multilevel(objective.coarse, k, survey.strength, max(256, 8 * k), 20, 8, dense=shape.is_dense)
        (labels,) = yield EachItem(
            "multilevel", partial(_best_of_cycles, search, graph, effort(shape.size)[1], seed), 1
        )
    constraints, sizes = problem.constraints, np.ones(shape.n) if sizes is None else sizes
    if len(constraints.points):
        places = constraints.points if groups is None else groups[constraints.points]
        if survey.total <= -survey.strength * (1 - 1e-9):  # distances, along which nothing spreads
            labels = matched(labels, places, constraints.sets, k)[labels]
        else:
            labels = spread(graph, sizes, labels, places, constraints.sets, k, rng)
    elif suits_balancing(shape, survey, constraints, k):
        labels = balance_levels(replace(graph, weights=sizes), survey, constraints, labels, k, rng)
    if groups is None:
        return labels
    mass, labels = np.bincount(labels, graph.weights, k), relabel(groups, labels)
    del groups, graph
    if objective.rule == UNIT or constraints.limits_sizes or len(constraints.points):
        return labels
    return (yield from Annealer(shape, survey, k).cool(labels, mass, rng, 4))


def in_memory(
    shape: Shape, survey: Survey, objective: Objective, k: int, for_ksets: bool, rng: np.random.Generator
) -> Steps[tuple[np.ndarray | None, np.ndarray | None, Block]]:
    """The graph as one block whose points bring their weights. A large one is contracted first.

    Returns each point's place in the block and how many points each place has, or None twice, and the block.
    Graphs that suit "ksets" have even degrees, where larger and rougher cells lose little.
    """
    if shape.is_whole:
        (block,) = yield EachPartition("read", lambda partition: partition.rows())
        return None, None, replace(block, weights=objective.weights(block))
    if not shape.is_dense:
        size = cell_size(shape.n, k, EVEN_CELLS if for_ksets else NETWORK_CELLS)
        as_grown = for_ksets or (size <= 4 and survey.unevenness < 0.1)  # or else the cells trade points
        groups, m = yield from grow_cells(shape, size, 0 if as_grown else 2, int(rng.integers(2**62)))
        sample, sizes = yield from contract_by_sample(shape, survey, groups, m, int(rng.integers(2**62)))
        return groups, sizes, weighed(sample, sizes, objective)
    return (yield from dense_groups(shape, objective, min(max(256, min(8 * k, DENSE_GROUPS), 2 * k), shape.n), rng))


def dense_groups(
    shape: Shape, objective: Objective, m: int, rng: np.random.Generator
) -> Steps[tuple[np.ndarray, np.ndarray, Block]]:
    """Where every point neighbours every other, the groups are the sets of a few sweeps with a larger K."""
    groups = random_labels(shape.n, m, rng)
    mover = Mover(shape, objective, FREE, groups, (yield from sum_sets(objective, groups, m)).totals)
    for _ in range(3):
        yield from mover.sweep()
    table = yield from contract_exactly(shape, groups, m)
    return groups, mover.totals[SIZE].copy(), replace(table, weights=mover.totals[W].copy())


def _best_of_cycles(search: Multilevel, graph: Block, cycles: int, seed: int, _: int) -> np.ndarray:
    """Each cycle after the first contracts within the best sets so far."""
    rng, best, value = np.random.default_rng(seed), None, -np.inf
    for _ in range(cycles):
        trial = search.run(graph, rng, best)
        if (found := search.objective.value(block_totals(graph, search.objective, trial, search.k))) > value:
            best, value = trial, found
    assert best is not None
    return best
