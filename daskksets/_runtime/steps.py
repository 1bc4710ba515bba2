"""Programs, and the steps that they ask an engine for.

A program is a generator. It keeps its state in local variables, yields a step, and is sent the step's outcome:

    def count_entries(shape, resume):
        counts = yield EachPartition("count", lambda partition: len(partition.rows().indices))
        return sum(counts)

On threads one copy of a program runs. On dask every worker runs its own copy, does its share of each step, and
receives the other workers' outputs, so all copies stay equal and only outputs travel. Therefore a program must be
deterministic, its outputs must be new arrays that nobody changes afterwards, and `work` must leave its state alone.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from .partitions import Block, Partition, Shape

Output = TypeVar("Output")


class Source(Protocol):
    """A graph that a program has made with a `Shuffle`. It lives as long as the program refers to it."""

    shape: Shape
    owned: range  # the partitions that this process holds

    def read(self, number: int) -> Block: ...


@dataclass(frozen=True)
class EachPartition:
    """Call `work` on the partitions with these numbers, or on all, side by side. The outcome lists the outputs.

    They are those of `source`, or else of the input.
    """

    name: str
    work: Callable[[Partition], Any]
    numbers: Sequence[int] | None = None
    source: Source | None = None


@dataclass(frozen=True)
class Shuffle:
    """Make a graph of so many `rows` from `source`, or else from the input. The outcome is it and a list of outputs.

    `split` turns each partition into parts of new rows, in rising order, each of which begins with the index of its
    row. `join` gets all the parts for a range of new rows, in the order of the old partitions, and returns those rows
    and an output.
    """

    name: str
    split: Callable[[Partition], Block]
    join: Callable[[Block], tuple[Block, Any]]
    rows: int
    source: Source | None = None


@dataclass(frozen=True)
class EachItem:
    """Call `work` on 0 to count − 1, side by side. The outcome lists the outputs.

    If the work `is_brief`, each dask worker does all of it on its own threads, and so waits for no other.
    """

    name: str
    work: Callable[[int], Any]
    count: int
    is_brief: bool = False


@dataclass(frozen=True)
class InOrder:
    """Call `work` on one partition after another. It updates `carried`, which is handed on and is the outcome."""

    name: str
    work: Callable[[Partition, Any], None]
    carried: Any


@dataclass(frozen=True)
class Milestone:
    """A state that the program can be started from again, as its `resume`, or None; and a line for the log."""

    state: Any
    message: str = ""


Step = EachPartition | Shuffle | EachItem | InOrder | Milestone
Steps = Generator[Step, Any, Output]
Program = Callable[[Shape, Any], Steps[Output]]


def narrowed(values: np.ndarray) -> np.ndarray:
    """In one or two bytes each if they are small whole numbers, as without weights. So less is stored and sent."""
    if values.size and float(values.flat[-1]).is_integer():
        low, high = values.min(), values.max()
        for kind in (np.uint8, np.uint16, np.int16):
            if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
                narrow: np.ndarray = values.astype(kind)
                return narrow if values.dtype.kind != "f" or np.array_equal(narrow, values) else values
    return values


def run_here(steps: Steps[Output]) -> Output:
    """Run a program whose graph is in memory on the calling thread. Its only steps are items and milestones."""
    outcome: Any = None
    while True:
        try:
            step = steps.send(outcome)
        except StopIteration as stop:
            return stop.value
        outcome = list(map(step.work, range(step.count))) if isinstance(step, EachItem) else None
