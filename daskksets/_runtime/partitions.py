"""A graph cut into ranges of rows. The cuts depend on the graph alone, never on workers or limits."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .._store.graph import Rows

SMALLEST, LARGEST = 1 << 19, 1 << 21  # entries in a partition
_ROW_COST = 8


@dataclass(eq=False)
class Block:
    """Rows in memory, as kernels take them. Distances are negated, so that larger means closer."""

    start: int
    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))  # only coarse graphs have their own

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


class Part(Protocol):
    """A partition as a step sees it. Its rows are read only if the step asks for them."""

    start: int
    stop: int

    def block(self) -> Block: ...

    def take(self, owner: Hashable, version: Any) -> np.ndarray | None:
        """Remove and return the table that `owner` left here, if it is of that version."""

    def leave(self, owner: Hashable, version: Any, table: np.ndarray) -> None:
        """Leave a table here. It is a cache: it may be gone next time."""

    def blank(self, rows: int, columns: int) -> np.ndarray:
        """An unwritten table. It has no rows if one of this size would not be kept."""


class Partitions:
    """The cuts of a store, and how to read each piece."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        size = int(np.clip((rows.nnz + _ROW_COST * rows.n) // 16, SMALLEST, LARGEST))
        self.starts, self.entries = rows.cuts(size, _ROW_COST)
        padding = sum(2 * rows.arrays[name].chunk * rows.arrays[name].dtype.itemsize for name in _ARRAYS)
        stored = sum(max(rows.arrays[name].dtype.itemsize, 4) for name in _ARRAYS[1:])
        self.sizes = 8 * np.diff(self.starts) + (4 + rows.dtype.itemsize) * np.diff(self.entries)
        # Reads are rounded out to whole chunks, and zarr copies what it reads of a foreign array.
        peak = int((8 * np.diff(self.starts) + stored * np.diff(self.entries)).max()) + padding
        self.read_bytes = peak if rows.own else 3 * peak
        self.most_rows = int(np.diff(self.starts).max())

    def __len__(self) -> int:
        return len(self.starts) - 1

    def read(self, number: int, plain: "Plain | None", empty: Any) -> Block:
        """`plain` stands in for the stored values, if an earlier read found that it can."""
        start, stop = int(self.starts[number]), int(self.starts[number + 1])
        indptr = self.rows.offsets(start, stop)
        indices = self.rows.indices(indptr, start, empty)
        if plain is not None:
            data = plain.expand(len(indices), empty)
        else:
            data = self.rows.data(indptr, start, empty)
            if self.rows.kind == "distance":
                np.negative(data, out=data)
        block = Block(start, indptr - indptr[0], indices, data)
        if self.rows.own is None:
            _sort_rows(block, self.rows.n, with_data=plain is None)
        return block


def _sort_rows(block: Block, n: int, with_data: bool) -> None:
    """Put each row in order of its columns, as in our own stores: the order breaks ties, and rounds sums."""
    import scipy.sparse

    data = block.data if with_data else np.zeros(len(block.indices), bool)
    rows = scipy.sparse.csr_matrix((data, block.indices.view(np.int32), block.indptr), (block.stop - block.start, n))
    if not rows.has_sorted_indices:
        rows.sort_indices()
        block.indices[:], data[:] = rows.indices, rows.data


@dataclass(frozen=True)
class Plain:
    """Values that are all the same but for a few, as in an unweighted graph with some repeated edges."""

    usual: np.ndarray
    places: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray) -> "Plain | None":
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


_ARRAYS = ("indptr", "indices", "data")


def split(span: range, sizes: np.ndarray, shares: list[float]) -> list[range]:
    """Cut `span` into one run for each share, in proportion by `sizes`. A run may be empty."""
    own = sizes[span.start : span.stop]
    middles = (np.cumsum(own) - own / 2) / max(own.sum(), 1)
    ends = span.start + np.searchsorted(middles, np.cumsum(shares[:-1]) / sum(shares))
    edges = [span.start, *ends.tolist(), span.stop]
    return [range(low, high) for low, high in pairwise(edges)]
