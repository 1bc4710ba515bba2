"""Calling daskksets from inside a dask task."""

import contextlib
from collections.abc import Iterator

from distributed import rejoin, secede


@contextlib.contextmanager
def freeing_worker_thread() -> Iterator[None]:
    """Inside a task, give the worker its thread back meanwhile: else our tasks could wait for it for ever."""
    try:
        secede()
    except (KeyError, ValueError, AttributeError):  # this is no thread of a worker's pool, or has left it already
        in_pool = False
    else:
        in_pool = True
    try:
        yield
    finally:
        if in_pool:
            rejoin()
