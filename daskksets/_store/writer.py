"""Writing a graph store, row by row, in bounded memory."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._memory import MiB
from .graph import MAX_POINTS, Graph, Links, StoredMatrix
from .group import GroupWriter, open_arrays
from .ids import Ids
from .location import Location
from .staging import staged

WRITER_BYTES = 96 * MiB  # a shard of each array, and the compressed copies of the one being written


class GraphWriter:
    """Takes the rows of a symmetric, finite matrix in order, each with sorted and distinct columns."""

    graph: Graph  # set once the store is written

    def __init__(self, group: GroupWriter, dtype: Any) -> None:
        self.group, self.rows, self.nnz = group, 0, 0
        self.notes: list[str] = []  # what was guessed, merged or dropped on the way here
        self.links: Links | None = None
        self._indptr = group.array("indptr", np.int64)
        self._indptr.append(np.zeros(1, np.int64))
        self._entries = [] if dtype is None else [group.array("indices", np.int32), group.array("data", dtype)]

    def append(self, counts: np.ndarray, *entries: np.ndarray) -> None:
        """Add `len(counts)` whole rows, with their indices and data."""
        size = int(counts.sum())
        self._indptr.append(self.nnz + np.cumsum(counts, dtype=np.int64))
        for array, values in zip(self._entries, entries, strict=True):
            if len(values) != size:
                raise AssertionError("row lengths and entries disagree")
            array.append(values)
        self.rows, self.nnz = self.rows + len(counts), self.nnz + size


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
    Without a `dtype` the caller appends only the rows' lengths, and adds indices and data to the writer's group.
    """
    if not 0 < ids.n <= MAX_POINTS:
        raise ValueError(f"The graph has {ids.n:,} points; a store holds from 1 to {MAX_POINTS:,}.")
    with staged(target, "graph", overwrite, durable) as draft:
        named = ids.write(group := GroupWriter(draft)) | {"has_ids": not ids.are_row_numbers}
        if ids.weights is not None:
            group.put("point_weights", ids.weights)
        yield (writer := GraphWriter(group, dtype))
        if writer.rows != ids.n:
            raise AssertionError(f"{writer.rows} rows were written for {ids.n} points")
        encoding = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": [ids.n, ids.n]}
        facts = {"kind": kind, "notes": writer.notes, "links": writer.links and writer.links._asdict()}
        own = group.finish("graph", facts | named, encoding)
        # Made from what was written, so that no read can fail once the old store is gone.
        writer.graph = Graph(StoredMatrix(target, ids.n, open_arrays(target, own, group.digests()), own))
