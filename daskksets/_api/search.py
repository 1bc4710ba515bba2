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
from .._search import policy
from .._search.checkpoint import Checkpoint
from .._search.descent import Descent
from .._search.driver import run_restarts
from .._search.labels import canonical_order, count_labels, fill_empty, label_dtype, relabel
from .._search.measures import place_newcomers
from .._search.memory import search_memory
from .._search.objective import Constraints, check_objective
from .._search.policy import STARTS, Problem
from .._search.totals import SetSums
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .constraints import Steering
from .labelling import BYTES_PER_POINT, Labelling
from .result import Result
from .session import Session

log = logging.getLogger("daskksets")

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
MAX_SWEEPS = 500


@dataclass(frozen=True)
class Search:
    """The arguments that decide the labels, once checked. A `k` of None stands for "auto"."""

    objective: str
    init: str
    given: Labelling | None
    n_init: int | None
    seed: int | None
    max_sweeps: int
    steering: Steering

    @classmethod
    def checked(
        cls, objective: str, init: Any, n_init: Any, random_state: RandomState, max_sweeps: int, steering: Steering
    ) -> "Search":
        check_objective(objective)
        if isinstance(init, str) and init not in STARTS:
            raise ValueError(f"init={init!r} is unknown. Give one of {', '.join(map(repr, STARTS))}, or labels.")
        given = None if isinstance(init, str) else Labelling.of(init)
        is_auto = isinstance(n_init, str) and n_init == "auto"
        n_init = None if is_auto else whole_number('n_init, if not "auto",', n_init)
        if given and n_init not in (None, 1):
            warn(f"Every restart from the same starting labels ends alike, so one is run and not n_init={n_init}.")
        if isinstance(random_state, np.random.Generator | np.random.RandomState):
            random_state = int.from_bytes(random_state.bytes(7), "little")
        seed = None if random_state is None else whole_number("random_state", random_state, 0)
        sweeps = whole_number("max_sweeps", max_sweeps)
        return cls(objective, "given" if given else init, given, n_init, seed, sweeps, steering)

    def memory_need(self, matrix: StoredMatrix, shape: Shape, k: int | None, besides: int = 0) -> MemoryNeed:
        """Check the arguments against the graph, and say what memory the search needs."""
        check_objective(self.objective, matrix.kind)
        n = matrix.n
        if k is None and (self.given or self.steering.known):
            raise ValueError('k="auto" cannot be used with starting labels or fixed. Give k.')
        if k is not None and k > n:
            raise ValueError(f"k={k:,} is more than the graph's {n:,} points. Choose k from 1 to {n:,}.")
        constraints = self._constraints(matrix, k)[0]
        once = besides + 4 * n + matrix.id_bytes
        if self.given and self.given.ids:
            once += BYTES_PER_POINT * (n + len(self.given.values))
        restarts = (
            1 if self.given else self.n_init or (1 if self.init in ("auto", "multilevel") else policy.effort(shape)[0])
        )
        return search_memory(shape, k, self.init if k else "auto", restarts, constraints, once)

    def run(
        self,
        session: Session,
        k: int | None,
        checkpoint: StrPath | None,
        progress: bool | None,
        fit: Callable[..., Result],
        is_subset: bool = False,
    ) -> Result:
        engine, graph, notes = session.engine, session.graph, session.graph.notes
        constraints, names = self._constraints(session.matrix, k)
        problem, reason = self._problem(session, k, constraints)
        given = self._starting_labels(session, problem, names)
        saved = (
            None
            if checkpoint is None
            else Checkpoint(checkpoint, self._call(session, k, given, constraints), problem.seed)
        )
        count = 1 if self.given else self.n_init or policy.count_restarts(problem, self.init)
        if saved:
            problem, count = replace(problem, seed=saved.seed), max(count, saved.count_restarts())

        with progress_bar(progress, f"k={k or 'auto'}", count, "restart") as bar:

            def show(step: str, done: float) -> None:
                if step:
                    bar.set_postfix_str(step, refresh=False)
                bar.update(min(done, count - bar.n))

            log.info("Clustering %r into %s sets", graph, k or "a free number of")
            best, restarts = run_restarts(engine, problem, self.init, count, given, self.max_sweeps, saved, show)

        name, k = best.found.objective, best.found.k
        problem = best.found.applied_to(problem)
        if best.found.resolution is not None:
            reason = "the weights are scores, and small sets hold most of them"
        elif self.objective == "auto" and not reason:
            expected, reason, _ = policy.choose_objective(replace(problem, chosen=name))
            reason = reason if expected == name else "the checkpoint was made with it, by an earlier release"
        log.info("Objective: %s%s", name, f", since {reason}" if reason else "")
        notes += _notes_on_count(best, problem) if problem.k is None else ()
        order = np.arange(k) if self.given or len(constraints.points) else canonical_order(best.labels, k)
        assert best.sums is not None
        sums = SetSums(np.ascontiguousarray(best.totals[:, order]), *(np.asarray(a)[order] for a in best.sums[1:]))
        labels, ids = relabel(best.labels, np.argsort(order).astype(np.int32)), session.matrix.read_ids()
        return Result(
            labels,
            tuple(restarts),
            name,
            reason,
            graph.kind,
            notes,
            names,
            ids,
            sums,
            problem.named(name, k),
            constraints,
            is_subset,
            fit,
        )

    def needs_locality(self, k: int | None) -> bool:
        """Whether the search chooses its own start, for which the survey must probe the graph."""
        return self.init == "auto" or k is None

    def _constraints(self, matrix: StoredMatrix, k: int | None) -> tuple[Constraints, tuple[str, ...] | None]:
        """With a free K, the limits on the sizes must allow some number of sets."""
        limits = Constraints(min_size=self.steering.min_size, max_size=self.steering.max_size)
        return self.steering.on_graph(matrix, k or max(limits.nearest_count(matrix.n, 1), 1))

    def _problem(self, session: Session, k: int | None, constraints: Constraints) -> tuple[Problem, str | None]:
        """The problem, and the reason for its objective if that follows from the starting labels."""
        seed, shape = secrets.randbits(56) if self.seed is None else self.seed, session.engine.shape
        problem = Problem(session.survey, session.graph.kind, shape, k, self.objective, seed, constraints)
        if self.needs_locality(k) and k not in (1, shape.n):
            problem = replace(problem, locality=session.survey.locality)
        if self.given is None or self.objective != "auto":
            return problem, None
        origin = self.given.origin
        if origin and origin.was_chosen and session.graph.kind == origin.kind:
            return replace(
                problem, objective=origin.objective
            ), "it was chosen for the result that this one starts from"
        if policy.choose_objective(replace(problem, constraints=Constraints()))[0] == "likelihood":
            return replace(
                problem, objective="likelihood"
            ), "the degrees are uneven, so ksets would tear the given sets"
        return replace(problem, objective="ksets"), "given labels are swept as in the paper"

    def _starting_labels(self, session: Session, problem: Problem, names: tuple[str, ...] | None) -> np.ndarray | None:
        if self.given is None or (k := problem.k) is None:
            return None
        labels = self.given.as_start(session.matrix, k, names)
        if labels.max() == k:
            labels = place_newcomers(session.engine, problem.named(problem.objective, k), labels, k)
        labels = labels.astype(label_dtype(k), copy=False)
        if len(empty := np.flatnonzero(count_labels(labels, k) == 0)):
            warn(
                f"The starting labels leave {len(empty)} of the {k} sets empty, such as set {empty[0]}. "
                "Each was given one point to start from."
            )
            fill_empty(labels, k, np.random.default_rng(self.seed or 0))
        return labels

    def _call(
        self, session: Session, k: int | None, given: np.ndarray | None, constraints: Constraints
    ) -> dict[str, Any]:
        """What a checkpoint must have been made with."""
        init, steered = self.init, None
        if k is not None and given is not None:
            init = f"labels {xxhash.xxh3_64_hexdigest((given if k <= 256 else given.astype(np.int32)).data)}"
        if not self.steering.is_free:
            fixed = xxhash.xxh3_64_hexdigest(constraints.points.tobytes() + constraints.sets.tobytes())
            steered = [fixed, constraints.min_size, constraints.max_size]
        return {
            "graph": session.matrix.fingerprint or session.survey.digest,
            "n": session.graph.n,
            "k": k or "auto",
            "objective": self.objective,
            "init": init,
            "n_init": self.n_init or "auto",
            "random_state": self.seed,
            "max_sweeps": self.max_sweeps,
            "constraints": steered,
        }


def _notes_on_count(best: Descent, problem: Problem) -> tuple[str, ...]:
    """What a free K came to. It also warns of what is in doubt."""
    k, isolated, doubt, warnings = best.found.k, problem.survey.isolated, best.found.doubt, []
    log.info("Chose k=%d", k)
    if doubt:
        warnings.append(f"The graph has no clear structure: {doubt}. The k={k:,} that was chosen means little.")
    if best.found.joins_components:
        warnings.append(
            "Some sets hold separate components of the graph, since each of those has fewer than min_size points."
        )
    for warning in warnings:
        warn(warning)
    notes = [*[f"Chose k={k:,}."] * (not doubt), *warnings]
    if isolated and problem.kind == "similarity" and not problem.constraints.min_size:
        notes.append(f"{isolated:,} points have no link, and each is a set of its own.")
    return tuple(notes)
