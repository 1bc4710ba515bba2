"""Calling daskksets from inside a dask task."""

import contextlib
from collections.abc import Iterator

from distributed import get_worker, rejoin, secede
from distributed.worker import thread_state


@contextlib.contextmanager
def freeing_worker_thread() -> Iterator[None]:
    """Inside a task, give the worker its thread back meanwhile: else our tasks could wait for it for ever."""
    key = getattr(thread_state, "key", "")
    try:
        task = get_worker().state.tasks.get(key)
    except ValueError:
        task = None
    if task is None or task.state == "long-running" or getattr(thread_state, "daskksets_seceded", False):
        yield
        return
    secede()
    thread_state.daskksets_seceded = True
    try:
        yield
    finally:
        thread_state.daskksets_seceded = False
        rejoin()
