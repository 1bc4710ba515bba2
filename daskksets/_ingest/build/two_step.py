"""A + c·A², from one store to another.

A block of the result's rows is the product of the same rows of A with the rows that they touch. Those
stay in memory if A fits, and are otherwise gathered in one scan of the store. Either way each sum runs over
the middle points in ascending order, so the result is symmetric and the same under any memory limit.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._store import Graph
from ..._store.graph import graph_rows
from ..job import BATCH, LEAST_BUFFERS, Job, log, plural
from ..options import spell
from ..source import SortedRows
from .buckets import cut_rows
from .distances import check_room
from .rows import Matrix, Target, write

_POINT_BYTES = 96  # offsets, sizes and marks, scipy's accumulators, and the longest possible row
_HELD_BYTES = 12  # an entry of A in memory
_WORK_BYTES = 160  # an entry of a block of the result with its intermediate copies, and one entry of A
_AMPLE_BLOCK = 1 << 21
_LARGE, _EXPLOSION = 10**8, 100  # warn of a result with this many entries, and this many times A's


class _Square:
    def __init__(self, graph: Graph, job: Job) -> None:
        self._rows, self._job, self.n = graph_rows(graph), job, graph.n
        spare = job.reserve({"for the points": _POINT_BYTES * self.n}, f"square a graph of {self.n:,} points")
        self._indptr = self._rows.offsets(0, self.n)
        self.degrees = np.diff(self._indptr)
        self.through = self.degrees <= (job.options.max_degree or self.n)  # the points that paths may cross
        fits = graph.nnz * _HELD_BYTES < spare // 2 and graph.nnz < 2**31
        self._size = (LEAST_BUFFERS + spare // (2 + 2 * fits)) // _WORK_BYTES
        self._whole = self._load() if fits else None
        self._size = min(self._size, max(_AMPLE_BLOCK, self.n)) if fits else self._size

    def _read(self, first: int, stop: int) -> sp.csr_array:
        indptr = self._indptr[first : stop + 1]
        indices, data = self._rows.indices(indptr, first).view(np.int32), self._rows.data(indptr, first)
        offsets = (indptr - indptr[0]).astype(np.int32)
        return sp.csr_array((data.astype(np.float64), indices, offsets), shape=(stop - first, self.n))

    def _scan(self) -> Iterator[tuple[int, int]]:
        return itertools.pairwise(cut_rows(self._indptr[1:], 2 * BATCH))

    def _load(self) -> sp.csr_array:
        indices, data = np.empty(self._rows.nnz, np.int32), np.empty(self._rows.nnz)
        for first, stop in self._scan():
            piece, span = self._read(first, stop), slice(self._indptr[first], self._indptr[stop])
            indices[span], data[span] = piece.indices, piece.data
        return sp.csr_array((data, indices, self._indptr.astype(np.int32)), shape=(self.n, self.n))

    def most_entries(self) -> np.ndarray:
        """For each row, its entries and its paths of two steps, but at most one for each point."""
        onward, most = np.where(self.through, self.degrees, 0) + 1, np.zeros(self.n, np.int64)
        for first, stop in self._scan():
            piece = self._read(first, stop)
            most[first:stop] = np.diff(np.concatenate([[0], np.cumsum(onward[piece.indices])])[piece.indptr])
        return np.minimum(most, self.n, out=most)

    def rows(self, most: np.ndarray) -> Iterator[SortedRows]:
        options = self._job.options
        self.pruned = 0
        for first, stop in itertools.pairwise(cut_rows(np.cumsum(most), min(self._size, 1 << 30))):
            own = self._read(first, stop)
            left = own.copy()
            left.data[~self.through[left.indices]] = 0
            left.eliminate_zeros()
            product = self._by_scan(left) if self._whole is None else left @ self._whole
            with np.errstate(over="ignore"):
                product.data *= options.two_step
            product.sort_indices()
            total = product + own
            piece = SortedRows(first, np.diff(total.indptr), total.indices, total.data)
            if options.prune:
                piece = piece.where(~(np.abs(piece.values) < options.prune))
                self.pruned += total.nnz - len(piece.values)
            yield piece

    def _by_scan(self, left: sp.csr_array) -> sp.csr_array:
        """`left @ A`, reading A in pieces.

        Each piece is multiplied as `[I, left's columns] @ [sum so far; piece]`, so that the terms are added in the
        same order as in one whole product.
        """
        wanted = np.unique(left.indices)
        left = sp.csr_array(
            (left.data, np.searchsorted(wanted, left.indices), left.indptr), (left.shape[0], len(wanted))
        )
        total, carry = sp.csr_array((left.shape[0], self.n)), sp.eye_array(left.shape[0], format="csr")
        gathered: list[sp.csr_array] = []
        done = size = 0
        for first, stop in self._scan():
            low, high = np.searchsorted(wanted, [first, stop])
            if high > low:
                start = int(wanted[low])
                gathered.append(self._read(start, int(wanted[high - 1]) + 1)[wanted[low:high] - start])
                size += gathered[-1].nnz
            if gathered and (size >= self._size or high == len(wanted)):
                factor = sp.hstack([carry, left[:, done:high]], format="csr")
                factor.sort_indices()
                total = factor @ sp.vstack([total, *gathered], format="csr")
                gathered, done, size = [], high, 0
        return total


def write_two_step(graph: Graph, job: Job, target: Target) -> Graph:
    options, ids = job.options, graph_rows(graph).read_ids()
    job.measure_again()
    square = _Square(graph, job)
    most = square.most_entries()
    estimate, hub = int(most.sum()), int(square.degrees.max(where=square.through, initial=0))
    size = f"A + {options.two_step:g}·A² has at most {estimate:,} entries, where A has {graph.nnz:,}"
    cure = (
        f"The largest hub has {hub:,} neighbours. Leave out the paths through hubs with "
        f"{spell('max_degree', ...)}, or drop small entries with {spell('prune', ...)}."
    )
    log.info(size)
    if not options.prune:
        check_room(target.location, estimate, "The two-step graph", cure)
        if estimate > max(_LARGE, _EXPLOSION * graph.nnz):
            job.warn(f"{size}. {cure}")

    def report() -> None:
        job.note(f"Added the paths of two steps: {size}.")
        if hubs := square.n - int(np.count_nonzero(square.through)):
            job.note(f"Left out the paths through {plural(hubs, 'point')} with over {options.max_degree:,} entries.")
        if square.pruned:
            job.note(f"Pruned {plural(square.pruned, 'entry', 'entries')} smaller than {options.prune:g} in size.")

    return write(Matrix(ids, lambda: square.rows(most), report), job, target)
