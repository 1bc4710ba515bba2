"""Writing a graph store, row by row, in bounded memory."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._memory import MiB
from .graph import MAX_POINTS, Graph, StoredMatrix
from .group import GroupWriter, open_arrays
from .ids import Ids
from .location import Location
from .staging import staged

KINDS = ("similarity", "distance")
WRITER_BYTES = 96 * MiB  # a shard of each array, and the compressed copies of the one being written


class GraphWriter:
    """Takes the rows of a symmetric, finite matrix in order, each with sorted and distinct columns."""

    graph: Graph  # set once the store is written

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
    with draft_graph(target, ids, kind, overwrite, durable) as draft:
        writer = GraphWriter(draft.group, ids.n, dtype)
        yield writer
        if writer.rows != ids.n:
            raise AssertionError(f"{writer.rows} rows were written for {ids.n} points")
        writer.graph = draft.finish(writer.notes)


class GraphDraft:
    """A store that has its ids. Add indptr, indices and data to `group`, and then call `finish`."""

    def __init__(self, draft: Location, target: Location, ids: Ids, kind: str) -> None:
        self.group, self._target, self._n, self._kind = GroupWriter(draft), target, ids.n, kind
        self._named = ids.write(self.group) | {"has_ids": not ids.are_row_numbers}

    def finish(self, notes: list[str]) -> Graph:
        """Returns the graph as it will be at the target, so that no read can fail once the old one is gone."""
        encoding = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": [self._n, self._n]}
        own = self.group.finish("graph", {"kind": self._kind, "notes": notes, **self._named}, encoding)
        return Graph(StoredMatrix(self._target, self._n, open_arrays(self._target, own, self.group.digests()), own))


@contextlib.contextmanager
def draft_graph(target: Location, ids: Ids, kind: str, overwrite: bool, durable: bool) -> Iterator[GraphDraft]:
    """As `write_graph`, for a caller that writes the arrays itself."""
    if not 0 < ids.n <= MAX_POINTS:
        raise ValueError(f"The graph has {ids.n:,} points; a store holds from 1 to {MAX_POINTS:,}.")
    with staged(target, "graph", overwrite, durable) as draft:
        yield GraphDraft(draft, target, ids, kind)
