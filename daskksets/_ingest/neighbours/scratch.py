"""Files of records in a scratch folder, which the client and every worker read and write."""

import mmap
import os
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from ..._kernels.neighbours import EXTRA
from ..._store import Location
from ..options import spell

_REQUESTS = 16  # at a time, to an object store


def extent(file: int, start: int, count: int) -> np.ndarray:
    """*Extents* say where records lie: each row has a file's number, the first record in it, and how many."""
    return np.array([[file, start, count]], np.int64)


def size_of(extents: np.ndarray) -> int:
    return int(extents[:, 2].sum())


def cut(extents: np.ndarray, rows: int) -> list[np.ndarray]:
    """The same records in order, as parts of `rows` and then the rest."""
    ends = np.cumsum(extents[:, 2])
    parts = []
    for start in range(0, size_of(extents), rows):
        stop = min(start + rows, int(ends[-1]))
        first, last = np.searchsorted(ends, [start, stop - 1], side="right")
        part = extents[first : last + 1].copy()
        part[-1, 2] -= ends[last] - stop
        skipped = start - (ends[first] - extents[first, 2])
        part[0, 1:] += skipped, -skipped
        parts.append(part)
    return parts


def sample_of(extents: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The extents of `count` records drawn at random, in order, or of all if there are no more."""
    ends = np.cumsum(extents[:, 2])
    if ends[-1] <= count:
        return extents
    strata = np.arange(count + 1) * ends[-1] // count
    rows = np.random.default_rng(seed).integers(strata[:-1], strata[1:])
    within = np.searchsorted(ends, rows, side="right")
    file, start, length = extents[within].T
    return np.column_stack([file, start + rows - (ends[within] - length), np.ones_like(rows)])


@dataclass(frozen=True)
class Scratch:
    """Each file is written once and appears whole, so a task that is run twice does no harm."""

    location: Location
    width: int

    def write(self, file: int | str, *arrays: np.ndarray) -> None:
        if not self.location.is_local:
            self.location.write(str(file), *(array.tobytes() for array in arrays))
            return
        path = f"{self.location.url}/{file}"
        draft = f"{path}.{uuid.uuid4().hex}"
        try:
            with open(draft, "wb") as stream:
                for array in arrays:
                    stream.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            os.replace(draft, path)
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write scratch data in {self.location} ({error.strerror or error}). The search needs "
                f"about twice the vectors' size as float32. Free some space, or name another folder with "
                f"{spell('scratch', ...)}.",
            ) from None

    def read(self, extents: np.ndarray, columns: int | None = None) -> np.ndarray:
        """The records, or other rows of so many `columns`, one extent after another."""
        records = np.empty((size_of(extents), columns or self.width + EXTRA), np.float32)
        row_bytes = 4 * records.shape[1]
        files, starts, sizes = (extents * [1, row_bytes, row_bytes]).T.tolist()
        rest = records.reshape(-1).view(np.uint8).data
        if self.location.is_local:
            for file, start, size in zip(files, starts, sizes, strict=True):
                with open(f"{self.location.url}/{file}", "rb") as stream:
                    stream.seek(start)
                    rest = rest[stream.readinto(rest[:size]) :]
        else:
            with ThreadPoolExecutor(_REQUESTS) as pool:
                for data in pool.map(self.location.read, map(str, files), starts, np.add(starts, sizes).tolist()):
                    rest[: len(data)] = data
                    rest = rest[len(data) :]
        if len(rest):
            raise OSError(f"A scratch file in {self.location} was cut short.")
        return records

    def whole(self, file: int, columns: int | None = None) -> np.ndarray:
        """All rows of a file. A local one is mapped, so only the rows that are used are read."""
        data: bytearray | mmap.mmap
        if self.location.is_local:
            with open(f"{self.location.url}/{file}", "rb") as stream:
                data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY)
        else:
            data = bytearray(self.location.read(str(file)))
        return np.frombuffer(data, np.float32).reshape(-1, columns or self.width + EXTRA)

    def remove(self, files: set[int]) -> None:
        for file in files:
            self.location.delete(str(file))


@dataclass(frozen=True)
class MemoryScratch(Scratch):
    """Keeps the files of records in this process. Those with names, such as the links, still go to the folder."""

    _held: dict[int, np.ndarray] = field(default_factory=dict)

    def write(self, file: int | str, *arrays: np.ndarray) -> None:
        if isinstance(file, str):
            super().write(file, *arrays)
        else:
            self._held[file] = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def read(self, extents: np.ndarray, columns: int | None = None) -> np.ndarray:
        return np.concatenate([self._held[file][start : start + count] for file, start, count in extents.tolist()])

    def whole(self, file: int, columns: int | None = None) -> np.ndarray:
        return self._held[file]

    def remove(self, files: set[int]) -> None:
        for file in files:
            self._held.pop(file, None)
