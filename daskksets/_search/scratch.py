"""Scratch space with an item for each group or set, which the partitions of one step pass on to each other."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Reused(Generic[Item]):
    """Makes one item for each thread, where one for each partition would cost as the square of the graph's size."""

    def __init__(self, make: Callable[[], Item]) -> None:
        self._make, self._free = make, list[Item]()

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[Item]:
        """The borrower must leave the item as it found it."""
        try:
            item = self._free.pop()
        except IndexError:
            item = self._make()
        yield item
        self._free.append(item)
