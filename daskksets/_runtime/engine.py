"""The two ways to pass over a graph, and the engine for a graph that is one block in memory."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .partitions import Block, Part, Partitions, split

State = TypeVar("State")
Output = TypeVar("Output")


class Cancelled(Exception):
    """The run was stopped, by an interrupt or by an error elsewhere."""


class Engine(ABC):
    """Runs steps over the partitions. Its methods may be called from several threads at once."""

    def __init__(self, n: int, nnz: int, dtype: np.dtype, sizes: np.ndarray) -> None:
        self.n, self.nnz, self.dtype, self.sizes = n, nnz, dtype, sizes
        self.in_flight = 1  # how many restarts the memory plan has room for
        self.stopping = threading.Event()
        self.on_pass: Callable[[str], None] = lambda name: None

    @property
    def partitions(self) -> range:
        return range(len(self.sizes))

    def chain(self, name: str, step: Callable[[Part, State], None], state: State) -> State:
        """Call `step` on each partition in order. It updates `state`; use only the one returned."""
        return self.fold(name, step, state, _same)

    def lanes(
        self,
        name: str,
        step: Callable[[Part, State], None],
        state: State,
        rounds: list[list[range]],
        merge: Callable[[list[State], list[slice]], State],
    ) -> State:
        """In each round, chain through several runs of partitions at once, each from its own copy of `state`.

        `merge` makes the next state from a round's end states and their points. It may change the first.
        """
        self._begin(name)
        return self._lanes(name, step, state, rounds, merge)

    def runs(self, count: int) -> list[range]:
        """The partitions in `count` runs of about equal size. A run may be empty."""
        return split(self.partitions, self.sizes, [1.0] * count)

    def fold(
        self, name: str, step: Callable[[Part, State], None], state: State, then: Callable[[State], Output]
    ) -> Output:
        """`then(chain(...))`, computed where the chain ends, so that a large state stays there."""
        self._begin(name)
        return self._fold(name, step, state, then)

    def map(self, name: str, step: Callable[[Block, State], Output], shared: State, stride: int = 1) -> list[Output]:
        """Call `step` on every `stride`-th partition independently. It must leave `shared` alone."""
        self._begin(name)
        return self._map(name, step, shared, self.partitions[::stride])

    def _begin(self, name: str) -> None:
        if self.stopping.is_set():
            raise Cancelled
        self.on_pass(name)

    @abstractmethod
    def forget(self, owner: Hashable) -> None:
        """Drop the tables that `owner` left."""

    @abstractmethod
    def close(self) -> None:
        """Release all that the engine holds."""

    @abstractmethod
    def _fold(self, name: str, step: Any, state: Any, then: Any) -> Any: ...

    @abstractmethod
    def _lanes(self, name: str, step: Any, state: Any, rounds: list[list[range]], merge: Any) -> Any: ...

    @abstractmethod
    def _map(self, name: str, step: Any, shared: Any, numbers: range) -> list[Any]: ...


def _same(state: State) -> State:
    return state


class StoreEngine(Engine):
    """An engine whose partitions come from a store."""

    def __init__(self, partitions: Partitions) -> None:
        rows = partitions.rows
        super().__init__(rows.n, rows.nnz, rows.dtype, partitions.sizes)
        self._partitions = partitions

    def _points(self, runs: list[range]) -> list[slice]:
        return [slice(*self._partitions.starts[[run.start, run.stop]].tolist()) for run in runs]

    def _pieces(self, numbers: range, count: int) -> list[range]:
        """`numbers` in at most `count` runs of about equal size."""
        runs = split(range(len(numbers)), self.sizes[numbers.start : numbers.stop : numbers.step], [1.0] * count)
        return [numbers[run.start : run.stop] for run in runs if run]


class MemoryEngine(Engine):
    """A graph that is a single block, run in the calling thread. It is its own `Part`."""

    def __init__(self, block: Block) -> None:
        super().__init__(block.stop, len(block.indices), block.data.dtype, np.ones(1))
        self._block, self.start, self.stop = block, 0, block.stop
        self._tables: dict[Hashable, np.ndarray] = {}

    def block(self) -> Block:
        return self._block

    def take(self, owner: Hashable, version: Any) -> np.ndarray | None:
        return self._tables.pop(owner, None)

    def leave(self, owner: Hashable, version: Any, table: np.ndarray) -> None:
        self._tables[owner] = table

    def blank(self, rows: int, columns: int) -> np.ndarray:
        return np.empty((rows, columns))

    def forget(self, owner: Hashable) -> None:
        self._tables.pop(owner, None)

    def close(self) -> None:
        self._tables.clear()

    def _fold(self, name: str, step: Any, state: Any, then: Any) -> Any:
        step(self, state)
        return then(state)

    def _lanes(self, name: str, step: Any, state: Any, rounds: list[list[range]], merge: Any) -> Any:
        for _ in rounds:
            step(self, state)
            state = merge([state], [slice(self.n)])
        return state

    def _map(self, name: str, step: Any, shared: Any, numbers: range) -> list[Any]:
        return [step(self._block, shared)]
