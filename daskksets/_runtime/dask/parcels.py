"""Bringing a large result home in pieces. dask copies what it sends twice, and the scheduler holds another copy."""

import itertools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_PIECE = 8 << 20  # bytes


@dataclass(frozen=True, repr=False)
class Parcel:
    """A pickle that lacks its large arrays."""

    pickled: bytes
    sizes: list[int]  # of those arrays, in bytes

    def open(self, fetch_piece: Callable[[int], np.ndarray]) -> Any:
        arrays, numbers = [np.empty(size, np.uint8) for size in self.sizes], itertools.count()
        for array in arrays:
            filled = 0
            while filled < len(array):
                piece = fetch_piece(next(numbers))
                array[filled : filled + len(piece)] = piece
                filled += len(piece)
        return pickle.loads(self.pickled, buffers=arrays)


def wrap(content: Any) -> tuple[Parcel, list[np.ndarray]]:
    """The parcel, and the pieces of its large arrays, which are not copied."""
    large: list[np.ndarray] = []

    def goes_inside(buffer: pickle.PickleBuffer) -> bool:
        if not (is_small := buffer.raw().nbytes <= _PIECE):
            large.append(np.frombuffer(buffer.raw(), np.uint8))
        return is_small

    parcel = Parcel(pickle.dumps(content, protocol=5, buffer_callback=goes_inside), [len(array) for array in large])
    return parcel, [array[first : first + _PIECE] for array in large for first in range(0, len(array), _PIECE)]
