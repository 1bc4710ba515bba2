"""Numbering ids as they appear, in memory that grows with the distinct ids only."""

import numpy as np

from ..._errors import MemoryLimitError
from ..._kernels import ingest_ids as kernels
from ..._store import Ids
from ..._store.writer import MAX_POINTS
from ..columnar import Texts, to_arrow
from ..job import BATCH, POINT_BYTES, Job

_TEXT_COPIES = 3  # the table's text as it grows, and in sorted order


class IdTable:
    """A hash table that numbers ids from 0. It holds integers until it meets a text id, and then holds all as text."""

    def __init__(self, job: Job) -> None:
        self.n, self._job = 0, job
        self._slots = np.zeros(1, np.int32)
        self._numbers = np.empty(0, np.int64)
        self._texts: Texts | None = None

    def add(self, items: np.ndarray | Texts, picks: np.ndarray | None = None) -> np.ndarray:
        """The numbers of some int64 ids, or of the items `picks` of some text."""
        if isinstance(items, np.ndarray) and self._texts is None:
            codes = np.empty(len(items), np.int32)
            for start in range(0, len(items), BATCH):
                self._add_integers(items[start : start + BATCH], codes[start : start + BATCH])
        else:
            texts = items if isinstance(items, Texts) else Texts.of_arrow(to_arrow(items))
            picks = texts.every() if picks is None else picks
            codes = np.empty(len(picks), np.int32)
            if self._texts is None:
                self._become_text()
            for start in range(0, len(picks), BATCH):
                self._add_texts(texts, picks[start : start + BATCH], codes[start : start + BATCH])
        return codes

    def items(self) -> np.ndarray | Texts:
        """The ids in order of appearance. The table takes no more after this."""
        self._slots = np.zeros(0, np.int32)
        if self._texts is None:
            return self._numbers[: self.n]
        return Texts(self._texts.text[: self._texts.ends[self.n]], self._texts.ends[: self.n + 1])

    def ids(self) -> Ids:
        items = self.items()
        return Ids(self.n, offsets=items.ends, text=items.text) if isinstance(items, Texts) else Ids.of(items)

    def _add_integers(self, items: np.ndarray, codes: np.ndarray) -> None:
        self._numbers = _with_room(self._numbers, self.n, len(items))
        if self._widen(len(items)):
            for start in range(0, self.n, BATCH):  # adding the known ids again fills the slots
                known = self._numbers[start : min(start + BATCH, self.n)]
                kernels.number_integers(known, self._slots, self._numbers, start, np.empty(len(known), np.int32))
        self._count(kernels.number_integers(items, self._slots, self._numbers, self.n, codes))

    def _add_texts(self, texts: Texts, picks: np.ndarray, codes: np.ndarray) -> None:
        assert self._texts is not None
        text, ends = self._texts
        most = int(texts.ends[picks.max() + 1] - texts.ends[picks.min()])
        known = self._texts = Texts(_with_room(text, ends[self.n], most), _with_room(ends, self.n + 1, len(picks)))
        if self._widen(len(picks)):
            for start in range(0, self.n, BATCH):
                again = np.arange(start, min(start + BATCH, self.n), dtype=np.int32)
                self._number_texts(known, again, start, np.empty_like(again))
        self._count(self._number_texts(texts, picks, self.n, codes))

    def _number_texts(self, texts: Texts, picks: np.ndarray, n: int, codes: np.ndarray) -> int:
        assert self._texts is not None
        hashes, ends = np.empty(len(picks), np.uint64), texts.ends
        kernels.hash_texts(texts.text, ends, picks, hashes)
        return kernels.number_texts(texts.text, ends, picks, hashes, self._slots, *self._texts, n, codes)

    def _become_text(self) -> None:
        self._count(self.n, text_bytes=20 * self.n)
        self._texts = Texts.of_arrow(to_arrow(self._numbers[: self.n]))
        self._slots, self._numbers = np.zeros(1, np.int32), np.empty(0, np.int64)

    def _widen(self, more: int) -> bool:
        """Keep the slots at most two thirds full. If they were replaced, they must be filled again."""
        if self.n + more > MAX_POINTS:
            raise ValueError(f"The input has about {MAX_POINTS:,} distinct ids or more, the most that a store holds.")
        wanted = 3 * (self.n + more) // 2 + 1
        if wanted <= len(self._slots):
            return False
        self._slots = np.zeros(1 << wanted.bit_length(), np.int32)
        return True

    def _count(self, n: int, text_bytes: int = 0) -> None:
        text_bytes = text_bytes if self._texts is None else int(self._texts.ends[n])
        if n > self.n or text_bytes:
            size = POINT_BYTES * n + _TEXT_COPIES * text_bytes
            try:
                self._job.reserve({"for the points": size}, f"convert the {n:,} points met so far")
            except MemoryLimitError as error:
                more = f"Allow {size // max(n, 1)} bytes for each point still to come."
                raise MemoryLimitError(f"{error} {more}", error.least) from None
        self.n = n


def _with_room(array: np.ndarray, used: int, more: int) -> np.ndarray:
    if used + more <= len(array):
        return array
    wider = np.empty(2 * (used + more), array.dtype)  # pages that are never touched take no memory
    wider[:used] = array[:used]
    return wider
