"""Repeated vectors and rows of zeros, which take no part in the search.

Copies of a vector would use up its neighbours, so only the first is searched for, and the others are linked to it.
In many dimensions a row of zeros is nearer to most vectors than they are to each other, so it gets no links.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from xxhash import xxh3_64_intdigest

from ..job import Job, plural
from ..source import Batch
from ..vectors.stream import Vectors

SORTING = "to find copies"  # the name of this need in the memory plan
_ZERO_HUB_WIDTH = 16  # with fewer features, the origin is a point like any other
_COPY_BYTES = 48
_FEW = 1 / 3  # up to this many copies for each distinct vector, each copy gets a link of full weight


class Copies:
    """Takes a digest of each of the vectors as their blocks are read. A row of zeros gets 0."""

    def __init__(self, vectors: Vectors, ignore: bool = False) -> None:
        self.digests = np.arange(1, vectors.n + 1, dtype=np.uint64)
        self._name, self._drop_zeros = vectors.name, vectors.width >= _ZERO_HUB_WIDTH
        if vectors.sparse and not ignore:
            matrix = vectors.in_memory.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            spans = (slice(*ends) for ends in itertools.pairwise(matrix.indptr))
            rows = (matrix.indices[span].tobytes() + matrix.data[span].tobytes() for span in spans)
            self._enter(0, rows, np.diff(matrix.indptr) > 0)
        elif not ignore:
            vectors.blocks = self._watched(vectors.blocks)

    def _watched(self, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        first = 0
        for block in blocks:
            rows = np.add(block, 0.0, dtype=np.float64, order="C", casting="unsafe")  # adding makes 0 of -0
            if first + len(rows) <= len(self.digests):  # else the caller refuses the input
                self._enter(first, iter(rows), rows.any(axis=1))
            first += len(rows)
            yield block if block.dtype == np.float32 else rows

    def _enter(self, first: int, rows: Iterator, filled: np.ndarray) -> None:
        digests = np.fromiter(map(xxh3_64_intdigest, rows), np.uint64)
        self.digests[first : first + len(digests)] = digests * (filled | (not self._drop_zeros))

    def settle(self, job: Job) -> np.ndarray:
        """Once all are read: for each row, whether it is to be searched."""
        order = np.argsort(self.digests, kind="stable").astype(np.int32)
        searched, digests = self.digests != 0, self.digests[order]
        del self.digests
        places = 1 + np.flatnonzero((digests[1:] == digests[:-1]) & (digests[1:] != 0))
        self._rows, self._firsts = order[places], order[np.searchsorted(digests, digests[places])]
        if zeros := len(searched) - int(np.count_nonzero(searched)):
            job.warn(
                f"{self._name} has {plural(zeros, 'row')} of zeros, the first of them row {np.argmin(searched)}. "
                "Such a row would be everyone's neighbour, so it got no links, and its cluster means nothing. "
                "Remove those rows, or compute their vectors again."
            )
        if len(places):
            job.note(f"Linked {plural(len(places), 'repeated vector')} to the first copy only.")
        searched[self._rows] = False
        self._are_few = len(places) <= _FEW * np.count_nonzero(searched)
        job.reserve({SORTING: _COPY_BYTES * len(places)})
        return searched

    def links(self, k: int) -> list[Batch]:
        """A copy's link weighs as much as `k` others. Where copies are many, those of one vector share that weight."""
        _, owners, counts = np.unique(self._firsts, return_inverse=True, return_counts=True)
        weights = np.full(len(owners), k) if self._are_few else k / counts[owners]
        return [Batch(self._rows, self._firsts, weights.astype(np.float32).astype(np.float64))] if len(owners) else []
