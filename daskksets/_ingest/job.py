"""One conversion's settings, memory plan, notes and open files."""

import collections
import contextlib
import itertools
import logging
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .._errors import warn
from .._memory import MiB, resolve_limit, rss, spare, trim, usable_cores
from .._progress import progress_bar
from .._resources import Resources
from .._store import WRITER_BYTES, Graph
from .._store.graph import Links, graph_rows
from .._store.writer import MAX_POINTS
from .options import Options, spell

T = TypeVar("T")
U = TypeVar("U")
log = logging.getLogger("daskksets")

BATCH = 1 << 17  # entries that a reader hands over at a time
POINT_BYTES = 40  # a point's id, rank, row length and bucket, and the copies made while sorting them
LEAST_BUFFERS = 12 * MiB
_AMPLE = 1024 * MiB  # with this much room, code that is still to be loaded needs no exact measure
_NEAR = 192 * MiB  # this close to the limit, freed memory is handed back to the system
_UNLOADED_CODE = 384 * MiB  # a generous guess for the code still to be loaded: numba, zarr and the kernels
_OTHER_KERNELS = 20 * MiB  # those that are not loaded when the process is measured
_COMPILING = 28 * MiB  # more, when they are not in the cache yet


class Job(contextlib.ExitStack):
    """Whatever is entered into a job, such as a scratch file, is closed when the job ends.

    The memory plan is a table of needs that grows as the input shows its size. Readers run before the
    store is written, so their fixed buffers use the room that is set aside for the writer.
    """

    def __init__(self, options: Options, resources: Resources = Resources(), kind: str | None = None) -> None:
        super().__init__()
        self.options, self.given_kind, self.kind = options, kind, kind or "similarity"
        self.resources, self.limit = resources, resolve_limit(resources.memory_limit)
        self.scratch, self.storage_options = resources.scratch, resources.storage_options
        self.client = resources.client  # a step that is too small for the workers sets it to None
        self.kind_is_known = bool(kind or options.transform)  # from the user or the format, so not to be doubted
        self.format: str | None = None  # this and `columns` are what the reader found, for `describe`
        self.columns: list[str | int | None] | None = None
        self.notes: list[str] = []
        self.links: Links | None = None
        self.threshold: float | None = None  # that the store will be read through, if it serves one call only
        self._held: int | None = None
        self._needs: dict[str, int] = {}

    @property
    def distances(self) -> bool:
        return self.kind == "distance"

    @property
    def reads_zeros(self) -> bool:
        """Whether a value of 0 means "as close as can be", and not "no edge"."""
        return self.distances or self.options.transform is not None

    @property
    def sides(self) -> int:
        return 2 if self.options.bipartite else 1

    @property
    def threads(self) -> int:
        """The most threads that may compute at once in this process."""
        return self.resources.n_threads or usable_cores()

    def map(
        self, call: Callable[[T], U], items: Iterable[T], threads: int = 1, lead: int = 1
    ) -> Generator[U, Any, None]:
        """`map`, with the next `lead` calls handed to other threads, unless the user allows only one.

        `items` is read on this thread. Close the generator when leaving it early, which waits for the running calls.
        """
        if self.resources.n_threads == 1 or not lead:
            yield from map(call, items)
            return
        pool = ThreadPoolExecutor(threads, "daskksets-convert")
        try:
            futures = (pool.submit(call, item) for item in items)
            waiting = collections.deque(itertools.islice(futures, lead + 1))
            while waiting:
                yield waiting.popleft().result()
                waiting.extend(itertools.islice(futures, 1))
        finally:
            pool.shutdown(cancel_futures=True)

    def ahead(self, items: Iterator[T], lead: int = 1) -> Generator[T, None, None]:
        """Iterate, with the next `lead` items made on a second thread."""
        end: Any = object()
        with contextlib.closing(self.map(lambda _: next(items, end), itertools.count(), lead=lead)) as coming:
            yield from itertools.takewhile(lambda item: item is not end, coming)

    def assume(self, kind: str) -> None:
        """Take the kind that the input itself declares, unless the user gave one."""
        if self.options.transform is None:
            self.kind, self.kind_is_known = self.given_kind or kind, True

    def inherit(self, graph: Graph) -> None:
        """Keep what a store says of how it was made."""
        self.notes.extend(graph.notes)
        self.links = graph_rows(graph).links

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            log.info(text)

    def sort_notes(self, first: int) -> None:
        """Give the notes made while reading an order that does not depend on where the input was cut."""
        self.notes[first:] = sorted(self.notes[first:])

    def warn(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            warn(text)

    def bar(self, what: str, total: int | None, unit: str = " entries") -> Any:
        return progress_bar(self.resources.progress, what, total, unit)

    def reserve(self, needs: dict[str, int] | None = None, task: str = "convert this input") -> int:
        """Plan for these needs and return the bytes left, or refuse with the least limit that would do."""
        if self._held is None:
            self._held = self._measure()
        self._needs |= needs or {}
        fixed = {"to write the store": WRITER_BYTES, "of buffers": LEAST_BUFFERS}
        return spare(self.limit, fixed | self._needs, task, self._held)

    def reserve_at_least(self, what: str, size: int) -> None:
        self.reserve({what: max(size, self._needs.get(what, 0))})

    def reserve_points(self, n: int, where: object) -> None:
        """Plan for a number of points that the input states."""
        if not 0 < n <= MAX_POINTS:
            raise ValueError(f"{where} has {n:,} points, but a graph has from 1 to {MAX_POINTS:,}.")
        self.reserve({"for the points": POINT_BYTES * n}, f"convert {n:,} points")

    def room(self) -> int:
        """Bytes for buffers. Half of what is spare is left for what the allocator keeps."""
        return LEAST_BUFFERS + self.reserve() // 2

    def tidy(self) -> None:
        """Hand freed memory back, if the limit is near."""
        if self.limit - rss() < _NEAR:
            if arrow := sys.modules.get("pyarrow"):
                arrow.default_memory_pool().release_unused()
            trim()

    def measure_again(self) -> None:
        """Count in what a library has loaded, or an earlier stage has left, and start a new plan."""
        self._held, self._needs = None, {}

    def _measure(self) -> int:
        if self.limit - rss() > _AMPLE + _UNLOADED_CODE:
            return rss() + _UNLOADED_CODE
        import numpy as np
        import zarr  # noqa: F401

        from .._kernels.ingest_sort import count_entries

        count_entries(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int64))  # starts numba
        trim()
        return rss() + _OTHER_KERNELS + _COMPILING * bool(count_entries.stats.cache_misses)

    def check_kind(self) -> None:
        if self.distances:
            self.options.refuse(("two_step", "n_neighbors", "bipartite"), "distances")
            if self.options.transform:
                raise ValueError(
                    f"{spell('transform', ...)} gives similarities. Leave out {spell('kind', 'distance')}."
                )
        else:
            self.options.refuse(("missing",), f"a graph read without {spell('kind', 'distance')}")


def plural(count: float, noun: str, nouns: str | None = None) -> str:
    return f"{int(count):,} {noun if count == 1 else nouns or noun + 's'}"
