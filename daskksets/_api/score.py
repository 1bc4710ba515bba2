"""`score`, and what it shares with the other calls that look at given labels."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._ingest.api import GraphSource
from .._ingest.options import RunningOptions
from .._memory import Limit
from .._resources import Resources, split_resources
from .._runtime import MemoryNeed, Shape
from .._search.measures import contraction_bytes, set_sums
from .._store.graph import StoredMatrix
from .goal import Goal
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
    resolution: float | None = None,
    threshold: float | None = None,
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
        The objective's name. `"auto"` is a `Result`'s own objective, and otherwise `"ksets"`.
    resolution, threshold
        As for `fit`. By default they are those of a `Result`.
    **reading
        `n_threads`, `progress`, `kind`, `storage_options`, `scratch` and the reading options, as for `fit`.
    """
    given = Labelling.of(labels)
    goal = goal_for(given, objective, resolution, threshold)
    resources, options = split_resources(reading, client=client, memory_limit=memory_limit)
    with labelled_session(graph, given, goal, resources, options) as (session, names, codes):
        formula = session.objective(goal.objective, len(names), goal.resolution)
        return formula.value(set_sums(session.engine, formula, codes, len(names)).totals)


def goal_for(given: Labelling, objective: str, resolution: float | None, threshold: float | None) -> Goal:
    """What labels are judged by: the arguments, then what they were found under, and else the paper's objective."""
    goal = Goal.checked(objective, resolution, threshold).after(given.origin.goal if given.origin else None)
    return replace(goal, objective="ksets") if goal.objective == "auto" else goal


@contextlib.contextmanager
def labelled_session(
    graph: GraphSource,
    given: Labelling,
    goal: Goal,
    resources: Resources,
    reading: Mapping[str, Any],
    besides: Callable[[int, int], tuple[int, int]] = lambda n, k: (0, 0),
    contracts: bool = False,
) -> Iterator[tuple[Session, np.ndarray, np.ndarray]]:
    """Yield a session, the distinct labels, and each point's place among them.

    `besides(n, k)` gives the further bytes that the caller will hold, and that it will hand to a step.
    `contracts` says that it will make the graph of the sets.
    """

    def prepare(matrix: StoredMatrix, shape: Shape) -> MemoryNeed:
        goal.check_kind(matrix.kind)
        n, k = matrix.n, given.count()
        held, sent = besides(n, k)
        matching = (BYTES_PER_POINT * n + matrix.id_bytes if given.ids else 0) + (12 + given.values.itemsize) * n
        task = contraction_bytes(shape, k) if contracts else 0
        totals = 56 * min(n, k * len(shape.partitions))  # from each partition, of the sets that it has points in
        state = 4 * n + _PER_SET * k + max(totals + sent, task // 2)
        return MemoryNeed(f"look at the labels of {n:,} points", 1, state, 4 * n + sent, max(matching, held), task)

    options = given.reading_options(graph, reading, resources.storage_options)
    if given.origin and given.origin.is_subset and options.get("subset") is None:
        options["subset"] = given.ids
    if given.origin and given.origin.kind == "distance":  # it may list the near pairs only
        options["stored_for"] = given.origin.threshold
    with open_session(graph, prepare, resources, threshold=goal.threshold, **options) as session:
        yield session, *given.for_graph(session.matrix)
