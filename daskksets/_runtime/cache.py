"""One process's share of one run: the partitions that it keeps, their tables, and the threads that work on them."""

import itertools
import threading
import time
import weakref
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from .._kernels.jit import code_bytes
from .._memory import MiB, rss, spare, trim
from .buffers import Buffers, fresh_table
from .current import working_for
from .engine import Cancelled
from .partitions import Block, NearlyUniform, PartitionReader
from .plan import Plan
from .spill import Shelf
from .steps import Source

_UNIFORM_BYTES = 8 * MiB  # for remembering values that need not be read again
_MARGIN = 48 * MiB  # below the limit, for what may be allocated between two reads
_FASTEST_GROWTH = 50_000 * MiB  # in a second: more than a process can take from the system
_SMALL_GRAPH = 32 * MiB
_AMPLE, _ALL_CODE = 4096 * MiB, 256 * MiB  # with this much room, a bound does for the code still to be loaded
_SPARE = object()  # owns a forgotten table until the next owner writes it anew: fresh pages are slow to come by
_lock = threading.RLock()
_open: "list[weakref.ref[PartitionCache]]" = []  # a WeakSet would take longer to go through than many a step does


def _caches() -> "list[PartitionCache]":
    """Runs that share a process share its limit."""
    return [cache for reference in _open if (cache := reference()) is not None]


def baseline(limit: int = 0) -> int:
    """What this process holds apart from the runs that are under way in it, once its kernels are loaded."""
    if (held := rss() + _ALL_CODE) + _AMPLE > limit:
        trim()
        held = rss() + code_bytes()
    with _lock:
        return min([held, *(cache.base for cache in _caches())])


def find_cache(run: str) -> "PartitionCache | None":
    with _lock:
        return next((cache for cache in _caches() if cache.run == run), None)


