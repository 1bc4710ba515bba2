"""From checked arguments and an open graph to restarts, and from those to a result."""

import logging
import secrets
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xxhash

from .._errors import warn, whole_number
from .._progress import progress_bar
from .._runtime import Demand, Shape
from .._search.checkpoint import Checkpoint
from .._search.counting import MOST_SETS, Count, count_sets
from .._search.demand import search_demand
from .._search.labels import canonical_order, count_labels, fill_empty, label_dtype, relabel
from .._search.measures import place_newcomers
from .._search.objective import FREE, Constraints, Objective, check_objective
from .._search.restarts import run_restarts
from .._search.starts import STARTS, Problem, effort, schedule
from .._search.suitability import choose_objective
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

    def demand(self, matrix: StoredMatrix, shape: Shape, k: int | None, besides: int = 0) -> Demand:
        """Check the arguments against the graph, and say what memory the search needs."""
        check_objective(self.objective, matrix.kind)
        n = matrix.n
        if k is None and (self.given or not self.steering.is_free):
            raise ValueError('k="auto" cannot be used with starting labels, fixed, min_size or max_size. Give k.')
        if k is not None and k > n:
            raise ValueError(f"k={k:,} is more than the graph's {n:,} points. Choose k from 1 to {n:,}.")
        constraints = FREE if k is None else self.steering.on_graph(matrix, k)[0]
        once = besides + 4 * n + matrix.id_bytes
        if self.given and self.given.ids:
            once += BYTES_PER_POINT * (n + len(self.given.values))
        restarts = 1 if self.given else self.n_init or max(effort(shape.size)[0], 2)
        return search_demand(shape, k or min(MOST_SETS, n), self.init if k else "auto", restarts, constraints, once)

    def run(
        self,
        session: Session,
        k: int | None,
        checkpoint: StrPath | None,
        progress: bool | None,
        is_subset: bool = False,
    ) -> Result:
        engine, graph, notes = session.engine, session.graph, session.graph.notes
        constraints, names = (FREE, None) if k is None else self.steering.on_graph(session.matrix, k)
        name, reason = self._choose_objective(session, k, constraints)
        given = None if k is None else self._starting_labels(session, session.objective(name, k), k, names)
        seed = secrets.randbits(56) if self.seed is None else self.seed
        saved = None if checkpoint is None else Checkpoint(checkpoint, self._call(session, k, given, constraints), seed)
        seed = saved.seed if saved else seed
        starts = ["given"] if self.given else []
        by_consensus = self._suits_consensus(session, name)
        if saved and saved.is_from_first_release:
            by_consensus = False
            if self.objective == "auto":
                name, reason = "ksets", "the checkpoint was made with it, by release 0.1"

        with progress_bar(progress, f"k={k or 'auto'}", None, "restart") as bar:

            def on_step(step: str) -> None:
                bar.set_postfix_str(step, refresh=False)
                bar.update(0)

            if k is None:
                count = count_sets(engine, session.survey, graph.kind, session.locality, seed)
                k, notes = count.k, (*notes, _note_about(count))
                if by_consensus and self.init == "auto" and self.n_init is None and count.labels is not None:
                    starts, given = [count.start], count.labels
                if saved:
                    saved.k = k
            objective = session.objective(name, k)
            problem = Problem(objective, session.survey, k, seed, constraints, by_consensus)
            if not starts:
                locality = session.locality if self.init == "auto" and 1 < k < graph.n else 1.0
                starts = schedule(engine.shape, k, self.init, self.n_init, locality, by_consensus)
            bar.total = len(starts)
            log.info("Objective: %s%s", name, f", since {reason}" if reason else "")
            log.info("Clustering %r into %d sets; starts: %s", graph, k, ", ".join(starts))
            best, restarts = run_restarts(engine, problem, starts, given, self.max_sweeps, saved, on_step, bar.update)

        order = np.arange(k) if self.given or len(constraints.points) else canonical_order(best.labels, k)
        assert best.sums is not None
        sums = SetSums(np.ascontiguousarray(best.totals[:, order]), best.sums.row_sums[order], best.sums.typical[order])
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
            objective,
            constraints,
            is_subset,
        )

    def _choose_objective(self, session: Session, k: int | None, constraints: Constraints) -> tuple[str, str | None]:
        """The objective's name, and the reason for it if the user named none."""
        if self.objective != "auto":
            return self.objective, None
        if self.given is None:
            return choose_objective(session.engine, session.survey, session.graph.kind, k, constraints)
        origin = self.given.origin
        if origin and origin.was_chosen and session.graph.kind == origin.kind:
            return origin.objective, "it was chosen for the result that this one starts from"
        return "ksets", "given labels are swept as in the paper"

    def _suits_consensus(self, session: Session, name: str) -> bool:
        survey = session.survey
        is_network = session.graph.kind == "similarity" and not survey.is_signed and survey.strength > 0
        wanted = name in ("network", "modularity", "cut") or (
            self.objective == "auto" and survey.degree < session.graph.n / 2
        )
        return is_network and wanted

    def _starting_labels(
        self, session: Session, objective: Objective, k: int, names: tuple[str, ...] | None
    ) -> np.ndarray | None:
        if self.given is None:
            return None
        labels = self.given.as_start(session.matrix, k, names)
        if labels.max() == k:
            labels = place_newcomers(session.engine, objective, labels, k)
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


def _note_about(count: Count) -> str:
    """Also warns, if the count is in doubt."""
    log.info("Chose k=%d", count.k)
    if not count.doubt:
        return f"Chose k={count.k:,}."
    warn(note := f"The graph has no clear structure: {count.doubt}. The k={count.k:,} that was chosen means little.")
    return note
