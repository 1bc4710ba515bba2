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
from typing import Any, TypeVar

import numpy as np

from .partitions import Block, Partition, Shape

Output = TypeVar("Output")


@dataclass(frozen=True)
class EachPartition:
    """Call `work` on the partitions with these numbers, or on all, side by side. The outcome lists the outputs."""

    name: str
    work: Callable[[Partition], Any]
    numbers: Sequence[int] | None = None


@dataclass(frozen=True)
class EachItem:
    """Call `work` on 0 to count − 1, side by side. The outcome lists the outputs."""

    name: str
    work: Callable[[int], Any]
    count: int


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


Step = EachPartition | EachItem | InOrder | Milestone
Steps = Generator[Step, Any, Output]
Program = Callable[[Shape, Any], Steps[Output]]


def run_on_block(steps: Steps[Output], block: Block) -> Output:
    """Run a program on the calling thread, over a graph in memory."""
    partition = _WholeBlock(block)
    outcome: Any = None
    while True:
        try:
            step = steps.send(outcome)
        except StopIteration as stop:
            return stop.value
        if isinstance(step, EachPartition):
            outcome = [step.work(partition)]
        elif isinstance(step, EachItem):
            outcome = list(map(step.work, range(step.count)))
        elif isinstance(step, InOrder):
            step.work(partition, outcome := step.carried)


class _WholeBlock:
    """A graph in memory as its only partition. It keeps no tables."""

    def __init__(self, block: Block) -> None:
        self._block, self.number, self.start, self.stop = block, 0, 0, block.stop

    def rows(self) -> Block:
        return self._block

    def take_table(self, version: int) -> np.ndarray | None:
        return None

    def leave_table(self, version: int, table: np.ndarray) -> None:
        pass

    def blank_table(self, columns: int) -> np.ndarray:
        return np.empty((0, columns))
