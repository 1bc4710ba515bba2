"""Rows that a program has made: kept in memory while there is room, and else in a temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import IO

import numpy as np

from .._errors import StoreError


class Shelf:
    """Holds arrays until it is dropped. `reserve` asks for so many bytes of memory, or gives back a negative number."""

    def __init__(self, reserve: Callable[[int], bool], folder: str | None) -> None:
        self._reserve, self._folder, self._lock = reserve, folder, threading.Lock()
        self._files: list[IO[bytes]] = []  # one, once it is needed
        self._held, self._end = [0], 0
        weakref.finalize(self, _clear, reserve, self._held, self._files)

    def put(self, array: np.ndarray) -> "np.ndarray | Spilled":
        """Slicing what this returns gives that part of the array, as long as the shelf lives."""
        with self._lock:
            if self._reserve(array.nbytes):
                self._held[0] += array.nbytes
                return array
            try:
                self._files[:] = self._files or [tempfile.TemporaryFile(prefix="daskksets-", dir=self._folder)]  # noqa: SIM115
                self._files[0].seek(self._end)
                self._files[0].write(array.data)
                self._files[0].flush()
            except OSError as error:
                raise StoreError(
                    f"A coarse copy of the graph does not fit in memory, and cannot be written to "
                    f"{self._folder or tempfile.gettempdir()} ({error.strerror}). Make room there, name another "
                    "folder in scratch= (on dask: the workers' local directory), or raise memory_limit."
                ) from error
            self._end += array.nbytes
            return Spilled(self._files[0], self._lock, self._end - array.nbytes, len(array), array.dtype)


class Spilled:
    """An array in a shelf's file."""

    def __init__(self, file: IO[bytes], lock: threading.Lock, offset: int, length: int, dtype: np.dtype) -> None:
        self._file, self._lock, self._offset, self._length, self._dtype = file, lock, offset, length, dtype

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(self._length)
        array = np.empty(stop - start, self._dtype)
        with self._lock:
            self._file.seek(self._offset + start * self._dtype.itemsize)
            if self._file.readinto(array.data) != array.nbytes:  # type: ignore[attr-defined]
                raise StoreError("A temporary file of the search was cut short. Check the disk, and run again.")
        return array


def _clear(reserve: Callable[[int], bool], held: list[int], files: list[IO[bytes]]) -> None:
    reserve(-held[0])
    for file in files:
        try:  # noqa: SIM105
            file.close()
        except OSError:  # it holds the rest of a write that failed, which was reported then
            pass