class PartitionCache:
    """Keeps the partitions that come first, as many as fit: on a cyclic scan, evicting would never hit.

    `table_share` of the plan's room is kept from the partitions, for the tables.
    """

    def __init__(self, reader: PartitionReader, run: str, plan: Plan, table_share: float) -> None:
        self.reader, self.run, self.plan, self.table_share = reader, run, plan, table_share
        self.base, scans = plan.held, plan.scans  # the base grows if the process holds more than was planned
        self.stopping = threading.Event()
        self.programs: dict[str, Any] = {}  # on a dask worker, its copies of the programs under way
        self.mailbox: Any = None  # and the messages from the other workers' copies
        self.scratch: str | None = None  # the folder for what does not fit; None is the system's
        self.reads = self.block_bytes = self.table_bytes = self.shelf_bytes = 0
        self.extra = 0  # bytes beyond the plan that a program has asked for
        # A remote read mostly waits, so there the two reads that each scan has room for both get a thread.
        self._readers = scans if reader.matrix.location.is_local else 2 * scans
        self._scan_slots = threading.Semaphore(scans)
        self._pool = ThreadPoolExecutor(2 * scans, "daskksets-scan")
        self._blocks: dict[int, Block] = {}
        self._tables: dict[tuple[Hashable, int], tuple[int, np.ndarray]] = {}
        self._uniform: dict[int, NearlyUniform | None] = {}
        self._uniform_bytes, self._safe_until = 0, 0.0
        self._shelves: weakref.WeakSet[Shelf] = weakref.WeakSet()
        self._buffers = Buffers(2 * scans)
        self._in_use: weakref.WeakValueDictionary[int, Block] = weakref.WeakValueDictionary()
        self._reading: dict[int, threading.Lock] = {}
        self._read_slots = threading.Semaphore(self._readers)
        with _lock:
            _open[:] = map(weakref.ref, [*_caches(), self])
            for cache in _caches():
                cache._shed()
        held = self._blocks, self._tables, self.programs
        self._release = weakref.finalize(self, _release, self.stopping, len(reader.sizes), *held)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, so dask can neither spill the cache nor send it anywhere."""
        return PartitionCache, (self.reader, self.run, self.plan, self.table_share)

    def each_item(self, work: Callable[[int], Any], items: Sequence[int]) -> list[Any]:
        def within_limit(item: int) -> Any:
            self._give_way()  # a coarse level's steps read no partition, so nothing else would look
            with working_for(self):
                return work(item)

        return self._side_by_side(within_limit, items, self.plan.scans, self._scan_slots)

    def each_partition(
        self, work: Any, numbers: Sequence[int], owner: Hashable, source: Source | None = None
    ) -> list[Any]:
        if source is not None:
            return self.each_item(lambda number: work(_Visit(self, number, owner, source.read, source)), numbers)
        slots = self._scan_slots if self._readers == self.plan.scans else self._read_slots
        return self._side_by_side(lambda number: work(_Visit(self, number, owner)), numbers, self._readers, slots)

    def in_order(self, work: Any, carried: Any, numbers: range, owner: Hashable) -> Any:
        """Reading a partition starts the read of the next one on another thread."""
        ahead: dict[int, Future[Block]] = {}

        def read(number: int) -> Block:
            early = ahead.get(number)
            wait(ahead.values())
            ahead.clear()
            block = early.result() if early else self.block(number)
            if number + 1 in numbers and number + 1 not in self._blocks:
                ahead[number + 1] = reader.submit(self.block, number + 1)
            return block

        with self._scan_slots, ThreadPoolExecutor(1, "daskksets-read") as reader:
            for number in numbers:
                if self.stopping.is_set():
                    raise Cancelled
                work(_Visit(self, number, owner, read), carried)
        return carried

    def block(self, number: int) -> Block:
        self._give_way()
        if (block := self._blocks.get(number)) is not None:
            return block
        with self._reading.setdefault(number, threading.Lock()):  # restarts that meet here share one read
            if (block := self._in_use.get(number)) is None:
                block = self._in_use[number] = self._read(number)
        with _lock:
            reserve = max(self.table_share * self._room() - self.table_bytes, 0)
            if number not in self._blocks and block.nbytes <= self.free() - reserve and not self.stopping.is_set():
                self._blocks[number] = block
                self.block_bytes += block.nbytes
        return block

    def shelf(self) -> Shelf:
        """A place for rows that a program makes. It takes memory that the partitions have left free."""
        with _lock:
            self._shelves.add(shelf := Shelf(self._reserve, self.scratch))
            if self not in _caches():  # a thread has outlived the run
                shelf.close()
        return shelf

    def make_room(self, for_state: int, in_a_scan: int, task: str) -> None:
        """Allow so much for each restart's state. Cached partitions give way first, and then all scans but one."""
        with _lock:
            plan = self.plan
            least = (for_state - plan.state) * plan.in_flight + in_a_scan
            if least + (plan.scans - 1) * in_a_scan <= self.extra:
                return
            rest = plan.working - (plan.scans - 1) * plan.scan_bytes + self.shelf_bytes
            spare(plan.limit, {"for the sets and groups": least, "for the rest of the work": rest}, task, plan.held)
            before, self.extra = self.extra, least + (plan.scans - 1) * in_a_scan
            while self._room() < self.shelf_bytes and plan.scans > 1:
                self._readers -= self._readers // plan.scans
                plan = self.plan = replace(plan, scans=plan.scans - 1, working=plan.working - plan.scan_bytes)
                self.extra = max(self.extra - in_a_scan, before)
            self._shed()
        trim()

    def _reserve(self, nbytes: int) -> bool:
        with _lock:
            fits = nbytes <= 0 or nbytes <= self.free()
            self.shelf_bytes += nbytes * fits
        return fits

    def pop_table(self, owner: Hashable, number: int) -> tuple[int | None, np.ndarray | None]:
        """Remove a table, and return it with its version."""
        with _lock:
            version, table = self._tables.pop((owner, number), (None, None))
            self.table_bytes -= 0 if table is None else table.nbytes
        return version, table

    def put_table(self, owner: Hashable, number: int, version: int, table: np.ndarray) -> None:
        """Keep a table, if there is room."""
        with _lock:
            self.pop_table(owner, number)
            if table.nbytes <= self.free():
                self._tables[owner, number] = version, table
                self.table_bytes += table.nbytes

    def forget(self, owner: Hashable) -> None:
        """Drop what a run of a program has left here."""
        with _lock:
            self.programs.pop(owner, None)  # type: ignore[call-overload]
            for number in [number for held_by, number in self._tables if held_by == owner]:
                self.put_table(_SPARE, number, *self.pop_table(owner, number))  # type: ignore[arg-type]

    def keep_only(self, numbers: range) -> None:
        """Drop the partitions that now belong to another worker."""
        with _lock:
            for number in [number for number in self._blocks if number not in numbers]:
                self.block_bytes -= self._blocks.pop(number).nbytes
            for key in [key for key in self._tables if key[1] not in numbers]:
                self.pop_table(*key)

    def free(self) -> int:
        """The bytes that more partitions and tables may take."""
        with _lock:
            return self._room() - sum(cache.block_bytes + cache.table_bytes + cache.shelf_bytes for cache in _caches())

    def close(self) -> None:
        self.stopping.set()
        self._pool.shutdown(wait=not self.run, cancel_futures=True)  # a dask worker's event loop must not wait
        self._buffers.close()
        with _lock:
            _open[:] = (weakref.ref(cache) for cache in _caches() if cache is not self)
            for shelf in self._shelves:  # an error's traceback would keep them, and the disk full
                shelf.close()
            self._release()

    def _side_by_side(self, work: Callable[[int], Any], items: Sequence[int], threads: int, slots: Any) -> list[Any]:
        """Each thread, the caller's among them, takes the next item when it is free."""
        outputs: list[Any] = [None] * len(items)
        places, failed = itertools.count(), threading.Event()

        def take_items() -> None:
            try:
                while (place := next(places)) < len(items) and not failed.is_set():
                    with slots:
                        if self.stopping.is_set():
                            raise Cancelled
                        outputs[place] = work(items[place])
            except BaseException:
                failed.set()
                raise

        others = [self._pool.submit(take_items) for _ in range(min(threads, len(items)) - 1)]
        take_items()
        for other in others:
            if not other.cancel():
                other.result()
        return outputs

    def _read(self, number: int) -> Block:
        block = self.reader.read(number, self._uniform.get(number), self._buffers.empty)
        with _lock:
            self.reads += 1
        if number not in self._uniform:
            uniform = NearlyUniform.of(block.data)
            with _lock:
                self._uniform_bytes += uniform.nbytes if uniform else 0
                kept = uniform is not None and (not uniform.nbytes or self._uniform_bytes < _UNIFORM_BYTES)
                self._uniform[number] = uniform if kept else None
        if (uniform := self._uniform[number]) is not None and not uniform.nbytes:
            block.data = uniform.usual  # at every read, since kernels round the sums of a single value differently
        return block

    def _give_way(self) -> None:
        """If the process nears its limit in spite of the plan, return freed memory, and then make the cache pay.

        The allocator may hoard what scans have freed, but never the room that all of them could take at once.
        """
        if (now := time.monotonic()) < self._safe_until:
            return  # asking the system takes as long as a small item
        plan = self.plan
        mark = plan.limit - self.reader.read_bytes - _MARGIN
        self._safe_until = now + (min(mark, plan.limit - plan.scans * plan.scan_bytes) - rss()) / _FASTEST_GROWTH
        if self._safe_until < now:
            trim()
            with _lock:
                if self.block_bytes + self.table_bytes and (excess := rss() - mark) > 0:
                    self.base += max(self.free(), 0) + excess
                    self._shed()

    def _room(self) -> int:
        return self.plan.limit - self.base - sum(cache.plan.working + cache.extra for cache in _caches())

    def _shed(self) -> None:
        while self.free() < 0 and self._tables:
            self.table_bytes -= self._tables.popitem()[1][1].nbytes
        while self.free() < 0 and self._blocks:
            self.block_bytes -= self._blocks.popitem()[1].nbytes


