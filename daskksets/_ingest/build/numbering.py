"""Numbering whole-number ids on a cluster, by a sample sort. The client sees only a sample of them.

Each share sorts its own ids. The client cuts the numbers into spans of about equal work, and a task merges the shares'
ids in each span. A point's row is its place in its span, after the points of all earlier spans.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._store import Ids, Location
from ..._store.group import GroupWriter
from ..._store.writer import MAX_POINTS
from ..io.spill import Spill
from ..job import BATCH, Job
from .buckets import cut_rows
from .merge import BucketPlan
from .shares import even_runs
from .sides import note_sides
from .workers import Workers

_SAMPLE = 2048  # ids of each share, at most
_ID_BYTES = 64  # for each id that a task merges: the copies that sorting makes, its row and its count


class SortedIds(NamedTuple):
    """The ids that a share has on one side, ascending, with the entries and the share's own number of each."""

    ids: Spill
    counts: Spill
    codes: Spill
    sample: np.ndarray  # every `stride`th id
    stride: int

    def around(self, low: int, high: int) -> tuple[Spill, Spill, int, int]:
        """The ids and counts, and a stretch of them that has all ids from `low` to `high`, both included."""
        first, last = np.searchsorted(self.sample, [low, high], "right").tolist()
        return self.ids, self.counts, max(first - 1, 0) * self.stride, last * self.stride


class Span(NamedTuple):
    """The points of one side whose ids lie between two numbers."""

    side: int
    ids: Spill
    first: int
    last: int
    rows: Spill  # the place among `ids` of each share's ids, one share after another
    starts: list[int]  # of the shares in `rows`, and its end
    bounds: np.ndarray  # of the buckets


@dataclass(frozen=True)
class RowsBySpan:
    """The row of each of a share's points."""

    length: int
    codes: list[Spill]
    pieces: list[tuple[Spill, int, int, int]]  # a span's rows, the share's part of them, and the span's first row

    def read(self, job: Job) -> np.ndarray:
        rows = np.full(self.length, -1, np.int32)
        found = [array.read(start, stop) + first for array, start, stop, first in self.pieces]
        rows[np.concatenate([codes.read() for codes in self.codes])] = np.concatenate(found)
        return rows


@dataclass(frozen=True, eq=False)
class IdsBySpan(Ids):
    """Ids that stay in their scratch files. They can be named and written; for all else, take them `whole`."""

    spans: Sequence[Span] = ()

    def whole(self) -> Ids:
        sides = np.repeat(np.array([span.side for span in self.spans], np.uint8), [s.ids.length for s in self.spans])
        ids = Ids.of(np.concatenate([span.ids.read() for span in self.spans]))
        return replace(ids, sides=sides if sides[-1] else None)

    def at(self, row: int) -> int:
        for span in self.spans:
            if row < span.ids.length:
                return int(span.ids.read(row, row + 1)[0])
            row -= span.ids.length
        raise IndexError(row)

    def write(self, group: GroupWriter) -> dict[str, Any]:
        is_range = all(span.last - span.first == span.ids.length - 1 for span in self.spans) and all(
            one.last + 1 == other.first for one, other in itertools.pairwise(self.spans)
        )
        if not is_range:
            array = group.array("ids", np.int64)
            for span, start, stop in self._batches():
                array.append(span.ids.read(start, stop))
            group.close_array("ids")
        if self.spans[-1].side:
            array = group.array("id_sides", np.uint8)
            for span, start, stop in self._batches():
                array.append(np.full(stop - start, span.side, np.uint8))
            group.close_array("id_sides")
        return {"n": self.n, "first_id": self.spans[0].first if is_range else 0}

    def _batches(self) -> Iterator[tuple[Span, int, int]]:
        for span in self.spans:
            for start in range(0, span.ids.length, 8 * BATCH):
                yield span, start, min(start + 8 * BATCH, span.ids.length)


