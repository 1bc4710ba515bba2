"""`score`, and what it shares with the other calls that look at given labels."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._ingest.api import GraphSource
from .._ingest.options import RunningOptions
from .._memory import Limit
from .._runtime import MemoryNeed, Shape
from .._search.measures import contraction_bytes, set_sums
from .._search.objective import check_objective
from .._store.graph import StoredMatrix
from .labelling import BYTES_PER_POINT, Labelling
from .result import Labels
from .session import Session, open_session

if TYPE_CHECKING:
    from .._runtime.dask import Client

_PER_SET = 400  # totals, kernels' scratch, and the tree of merges or of bounds


def score(
    graph: GraphSource,
    labels: Labels,
    objective: str = "auto",
    *,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> float:
    """The objective of any labelling, by streaming the graph.

    Parameters
    ----------
    graph, client, memory_limit
        As for `fit`.
    labels
        A number or a name for each point: a sequence in the order of the rows, or a `Result`, dict or pandas Series,
        matched by id. A `Result` brings its kind of graph, and its subset.
    objective
        The objective's name. `"auto"` is a `Result`'s objective if `fit` chose it, and otherwise `"ksets"`. So if you
        named the objective of the fit, name it here too.
    **reading
        `n_threads`, `progress`, `kind`, `storage_options`, `scratch` and the reading options, as for `fit`.
    """
    check_objective(objective)
    given = Labelling.of(labels)
    if objective == "auto":
        objective = given.origin.objective if given.origin and given.origin.was_chosen else "ksets"
    with labelled_session(graph, given, objective, client, memory_limit, reading) as (session, names, codes):
        goal = session.objective(objective, len(names))
        return goal.value(set_sums(session.engine, goal, codes, len(names)).totals)


@contextlib.contextmanager
def labelled_session(
    graph: GraphSource,
    given: Labelling,
    objective: str,
    client: "Client | None",
    memory_limit: Limit,
    reading: Mapping[str, Any],
    besides: Callable[[int, int], tuple[int, int]] = lambda n, k: (0, 0),
    contracts: bool = False,
) -> Iterator[tuple[Session, np.ndarray, np.ndarray]]:
    """Yield a session, the distinct labels, and each point's place among them.

    `besides(n, k)` gives the further bytes that the caller will hold, and that it will hand to a step.
    `contracts` says that it will make the graph of the sets.
    """

    def prepare(matrix: StoredMatrix, shape: Shape) -> MemoryNeed:
        check_objective(objective, matrix.kind)
        n, k = matrix.n, given.count()
        held, sent = besides(n, k)
        matching = (BYTES_PER_POINT * n + matrix.id_bytes if given.ids else 0) + (12 + given.values.itemsize) * n
        task = contraction_bytes(shape, k) if contracts else 0
        totals = 56 * min(n, k * len(shape.partitions))  # from each partition, of the sets that it has points in
        state = 4 * n + _PER_SET * k + max(totals + sent, task // 2)
        return MemoryNeed(f"look at the labels of {n:,} points", 1, state, 4 * n + sent, max(matching, held), task)

    options = given.reading_options(graph, reading)
    if given.origin and given.origin.is_subset and options.get("subset") is None:
        options["subset"] = given.ids
    with open_session(graph, prepare, client, memory_limit, **options) as session:
        yield session, *given.for_graph(session.matrix)
