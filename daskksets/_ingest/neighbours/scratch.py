"""Files of records in a scratch folder, which the client and every worker read and write."""

import mmap
import os
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..._kernels.neighbours import EXTRA
from ..._store import Location
from ..io.spill import read_into, writing_scratch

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
    """Numbered files of records for vectors of `width` features.

    Each file appears whole, so a task that is run twice does no harm. Unlike a store, none is flushed to disk.
    """

    location: Location
    width: int

    def write(self, file: int | str, *arrays: np.ndarray) -> None:
        if not self.location.is_local:
            self.location.write(str(file), *(array.tobytes() for array in arrays))
            return
        path = f"{self.location.url}/{file}"
        with writing_scratch(self.location):
            with open(f"{path}.{uuid.uuid4().hex}", "wb") as draft:
                draft.writelines(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data for array in arrays)
            os.replace(draft.name, path)

    def read(self, extents: np.ndarray, columns: int | None = None) -> np.ndarray:
        """The records, or other rows of so many `columns`, one extent after another."""
        records = np.empty((size_of(extents), width := columns or self.width + EXTRA), np.float32)

        def fetch(piece: np.ndarray, where: list[int]) -> None:
            read_into(piece.reshape(-1), self.location, str(where[0]), where[1] * width)

        with ThreadPoolExecutor(_REQUESTS) as pool:
            pieces = np.split(records, np.cumsum(extents[:-1, 2]))
            list((map if self.location.is_local else pool.map)(fetch, pieces, extents.tolist()))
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
