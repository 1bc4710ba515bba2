"""What every source of vectors becomes: a known shape, a stream of rows, and ids."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._memory import MiB
from ..._store import Ids
from ..build.id_table import IdTable
from ..columnar import Texts
from ..io.spill import Spill
from ..job import Job, plural
from ..names import TOTALS
from ..options import spell
from ..source import chunk_edges, name_of

BLOCK_BYTES = 2 * MiB  # of float64, in the rows that a reader hands over at a time
_BAND_BYTES = 32 * MiB  # of a chunked array's rows, which are put together from several chunks


@dataclass
class Vectors:
    name: str
    n: int
    width: int
    blocks: Iterator[np.ndarray]  # consecutive rows, of any real type; it can be read once
    ids: Callable[[], Ids | None] = lambda: None  # to be called after the last block
    names: list[str] | None = None  # of the features
    in_memory: Any = None  # the whole array or sparse matrix, if that is what was given

    def __post_init__(self) -> None:
        if not self.n or not self.width:
            raise ValueError(f"{self.name} has {self.n:,} vectors of {self.width:,} features, and so nothing to link.")

    @property
    def sparse(self) -> bool:
        return hasattr(self.in_memory, "tocsr")


def block_rows(width: int) -> int:
    return max(BLOCK_BYTES // (8 * max(width, 1)), 1)


def counted(vectors: Vectors) -> Iterator[tuple[int, np.ndarray]]:
    """Each block with the number of its first row. There must be as many rows as were announced."""
    first = 0
    for block in vectors.blocks:
        if (first := first + len(block)) > vectors.n:
            break
        yield first - len(block), block
    if first != vectors.n:
        raise ValueError(f"{vectors.name} does not hold the {vectors.n:,} vectors announced. It is damaged or changed.")


def place(name: str, row: int) -> str:
    return f"{name}, row {row} (counting from 0)"


def ragged(name: str, row: int, length: int, width: int) -> ValueError:
    return ValueError(
        f"{place(name, row)}: the vector has {length:,} values, but the first has {width:,}. Make all equally long."
    )


def check_table(shape: tuple[int, ...], dtype: Any, name: str) -> tuple[int, int]:
    if len(shape) != 2:
        raise ValueError(f"{name} has shape {tuple(shape)}, but feature vectors are the rows of a table.")
    if not np.can_cast(dtype, np.longdouble) and np.dtype(dtype).name != "bfloat16":
        raise ValueError(f"{name} holds {dtype} values, but feature vectors are rows of real numbers.")
    return int(shape[0]), int(shape[1])


def of_blocks(
    name: str,
    n: int | None,
    width: int,
    blocks: Iterator[np.ndarray],
    ids: Callable[[], Ids | None],
    job: Job,
    names: list[str] | None,
) -> Vectors:
    """Without `n` the numbers go to a scratch file first, since the choice of search depends on it."""
    if n is not None or not width:
        return Vectors(name, n or 0, width, blocks, ids, names)
    values = Spill(job, np.float64)
    for block in blocks:
        values.append(block.ravel())

    def again() -> Iterator[np.ndarray]:
        for start in range(0, values.length, step := block_rows(width) * width):
            yield values.read(start, start + step).reshape(-1, width)
        values.close()

    return Vectors(name, values.length // width, width, again(), ids, names)


def less_totals(vectors: Vectors, last_id: str, job: Job) -> Vectors:
    """Without the last row, if its id says that it holds sums. A list of points keeps it."""
    if job.options.points is not None or not re.fullmatch(TOTALS, last_id):
        return vectors
    cure = f"If it is meant as a point, list all points with {spell('points', ...)}."
    job.warn(f"Left out {last_id!r}, which seems to stand for sums. {cure}")
    n, whole = vectors.n - 1, vectors.in_memory
    blocks = (block[: n - first] for first, block in counted(vectors) if first < n)

    def ids() -> Ids | None:
        return every.take(np.arange(n)) if (every := vectors.ids()) else None

    return Vectors(vectors.name, n, vectors.width, blocks, ids, vectors.names, None if whole is None else whole[:n])


def of_array(array: Any, name: str) -> Vectors:
    """A NumPy array or a scipy matrix. A masked value counts as NaN."""
    n, width = check_table(array.shape, array.dtype, name)
    if hasattr(array, "tocsr"):
        array = array.tocsr()
    elif not np.ma.is_masked(array):
        array = np.asarray(array)

    def blocks() -> Iterator[np.ndarray]:
        for first in range(0, n, step := block_rows(width)):
            block = array[first : first + step]
            if np.ma.isMaskedArray(block):
                block = np.ma.filled(block.astype(np.float64), np.nan)
            yield block.toarray() if hasattr(block, "toarray") else block

    return Vectors(name, n, width, blocks(), in_memory=None if np.ma.isMaskedArray(array) else array)


def of_chunks(array: Any, name: str, job: Job, ids: Callable[[], Ids | None] = lambda: None) -> Vectors:
    """A zarr, HDF5 or dask array. Where chunks are high and narrow, each is read more than once."""
    n, width = check_table(array.shape, array.dtype, name)
    tops, lefts = (sorted(set(edges)) for edges in chunk_edges(array))
    high, wide = (int(np.diff(edges).max(initial=1)) for edges in (tops, lefts))
    item = np.dtype(array.dtype).itemsize
    if 8 * high * wide < BLOCK_BYTES:  # small chunks are read many at a time
        many = BLOCK_BYTES // (8 * high * wide)
        across = min(many, max(len(lefts) - 1, 1))
        tops, lefts = [*tops[: -1 : many // across], n], [*lefts[:-1:across], width]
        high, wide = high * (many // across), wide * across
    band = high if len(lefts) <= 2 else min(high, max(_BAND_BYTES // (width * item), 1))
    job.reserve({"for reading the array's chunks": (3 * high * wide + band * width * (len(lefts) > 2)) * item})

    def read(first: int, stop: int) -> np.ndarray:
        if len(lefts) == 2:
            return np.asarray(array[first:stop])
        rows = np.empty((stop - first, width), array.dtype)
        for left, right in itertools.pairwise(lefts):
            rows[:, left:right] = array[first:stop, left:right]
        return rows

    def blocks() -> Iterator[np.ndarray]:
        for top, bottom in itertools.pairwise(tops):
            for first in range(top, bottom, band):
                rows = read(first, min(first + band, bottom))
                yield from (rows[at : at + block_rows(width)].copy() for at in range(0, len(rows), block_rows(width)))
                del rows
        job.reserve({"for reading the array's chunks": 0})

    return Vectors(name, n, width, blocks(), ids)


class IdCollector:
    """The ids of a stream of rows. If one is repeated they are refused or, unless they are `firm`, not used.

    Words are kept even then: real vocabularies list a few twice.
    """

    def __init__(self, name: str, job: Job, firm: bool, of_words: bool = False) -> None:
        self._name, self._job, self._firm = name, job, firm
        self.last = ""  # the latest id, if it is text and no word
        self._table: IdTable | None = IdTable(job)
        self._words: list[np.ndarray] | None = [] if of_words else None

    def add(self, items: np.ndarray | Texts) -> None:
        if self._table is None:
            return
        first, codes = self._table.n, self._table.add(items)
        if isinstance(items, Texts) and len(codes) and self._words is None:
            self.last = items.strings(len(codes) - 1, len(codes))[0]
        if self._words is not None:
            self._words.append(codes)
        elif self._table.n < first + len(codes):
            at = int(np.argmax(codes != np.arange(first, first + len(codes))))
            repeated = name_of(self._table.ids(), codes[at])
            found = f"{place(self._name, first + at)}: the id {repeated} comes more than once"
            cure = f"Name a column of distinct ids with {spell('columns', ...)}."
            if self._firm:
                raise ValueError(f"{found}. {cure}")
            self._job.warn(f"{found}, so the rows are numbered instead. {cure}")
            self._table = None

    def ids(self) -> Ids | None:
        ids = self._table.ids() if self._table and self._table.n else None
        if ids and self._words:
            if repeats := len(rows := np.concatenate(self._words)) - ids.n:
                self._job.warn(f"{self._name} repeats a word in {plural(repeats, 'row')}. Each row is a point.")
            return ids.take(rows)
        return ids
