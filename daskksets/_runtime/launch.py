"""Choosing an engine."""

import contextlib
import os
from collections.abc import Iterator

from .._memory import parse_limit, resolve_limit
from .._resources import Resources
from .engine import Engine
from .partitions import PartitionReader
from .plan import MemoryNeed
from .threads import ThreadEngine


@contextlib.contextmanager
def launch(reader: PartitionReader, need: MemoryNeed, resources: Resources) -> Iterator[Engine]:
    """Plan the memory, and yield an engine that leaves nothing behind. Threads spill to `scratch`."""
    with contextlib.ExitStack() as stack:
        engine: Engine
        if resources.client is None:
            scratch = None if resources.scratch is None else os.fspath(resources.scratch)
            engine = ThreadEngine(reader, need, resolve_limit(resources.memory_limit), resources.n_threads, scratch)
        else:
            from .dask.engine import ClusterEngine  # importing distributed takes a while
            from .dask.nesting import freeing_worker_thread

            stack.enter_context(freeing_worker_thread())
            engine = ClusterEngine(reader, need, parse_limit(resources.memory_limit), resources.client)
        stack.callback(engine.close)
        yield engine
