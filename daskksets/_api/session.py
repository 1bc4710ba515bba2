"""From whatever the user passed to an open graph on a running engine."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._errors import whole_number
from .._ingest import as_graph
from .._memory import Limit, parse_limit
from .._runtime import Demand, Engine, launch
from .._search.objective import Objective
from .._search.survey import NotSymmetric, Survey, take_survey
from .._store import Graph
from .._store.graph import Rows


@dataclass(frozen=True)
class Session:
    graph: Graph
    engine: Engine
    survey: Survey

    @property
    def rows(self) -> Rows:
        return self.graph._rows

    def objective(self, name: str, k: int) -> Objective:
        return Objective.named(name, self.survey, self.graph.n, k, self.graph.kind)


@contextlib.contextmanager
def open_session(
    source: Any,
    prepare: Callable[[Rows], Demand],
    client: Any,
    memory_limit: Limit,
    n_threads: int | None = None,
    **reading: Any,
) -> Iterator[Session]:
    """`prepare` checks the call's arguments against the graph, and says what memory the call needs."""
    parse_limit(memory_limit)
    threads = None if n_threads is None else whole_number("n_threads", n_threads)
    if client is not None and (not hasattr(client, "submit") or getattr(client, "asynchronous", True)):
        raise TypeError(f"client must be a synchronous distributed.Client or None, not {type(client).__name__}.")
    for rebuild in (False, True):
        with as_graph(source, memory_limit=memory_limit, rebuild=rebuild, **reading) as graph:
            rows = graph._rows
            with launch(rows, prepare(rows), client, memory_limit, threads) as engine:
                try:
                    survey = take_survey(engine, verify=rows.own is None)
                except NotSymmetric:
                    continue
                yield Session(graph, engine, survey)
                return
