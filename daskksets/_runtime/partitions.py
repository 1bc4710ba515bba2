"""A graph cut into ranges of rows. The cuts depend on the graph alone, never on workers or limits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .._store.graph import StoredMatrix
from .threshold import above_threshold, within_threshold

# A graph's size is its entries plus eight for each point.
ROW_COST = 8
WHOLE = 1 << 20  # up to this size a graph is one partition, and is searched in memory
SMALLEST, LARGEST = 1 << 20, 1 << 21  # the size that a larger graph's partitions aim at, and their greatest
_FEWEST = 8
_ARRAYS = ("indptr", "indices", "data")


@dataclass(eq=False)
class Block:
    """Consecutive rows in memory, as kernels take them. Distances are negated, so that larger means closer."""

    start: int
    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))  # only coarse graphs have their own

    @classmethod
    def stacked(cls, start: int, parts: Iterable[Sequence[np.ndarray]], dtype: np.dtype) -> "Block":
        """Runs of rows one after another, each given as its rows' lengths, its columns and its values."""
        lengths, indices, data = zip(*parts, strict=True)
        indptr = np.concatenate([[0], np.cumsum(np.concatenate(lengths), dtype=np.int64)])
        return cls(start, indptr, np.concatenate(indices, dtype=np.uint32), np.concatenate(data, dtype=dtype))

    def cut(self, first: int, stop: int) -> "Block":
        """Its rows from the `first` up to `stop`, counting from 0."""
        entries = slice(self.indptr[first], self.indptr[stop])
        data = self.data[entries] if len(self.data) > 1 else self.data
        indptr = self.indptr[first : stop + 1] - entries.start
        return Block(self.start + first, indptr, self.indices[entries], data, self.weights[first:stop])

    def tails(self) -> np.ndarray:
        """Each entry's row."""
        return np.repeat(np.arange(self.start, self.stop), np.diff(self.indptr))

    @property
    def stop(self) -> int:
        return self.start + len(self.indptr) - 1

    @property
    def csr(self) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        return self.start, self.indptr, self.indices, self.data

    @property
    def nbytes(self) -> int:
        arrays = self.indptr, self.indices, self.data
        return sum(a.base.nbytes if isinstance(a.base, np.ndarray) else a.nbytes for a in arrays)

    @property
    def shape(self) -> "Shape":
        """That of a graph that consists of these rows."""
        return Shape(self.stop, len(self.indices), self.data.dtype, (0, self.stop))


@dataclass(frozen=True)
class Shape:
    """A graph's points and entries, and the first row of each partition, with n appended."""

    n: int
    nnz: int
    dtype: np.dtype
    starts: tuple[int, ...]

    @property
    def partitions(self) -> range:
        return range(len(self.starts) - 1)

    @property
    def size(self) -> int:
        return self.nnz + ROW_COST * self.n

    @property
    def is_whole(self) -> bool:
        return len(self.starts) == 2

    @property
    def is_dense(self) -> bool:
        return self.nnz > self.n**2 / 4


class Partition(Protocol):
    """A partition as a step sees it. Each run of a program may keep one table with it."""

    number: int
    start: int
    stop: int

    def rows(self) -> Block:
        """They are read only if this is called."""

    def take_table(self, version: int) -> np.ndarray | None:
        """Remove and return the table that was left here, if it is of that version."""

    def leave_table(self, version: int, table: np.ndarray) -> None:
        """Leave a table here. It is a cache: it may be gone next time."""

    def blank_table(self, columns: int) -> np.ndarray:
        """An unwritten table with a row for each point, or with no rows if it would not be kept."""


