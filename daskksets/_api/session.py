"""From whatever the user passed to an open graph on a running engine."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._ingest.api import GraphSource, as_graph
from .._ingest.thresholds import stored_threshold
from .._resources import Resources
from .._runtime import Engine, MemoryNeed, Shape, launch
from .._runtime.partitions import PartitionReader
from .._search.objective import Objective
from .._search.survey import NotSymmetric, Survey, take_survey
from .._store import Graph
from .._store.graph import StoredMatrix, graph_rows
from .._store.scratch import bytes_in_memory
from .goal import Goal
from .subset import Subset, subgraph


@dataclass(frozen=True)
class Session:
    graph: Graph
    engine: Engine
    resources: Resources
    probes: bool  # whether the survey also finds the locality
    given_kind: str  # of the values as the user gave them
    kind: str  # and as they are read: through a threshold, distances are similarities

    @cached_property
    def survey(self) -> Survey:
        return take_survey(self.engine, verify=self.matrix.own is None, probe=self.probes)

    @property
    def matrix(self) -> StoredMatrix:
        return graph_rows(self.graph)

    def objective(self, name: str, k: int, resolution: float | None = None) -> Objective:
        return Objective.named(name, self.survey, self.graph.n, k, self.kind, resolution)


@contextlib.contextmanager
def open_session(
    source: GraphSource,
    prepare: Callable[[StoredMatrix, Shape], MemoryNeed],
    resources: Resources,
    subset: "Subset | None" = None,
    probes: bool = False,
    threshold: float | None = None,
    stored_for: float | None = None,
    **reading: Any,
) -> Iterator[Session]:
    """`prepare` checks the call's arguments against the graph, and says what memory the call needs.

    A source is converted as for the threshold `stored_for`, if the call itself reads through none.
    """
    stored_for = stored_for if threshold is None else threshold
    for rebuild in (False, True):
        with contextlib.ExitStack() as stack:
            graph = stack.enter_context(as_graph(source, resources, rebuild=rebuild, threshold=stored_for, **reading))
            stores, links, goal = [graph], graph_rows(graph).links, Goal(threshold=threshold)
            kind = "distance" if links and not links.of_vectors else graph.kind
            goal.check_kind(kind)
            if subset is not None:
                graph = stack.enter_context(subgraph(graph, subset, resources))
                stores.append(graph)
            reader = PartitionReader(graph_rows(graph), stored_threshold(links, threshold))
            need = prepare(reader.matrix, reader.shape)
            if held := sum(bytes_in_memory(graph_rows(one).location) for one in stores):
                task = f"{need.task} beside a temporary store on tmpfs (scratch= can name a folder on disk)"
                need = replace(need, task=task, once=need.once + held)
            engine = stack.enter_context(launch(reader, need, resources))
            session = Session(graph, engine, resources, probes, kind, goal.kind_of_links(graph.kind))
            try:
                if reader.matrix.own is None:  # the survey checks a store that another program wrote
                    _ = session.survey
            except NotSymmetric:
                continue
            yield session
            return
