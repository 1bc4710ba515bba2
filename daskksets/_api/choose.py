"""`choose_k`: fitting a range of K."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .._errors import whole_number
from .._memory import Limit
from .._runtime import Demand
from .._search import measures
from .._search.labels import label_dtype
from .._store.graph import Rows
from .fit import MAX_SWEEPS, Search, warn_about
from .result import Result
from .session import open_session


@dataclass(frozen=True)
class KChoice:
    """What `choose_k` found."""

    measure: str
    """`"modularity"` for similarities, `"silhouette"` for distances. Higher is better."""
    scores: dict[int, float]
    """That measure for each K."""
    objectives: dict[int, float]
    """The objective for each K. It is not comparable across K."""
    best: Result
    """The fit with the highest score; in a tie, the one with the fewest sets."""

    @property
    def k(self) -> int:
        return self.best.k


def choose_k(
    graph: Any,
    ks: Iterable[int],
    client: Any = None,
    *,
    objective: str = "ksets",
    init: str = "auto",
    n_init: int | str = "auto",
    random_state: Any = 0,
    max_sweeps: int = MAX_SWEEPS,
    memory_limit: Limit = None,
    n_threads: int | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> KChoice:
    """Fit each K of `ks`, on one reading of the graph, and score it by a measure that compares across K.

    The arguments are as for `fit`, and each fit gives the labels that `fit` would.
    """
    if not isinstance(ks, Iterable) or not (counts := sorted({whole_number("Each of ks", k) for k in ks})):
        raise ValueError("ks must list the numbers of sets to try, such as range(2, 21).")
    if not isinstance(init, str):
        raise ValueError("init must name a start: starting labels suit only one K.")
    search = Search.checked(objective, init, n_init, random_state, max_sweeps)

    def prepare(rows: Rows) -> Demand:
        return search.demand(rows, counts[-1], besides=12 * rows.n + 2 * rows.id_bytes)

    scores, objectives, best = {}, {}, None
    with open_session(graph, prepare, client, memory_limit, n_threads, progress=progress, **reading) as session:
        measure = measures.silhouette if session.graph.kind == "distance" else measures.modularity
        for k in counts:
            result = search.run(session, k, None, progress)
            scores[k], objectives[k] = (
                measure(session.engine, result.labels.astype(label_dtype(k)), k),
                result.objective,
            )
            if best is None or scores[k] > scores[best.k]:
                best = result
    assert best is not None
    warn_about(best, max_sweeps)
    return KChoice(measure.__name__, scores, objectives, best)
