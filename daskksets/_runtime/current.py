"""What work can ask of the run that it is a part of, from whichever thread it is on."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from .engine import Cancelled
from .steps import EachItem, Steps

_thread = threading.local()


@contextlib.contextmanager
def working_for(cache: Any) -> Iterator[None]:
    before, _thread.cache = getattr(_thread, "cache", None), cache
    try:
        yield
    finally:
        _thread.cache = before


def stop_if_asked() -> None:
    """For long work that yields no step, at which the engine would look for itself."""
    if (cache := getattr(_thread, "cache", None)) is not None and cache.stopping.is_set():
        raise Cancelled


def make_room(nbytes: int, in_a_scan: int, task: str) -> Steps[None]:
    """Have every process allow so much for the program's state from now on, or raise `MemoryLimitError`.

    Each scan that is under way needs `in_a_scan`.
    """

    def here(_: int) -> None:
        _thread.cache.make_room(nbytes, in_a_scan, task)

    yield EachItem("plan", here, 1, True)
