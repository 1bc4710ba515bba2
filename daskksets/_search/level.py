"""A level of the cycle: the input or a contraction of it, wherever its rows lie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from .._runtime import Block, EachItem, EachPartition, Partition, Shape, Source, Steps, stop_if_asked
from .settings import Settings, default_settings

Output = TypeVar("Output")


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Level:
    """A graph with steps over its partitions. Each point of a coarse level stands for a group of the input's points."""

    shape: Shape
    block: Block | None = None  # all the rows, if every copy of the program holds them
    source: Source | None = None  # or else where they lie; with neither, they are the input's partitions
    # For each point of a coarse level. Those of the input bring none.
    weights: np.ndarray = field(default_factory=_nothing)
    sizes: np.ndarray = field(default_factory=_nothing)  # the input's points that it stands for
    loops: np.ndarray = field(default_factory=_nothing)  # g(G,G), without the input's own loops
    outside: np.ndarray = field(default_factory=_nothing)  # the sum of abs(g) over its links to others
    loads: np.ndarray = field(default_factory=_nothing)  # what the input's points count for in sizes, if not 1 each
    grain: float = 0.0  # if the level was made from a sample of the edges, about what each of those stands for
    unit: float = 1.0  # divides the values of the input's partitions,
    cap: float = np.inf  # once their sizes are cut down to this
    settings: Settings = field(default_factory=default_settings)

    @property
    def n(self) -> int:
        return self.shape.n

    @property
    def is_input(self) -> bool:
        return not len(self.sizes)

    @property
    def linked(self) -> int:
        """The points that have a link to another. All the input's points are taken to have one."""
        return self.n if self.is_input else int(np.count_nonzero(self.outside))

    def rows_of(self, partition: Partition) -> Block:
        block = partition.rows()
        if (self.unit, self.cap) == (1, np.inf):
            return block
        return replace(block, data=np.clip(block.data, -self.cap, self.cap) / self.unit)

    def each(
        self, name: str, work: Callable[[Block], Output], numbers: Sequence[int] | None = None
    ) -> Steps[list[Output]]:
        """Call `work` on the rows of the partitions with these numbers, or of all."""

        def visit(block: Block) -> Output:
            return work(Block(*block.csr, self.weights[block.start : block.stop]))

        if self.block is not None:
            stop_if_asked()
            return [visit(self.block)]
        return (yield EachPartition(name, lambda partition: visit(self.rows_of(partition)), numbers, self.source))

    def each_range(self, name: str, work: Callable[[Block], Output]) -> Steps[list[Output]]:
        """As `each`, for work that treats every row by itself. So rows in memory are shared among threads."""
        if self.block is None or (count := self.shape.size // self.settings.serial_size) < 2:
            return (yield from self.each(name, work))
        block = replace(self.block, weights=self.weights)
        edges = [*np.searchsorted(block.indptr, np.arange(count) * len(block.indices) // count).tolist(), self.n]
        return (yield EachItem(name, lambda at: work(block.cut(edges[at], edges[at + 1])), count, is_brief=True))

    def batches(self, rng: np.random.Generator) -> list[list[int]]:
        """The partitions in a few random batches, each spread evenly over the graph, and so over the workers."""
        total, count = len(self.shape.partitions), count_batches(self.shape, self.settings)
        turns = rng.permuted(np.tile(np.arange(count), (-(-total // count), 1)), axis=1).ravel()[:total]
        return [np.flatnonzero(turns == turn).tolist() for turn in range(count)]

    def part(self, array: np.ndarray, number: int) -> np.ndarray:
        """A partition's part of an array that has an item for each point."""
        return array[self.shape.starts[number] : self.shape.starts[number + 1]]


def count_batches(shape: Shape, settings: Settings) -> int:
    total = len(shape.partitions)
    return min(int(np.clip(total // settings.partitions_per_batch, *settings.batches)), total)


def input_level(shape: Shape, settings: Settings, unit: float = 1.0, cap: float = np.inf) -> Steps[Level]:
    level = Level(shape, unit=unit, cap=cap, settings=settings)
    if not shape.is_whole:
        return level
    (block,) = yield EachPartition("read", level.rows_of)
    return Level(shape, block, settings=settings)
