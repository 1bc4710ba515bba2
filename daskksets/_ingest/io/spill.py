"""Arrays in scratch files. The files have no name, so not even a killed process leaves them behind."""

import os
import tempfile
from typing import Any

import numpy as np

from ..job import Job
from ..options import spell


class Spill:
    """A one-dimensional array on disk. It is not mapped, since mapped pages count as memory."""

    def __init__(self, job: Job, dtype: Any) -> None:
        self.dtype, self.length = np.dtype(dtype), 0
        self._folder = scratch_path(job)
        self._file = job.enter_context(tempfile.TemporaryFile(buffering=0, dir=self._folder))  # noqa: SIM115

    def append(self, values: np.ndarray) -> None:
        self.write(self.length, values)

    def write(self, start: int, values: np.ndarray) -> None:
        rest = np.ascontiguousarray(values, self.dtype).view(np.uint8).data
        try:
            self._file.seek(start * self.dtype.itemsize)
            while len(rest):
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write scratch data in {self._folder} ({error.strerror}). "
                f"Free some space, or name another folder with {spell('scratch', ...)}.",
            ) from None
        self.length = max(self.length, start + len(values))

    def read(self, start: int, stop: int, into: np.ndarray | None = None) -> np.ndarray:
        """Items `start` to `stop`, or to the end if that comes first."""
        count = max(min(stop, self.length) - start, 0)
        values = np.empty(count, self.dtype) if into is None else into[:count]
        rest = values.view(np.uint8).data
        self._file.seek(start * self.dtype.itemsize)
        while len(rest):
            if not (got := self._file.readinto(rest)):
                raise OSError(f"A scratch file in {self._folder} was cut short.")
            rest = rest[got:]
        return values

    def close(self) -> None:
        self._file.close()


def scratch_path(job: Job) -> str:
    folder = tempfile.gettempdir() if job.scratch is None else os.fspath(job.scratch)
    os.makedirs(folder, exist_ok=True)
    return folder
