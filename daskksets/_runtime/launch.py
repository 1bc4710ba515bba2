"""Choosing an engine."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._memory import Limit, parse_limit, resolve_limit
from .engine import Engine
from .partitions import PartitionReader
from .plan import MemoryNeed
from .threads import ThreadEngine

if TYPE_CHECKING:
    from .dask import Client


@contextlib.contextmanager
def launch(
    reader: PartitionReader,
    need: MemoryNeed,
    client: "Client | None",
    memory_limit: Limit,
    threads: int | None = None,
    scratch: str | None = None,
) -> Iterator[Engine]:
    """Plan the memory, and yield an engine that leaves nothing behind. Threads spill to `scratch`."""
    with contextlib.ExitStack() as stack:
        engine: Engine
        if client is None:
            engine = ThreadEngine(reader, need, resolve_limit(memory_limit), threads, scratch)
        else:
            from .dask.engine import ClusterEngine  # importing distributed takes a while
            from .dask.nesting import freeing_worker_thread

            stack.enter_context(freeing_worker_thread())
            engine = ClusterEngine(reader, need, parse_limit(memory_limit), client)
        stack.callback(engine.close)
        yield engine
