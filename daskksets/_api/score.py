"""`score`, and what it shares with the other calls that look at given labels."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._memory import Limit
from .._runtime import Demand
from .._search.demand import totals_bytes
from .._search.objective import check_objective, set_totals
from .._store.graph import Rows
from .labelling import BYTES_PER_POINT, Labelling
from .session import Session, open_session


def score(
    graph: Any,
    labels: Any,
    objective: str = "ksets",
    *,
    client: Any = None,
    memory_limit: Limit = None,
    **reading: Any,
) -> float:
    """The objective of any labelling, by streaming the graph.

    `labels` holds a number or a name for each point: a sequence in the order of the rows, or a `Result`,
    dict or pandas Series, matched by id. The other arguments are as for `fit`.
    """
    with labelled_session(graph, labels, objective, client, memory_limit, reading) as (session, names, codes):
        goal = session.objective(objective, len(names))
        return goal.value(set_totals(session.engine, goal, codes, len(names)))


@contextlib.contextmanager
def labelled_session(
    graph: Any,
    labels: Any,
    objective: str,
    client: Any,
    memory_limit: Limit,
    reading: dict[str, Any],
    besides: Callable[[int, int], tuple[int, int]] = lambda n, k: (0, 0),
) -> Iterator[tuple[Session, np.ndarray, np.ndarray]]:
    """Yield a session, the distinct labels, and each point's place among them.

    `besides(n, k)` gives the further bytes that the caller will hold, and that it will hand to a step.
    """
    check_objective(objective)
    given = Labelling.of(labels)

    def prepare(rows: Rows) -> Demand:
        check_objective(objective, rows.kind)
        n, k = rows.n, given.count()
        held, sent = besides(n, k)
        matching = (BYTES_PER_POINT * n + rows.id_bytes if given.ids else 0) + (12 + given.values.itemsize) * n
        state = 4 * n + totals_bytes(n, rows.nnz, k) + sent
        return Demand(f"look at the labels of {n:,} points", 1, state, 4 * n + sent, max(matching, held))

    with open_session(graph, prepare, client, memory_limit, **reading) as session:
        yield session, *given.for_graph(session.rows)
