"""What runs programs over a store's partitions."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from .partitions import Block, Shape
from .steps import Output, Program

Shared = TypeVar("Shared")


class Cancelled(Exception):
    """The run was stopped, by an interrupt or by an error elsewhere."""


class Observer:
    """Hears, in the calling process, how a program is getting on. This one ignores it all."""

    def on_step(self, name: str) -> None:
        pass

    def on_message(self, message: str) -> None:
        pass

    def wants_state(self) -> bool:
        """Whether `on_state` should be called at the next milestone. On dask that costs a transfer."""
        return False

    def on_state(self, state: Any) -> None:
        pass


class Engine(ABC):
    """Its methods may be called from several threads at once."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.in_flight = 1  # how many restarts the memory plan has room for
        self.stopping = threading.Event()

    @abstractmethod
    def run(self, name: str, program: Program[Output], resume: Any = None, observer: Observer | None = None) -> Output:
        """Run `program(shape, resume)` to its end. Both must be picklable. It may change `resume`."""

    @abstractmethod
    def map(self, name: str, work: Callable[[Block, Shared], Output], shared: Shared) -> list[Output]:
        """Call `work` on the rows of every partition, side by side. It must leave `shared` alone."""

    @abstractmethod
    def close(self) -> None:
        """Release all that the engine holds."""
