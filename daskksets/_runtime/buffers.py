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
_HUGE_PAGE = 1 << 21
_PRIVATE = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}


def fresh(size: int) -> memoryview:
    """New memory, as far as possible in huge pages, which are several times quicker to come by."""
    memory = mmap.mmap(-1, size + _HUGE_PAGE, **_PRIVATE)  # pages that stay unwritten cost nothing
    offset = -np.frombuffer(memory, np.uint8).ctypes.data % _HUGE_PAGE
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE, offset, size - size % _HUGE_PAGE)
    return memoryview(memory)[offset : offset + size]


def fresh_table(rows: int, columns: int) -> np.ndarray:
    """As `np.empty`."""
    if (size := 8 * rows * columns) < _HUGE_PAGE:
        return np.empty((rows, columns))
    return np.frombuffer(fresh(size)).reshape(rows, columns)


class Buffers:
    """Hands out arrays, and keeps the memory of the last few that died for the next ones."""

    def __init__(self, keep: int) -> None:
        self._idle: collections.defaultdict[int, list[memoryview]] = collections.defaultdict(list)  # by item size
        self._keep = keep

    def empty(self, length: int, dtype: Any) -> np.ndarray:
        nbytes = length * np.dtype(dtype).itemsize
        if nbytes < _GRAIN:
            return np.empty(length, dtype)
        size, memory, idle = -(-nbytes // _GRAIN) * _GRAIN, None, self._idle[np.dtype(dtype).itemsize]
        with contextlib.suppress(IndexError):
            memory = idle.pop()
        if memory is None or not size <= len(memory) <= size + 2 * _GRAIN:
            memory = fresh(size)
        whole = np.frombuffer(memory, np.uint8)
        weakref.finalize(whole, self._take_back, idle, memory)
        return whole[:nbytes].view(dtype)

    def close(self) -> None:
        self._keep = 0
        for idle in list(self._idle.values()):
            idle.clear()

    def _take_back(self, idle: list[memoryview], memory: memoryview) -> None:
        if len(idle) < self._keep:
            idle.append(memory)
