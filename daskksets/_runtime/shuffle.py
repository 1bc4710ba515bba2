"""Making a new graph from the partitions of another: each yields a piece, and the pieces are joined row by row."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .cache import PartitionCache
from .partitions import ROW_COST, Block, Partition, Shape, coarse_partitions, split
from .spill import Shelf
from .steps import Shuffle, narrowed

_MOST_RANGES = 4096  # of new rows, whose entries are counted to choose the cuts
_WAVE = 2  # new partitions that a worker is sent at once

# The rows' lengths, indices and data, any of which may be narrowed, and the type that the data had.
Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.dtype]


class Team(Protocol):
    """The processes that run copies of a program."""

    place: int
    size: int

    def swap(self, letters: list[Any]) -> list[Any]:
        """Send each member its letter, and return those that they have sent here."""


class Alone:
    place, size = 0, 1

    def swap(self, letters: list[Any]) -> list[Any]:
        return letters


class MadeGraph:
    """The outcome of a `Shuffle`. This process holds the partitions in `owned`."""

    def __init__(self, starts: list[int], owned: range, shelf: Shelf) -> None:
        self.starts, self.owned, self._shelf = starts, owned, shelf
        self.shape: Shape
        self._arrays: dict[int, list[Any]] = {}

    def put(self, number: int, block: Block) -> None:
        self._arrays[number] = [self._shelf.put(array) for array in block.csr[1:]]

    def read(self, number: int) -> Block:
        return Block(self.starts[number], *(array[:] for array in self._arrays[number]))


class _Piece:
    """What one old partition gave, with the places at which each range of new rows begins."""

    def __init__(self, block: Block, edges: np.ndarray, shelf: Shelf) -> None:
        self.rows = np.searchsorted(block.indices[block.indptr[:-1]], edges).astype(np.int32)
        self.entries = block.indptr[self.rows].astype(np.uint32)
        self._dtype = block.data.dtype
        arrays = np.diff(block.indptr).astype(np.int32), block.indices, block.data
        self._arrays = [shelf.put(array) for array in arrays]

    def take(self, first: int, stop: int, is_sent: bool) -> Rows:
        (lengths, indices, data), entries = self._arrays, slice(self.entries[first], self.entries[stop])
        arrays = lengths[self.rows[first] : self.rows[stop]], indices[entries], data[entries]
        return *(map(narrowed, arrays) if is_sent else arrays), self._dtype  # type: ignore[return-value]


def shuffle(
    step: Shuffle, cache: PartitionCache, each: Callable[[Callable[[Partition], Any]], list[Any]], team: Team
) -> tuple[MadeGraph, list[Any]]:
    """Do this process's part of the step. `each` calls a function on its share of the old partitions."""
    edges, shelf = np.linspace(0, step.rows, min(step.rows, _MOST_RANGES) + 1).astype(np.uint32), cache.shelf()
    share = len((step.source or cache.reader).shape.partitions) / team.size

    def piece_of(partition: Partition) -> _Piece:
        block = step.split(partition)
        shelf.expected = int(share * block.nbytes)
        return _Piece(block, edges, shelf)

    pieces = each(piece_of)
    counts = sum((np.diff(piece.entries).astype(np.int64) for piece in pieces), np.zeros(len(edges) - 1, np.int64))
    sizes = sum(team.swap([counts] * team.size)) + ROW_COST * np.diff(edges).astype(np.int64)
    ranges = [run for run in split(range(len(sizes)), sizes, [1.0] * coarse_partitions(int(sizes.sum()))) if run]
    shares = split(range(len(ranges)), np.ones(len(ranges)), [1.0] * team.size)
    made = MadeGraph([*(int(edges[run.start]) for run in ranges), step.rows], shares[team.place], cache.shelf())

    def collect(number: int) -> list[Rows]:
        return [piece.take(ranges[number].start, ranges[number].stop, number not in made.owned) for piece in pieces]

    def join(number: int, parts: list[Rows]) -> tuple[int, Any]:
        rows = Block.stacked(made.starts[number], (part[:3] for part in parts), parts[0][3])
        parts.clear()
        block, output = step.join(rows)
        made.put(number, block)
        return len(block.indices), output

    def join_wave(first: int) -> list[tuple[int, Any]]:
        waves = [share[first : first + _WAVE] for share in shares]
        letters = team.swap([[collect(number) for number in wave] for wave in waves])
        mine = {n: [rows for letter in letters for rows in letter[at]] for at, n in enumerate(waves[team.place])}
        del letters
        return cache.each_item(lambda number: join(number, mine[number]), waves[team.place])

    if team.size == 1:
        joined = cache.each_item(lambda number: join(number, collect(number)), made.owned)
    else:
        joined = [one for first in range(0, max(map(len, shares)), _WAVE) for one in join_wave(first)]
    entries, outputs = zip(*(one for theirs in team.swap([joined] * team.size) for one in theirs), strict=True)
    made.shape = Shape(step.rows, sum(entries), cache.reader.shape.dtype, tuple(made.starts))
    return made, list(outputs)
