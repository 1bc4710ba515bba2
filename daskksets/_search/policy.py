"""All that is decided from the look of the graph: the objective, the starts, the parts of the cycle and the effort."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._kernels.move_rule import LIKELIHOOD, LINKS, PAIRS, UNIT
from .._runtime import Shape
from .coarsen import groupers
from .context import Context
from .level import Level
from .objective import FREE, WITH_RESOLUTION, Constraints, Objective
from .refine import refiners
from .settings import Settings, default_settings
from .solve import counting, solvers
from .survey import Survey

STARTS = ("auto", "multilevel", "anneal", "random")


@dataclass(frozen=True)
class Earlier:
    """Sets to start from. A new point has the label k."""

    labels: np.ndarray
    k: int


@dataclass(frozen=True)
class Problem:
    """All that decides a restart's labels, apart from the graph. A `k` of None is to be found."""

    survey: Survey
    kind: str
    shape: Shape
    k: int | None
    objective: str  # as it was asked for, or as the scale has settled it
    seed: int
    constraints: Constraints = FREE
    locality: float = 1.0
    chosen: str = ""  # the objective that came out of the first restart's trial
    resolution: float | None = None  # None is the objective's usual one
    is_thresholded: bool = False
    earlier: Earlier | None = None
    settings: Settings = field(default_factory=default_settings)

    @property
    def input(self) -> Level:
        """The graph as it is stored."""
        return Level(self.shape, settings=self.settings)

    def rng(self, restart: int, stage: int) -> np.random.Generator:
        """Each stage has its own stream, so a resumed run draws what an unbroken one would."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(restart, stage)))

    def named(self, name: str, k: int) -> Objective:
        return Objective.named(name, self.survey, self.shape.n, k, self.kind, self.resolution)


def is_dense(problem: Problem) -> bool:
    return problem.survey.entries >= problem.settings.dense_share * problem.shape.n * (problem.shape.n - 1)


def is_network(problem: Problem) -> bool:
    """Whether the likelihood is defined."""
    return problem.kind == "similarity" and not problem.survey.is_signed and problem.survey.linked > 0


def is_mesh(problem: Problem) -> bool:
    """Whether the graph is like a road map, where every small patch keeps its edges inside and yet is no cluster."""
    settings = problem.settings
    survey = problem.survey
    is_thin = survey.degree <= settings.mesh_degree and survey.unevenness <= settings.even_degrees
    return is_network(problem) and is_thin and problem.locality < settings.mesh_locality


def is_full(problem: Problem) -> bool:
    """Whether nearly all pairs have an entry."""
    return problem.survey.entries >= problem.settings.full_share * problem.shape.n * (problem.shape.n - 1)


def is_large(problem: Problem) -> bool:
    """Whether the runs of the cycle begin above the input."""
    return not problem.shape.is_whole and problem.shape.size > problem.settings.runs_size


def is_revisable(problem: Problem) -> bool:
    """Whether the cycle can begin within earlier sets. A full table has no groups of neighbours, and is small."""
    return problem.kind == "similarity" and (
        settles_count(problem) or (problem.survey.linked > 0 and not is_full(problem))
    )


def settles_count(problem: Problem) -> bool:
    """Whether K is free, and the objective alone decides it."""
    return problem.k is None and problem.objective in WITH_RESOLUTION


def may_keep_modularity(problem: Problem) -> bool:
    """Whether the last sweeps may go by modularity, by which a free K is found. Unlike the search, it counts loops."""
    survey = problem.survey
    is_open = problem.k is None and problem.objective == "auto" and problem.chosen in ("", "modularity")
    has_loops = survey.strength - survey.linked > problem.settings.negligible * survey.strength
    return is_open and is_network(problem) and problem.constraints.is_free and not has_loops


def wants_even_parts(problem: Problem) -> bool:
    """Whether the task is to cut a sparse graph into even parts. Other limits are met by moving single points."""
    n, limits = problem.shape.n, problem.constraints
    if not (problem.k and limits.limits_sizes and problem.survey.total > 0) or is_full(problem):
        return False
    even = (total := limits.total(n)) / problem.k
    return (limits.max_size or np.inf) <= problem.settings.tight * even + total / n or (
        limits.min_size or 0
    ) >= even / problem.settings.tight


def choose_objective(problem: Problem) -> tuple[str, str, bool]:
    """The objective's name at the coarse scale, the reason in a few words, and whether it is on trial.

    The paper's objective rewards dense sets, so where degrees are uneven it spends its sets on small dense cores. On
    trial, it gives way to the likelihood if its sweeps tear the sets.
    """
    settings = problem.settings
    survey = problem.survey
    if problem.objective != "auto":
        return problem.objective, "", False
    if problem.kind == "distance" or not survey.linked:
        return "ksets", "the graph holds distances" if problem.kind == "distance" else "there are no edges", False
    excess = survey.unevenness - 0.5 / max(survey.degree, 1)
    is_even = excess <= (settings.even_knn_degrees if survey.is_like_knn else settings.even_degrees)
    if survey.is_signed:
        if problem.k is None and survey.isolated and not is_dense(problem):
            return "modularity", "the weights have signs, and ksets would fill the sets of the lone points", False
        if is_dense(problem) or excess <= settings.even_signed_degrees or survey.total <= survey.trace:
            return "ksets", "the weights have signs", False
        return "network" if problem.k else "modularity", "the weights have signs, and the degrees are uneven", False
    if wants_even_parts(problem):
        return "cut", "the limits keep the sets even, so it remains to cut few edges", False
    if is_dense(problem) and survey.unevenness <= settings.even_degrees:
        return "ksets", "the matrix is densely filled, and its rows weigh about the same", False
    if problem.chosen == "modularity":
        return "modularity", "the sets were found by it, at a resolution that suits the graph", False
    if is_even:
        if problem.chosen == "likelihood":
            return "likelihood", "ksets would not keep the sets that were found", False
        return "ksets", "the degrees are even", not problem.chosen
    return "likelihood", "the degrees are uneven, so ksets would leave most points in one set", False


def guide(problem: Problem) -> Objective:
    """The objective that the starts follow. On a network that is the likelihood, unless the user named another."""
    if wants_even_parts(problem):
        return Objective.even_cut(problem.survey, problem.shape.n)
    name, reason, on_trial = choose_objective(replace(problem, chosen=""))
    if problem.k is None and not settles_count(problem):
        if is_dense(problem) and ((name == "ksets" and not on_trial) or not reason):
            name = "ksets"
        elif problem.kind == "similarity" and problem.survey.linked > 0:
            return Objective.modularity_of_links(problem.survey)
    return problem.named("likelihood" if on_trial else name, problem.k or 1)


def plan_cycle(problem: Problem) -> Context:
    """Pick the parts of the cycle. The last sweeps can take over a moderate number of moves from it."""
    context = _parts(problem)
    has_final_objective = problem.k or settles_count(problem) or may_keep_modularity(problem)
    is_on_trial = choose_objective(replace(problem, chosen=""))[2]
    has_few_moves = context.objective.rule == PAIRS or problem.shape.nnz <= problem.settings.proposable
    if has_final_objective and not is_on_trial and has_few_moves and is_large(problem) and problem.constraints.is_free:
        return replace(context, refine=partial(refiners.above_input, context.refine))
    return context


def _parts(problem: Problem) -> Context:
    settings = problem.settings
    k, n, objective, limits = problem.k, problem.shape.n, guide(problem), problem.constraints.in_mean_points()
    runs, passes = effort(problem.shape, problem.settings)
    plain = Context(
        objective,
        problem.survey,
        problem.settings,
        n,
        k,
        FREE if k else limits,
        (groupers.by_local_moves,),
        solvers.merge_to_count if k else counting.count_beyond_chance,
        refiners.keep_count if k else refiners.drop_emptied,
        objective,
        runs,
        passes,
        combines=bool(k) and passes > 1,
        regroups=objective.rule in (LIKELIHOOD, LINKS),
        is_mesh=is_mesh(problem),
        frees_rare_groups=bool(k) and objective.rule == LIKELIHOOD and problem.survey.has_floor,
        most_size=np.inf if k else limits.max_size or np.inf,
    )
    if problem.objective == "modularity":
        plain = replace(plain, resolution=1.0 if problem.resolution is None else problem.resolution)
    if wants_even_parts(problem):
        most_size, cut = max(n / (k or 1) / settings.groups_per_part, 1), Objective.cut(problem.survey)
        plain = replace(plain, runs=settings.balancing_runs, passes=1)  # the first evening out matters far more
        return replace(plain, limits=limits, refine=refiners.even_out, judge=cut, combines=False, most_size=most_size)
    if is_large(problem) and (objective.rule == PAIRS or settles_count(problem)):
        plain = replace(plain, runs=1, passes=1)
    if objective.rule == PAIRS:  # "compact" is so local that runs would end alike
        first = (groupers.by_first_moves,) * (is_large(problem) and not objective.lam)
        plain = replace(plain, groupers=(*first, groupers.by_objective), combines=False)
        plain = replace(plain, runs=1) if objective.lam else plain
    elif is_dense(problem) and objective.rule == UNIT:
        solve = plain.solve if k else counting.count_by_silhouette
        plain = replace(plain, groupers=(groupers.by_sweeps,), solve=solve, passes=1)
    if k is None and limits.limits_sizes:
        plain = replace(plain, refine=refiners.leave_as_they_are, passes=1, regroups=False)
        if settles_count(problem):
            return replace(plain, groupers=(groupers.by_local_moves,), solve=solvers.merge_within_limits)
    elif settles_count(problem):
        parts = plain.groupers if objective.rule == PAIRS else (*plain.groupers, groupers.by_objective)
        return replace(
            plain, groupers=parts, solve=solvers.take_groups, refine=refiners.found_and_empty, merges_again=True
        )
    return plain


def needs_more_passes(problem: Problem, inside: float) -> bool:
    """Whether sets that keep this weight inside are worth more passes from the input.

    Where many edges are cut, the first groups have mixed the sets. A high resolution makes that cost more.
    """
    weight = max(problem.resolution or 1, 1) if problem.objective == "modularity" else 1
    cuts_much = weight * (problem.survey.total - inside) > problem.settings.much_cut * problem.survey.total
    return _may_pass_again(problem) and (cuts_much or first_pass(problem) is not problem)


def first_pass(problem: Problem) -> Problem:
    """Below a resolution of 1, mixed groups would all merge. So the first of several passes is made at 1."""
    is_low = problem.objective == "modularity" and (problem.resolution or 1) < 1
    return replace(problem, resolution=1.0) if is_low and _may_pass_again(problem) else problem


def _may_pass_again(problem: Problem) -> bool:
    """With a named resolution, on a graph that is too large for its runs to begin at the input, and yet not huge."""
    is_named = settles_count(problem) and problem.objective != "compact" and not problem.earlier
    return is_named and is_large(problem) and problem.shape.nnz <= problem.settings.huge and problem.constraints.is_free


def effort(shape: Shape, settings: Settings) -> tuple[int, int]:
    """The runs that a graph of this size gets, and the passes in each."""
    runs, passes = next((runs, passes) for size, runs, passes in settings.effort if shape.size <= size)
    return (runs, passes) if shape.is_whole else (2, min(passes, 2))


def order_starts(problem: Problem, init: str) -> tuple[str, ...]:
    """The starts of one restart. The second is run if the first is not convincing, or if that costs little."""
    settings = problem.settings
    shape, k = problem.shape, problem.k
    if k in (1, shape.n):
        return ("random",)
    if problem.earlier:
        return ("multilevel",)
    if k is None or init != "auto":
        return ("multilevel" if k is None else init,)
    if problem.locality > settings.local or problem.objective in ("cpm", "compact"):
        return ("multilevel",)
    is_random_like = problem.locality <= settings.random_like and problem.survey.degree >= settings.random_degree
    if is_random_like and k <= settings.most_annealed_sets:
        return "anneal", "multilevel"
    return "multilevel", "anneal"


def count_restarts(problem: Problem, init: str) -> int:
    """A cycle holds several runs already. Random labels and annealing get as many restarts."""
    is_single = order_starts(problem, init) not in (("random",), ("anneal",)) or problem.k in (1, problem.shape.n)
    return 1 if is_single else effort(problem.shape, problem.settings)[0] if problem.shape.is_whole else 1
