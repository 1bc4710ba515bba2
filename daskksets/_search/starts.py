"""The starts, as a series of stages that a checkpoint can hold."""

from dataclasses import dataclass, replace

import numpy as np

from .._kernels.move_rule import LIKELIHOOD, STRENGTH, T, W
from .._runtime import Milestone, Steps
from . import policy, settings
from .initial.annealing import Annealer
from .labels import random_labels
from .level import Level, input_level
from .luck import dissolve_lucky_sets, doubt_of_network
from .objective import Objective
from .policy import Problem
from .refine.balancing import balance
from .spreading import follow_fixed_points
from .totals import sum_sets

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


@dataclass(frozen=True)
class Stage:
    """A start that is under way. Some of its sets may be empty."""

    number: int
    labels: np.ndarray
    found: Findings
    pace: int = 0  # the sweeps that annealed sets took to condense
    is_clean: bool = False  # a clean cut, which no other start can better


def start(problem: Problem, init: str, restart: int, stage: Stage | None) -> Steps[Stage]:
    """Run the starts that `init` stands for. `stage` is how far an earlier try got."""
    if stage and stage.number == STARTED:
        return stage
    first, *others = policy.order_starts(problem, init)
    if first == "random":
        assert problem.k is not None
        return Stage(
            STARTED, random_labels(problem.shape.n, problem.k, problem.rng(restart, 0)), Findings(problem.k, first)
        )
    level = yield from input_level(problem.shape)
    if first == "anneal":
        stage, is_convincing = yield from _anneal(level, problem, restart, stage, saves=True)
    elif stage is None:
        stage = yield from _multilevel(level, problem, problem.rng(restart, 0))
        yield Milestone(stage)
    if others and first == "multilevel":
        is_convincing = stage.is_clean or (yield from _cuts_little(level, problem, stage))
    if others and (not is_convincing or (first == "anneal" and problem.shape.size <= settings.CHEAP_SIZE)):
        if first == "anneal":
            second = yield from _multilevel(level, problem, problem.rng(restart, _SECOND_START))
        else:
            second = (yield from _anneal(level, problem, restart, None, saves=False))[0]
        stage = yield from _better(level, problem, stage, second)
    if len(problem.constraints.points):
        steered = follow_fixed_points(level, problem, stage.labels, stage.found.start, problem.rng(restart, _STEERING))
        stage = replace(stage, labels=(yield from steered))
    if policy.wants_even_parts(problem) and (stage.found.start == "anneal" or len(problem.constraints.points)):
        yield from balance(
            level, problem.survey, problem.constraints, stage.labels, stage.found.k, problem.rng(restart, 97)
        )
    return replace(stage, number=STARTED)


def _multilevel(level: Level, problem: Problem, rng: np.random.Generator) -> Steps[Stage]:
    sets = yield from (cycle := policy.plan_cycle(problem)).run(level, rng)
    if problem.k is None and not (sets.is_clean or cycle.is_dense):
        if not problem.constraints.limits_sizes:
            sets = yield from dissolve_lucky_sets(level, sets, problem.survey, rng)
        sets = sets._replace(doubt=(yield from doubt_of_network(level, sets, problem.survey)) or sets.doubt)
    if problem.k is None and (k := problem.constraints.nearest_count(level.n, sets.k)) != sets.k:
        sets = yield from policy.plan_cycle(replace(problem, k=k)).run(level, rng)
    return Stage(0, sets.labels, Findings(sets.k, "multilevel", doubt=sets.doubt), is_clean=sets.is_clean)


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
    for number in range(stage.number + 1, settings.REGROUPS + 2):
        sets = yield from annealer.between(stage.labels)
        if not (has_spare_set := annealer.may_have_spare_set(sets)) or number > settings.REGROUPS:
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
    totals = (yield from sum_sets(level, Objective(STRENGTH), stage.labels, stage.found.k)).totals
    whole = problem.survey.strength or 1.0
    spared = min(settings.CLEAR_SHARE, (settings.CLEAR_SIGNAL / max(problem.survey.degree, 1)) ** 0.5)
    return bool(whole - totals[T].sum() <= (1 - spared) * (whole - totals[W] @ totals[W] / whole))


def _better(level: Level, problem: Problem, *stages: Stage) -> Steps[Stage]:
    """A clean cut, or else the stage with the higher objective."""
    objective, ranks = policy.guide(problem), []
    if objective.rule == LIKELIHOOD:  # that of a large K charges so much for labels that a giant beats faint clusters
        objective = Objective.likelihood(problem.survey, 2)
    for stage in stages:
        totals = (yield from sum_sets(level, objective, stage.labels, stage.found.k)).totals
        ranks.append((stage.is_clean, objective.value(totals)))
    return stages[ranks.index(max(ranks))]
