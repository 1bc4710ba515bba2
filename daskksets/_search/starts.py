"""The starts, as a series of stages that a checkpoint can hold."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.move_rule import LIKELIHOOD, STRENGTH, T, W
from .._runtime import Milestone, Steps
from . import earlier, policy, scale
from .context import Context
from .cycle import Cycle, Progress, from_sets
from .labels import random_labels
from .level import Level
from .objective import Objective
from .policy import Problem
from .refine.balancing import balance
from .sets import Sets
from .significance import significant_sets
from .solve.annealing import Annealer
from .spreading import follow_fixed_points
from .taming import tamed
from .totals import sum_totals

STARTED = 99  # the number of the stage after all of a start's own
_SECOND_START, _STEERING = 50, 98  # numbers of random streams


@dataclass(frozen=True)
class Findings:
    """What a restart has settled besides its labels."""

    k: int
    start: str
    objective: str = ""  # once it is chosen
    doubt: str = ""  # if K was free: why the graph seems to have no clear structure
    joins_components: bool = False  # and whether `min_size` has left a set in pieces
    resolution: float | None = None  # if it was chosen with the objective

    @property
    def is_fine(self) -> bool:
        """Whether the fine scale was chosen. Its objective then guides the search as a named one does."""
        return self.resolution is not None and self.objective != "modularity"

    def applied_to(self, problem: Problem) -> Problem:
        if self.resolution is None:
            return problem
        return replace(
            problem, objective=self.objective if self.is_fine else problem.objective, resolution=self.resolution
        )


@dataclass(frozen=True)
class Stage:
    """A start that is under way. Some of its sets may be empty."""

    number: int
    labels: np.ndarray
    found: Findings
    pace: int = 0  # the sweeps that annealed sets took to condense
    is_clean: bool = False  # a clean cut, which no other start can better


@dataclass
class Searching:
    """A multilevel start that is under way."""

    progress: Progress = field(default_factory=Progress)  # of the present cycle
    trials: list[scale.Trial] = field(default_factory=list)
    last: Findings | None = None  # once a free K is found, if another cycle is to search with it
    resolution: float | None = None  # that suits the earlier sets, once a cycle has begun within them
    annealed: Stage | None = None  # the start that came before it


def start(problem: Problem, init: str, restart: int, stage: Stage | Searching | None) -> Steps[Stage]:
    """Run the starts that `init` stands for. `stage` is how far an earlier try got."""
    if isinstance(stage, Stage) and stage.number == STARTED:
        return stage
    first, *others = policy.order_starts(problem, init)
    if first == "random":
        assert problem.k is not None
        return Stage(
            STARTED, random_labels(problem.shape.n, problem.k, problem.rng(restart, 0)), Findings(problem.k, first)
        )
    level, problem, unit = yield from tamed(problem)
    if len(weights := problem.constraints.in_mean_points().weights):
        level = replace(level, loads=weights, weights=weights if policy.wants_even_parts(problem) else level.weights)
    if first == "anneal" and not (others and scale.is_open(problem)):
        if not isinstance(stage, Searching):
            stage, is_convincing = yield from _anneal(level, problem, restart, stage, saves=True)
            if others and (not is_convincing or problem.shape.size <= problem.settings.cheap_size):
                stage = Searching(annealed=stage)
        if isinstance(stage, Searching):
            assert stage.annealed is not None
            second = yield from _multilevel(level, problem, problem.rng(restart, _SECOND_START), stage)
            stage = yield from _better(level, problem, stage.annealed, second)
    else:
        if not isinstance(stage, Stage):
            stage = yield from _multilevel(level, problem, problem.rng(restart, 0), stage or Searching())
            yield Milestone(stage)
        is_settled = not others or stage.is_clean or stage.found.is_fine
        if not (is_settled or (yield from _cuts_little(level, problem, stage))):
            second = (yield from _anneal(level, problem, restart, None, saves=False))[0]
            stage = yield from _better(level, problem, stage, second)
    if len(problem.constraints.points):
        steered = follow_fixed_points(level, problem, stage.labels, stage.found.start, problem.rng(restart, _STEERING))
        stage = replace(stage, labels=(yield from steered))
    if policy.wants_even_parts(problem) and (stage.found.start != "multilevel" or len(problem.constraints.points)):
        yield from balance(
            level,
            problem.survey,
            problem.constraints.in_mean_points(),
            stage.labels,
            stage.found.k,
            problem.rng(restart, 97),
        )
    price = stage.found.resolution and stage.found.resolution * unit
    return replace(stage, number=STARTED, found=replace(stage.found, resolution=price))


def _multilevel(level: Level, asked: Problem, rng: np.random.Generator, state: Searching) -> Steps[Stage]:
    """Settle the scale, and search at it.

    Another cycle follows if the K that is found breaks the limits, or if a named objective did not guide its search.
    """
    seed, tried = int(rng.integers(2**62)), list[Problem]()
    sets: Sets | None = None

    def search(problem: Problem, context: Context | None = None) -> Steps[Sets]:
        seeds = [seed, len(state.trials), state.last is not None]
        found = yield from Cycle(context or policy.plan_cycle(problem), level, seeds, state.progress, state).run()
        state.progress = Progress()
        return found

    def try_scale(problem: Problem) -> Steps[scale.Trial]:
        nonlocal sets
        tried.append(problem)
        if len(tried) > len(state.trials):  # or it was made before the checkpoint
            sets = None
            sets = yield from search(problem)
            state.trials.append((yield from scale.judged(level, problem.survey, sets)))
        return state.trials[len(tried) - 1]

    problem = yield from scale.settle(asked, try_scale)
    found = Findings(0, "earlier" if asked.earlier else "multilevel")
    if problem is not asked:
        found = replace(found, objective=problem.objective, resolution=problem.resolution)
    if state.last is None:
        if problem.earlier and policy.is_revisable(problem):
            if state.resolution is None:
                sets, state.resolution = yield from earlier.with_newcomers(level, problem, rng)
                state.progress = from_sets(sets)
            sets = None
            sets = yield from search(problem, earlier.plan_revision(problem, state.resolution))
        elif sets is None or problem is not tried[-1]:
            sets = None
            sets = yield from search(policy.first_pass(problem))
        if sets.is_guess and not sets.is_clean:
            sets = yield from significant_sets(level, sets, problem.survey, rng, not problem.constraints.limits_sizes)
        found = replace(found, k=sets.k, doubt=sets.doubt)
        if problem.k is None and (k := problem.constraints.nearest_count(level.n, sets.k)) != sets.k:
            state.last = replace(found, k=k)
        elif sets.is_guess and problem.objective != "auto" and not problem.constraints.limits_sizes:
            state.last = found
            state.progress = from_sets(Sets(sets.labels, sets.k, problem.named(problem.objective, sets.k)))
    if state.last:
        found, sets = state.last, (yield from search(replace(problem, k=state.last.k)))
    assert sets is not None
    return Stage(0, sets.labels, found, is_clean=sets.is_clean)


def _anneal(
    level: Level, problem: Problem, restart: int, stage: Stage | None, saves: bool
) -> Steps[tuple[Stage, bool]]:
    """The stage that it ends in, and whether its sets stand apart alike, so that no other start could do better."""
    assert problem.k is not None
    annealer = Annealer(level, problem.survey, problem.k)
    if stage is None:
        labels, pace = yield from annealer.condense(problem.rng(restart, 0), problem.constraints)
        stage = Stage(0, labels, Findings(problem.k, "anneal"), pace)
        yield Milestone(stage if saves else None)
    for number in range(stage.number + 1, problem.settings.regroups + 2):
        sets = yield from annealer.between(stage.labels)
        if not (has_spare_set := annealer.may_have_spare_set(sets)) or number > problem.settings.regroups:
            break
        rng = problem.rng(restart, number)
        better, has_spare_set = yield from annealer.regroup(policy.guide(problem), stage.labels, sets, stage.pace, rng)
        if better is not None:
            stage = replace(stage, number=number, labels=better)
        if better is None or not has_spare_set:
            break
        yield Milestone(stage if saves else None)
    return stage, not has_spare_set or not policy.is_network(problem)


def _cuts_little(level: Level, problem: Problem, stage: Stage) -> Steps[bool]:
    totals = yield from sum_totals(level, Objective(STRENGTH), stage.labels, stage.found.k)
    whole = problem.survey.strength or 1.0
    spared = min(problem.settings.clear_share, (problem.settings.clear_signal / max(problem.survey.degree, 1)) ** 0.5)
    return bool(whole - totals[T].sum() <= (1 - spared) * (whole - totals[W] @ totals[W] / whole))


def _better(level: Level, problem: Problem, *stages: Stage) -> Steps[Stage]:
    """A clean cut, or else the stage with the higher objective."""
    objective, ranks = policy.guide(problem), []
    if objective.rule == LIKELIHOOD:  # that of a large K charges so much for labels that a giant beats faint clusters
        objective = Objective.likelihood(problem.survey, 2)
    for stage in stages:
        totals = yield from sum_totals(level, objective, stage.labels, stage.found.k)
        ranks.append((stage.is_clean, objective.value(totals)))
    return stages[ranks.index(max(ranks))]
