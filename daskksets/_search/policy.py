"""All that is decided from the look of the graph: the objective, the starts and the effort."""

from dataclasses import dataclass, replace

import numpy as np

from .._kernels.move_rule import UNIT
from .._runtime import Shape
from . import settings
from .coarsen.grouping import Grouping
from .cycle import Cycle
from .objective import FREE, Constraints, Objective
from .survey import Survey

STARTS = ("auto", "multilevel", "anneal", "random")


@dataclass(frozen=True)
class Problem:
    """All that decides a restart's labels, apart from the graph. A `k` of None is to be found."""

    survey: Survey
    kind: str
    shape: Shape
    k: int | None
    objective: str  # as it was asked for
    seed: int
    constraints: Constraints = FREE
    locality: float = 1.0
    chosen: str = ""  # the objective that came out of the first restart's trial

    def rng(self, restart: int, stage: int) -> np.random.Generator:
        """Each stage has its own stream, so a resumed run draws what an unbroken one would."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(restart, stage)))

    def named(self, name: str, k: int) -> Objective:
        return Objective.named(name, self.survey, self.shape.n, k, self.kind)


def is_dense(shape: Shape) -> bool:
    return shape.nnz >= settings.DENSE_SHARE * shape.n * (shape.n - 1)


def is_network(problem: Problem) -> bool:
    """Whether the likelihood is defined."""
    return problem.kind == "similarity" and not problem.survey.is_signed and problem.survey.linked > 0


def is_mesh(problem: Problem) -> bool:
    """Whether the graph is like a road map, where every small patch keeps its edges inside and yet is no cluster."""
    survey = problem.survey
    is_thin = survey.degree <= settings.MESH_DEGREE and survey.unevenness <= settings.EVEN_DEGREES
    return is_network(problem) and is_thin and problem.locality < settings.MESH_LOCALITY


def wants_even_parts(problem: Problem) -> bool:
    """Whether the task is to cut a sparse graph into even parts. Other limits are met by moving single points."""
    shape, limits = problem.shape, problem.constraints
    if not (
        problem.k and limits.limits_sizes and problem.survey.total > 0 and shape.nnz < 0.9 * shape.n * (shape.n - 1)
    ):
        return False
    even = shape.n / problem.k
    return (limits.max_size or np.inf) <= settings.TIGHT * even + 1 or (limits.min_size or 0) >= even / settings.TIGHT


def choose_objective(problem: Problem) -> tuple[str, str, bool]:
    """The objective's name, the reason in a few words, and whether it is on trial.

    The paper's objective rewards dense sets, so where degrees are uneven it spends its sets on small dense cores. On
    trial, it gives way to the likelihood if its sweeps tear the sets.
    """
    survey, shape = problem.survey, problem.shape
    if problem.objective != "auto":
        return problem.objective, "", False
    if not is_network(problem):
        reason = "the weights have signs" if survey.is_signed else "there are no edges"
        return "ksets", "the graph holds distances" if problem.kind == "distance" else reason, False
    if wants_even_parts(problem):
        return "cut", "the limits keep the sets even, so it remains to cut few edges", False
    if is_dense(shape) and survey.unevenness <= settings.EVEN_DENSE_DEGREES:
        return "ksets", "the matrix is densely filled, and its rows weigh about the same", False
    excess = survey.unevenness - 0.5 / max(survey.degree, 1)
    # Linking each point to its N nearest gives every row N entries or more, and the mean row 2N or fewer.
    like_knn = survey.thinnest > 2 and survey.degree <= 2 * survey.thinnest + 1
    if excess <= (settings.EVEN_KNN_DEGREES if like_knn else settings.EVEN_DEGREES):
        if problem.chosen == "likelihood":
            return "likelihood", "ksets would not keep the sets that were found", False
        return "ksets", "the degrees are even", not problem.chosen
    return "likelihood", "the degrees are uneven, so ksets would leave most points in one set", False


def guide(problem: Problem) -> Objective:
    """The objective that the starts follow. On a network that is the likelihood, unless the user named another."""
    if wants_even_parts(problem):
        return Objective.even_cut(problem.survey, problem.shape.n)
    name, _, on_trial = choose_objective(replace(problem, chosen=""))
    if problem.k is None and is_dense(problem.shape):
        name = "ksets"
    elif problem.k is None and problem.kind == "similarity" and problem.survey.linked > 0:
        return Objective.modularity_of_links(problem.survey)
    return problem.named("likelihood" if on_trial else name, problem.k or 1)


def plan_cycle(problem: Problem) -> Cycle:
    shape, k, objective, limits = problem.shape, problem.k, guide(problem), problem.constraints
    most_size = np.inf if k else limits.max_size or np.inf
    if wants_even_parts(problem):
        most_size = max(shape.n / (k or 1) / settings.GROUPS_PER_PART, 1)
    elif k:
        limits = FREE
    grouping = Grouping(
        problem.survey,
        objective.rule,
        shape.n,
        k or settings.FREE_K,
        most_size,
        0 if k else most_sets(shape),
        may_ease=bool(k) or is_mesh(problem),
    )
    dense = is_dense(shape) and objective.rule == UNIT and not wants_even_parts(problem)
    return Cycle(objective, grouping, k, limits, dense, is_mesh(problem), *effort(shape))


def effort(shape: Shape) -> tuple[int, int]:
    """The runs that a graph of this size gets, and the passes in each."""
    fitting = [(runs, passes) for size, runs, passes in settings.EFFORT if shape.size <= size]
    return fitting[0] if fitting and shape.is_whole else settings.LARGE_EFFORT


def most_sets(shape: Shape) -> int:
    """About the most sets that a free K can come to: as many as there would be cliques of the mean degree."""
    return int(shape.n / (1 + max(shape.nnz / shape.n, 1)))


def order_starts(problem: Problem, init: str) -> tuple[str, ...]:
    """The starts of one restart. The second is run if the first is not convincing, or if that costs little."""
    shape, k = problem.shape, problem.k
    if k in (1, shape.n):
        return ("random",)
    if k is None or init != "auto":
        return ("multilevel" if k is None else init,)
    if problem.locality > settings.LOCAL:
        return ("multilevel",)
    is_random_like = problem.locality <= settings.RANDOM_LIKE and problem.survey.degree >= settings.RANDOM_DEGREE
    if is_random_like and k <= settings.MOST_ANNEALED_SETS:
        return "anneal", "multilevel"
    return "multilevel", "anneal"


def count_restarts(problem: Problem, init: str) -> int:
    """A cycle holds several runs already. Random labels and annealing get as many restarts."""
    is_single = order_starts(problem, init) not in (("random",), ("anneal",)) or problem.k in (1, problem.shape.n)
    return 1 if is_single else effort(problem.shape)[0] if problem.shape.is_whole else 1
