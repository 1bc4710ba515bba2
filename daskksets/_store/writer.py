"""Writing a graph store, row by row, in bounded memory."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._memory import MiB
from .group import GroupWriter
from .ids import Ids
from .location import Location
from .staging import staged

KINDS = ("similarity", "distance")
MAX_POINTS = 2**31 - 1  # indices are int32; offsets are int64, so entries have no such bound
WRITER_BYTES = 96 * MiB  # a shard of each array, and zarr's copies of the one being written


class GraphWriter:
    """Takes the rows of a symmetric, finite matrix in order, each with sorted and distinct columns."""

    def __init__(self, group: GroupWriter, n: int, dtype: Any) -> None:
        self.n, self.rows, self.nnz = n, 0, 0
        self.notes: list[str] = []  # what was guessed, merged or dropped on the way here
        self._indptr = group.array("indptr", np.int64)
        self._indices = group.array("indices", np.int32)
        self._data = group.array("data", dtype)
        self._indptr.append(np.zeros(1, np.int64))

    def append(self, counts: np.ndarray, indices: np.ndarray, data: np.ndarray) -> None:
        """Add `len(counts)` whole rows."""
        if not counts.sum() == len(indices) == len(data):
            raise AssertionError("row lengths and entries disagree")
        self._indptr.append(self.nnz + np.cumsum(counts, dtype=np.int64))
        self._indices.append(indices)
        self._data.append(data)
        self.rows, self.nnz = self.rows + len(counts), self.nnz + len(indices)


@contextlib.contextmanager
def write_graph(
    target: Location,
    ids: Ids,
    dtype: Any,
    kind: str = "similarity",
    overwrite: bool = False,
    durable: bool = True,
) -> Iterator[GraphWriter]:
    """Yield a writer for `ids.n` rows of float32 or float64. The store appears when the block ends.

    A distance store holds every pair of distinct points whose distance is not zero, and no diagonal.
    `durable=False` skips the flush to disk, for a store that is about to be thrown away.
    """
    if not 0 < ids.n <= MAX_POINTS:
        raise ValueError(f"The graph has {ids.n:,} points; a store holds from 1 to {MAX_POINTS:,}.")
    with staged(target, "graph", overwrite, durable) as draft:
        group = GroupWriter(draft)
        named = ids.write(group)
        writer = GraphWriter(group, ids.n, dtype)
        yield writer
        if writer.rows != ids.n:
            raise AssertionError(f"{writer.rows} rows were written for {ids.n} points")
        group.finish(
            "graph",
            {"kind": kind, "notes": writer.notes, **named},
            {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": [ids.n, ids.n]},
        )