def _partition_size(size: int) -> int:
    """Partitions come in multiples of 16, which most numbers of workers can share evenly, or else there are 8.

    Each costs a fixed time in each step.
    """
    if size <= WHOLE:
        return size + 1
    count = max(16 * min(round(size / SMALLEST / 16), 4), 16 * -(-size // (16 * LARGEST)))
    count = _FEWEST if size <= _FEWEST * 3 * SMALLEST // 2 else count
    return size // count + 1


def is_small(size: int) -> bool:
    """Whether a graph that a program has made is one partition. Every worker holds a copy of such a graph."""
    return size < _partition_size(4 * size // 3)  # up to three quarters of WHOLE


def coarse_partitions(size: int) -> int:
    """The number of partitions of a graph that a program makes."""
    return 1 if is_small(size) else max(_FEWEST, -(-size // _partition_size(size)))


class PartitionReader:
    """The cuts of a store, and how to read each piece. Through a `threshold`, distances are read as similarities."""

    def __init__(self, matrix: StoredMatrix, threshold: float | None = None) -> None:
        self.matrix, self.threshold = matrix, threshold
        starts, entries = matrix.cuts(_partition_size(matrix.nnz + ROW_COST * matrix.n), ROW_COST)
        self.shape = Shape(matrix.n, matrix.nnz, matrix.dtype, tuple(starts.tolist()))
        points, entries = np.diff(starts), np.diff(entries)
        padding = sum(2 * matrix.arrays[name].chunk * matrix.arrays[name].dtype.itemsize for name in _ARRAYS)
        stored = sum(max(matrix.arrays[name].dtype.itemsize, 4) for name in _ARRAYS[1:])
        self.sizes = 8 * points + (4 + matrix.dtype.itemsize) * entries  # in bytes
        # Reads are rounded out to whole chunks, and zarr copies what it reads of a foreign array.
        peak = int((8 * points + stored * entries).max()) + padding
        self.read_bytes = (peak if matrix.own else 3 * peak) + (threshold is not None) * (
            5 if matrix.kind == "distance" else 2
        ) * peak
        self.most_rows = int(points.max())
        self._spans_read: set[tuple[int, int]] = set()

    def read(self, number: int, uniform: "NearlyUniform | None", empty: Any) -> Block:
        """`uniform` stands in for the stored values, if an earlier read found that it can."""
        start, stop = self.shape.starts[number : number + 2]
        indptr = self.matrix.offsets(start, stop)
        span = int(indptr[0]), int(indptr[-1])
        indices = self.matrix.indices(indptr, start, empty, again=span in self._spans_read)
        self._spans_read.add(span)
        if self.threshold is not None:
            uniform = None  # it would stand for what the threshold has left
        if uniform is not None:
            data = uniform.expand(len(indices), empty)
        else:
            data = self.matrix.data(indptr, start, empty, may_be_one=self.threshold is None)
            if self.matrix.kind == "distance":
                np.negative(data, out=data)
        block = Block(start, indptr - indptr[0], indices, data)
        if self.matrix.own is None:
            _sort_rows(block, self.matrix.n, with_data=uniform is None)
        if self.threshold is None:
            return block
        if self.matrix.kind == "distance":
            return Block(start, *within_threshold(start, block.indptr, indices, -data, self.matrix.n, self.threshold))
        return Block(start, *above_threshold(block.indptr, indices, data, self.threshold))


def _sort_rows(block: Block, n: int, with_data: bool) -> None:
    """Put each row in order of its columns, as in our own stores: the order breaks ties, and rounds sums."""
    import scipy.sparse

    data = block.data if with_data else np.zeros(len(block.indices), bool)
    rows = scipy.sparse.csr_matrix((data, block.indices.view(np.int32), block.indptr), (block.stop - block.start, n))
    if not rows.has_sorted_indices:
        rows.sort_indices()
        block.indices[:], data[:] = rows.indices, rows.data


@dataclass(frozen=True)
class NearlyUniform:
    """Values that are all the same but for a few, as in an unweighted graph with some repeated edges."""

    usual: np.ndarray
    places: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray) -> "NearlyUniform | None":
        sample = np.sort(data[:: 1 + len(data) // 64]) if len(data) else np.zeros(1, data.dtype)
        usual = sample[len(sample) // 2 :][:1].copy()
        if np.count_nonzero(sample != usual) > 1 or np.count_nonzero(odd := data != usual) > len(data) >> 10:
            return None
        return cls(usual, np.flatnonzero(odd), data[odd])

    @property
    def nbytes(self) -> int:
        return self.places.nbytes + self.values.nbytes

    def expand(self, entries: int, empty: Any) -> np.ndarray:
        if not len(self.places):
            return self.usual
        data = empty(entries, self.usual.dtype)
        data.fill(self.usual[0])
        data[self.places] = self.values
        return data


def split(span: range, sizes: np.ndarray, shares: list[float]) -> list[range]:
    """Cut `span` into one run for each share, in proportion by `sizes`. A run may be empty."""
    own = sizes[span.start : span.stop]
    middles = (np.cumsum(own) - own / 2) / max(own.sum(), 1)
    ends = span.start + np.searchsorted(middles, np.cumsum(shares[:-1]) / sum(shares))
    edges = [span.start, *ends.tolist(), span.stop]
    return [range(low, high) for low, high in pairwise(edges)]
