"""Arrays in scratch files. They are not mapped, since mapped pages count as memory."""

import contextlib
import io
import os
import tempfile
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._store import Location
from ..._store.staging import local_scratch
from ..job import Job
from ..options import spell


class Spill:
    """A one-dimensional array on disk. Its file has no name, so not even a killed process leaves it behind.

    Given a `shared` folder it gets a name there instead. After `share`, any process that sees that folder can read it.
    """

    def __init__(self, job: Job, dtype: Any, shared: Location | None = None) -> None:
        self.dtype, self.length = np.dtype(dtype), 0
        self._shared, self._name = shared, uuid.uuid4().hex  # a task that runs twice never writes one file twice
        self._folder = shared.url if shared and shared.is_local else local_scratch(job.scratch)
        self._file: Any  # None once it is shared
        with writing_scratch(self._folder):
            if shared is None:
                self._file = job.enter_context(tempfile.TemporaryFile(buffering=0, dir=self._folder))  # noqa: SIM115
                return
            folder = shared.url if shared.is_local else job.enter_context(tempfile.TemporaryDirectory(dir=self._folder))
            self._file = job.enter_context(open(os.path.join(folder, self._name), "x+b", buffering=0))  # noqa: SIM115

    @classmethod
    def of(cls, values: np.ndarray, folder: Location, job: Job) -> "Spill":
        """These values, shared."""
        (spill := cls(job, values.dtype, folder)).append(values)
        return spill.share()

    def append(self, values: np.ndarray) -> None:
        self.write(self.length, values)

    def write(self, start: int, values: np.ndarray) -> None:
        rest = np.ascontiguousarray(values, self.dtype).view(np.uint8).data
        with writing_scratch(self._folder):
            self._file.seek(start * self.dtype.itemsize)
            while len(rest):
                rest = rest[self._file.write(rest) :]
        self.length = max(self.length, start + len(values))

    def read(self, start: int = 0, stop: int | None = None, into: np.ndarray | None = None) -> np.ndarray:
        """Items `start` to `stop`, or to the end if that comes first."""
        count = max((self.length if stop is None else min(stop, self.length)) - start, 0)
        values = np.empty(count, self.dtype) if into is None else into[:count]
        if self._shared and self._file is None:
            read_into(values, self._shared, self._name, start)
        else:
            _fill(values, self._file, start, self._folder)
        return values

    def close(self) -> None:
        """Give up the file."""
        self._shared.delete(self._name) if self._shared and self._file is None else self._file.close()

    def share(self) -> "Spill":
        """End the writing. The array can then be pickled."""
        assert self._shared is not None
        with writing_scratch(self._folder):
            self._file.close()
        if not self._shared.is_local:
            if self.length:
                self._shared.upload(self._name, self._file.name)
            os.unlink(self._file.name)
        self._file = None
        return self


def _fill(values: np.ndarray, file: Any, start: int, folder: object) -> None:
    rest = values.view(np.uint8).data
    file.seek(start * values.itemsize)
    while len(rest):
        if not (got := file.readinto(rest)):
            raise OSError(f"A scratch file in {folder} was cut short.")
        rest = rest[got:]


def read_into(values: np.ndarray, folder: Location, name: str, start: int) -> None:
    """Fill a flat array from a scratch file, beginning with its item `start`."""
    if len(values) and folder.is_local:
        with open(f"{folder.url}/{name}", "rb", buffering=0) as file:
            _fill(values, file, start, folder)
    elif len(values):
        low = start * values.itemsize
        _fill(values, io.BytesIO(folder.read(name, low, low + values.nbytes)), 0, folder)


@contextlib.contextmanager
def writing_scratch(folder: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = f"Free some space, or name another folder with {spell('scratch', ...)}."
        raise OSError(
            error.errno, f"Cannot write scratch data in {folder} ({error.strerror or error}). {cure}"
        ) from None
