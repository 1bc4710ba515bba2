"""One process's share of one run: the partitions that it keeps, their tables, and streaming the rest."""

import threading
import weakref
from collections.abc import Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from .._kernels.jit import code_bytes
from .._memory import rss, trim
from .buffers import Buffers
from .engine import Cancelled
from .partitions import Block, Partitions, Plain

_PLAIN_BYTES = 8 << 20  # for remembering values that need not be read again
_MARGIN = 16 << 20
_SPARE = object()  # owns a forgotten table until the next owner writes it anew: fresh pages are slow to come by
_lock = threading.RLock()
_holders: "weakref.WeakSet[Holder]" = weakref.WeakSet()  # runs that share a process share its limit


def baseline() -> int:
    """What this process holds apart from the runs that are under way in it, once its kernels are loaded."""
    trim()
    with _lock:
        return min([rss() + code_bytes(), *(holder.base for holder in _holders)])


def close_run(run: str) -> None:
    with _lock:
        holders = [holder for holder in _holders if holder.run == run]
    for holder in holders:
        holder.close()


class Holder:
    """Keeps the partitions that come first, as many as fit: on a cyclic scan, evicting would never hit.

    `limit` bounds the process. `working` bytes of it are set aside for `scans` scans at once and their
    state. `table_share` of the remainder is kept from the partitions, for the tables.
    """

    def __init__(
        self, partitions: Partitions, run: str, limit: int, working: int, scans: int, table_share: float
    ) -> None:
        self._arguments = partitions, run, limit, working, scans, table_share
        self.run = run
        self.partitions, self.limit, self.working, self.table_share = partitions, limit, working, table_share
        self.stopping = threading.Event()
        self.reads = 0
        self.block_bytes = self.table_bytes = 0
        self._scans = threading.Semaphore(scans)
        self._blocks: dict[int, Block] = {}
        self._tables: dict[tuple[Hashable, int], tuple[Any, np.ndarray]] = {}
        self._plain: dict[int, Plain | None] = {}
        self._plain_bytes = 0
        self._buffers = Buffers(2 * scans)
        self._in_use: weakref.WeakValueDictionary[int, Block] = weakref.WeakValueDictionary()
        self._reading: dict[int, threading.Lock] = {}
        self.base = baseline()
        with _lock:
            _holders.add(self)
            for holder in _holders:
                holder._shed()
        weakref.finalize(self, _release, self._blocks, self._tables)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, so dask can neither spill the cache nor send it anywhere."""
        return Holder, self._arguments

    def chain(self, step: Any, state: Any, numbers: range, then: Any = None) -> Any:
        with self._scans:
            for part in self._scan(numbers):
                step(part, state)
            return then(state) if then else state

    def map(self, step: Any, shared: Any, numbers: range) -> list[Any]:
        with self._scans:
            return [step(part.block(), shared) for part in self._scan(numbers)]

    def forget(self, owner: Hashable) -> None:
        with _lock:
            for key in [key for key in self._tables if key[0] == owner]:
                entry = self._tables.pop(key)
                if self._tables.setdefault((_SPARE, key[1]), entry) is not entry:
                    self.table_bytes -= entry[1].nbytes

    def keep_only(self, numbers: range) -> None:
        """Drop the partitions that now belong to another worker."""
        with _lock:
            for number in [number for number in self._blocks if number not in numbers]:
                self.block_bytes -= self._blocks.pop(number).nbytes
            for key in [key for key in self._tables if key[1] not in numbers]:
                self.table_bytes -= self._tables.pop(key)[1].nbytes

    def close(self) -> None:
        self.stopping.set()
        self._buffers.close()
        self.keep_only(range(0))
        with _lock:
            _holders.discard(self)
        trim()

    def _scan(self, numbers: range) -> Iterator["_Visit"]:
        """The partitions in turn. Each read starts the next one on another thread."""
        ahead: dict[int, Future[Block]] = {}
        with ThreadPoolExecutor(1, "daskksets-read") as reader:

            def fetch(position: int) -> Block:
                number, early = numbers[position], None
                if ahead:
                    early_number, early = ahead.popitem()
                    early = early if early.exception() is None and early_number == number else None
                block = early.result() if early else self._block(number)
                missing = next((later for later in numbers[position + 1 :][:1] if later not in self._blocks), None)
                if missing is not None:
                    ahead[missing] = reader.submit(self._block, missing)
                return block

            for position, number in enumerate(numbers):
                if self.stopping.is_set():
                    raise Cancelled
                yield _Visit(self, number, lambda position=position: fetch(position))  # type: ignore[misc]

    def _block(self, number: int) -> Block:
        if (block := self._blocks.get(number)) is not None:
            return block
        with self._reading.setdefault(number, threading.Lock()):  # restarts that meet here share one read
            if (block := self._in_use.get(number)) is None:
                block = self._in_use[number] = self._read(number)
        with _lock:
            reserve = max(self.table_share * self._room() - self.table_bytes, 0)
            if number not in self._blocks and block.nbytes <= self._free() - reserve and not self.stopping.is_set():
                self._blocks[number] = block
                self.block_bytes += block.nbytes
        return block

    def _read(self, number: int) -> Block:
        self._give_way()
        block = self.partitions.read(number, self._plain.get(number), self._buffers.empty)
        self.reads += 1
        if number not in self._plain:
            plain = self._plain[number] = Plain.of(block.data) if self._plain_bytes < _PLAIN_BYTES else None
            if plain is not None:
                self._plain_bytes += plain.nbytes
                block.data = block.data if plain.nbytes else plain.usual
        return block

    def _give_way(self) -> None:
        """If the process nears its limit in spite of the plan, make the cache pay for it."""
        mark = self.limit - self.partitions.read_bytes - _MARGIN
        if self.block_bytes + self.table_bytes and rss() > mark:
            trim()
            with _lock:
                if (excess := rss() - mark) > 0:
                    self.base += max(self._free(), 0) + excess
                    self._shed()

    def _room(self) -> int:
        return self.limit - self.base - sum(holder.working for holder in _holders)

    def _free(self) -> int:
        return self._room() - sum(holder.block_bytes + holder.table_bytes for holder in _holders)

    def _shed(self) -> None:
        while self._free() < 0 and self._tables:
            self.table_bytes -= self._tables.popitem()[1][1].nbytes
        while self._free() < 0 and self._blocks:
            self.block_bytes -= self._blocks.popitem()[1].nbytes


def _release(*caches: dict[Any, Any]) -> None:
    for cache in caches:
        cache.clear()
    trim()


class _Visit:
    """A `Part` of a holder."""

    def __init__(self, holder: Holder, number: int, fetch: Any) -> None:
        self._holder, self._number, self.block = holder, number, fetch
        self.start, self.stop = holder.partitions.starts[number : number + 2].tolist()

    def take(self, owner: Hashable, version: Any) -> np.ndarray | None:
        # Taken, not lent: a task that runs twice, or beside its twin, finds nothing and sums every row.
        found, table = self._pop(owner)
        return table if found == version else None

    def leave(self, owner: Hashable, version: Any, table: np.ndarray) -> None:
        with _lock:
            self._pop(owner)
            if table.nbytes <= self._holder._free():
                self._holder._tables[owner, self._number] = version, table
                self._holder.table_bytes += table.nbytes

    def blank(self, rows: int, columns: int) -> np.ndarray:
        with _lock:
            spare = self._pop(_SPARE)[1] if rows else None
            if spare is not None and spare.shape == (rows, columns):
                return spare
            return np.empty((rows if 8 * rows * columns <= self._holder._free() else 0, columns))

    def _pop(self, owner: Hashable) -> tuple[Any, np.ndarray | None]:
        with _lock:
            version, table = self._holder._tables.pop((owner, self._number), (None, None))
            if table is not None:
                self._holder.table_bytes -= table.nbytes
        return version, table
