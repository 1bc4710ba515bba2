"""`choose_k`: fitting a range of K."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from .._errors import whole_number
from .._ingest.api import GraphSource
from .._ingest.options import InputOptions
from .._memory import Limit
from .._resources import split_resources
from .._runtime import MemoryNeed, Shape
from .._search import measures
from .._search.labels import label_dtype
from .._search.policy import STARTS
from .._store.graph import StoredMatrix
from .constraints import Steering
from .fit import fit, warn_about
from .goal import Goal
from .result import Result
from .search import MAX_SWEEPS, RandomState, Search
from .session import open_session

if TYPE_CHECKING:
    from .._runtime.dask import Client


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
    objective_names: dict[int, str]
    """The objective that each fit used. Under `objective="auto"` it may differ from one K to the next."""

    @property
    def k(self) -> int:
        """The K of the best fit."""
        return self.best.k


def choose_k(
    graph: GraphSource,
    ks: Iterable[int],
    client: "Client | None" = None,
    *,
    objective: str = "auto",
    init: str = "auto",
    n_init: int | str = "auto",
    random_state: RandomState = 0,
    max_sweeps: int = MAX_SWEEPS,
    memory_limit: Limit = None,
    n_threads: int | None = None,
    progress: bool | None = None,
    **reading: Unpack[InputOptions],
) -> KChoice:
    """Fit each K of `ks`, and score each fit by a measure that compares across K.

    The input is converted only once, but each K costs a whole fit, and gives the labels that `fit` would. To get one K
    quickly, use `fit(graph, "auto")`.

    Parameters
    ----------
    graph
        As for `fit`.
    ks
        The numbers of sets to try, such as `range(2, 21)`.
    init
        The name of a start, as for `fit`. It takes no labels.
    client, objective, n_init, random_state, max_sweeps, memory_limit, n_threads, progress
        As for `fit`.
    **reading
        As for `fit`.
    """
    if not isinstance(ks, Iterable) or not (counts := sorted({whole_number("Each of ks", k) for k in ks})):
        raise ValueError("ks must list the numbers of sets to try, such as range(2, 21).")
    if not isinstance(init, str) or init not in STARTS:
        raise ValueError(f"init must name a start ({', '.join(STARTS)}): starting labels suit only one K.")
    search = Search.checked(Goal.checked(objective), init, n_init, random_state, max_sweeps, Steering())

    def prepare(matrix: StoredMatrix, shape: Shape) -> MemoryNeed:
        return search.memory_need(matrix, shape, counts[-1], besides=12 * matrix.n + 2 * matrix.id_bytes)

    scores, objectives, names, best = {}, {}, {}, None
    resources, options = split_resources(
        reading, client=client, memory_limit=memory_limit, n_threads=n_threads, progress=progress
    )
    with open_session(graph, prepare, resources, probes=search.needs_locality(counts[-1]), **options) as session:
        measure = measures.silhouette if session.graph.kind == "distance" else measures.modularity
        for k in counts:
            result = search.run(session, k, None, fit)
            scores[k] = measure(session.engine, result.labels.astype(label_dtype(k)), k)
            objectives[k], names[k] = result.objective, result.objective_name
            if best is None or scores[k] > scores[best.k]:
                best = result
    assert best is not None
    warn_about(best, max_sweeps)
    return KChoice(measure.__name__, scores, objectives, best, names)