def _release(stopping: threading.Event, partitions: int, blocks: dict[int, Block], *others: dict[Any, Any]) -> None:
    stopping.set()
    small = len(blocks) == partitions and sum(block.nbytes for block in blocks.values()) < _SMALL_GRAPH
    for held in (blocks, *others):
        held.clear()
    if not small:  # there is little to return, and the next fit would need fresh pages
        trim()


class _Visit:
    """A `Partition` of a cache, as one run of a program sees it."""

    def __init__(
        self,
        cache: PartitionCache,
        number: int,
        owner: Hashable,
        read: Callable[[int], Block] | None = None,
        source: Source | None = None,
    ) -> None:
        self._cache, self._owner, self._read, self.number = cache, owner, read or cache.block, number
        self.start, self.stop = (source or cache.reader).shape.starts[number : number + 2]

    def rows(self) -> Block:
        return self._read(self.number)

    def take_table(self, version: int) -> np.ndarray | None:
        found, table = self._cache.pop_table(self._owner, self.number)
        if table is not None and found != version:
            self._cache.put_table(_SPARE, self.number, 0, table)
        return table if found == version else None

    def leave_table(self, version: int, table: np.ndarray) -> None:
        if len(table):
            self._cache.put_table(self._owner, self.number, version, table)

    def blank_table(self, columns: int) -> np.ndarray:
        rows, spare = self.stop - self.start, self._cache.pop_table(_SPARE, self.number)[1]
        if spare is not None and spare.shape == (rows, columns):
            return spare
        return fresh_table(rows if 8 * rows * columns <= self._cache.free() else 0, columns)
