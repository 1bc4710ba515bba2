"""An input that several processes can read at once, each a share of it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._store import Location
from ..io.folders import Part
from ..job import Job
from ..source import Batch, Source
from .points import EdgePoints

# Reads a share, putting its ids through the `EdgePoints`. It is pickled, and may be run more than once.
ShareReader = Callable[[EdgePoints, Job], Iterator[Batch]]


class Share(NamedTuple):
    read: ShareReader
    files: Sequence[Part] = ()  # the input's files that it reads, with their sizes


@dataclass
class DivisibleSource(Source):
    """A list of edges whose `points` are an `EdgePoints`.

    `divide(count, folder)` gives at most `count` shares, which in turn hold what `batches` would give, or none if the
    input cannot be divided after all. It may leave files for them in the shared `folder`.
    """

    divide: Callable[[int, Location], list[Share]] = field(kw_only=True)
    files: Sequence[Part] = ()  # none for a table that is computed


class FileSpan(NamedTuple):
    """The bytes `low` to `high` of a file. A reader moves both ends to the next place where it can start."""

    part: Part
    low: int
    high: int


def divide_files(parts: Sequence[Part], count: int) -> list[list[FileSpan]]:
    """At most `count` runs of about equally many bytes, or none if some file's size is unknown, as for a pipe."""
    sized = [part if part.size is not None else part._replace(size=part.location.size()) for part in parts]
    if any(part.size is None for part in sized):
        return []
    ends = [0, *itertools.accumulate(part.size or 0 for part in sized)]
    runs = []
    for low, high in itertools.pairwise(ends[-1] * at // count for at in range(count + 1)):
        overlaps = zip(sized, itertools.pairwise(ends), strict=True)
        spans = [FileSpan(part, max(low, a) - a, min(high, b) - a) for part, (a, b) in overlaps]
        runs.append([span for span in spans if span.low < span.high])
    return [run for run in runs if run]
