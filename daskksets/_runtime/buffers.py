"""Memory for partitions, kept apart from the C library's allocator.

That allocator either hoards freed partitions in each thread's arena, which breaks the memory limit, or,
as dask sets it up, returns each at once, which makes every read pay for fresh pages.
"""

import collections
import contextlib
import mmap
import weakref
from typing import Any

import numpy as np

_GRAIN = 1 << 19
_PRIVATE = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}


class Buffers:
    """Hands out arrays, and keeps the memory of the last few that died for the next ones."""

    def __init__(self, keep: int) -> None:
        self._idle: collections.defaultdict[int, list[mmap.mmap]] = collections.defaultdict(list)  # by item size
        self._keep = keep

    def empty(self, length: int, dtype: Any) -> np.ndarray:
        nbytes = length * np.dtype(dtype).itemsize
        if nbytes < _GRAIN:
            return np.empty(length, dtype)
        size, memory, idle = -(-nbytes // _GRAIN) * _GRAIN, None, self._idle[np.dtype(dtype).itemsize]
        with contextlib.suppress(IndexError):
            memory = idle.pop()
        if memory is None or not size <= len(memory) <= size + 2 * _GRAIN:
            memory = mmap.mmap(-1, size, **_PRIVATE)
            with contextlib.suppress(AttributeError, OSError):
                memory.madvise(mmap.MADV_HUGEPAGE)
        whole = np.frombuffer(memory, np.uint8)
        weakref.finalize(whole, self._take_back, idle, memory)
        return whole[:nbytes].view(dtype)

    def close(self) -> None:
        self._keep = 0
        for idle in list(self._idle.values()):
            idle.clear()

    def _take_back(self, idle: list[mmap.mmap], memory: mmap.mmap) -> None:
        if len(idle) < self._keep:
            idle.append(memory)
