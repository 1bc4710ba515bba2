"""From checked arguments and an open graph to restarts, and from those to a result."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import xxhash

from .._errors import warn, whole_number
from .._progress import progress_bar
from .._runtime import MemoryNeed, Shape
from .._search import policy, scale
from .._search.checkpoint import Checkpoint
from .._search.descent import Descent
from .._search.driver import run_restarts
from .._search.labels import canonical_order, count_labels, fill_empty, label_dtype, relabel
from .._search.measures import place_newcomers
from .._search.memory import search_memory
from .._search.objective import Constraints, usual_resolution
from .._search.policy import Earlier, Problem
from .._search.settings import default_settings
from .._search.totals import SetSums
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .constraints import Steering
from .goal import Goal
from .labelling import BYTES_PER_POINT, Labelling
from .lasting import Inheritance
from .notes import notes_on_sets, reason_for_objective
from .result import Result
from .session import Session

log = logging.getLogger("daskksets")

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
MAX_SWEEPS = 500
_UNEVEN = "the degrees are uneven, so ksets would tear the given sets"


@dataclass(frozen=True)
class Search:
    """The arguments that decide the labels, once checked. A `k` of None stands for "auto"."""

    goal: Goal
    init: str
    given: Labelling | None
    n_init: int | None
    seed: int | None
    max_sweeps: int
    steering: Steering

    @classmethod
    def checked(
        cls, goal: Goal, init: Any, n_init: Any, random_state: RandomState, max_sweeps: int, steering: Steering
    ) -> "Search":
        given = None if isinstance(init, str) else Labelling.of(init)
        is_auto = isinstance(n_init, str) and n_init == "auto"
        n_init = None if is_auto else whole_number('n_init, if not "auto",', n_init)
        if given and n_init not in (None, 1):
            warn(f"Every restart from the same starting labels ends alike, so one is run and not n_init={n_init}.")
        if isinstance(random_state, np.random.Generator | np.random.RandomState):
            random_state = int.from_bytes(random_state.bytes(7), "little")
        seed = None if random_state is None else whole_number("random_state", random_state, 0)
        sweeps = whole_number("max_sweeps", max_sweeps)
        return cls(goal, "given" if given else init, given, n_init, seed, sweeps, steering)

    @property
    def threshold(self) -> float | None:
        return self.goal.after(self.given.origin.goal if self.given and self.given.origin else None).threshold

    def memory_need(self, matrix: StoredMatrix, shape: Shape, k: int | None, besides: int = 0) -> MemoryNeed:
        """Check the arguments against the graph, and say what memory the search needs."""
        self._goal_on(matrix.kind).check_kind(matrix.kind)
        n, settings = matrix.n, default_settings()
        if k is None and self.steering.known:
            raise ValueError('k="auto" cannot be used with fixed. Give k.')
        if k is not None and k > n:
            raise ValueError(f"k={k:,} is more than the graph's {n:,} points. Choose k from 1 to {n:,}.")
        constraints = self.steering.on_graph(matrix, k)[0]
        once = besides + 4 * n + matrix.id_bytes
        if self.given and self._keeps_ids(k):
            once += BYTES_PER_POINT * (n + len(self.given.values))
        restarts = (
            1
            if self.given
            else self.n_init or (1 if self.init in ("auto", "multilevel") else policy.effort(shape, settings)[0])
        )
        return search_memory(
            shape, k, "auto" if k is None or self._keeps_ids(k) else self.init, restarts, constraints, once, settings
        )

    def run(
        self,
        session: Session,
        k: int | None,
        checkpoint: StrPath | None,
        fit: Callable[..., Result],
        is_subset: bool = False,
    ) -> Result:
        graph, ids = session.graph, session.matrix.read_ids() if self._keeps_ids(k) else None
        constraints, names = self.steering.on_graph(session.matrix, k)
        places = self.given.start_places(session.matrix, ids) if self.given else None
        inherited = Inheritance.of(self.given, places) if self.given and ids else None
        problem, start, reason = self._start(session, self._problem(session, k, constraints), inherited, places, names)
        del places
        given = None if problem.earlier else start
        saved = (
            None if checkpoint is None else Checkpoint(checkpoint, self._call(session, problem, start), problem.seed)
        )
        count = 1 if self.given else self.n_init or policy.count_restarts(problem, self.init)
        if saved:
            problem, count = replace(problem, seed=saved.seed), max(count, saved.count_restarts())

        with progress_bar(session.resources.progress, f"k={k or 'auto'}", count, "restart") as bar:

            def show(step: str, done: float) -> None:
                if step:
                    bar.set_postfix_str(step, refresh=False)
                bar.update(min(done, count - bar.n))

            log.info("Clustering %r into %s sets", graph, k or "a free number of")
            best, restarts = run_restarts(
                session.engine, problem, self.init, count, given, self.max_sweeps, saved, show
            )

        name, k, reason = best.found.objective, best.found.k, reason or reason_for_objective(best.found, problem)
        log.info("Objective: %s%s", name, f", since {reason}" if reason else "")
        notes, problem = graph.notes + notes_on_sets(best.found, problem), best.found.applied_to(problem)
        keeps_numbers = problem.k and (self.given or len(constraints.points))
        labels, sums = _renumbered(best, np.arange(k) if keeps_numbers else canonical_order(best.labels, k))
        numbers, next_id = inherited.ids_of(labels) if inherited else (None, k)
        if numbers is not None and numbers.dtype == object:
            names, numbers = tuple(numbers), None
        return Result(
            labels,
            tuple(restarts),
            name,
            reason,
            session.given_kind,
            notes,
            names,
            ids or session.matrix.read_ids(),
            sums,
            problem.named(name, k),
            constraints,
            is_subset,
            fit,
            usual_resolution(name, problem.survey) if problem.resolution is None else problem.resolution,
            self.threshold,
            self.steering.weights_rule(constraints),
            None if numbers is None or np.array_equal(numbers, np.arange(k)) else numbers,
            next_id,
        )

    def needs_locality(self, k: int | None) -> bool:
        """Whether the search chooses its own start, for which the survey must probe the graph."""
        return self.init == "auto" or k is None

    def _keeps_ids(self, k: int | None) -> bool:
        """Whether the starting labels are earlier clusters. With K given, a plain array is only a start."""
        return bool(self.given and (self.given.ids or k is None) and not self.steering.known)

    def _goal_on(self, kind: str) -> Goal:
        origin = self.given and self.given.origin
        return self.goal.after(origin.goal if origin and origin.kind == kind else Goal(threshold=self.threshold))

    def _problem(self, session: Session, k: int | None, constraints: Constraints) -> Problem:
        seed, shape = secrets.randbits(56) if self.seed is None else self.seed, session.engine.shape
        goal, survey = self._goal_on(session.given_kind), session.survey
        locality = survey.locality if self.needs_locality(k) and k not in (1, shape.n) else 1.0
        problem = Problem(survey, session.kind, shape, k, goal.objective, seed, constraints, locality)
        return replace(problem, resolution=goal.resolution, is_thresholded=goal.threshold is not None)

    def _start(
        self,
        session: Session,
        problem: Problem,
        inherited: Inheritance | None,
        places: np.ndarray | None,
        names: tuple[str, ...] | None,
    ) -> tuple[Problem, np.ndarray | None, str | None]:
        """The problem, any labels that it starts from, and any reason for its objective that those give."""
        if self.given is None:
            return problem, None, None
        origin, reason, k = self.given.origin, None, problem.k
        if (
            origin
            and origin.was_chosen
            and problem.objective != "auto"
            and self.goal == Goal(threshold=self.goal.threshold)
        ):
            reason = "it was chosen for the result that this one starts from"
        if k is None:
            assert inherited is not None
            return replace(problem, earlier=(earlier := inherited.as_sets())), earlier.labels, reason
        labels = self.given.as_start(session.matrix.n, places, k, names)
        may_search = inherited and problem.constraints.is_free and policy.is_revisable(problem) and 1 < k < len(labels)
        tries_scale, name = may_search and scale.is_open(problem), problem.objective
        if name == "auto":
            is_uneven = policy.choose_objective(replace(problem, constraints=Constraints()))[0] == "likelihood"
            name, reason = ("likelihood", _UNEVEN) if is_uneven else ("ksets", "given labels are swept as in the paper")
        if tries_scale or (may_search and labels.max() == k):
            problem = replace(problem, earlier=Earlier(labels.astype(label_dtype(k + 1)), k))
        if labels.max() == k:
            labels = place_newcomers(session.engine, problem.named(name, k), labels, k)
        labels = labels.astype(label_dtype(k), copy=False)
        if len(empty := np.flatnonzero(count_labels(labels, k) == 0)):
            if not problem.earlier:
                warn(
                    f"The starting labels leave {len(empty)} of the {k} sets empty, such as set {empty[0]}. "
                    "Each was given one point to start from."
                )
            fill_empty(labels, k, np.random.default_rng(self.seed or 0))
        return (problem, labels, None) if tries_scale else (replace(problem, objective=name), labels, reason)

    def _call(self, session: Session, problem: Problem, start: np.ndarray | None) -> dict[str, Any]:
        """What a checkpoint must have been made with."""
        init, steered, limits, k = self.init, None, problem.constraints, problem.k
        if start is not None:
            init = f"labels {xxhash.xxh3_64_hexdigest((start if k and k <= 256 else start.astype(np.int32)).data)}"
        if not self.steering.is_free:
            fixed = xxhash.xxh3_64_hexdigest(limits.points.tobytes() + limits.sets.tobytes() + limits.weights.tobytes())
            steered = [fixed, limits.min_size, limits.max_size]
        return {
            "graph": session.matrix.fingerprint or session.survey.digest,
            "n": session.graph.n,
            "k": k or "auto",
            "objective": self.goal.objective,
            "resolution": self.goal.resolution,
            "threshold": self.threshold,
            "init": init,
            "n_init": self.n_init or "auto",
            "random_state": self.seed,
            "max_sweeps": self.max_sweeps,
            "constraints": steered,
        }


def _renumbered(best: Descent, order: np.ndarray) -> tuple[np.ndarray, SetSums]:
    """The labels and sums with the sets in this order. The sums are changed in place, since they may be very many."""
    assert best.sums is not None
    sums = best.sums._replace(totals=np.ascontiguousarray(best.totals))
    for values in (*sums.totals, sums.row_sums, *sums.typical.T, np.asarray(sums.loops)):
        values[:] = values[order]
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.arange(len(order), dtype=np.int32)
    return relabel(best.labels, numbers), sums