def sort_ids(ids: np.ndarray, counts: np.ndarray, folder: Location, job: Job) -> list[SortedIds]:
    """A share's distinct ids, for each side. In a two-sided table an id is on the sides where it has entries."""
    order, sides = np.argsort(ids).astype(np.int32), []
    for side in range(job.sides):
        codes = order if job.sides == 1 else 2 * order[counts[side::2][order] > 0] + side
        stride = len(codes) // _SAMPLE + 1
        ascending = Spill.of(ids[codes // job.sides], folder, job)
        others = Spill.of(counts[codes], folder, job), Spill.of(codes, folder, job)
        sides.append(SortedIds(ascending, *others, ids[codes[::stride] // job.sides], stride))
    return sides


def number_on_workers(
    shares: Sequence[list[SortedIds]], lengths: Sequence[int], size: int, room: int, workers: Workers
) -> tuple[IdsBySpan, BucketPlan, list[RowsBySpan]]:
    """The points, buckets of `size` entries, and the rows of each share, which has so many `lengths` of own numbers."""
    tasks = [
        (side, [share.around(low, high) for share in of_side], low, high, size)
        for side, of_side in enumerate(zip(*shares, strict=True))
        for low, high in _cut(of_side, room, workers.threads)
    ]
    spans = list(workers.run("Numbering", _number_span, tasks))
    *firsts, n = itertools.accumulate((span.ids.length for span in spans), initial=0)
    if n > MAX_POINTS:
        raise ValueError(f"The input has {n:,} points, but a store holds at most {MAX_POINTS:,}.")
    if second := sum(span.ids.length for span in spans if span.side):
        note_sides(n - second, second, workers.job)
    placed = list(zip(spans, firsts, strict=True))
    bounds = np.concatenate([*(span.bounds[:-1] + first for span, first in placed), [n]])
    rows = [
        RowsBySpan(
            length,
            [side.codes for side in share],
            [(span.rows, span.starts[at], span.starts[at + 1], first) for span, first in placed],
        )
        for at, (share, length) in enumerate(zip(shares, lengths, strict=True))
    ]
    return IdsBySpan(n, given=True, spans=spans), BucketPlan(bounds, size), rows


def _cut(shares: Sequence[SortedIds], room: int, threads: int) -> list[tuple[int, int]]:
    """The least and the greatest id of each span. The least is one that some share has."""
    sample = np.concatenate([share.sample for share in shares])
    order = np.argsort(sample, kind="stable")
    work = np.repeat([share.stride for share in shares], [len(share.sample) for share in shares])[order]
    runs = even_runs(work, max(threads, _ID_BYTES * int(work.sum()) // room + 1))
    lows = np.unique(sample[order[[run.start for run in runs]]]).tolist()
    return [(low, after - 1) for low, after in itertools.pairwise([*lows, 2**63])]


def _number_span(
    job: Job,
    folder: Location,
    side: int,
    stretches: Sequence[tuple[Spill, Spill, int, int]],
    low: int,
    high: int,
    size: int,
) -> Span:
    job.reserve({"for the points": _ID_BYTES * sum(stop - start for _, _, start, stop in stretches)})
    parts, counts = [], []
    for of_ids, of_counts, start, stop in stretches:
        near = of_ids.read(start, stop)
        first, last = int(np.searchsorted(near, low)), int(np.searchsorted(near, high, "right"))
        parts.append(near[first:last])
        counts.append(of_counts.read(start + first, start + last))
    starts, parts = list(itertools.accumulate(map(len, parts), initial=0)), [np.concatenate(parts)]
    ids, rows = np.unique(parts.pop(), return_inverse=True)
    ends = np.zeros(len(ids), np.int64)
    for some, start in zip(counts, starts, strict=False):
        ends[rows[start : start + len(some)]] += some
    bounds = np.array(cut_rows(np.cumsum(ends, out=ends), size))
    shared = Spill.of(ids, folder, job), Spill.of(rows.astype(np.int32), folder, job)
    return Span(side, shared[0], int(ids[0]), int(ids[-1]), shared[1], starts, bounds)
