"""`fit`: from arguments to restarts to a result."""

import logging
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from .._errors import warn, whole_number
from .._kernels.sweep import SIZE, T
from .._memory import Limit
from .._progress import progress_bar
from .._runtime import Demand
from .._search.checkpoint import Checkpoint
from .._search.demand import search_demand
from .._search.labels import canonical_order, count_labels, fill_empty, label_dtype, relabel
from .._search.measures import place_newcomers
from .._search.objective import check_objective
from .._search.restarts import run_restarts
from .._search.starts import STARTS, Problem, effort, schedule
from .._store.graph import Rows
from .._store.location import StrPath
from .labelling import BYTES_PER_POINT, Labelling
from .result import Result
from .session import Session, open_session

log = logging.getLogger("daskksets")

MAX_SWEEPS = 500


def fit(
    graph: Any,
    k: int,
    client: Any = None,
    *,
    objective: str = "ksets",
    init: Any = "auto",
    n_init: int | str = "auto",
    random_state: Any = 0,
    max_sweeps: int = MAX_SWEEPS,
    memory_limit: Limit = None,
    checkpoint: StrPath | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Result:
    """Split a graph's points into exactly `k` non-empty sets.

    The same graph, arguments and seed give the same labels, whatever the workers, threads or memory limit.

    Parameters
    ----------
    graph
        A store's path or URL, a `Graph`, or any source that `convert` takes.
    k
        The number of sets.
    client
        A `distributed.Client`. None runs on this process's threads.
    objective
        `"ksets"`, the paper's, for distances, correlations, kNN graphs and even degrees; `"community"`
        for networks with hubs and stray parts; `"normalized"` for the normalised association.
    init
        `"auto"`, `"multilevel"`, `"anneal"` or `"random"`; an array of labels from 0 to k − 1; or an
        earlier `Result` or a pandas Series, matched by id, in which new points need not appear.
    n_init
        The number of restarts. `"auto"` makes more on small graphs.
    random_state
        A seed or a NumPy generator. None takes a fresh seed.
    max_sweeps
        The most sweeps that a restart makes after its start.
    memory_limit
        The peak RSS of each process, such as `"1GiB"`. By default it follows from the dask worker's
        limit, or the container's or machine's.
    checkpoint
        A folder to save progress in. The same call again resumes from it.
    n_threads
        The threads to use without a client. By default, one for each core.
    progress
        Whether to show progress. By default, on a terminal or in a notebook.
    **reading
        `kind`, `storage_options`, `scratch` and the reading options of `convert`.
    """
    k = whole_number("k", k)
    search = Search.checked(objective, init, n_init, random_state, max_sweeps)
    with open_session(
        graph,
        lambda rows: search.demand(rows, k),
        client,
        memory_limit,
        n_threads,
        progress=progress,
        **reading,
    ) as session:
        result = search.run(session, k, checkpoint, progress)
    warn_about(result, max_sweeps)
    return result


@dataclass(frozen=True)
class Search:
    """The arguments that decide the labels, once checked."""

    objective: str
    init: str
    given: Labelling | None
    n_init: int | None
    seed: int | None
    max_sweeps: int

    @classmethod
    def checked(cls, objective: str, init: Any, n_init: Any, random_state: Any, max_sweeps: int) -> "Search":
        check_objective(objective)
        if isinstance(init, str) and init not in STARTS:
            raise ValueError(f"init={init!r} is unknown. Give one of {', '.join(map(repr, STARTS))}, or labels.")
        given = None if isinstance(init, str) else Labelling.of(init)
        n_init = (
            None if isinstance(n_init, str) and n_init == "auto" else whole_number('n_init, if not "auto",', n_init)
        )
        if given and n_init not in (None, 1):
            warn(f"Every restart from the same starting labels ends alike, so one is run and not n_init={n_init}.")
        if isinstance(random_state, np.random.Generator | np.random.RandomState):
            random_state = int.from_bytes(random_state.bytes(7), "little")
        seed = None if random_state is None else whole_number("random_state", random_state, 0)
        return cls(objective, "given" if given else init, given, n_init, seed, whole_number("max_sweeps", max_sweeps))

    def demand(self, rows: Rows, k: int, besides: int = 0) -> Demand:
        check_objective(self.objective, rows.kind)
        if k > rows.n:
            raise ValueError(f"k={k:,} is more than the graph's {rows.n:,} points. Choose k from 1 to {rows.n:,}.")
        once = besides + 4 * rows.n + rows.id_bytes
        if self.given and self.given.ids:
            once += BYTES_PER_POINT * (rows.n + len(self.given.values))
        restarts = 1 if self.given else self.n_init or max(effort(rows.n, rows.nnz)[0], 2)
        return search_demand(rows.n, rows.nnz, rows.dtype.itemsize, k, self.init, restarts, once)

    def run(self, session: Session, k: int, checkpoint: StrPath | None, progress: bool | None) -> Result:
        engine, objective = session.engine, session.objective(self.objective, k)
        given = self._starting_labels(session, k)
        seed = secrets.randbits(56) if self.seed is None else self.seed
        saved = None if checkpoint is None else Checkpoint(checkpoint, self._call(session, k, given), seed)
        problem = Problem(objective, session.survey, k, saved.seed if saved else seed)
        starts = ["given"] if self.given else schedule(engine, k, self.init, self.n_init)
        log.info("Clustering %r into %d sets; starts: %s", session.graph, k, ", ".join(starts))

        with progress_bar(progress, f"k={k}", len(starts), "restart") as bar:
            passes = 0

            def on_pass(name: str) -> None:
                nonlocal passes
                passes += 1
                bar.set_postfix_str(f"pass {passes}: {name}", refresh=False)
                bar.update(0)

            engine.on_pass = on_pass
            best, restarts = run_restarts(engine, problem, starts, given, self.max_sweeps, saved, bar.update)

        order = np.arange(k) if self.given else canonical_order(best.labels, k)
        labels = relabel(best.labels, np.argsort(order).astype(np.int32))
        totals, graph = np.ascontiguousarray(best.totals[:, order]), session.graph
        ids = session.rows.read_ids()
        return Result(labels, tuple(restarts), self.objective, graph.kind, graph.notes, ids, totals, objective)

    def _starting_labels(self, session: Session, k: int) -> np.ndarray | None:
        if self.given is None:
            return None
        labels = self.given.as_start(session.rows, k)
        if labels.max() == k:
            labels = place_newcomers(session.engine, session.objective(self.objective, k), labels, k)
        labels = labels.astype(label_dtype(k), copy=False)
        if len(empty := np.flatnonzero(count_labels(labels, k) == 0)):
            warn(
                f"The starting labels leave {len(empty)} of the {k} sets empty, such as set {empty[0]}. "
                "Each was given one point to start from."
            )
            fill_empty(labels, k, np.random.default_rng(self.seed or 0))
        return labels

    def _call(self, session: Session, k: int, given: np.ndarray | None) -> dict[str, Any]:
        return {
            "graph": session.rows.fingerprint or session.survey.digest,
            "n": session.graph.n,
            "k": k,
            "objective": self.objective,
            "init": self.init if given is None else f"labels {xxhash.xxh3_64_hexdigest(given.data)}",
            "n_init": self.n_init or "auto",
            "random_state": self.seed,
            "max_sweeps": self.max_sweeps,
        }


def warn_about(result: Result, max_sweeps: int) -> None:
    if not result.converged:
        warn(
            f"The run ended at max_sweeps={max_sweeps} before it converged: its last sweep moved "
            f"{result._best.moves[-1]:,} points. Raise max_sweeps, or continue with init=result."
        )
    if result.objective_name != "ksets" or result.kind != "similarity" or result.k == 1:
        return
    sizes, n = result._totals[SIZE], len(result.labels)
    density, largest = result._totals[T] / sizes**2, int(sizes.argmax())
    others = np.arange(result.k) != largest
    dwarfs = sizes[largest] > max(n / 2, 4 * sizes[others].mean())
    if dwarfs and np.median(density[others]) > 5 * abs(density[largest]):
        warn(
            f"One set holds {sizes[largest] / n:.0%} of the points, beside small dense cores. The default objective "
            'does this on networks with uneven degrees: try objective="community" (--objective community).'
        )
