"""Rows that a program has made: kept in memory while there is room, and else in a temporary file."""

import contextlib
import errno
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import IO

import numpy as np

from .._errors import MemoryLimitError, StoreError
from .._memory import format_size
from .._store.location import StrPath
from .._store.scratch import is_in_memory, local_scratch
from .engine import Cancelled

_PAGE = 2048  # the items that share a checksum
_NO_ROOM = "A coarse copy of the graph does not fit in memory"
_CURE = "name another folder in scratch= (--scratch; on dask: the workers' local directory), or raise memory_limit."


class Shelf:
    """Holds arrays until it is closed or dropped. Its file has no name, so it also goes with a killed process.

    `reserve` asks for so many bytes of memory, or gives back a negative number.
    """

    def __init__(self, reserve: Callable[[int], bool], scratch: StrPath | None) -> None:
        self._reserve, self._scratch, self._lock = reserve, scratch, threading.Lock()
        self._files: list[IO[bytes]] = []  # one, once it is needed
        self._held, self._end = [0], 0
        self.expected = 0  # about the bytes that it will be given in all
        self.close = weakref.finalize(self, _clear, reserve, self._held, self._files)

    def put(self, array: np.ndarray) -> "np.ndarray | Spilled":
        """Slicing what this returns gives that part of the array, as long as the shelf lives."""
        with self._lock:
            if self._reserve(array.nbytes):
                self._held[0] += array.nbytes
                return array
            offset, self._end = self._end, self._end + array.nbytes
            try:
                if not self._files:
                    self._files.append(self._open())
                if not self.close.alive:
                    self._files[0].close()
                    raise Cancelled
                self._files[0].seek(offset)
                self._files[0].write(array.data)
                self._files[0].flush()
            except OSError as error:
                cause = f"{_NO_ROOM}, and cannot be written to {self._scratch} ({error.strerror})."
                raise OSError(error.errno, f"{cause} Make room there, {_CURE}") from error
        return Spilled(self._files[0], self._lock, offset, array)

    def _open(self) -> IO[bytes]:
        self._scratch = folder = local_scratch(self._scratch)
        if is_in_memory(folder):
            raise MemoryLimitError(
                f"{_NO_ROOM}, and files in {folder} are held in memory too (tmpfs). Put them on a disk: {_CURE}"
            )
        if (free := shutil.disk_usage(folder).free) < (need := self.expected - self._held[0]):
            raise OSError(errno.ENOSPC, f"it needs about {format_size(need)}, and {format_size(free)} are free")
        return tempfile.TemporaryFile(prefix="daskksets-", dir=folder)


class Spilled:
    """An array in a shelf's file. What is read is checked, since a kernel would follow a wrong index anywhere."""

    def __init__(self, file: IO[bytes], lock: threading.Lock, offset: int, array: np.ndarray) -> None:
        self._file, self._lock, self._offset = file, lock, offset
        self._length, self._dtype, self._sums = len(array), array.dtype, _checksums(array)

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(self._length)
        first, last = start // _PAGE, -(-stop // _PAGE)
        pages = np.empty(min(last * _PAGE, self._length) - first * _PAGE, self._dtype)
        with self._lock:
            self._file.seek(self._offset + first * _PAGE * pages.itemsize)
            count = self._file.readinto(pages.data)  # type: ignore[attr-defined]
        if count != pages.nbytes or not np.array_equal(_checksums(pages), self._sums[first:last]):
            raise StoreError("A temporary file of the search is damaged. Check the disk, and run again.")
        return pages[start - first * _PAGE : stop - first * _PAGE]


def _checksums(array: np.ndarray) -> np.ndarray:
    words = array.view(f"u{array.itemsize}")
    return np.add.reduceat(words, np.arange(0, len(words), _PAGE), dtype=words.dtype)


def _clear(reserve: Callable[[int], bool], held: list[int], files: list[IO[bytes]]) -> None:
    reserve(-held[0])
    for file in files:
        with contextlib.suppress(OSError):  # it holds the rest of a write that failed, which was reported then
            file.close()
