"""Choosing an engine."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .._memory import Limit, parse_limit, resolve_limit
from .._store.graph import Rows
from .engine import Engine
from .partitions import Partitions
from .plan import Demand
from .threads import ThreadEngine


@contextlib.contextmanager
def launch(
    rows: Rows, demand: Demand, client: Any, memory_limit: Limit, threads: int | None = None
) -> Iterator[Engine]:
    """Plan the memory, and yield an engine that leaves nothing behind."""
    engine: Engine
    if client is None:
        engine = ThreadEngine(Partitions(rows), demand, resolve_limit(memory_limit), threads)
    else:
        from .cluster import ClusterEngine  # importing distributed takes a while

        engine = ClusterEngine(Partitions(rows), demand, parse_limit(memory_limit), client)
    try:
        yield engine
    finally:
        engine.close()
