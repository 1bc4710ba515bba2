"""An input that several processes can read at once, each a share of it."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._store import Location
from ..io.folders import Part
from ..job import Job
from ..source import Batch, Source
from .points import EdgePoints

# Reads a share, putting its ids through the `EdgePoints`. It is pickled, and may be run more than once.
ShareReader = Callable[[EdgePoints, Job], Iterator[Batch]]
# The same for a range of a file's bytes. It moves both ends to the next place where it can start.
SpanReader = Callable[[Part, int, int, EdgePoints, Job], Iterator[Batch]]


class Share(NamedTuple):
    read: ShareReader
    files: Sequence[Part] = ()  # the input's files that it reads, with their sizes


class DivisibleSource(Source):
    """A list of edges that workers can read.

    `divide(count, folder)` gives at most `count` shares, which in turn hold what `batches` would give, or none if the
    input cannot be divided after all. It may leave files for them in the shared `folder`. `files` is empty for a table
    that is computed. A share of text cannot name the line of an error, so then the input is read from its start.
    """

    def __init__(
        self,
        name: str,
        batches: Iterator[Batch],
        points: EdgePoints,
        divide: Callable[[int, Location], list[Share]],
        files: Sequence[Part] = (),
        is_text: bool = False,
    ) -> None:
        super().__init__(name, batches, points)
        self.edge_points, self.divide, self.files, self.is_text = points, divide, files, is_text


def size_of(part: Part) -> int | None:
    return part.location.size() if part.size is None else part.size


def even_runs(costs: np.ndarray, count: int) -> list[range]:
    """At most `count` runs of consecutive items, of about equal cost."""
    middles = np.cumsum(costs) - costs / 2
    cuts = np.searchsorted(middles, np.arange(1, count) * (costs.sum() / count)).tolist()
    return [range(low, high) for low, high in itertools.pairwise([0, *cuts, len(costs)]) if low < high]


def divide_files(files: Sequence[tuple[Part, SpanReader]], count: int) -> list[Share]:
    """At most `count` runs of about equally many bytes, or none if some file's size is unknown, as for a pipe."""
    files = [(part._replace(size=size_of(part)), read) for part, read in files]
    if any(part.size is None for part, _ in files):
        return []
    ends, shares = [0, *itertools.accumulate(part.size or 0 for part, _ in files)], []
    for low, high in itertools.pairwise(ends[-1] * at // count for at in range(count + 1)):
        spans = ((*file, max(low, a) - a, min(high, b) - a) for file, a, b in zip(files, ends, ends[1:], strict=False))
        if run := [span for span in spans if span[2] < span[3]]:
            shares.append(Share(functools.partial(_read_spans, run), [span[0] for span in run]))
    return shares


def _read_spans(spans: list[tuple[Part, SpanReader, int, int]], points: EdgePoints, job: Job) -> Iterator[Batch]:
    return (batch for part, read, low, high in spans for batch in read(part, low, high, points, job))
