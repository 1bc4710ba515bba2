"""Checking vectors, and bringing them into the one form that the search works on.

A *record* is a row of float32: the vector, its squared length, and the bits of its int32 id, which is the
number of its row in the input.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._kernels import neighbours as kernels
from ..._kernels.neighbours import EXTRA
from ..options import spell
from ..vectors.stream import Vectors, counted, place

_FRAME_ROWS = 256  # the first rows, from which the centre and the scale are taken
_LONGEST = 1e36  # a squared length; sums of a few such still fit a float32


def vectors_of(records: np.ndarray) -> np.ndarray:
    return records[:, :-EXTRA]


def ids_in(records: np.ndarray) -> np.ndarray:
    return records.view(np.int32)[:, -1]


def as_records(vectors: np.ndarray) -> np.ndarray:
    """Vectors as they are, numbered from 0."""
    records = np.empty((len(vectors), vectors.shape[1] + EXTRA), np.float32)
    vectors_of(records)[:], ids_in(records)[:] = vectors, np.arange(len(vectors))
    kernels.measure(records)
    return records


def check_rows(block: np.ndarray, first: int, name: str, metric: str) -> None:
    """Refuse a vector that has no distance to others. `first` is the number of the block's first row."""
    finite = np.isfinite(block)
    if not finite.all():
        row, column = np.unravel_index(np.argmin(finite), block.shape)
        raise not_finite(name, first + int(row), int(column), block[row, column])
    if metric == "cosine" and not (directed := block.any(axis=1)).all():
        raise no_direction(name, first + int(np.argmin(directed)))


def not_finite(name: str, row: int, column: int, value: float) -> ValueError:
    found = "NaN or missing" if np.isnan(value) else "infinity"
    return ValueError(f"{place(name, row)}: feature {column} is {found}. Fill it in, or remove the row.")


def no_direction(name: str, row: int) -> ValueError:
    return ValueError(
        f"{place(name, row)}: the vector is all zeros, so it has no cosine with any other. Remove the row, or "
        f"pass {spell('metric', 'euclidean')}."
    )


class Standardiser:
    """Turns vectors into records, so that cosine becomes Euclidean distance and float32 loses little.

    The vectors are moved to lie around 0 (except for dot products) and scaled by a power of two, which changes
    no one's neighbours. The first vectors that it is given decide both.
    """

    def __init__(self, metric: str) -> None:
        self.metric = metric
        self._frame: tuple[np.ndarray, float] | None = None

    def pieces(self, vectors: Vectors, rows: int) -> Iterator[np.ndarray]:
        """The vectors' records, `rows` at a time however the blocks are cut."""
        name, n, done, piece = vectors.name, vectors.n, 0, np.empty((0, 0), np.float32)
        for block in self._with_frame((block for _, block in counted(vectors)), name):
            while len(block):
                if not (filled := done % rows):
                    piece = np.empty((min(rows, n - done), block.shape[1] + EXTRA), np.float32)
                part, block = block[: len(piece) - filled], block[len(piece) - filled :]
                self._fill(piece[filled : filled + len(part)], part, done, name)
                done += len(part)
                if filled + len(part) == len(piece):
                    yield piece

    def measured(self, found: np.ndarray) -> np.ndarray:
        """The cosines, dot products or distances of the vectors, from what `Nearest` found for their records."""
        assert self._frame is not None
        if self.metric == "dot":
            return -found.astype(np.float64) / self._frame[1] ** 2
        lengths = np.sqrt(np.abs(found), dtype=np.float64) / self._frame[1]
        return 1 - lengths**2 / 2 if self.metric == "cosine" else lengths

    def _with_frame(self, blocks: Iterator[np.ndarray], name: str) -> Iterator[np.ndarray]:
        if self._frame is not None:
            return blocks
        first: list[np.ndarray] = []
        while sum(map(len, first)) < _FRAME_ROWS and (block := next(blocks, None)) is not None:
            first.append(block)
        if first:
            head = np.concatenate([block[:_FRAME_ROWS] for block in first])[:_FRAME_ROWS].astype(np.float64)
            check_rows(head, 0, name, self.metric)
            if self.metric == "cosine":
                head /= np.abs(head).max(axis=1, keepdims=True)
                head /= np.sqrt(np.cumsum(head * head, axis=1)[:, -1:])
            centre = np.zeros(head.shape[1]) if self.metric == "dot" else np.median(head, axis=0)
            sizes = np.abs(head - centre).max(axis=1)
            usual = np.median(sizes[sizes > 0]) if sizes.any() else np.abs(centre).max()
            self._frame = centre, 2.0 ** -max(int(np.frexp(usual)[1]), -1000)
        return itertools.chain((first.pop(0) for _ in range(len(first))), blocks)

    def _fill(self, records: np.ndarray, vectors: np.ndarray, first: int, name: str) -> None:
        assert self._frame is not None
        exact_in_float32 = np.can_cast(vectors.dtype, np.float32)
        vectors = np.require(vectors, np.float32 if exact_in_float32 else np.float64, ["C", "W", "A"])
        kernels.standardise(vectors, self.metric == "cosine", *self._frame, records)
        kernels.measure(records)
        ids_in(records)[:] = np.arange(first, first + len(records))
        if not (usable := records[:, -EXTRA] <= _LONGEST).all():
            check_rows(vectors, first, name, self.metric)
            raise ValueError(
                f"{place(name, first + int(np.argmin(usable)))}: the vector is too far from the first ones for its "
                "distances to be computed. If its values stand for missing ones, fill them in or remove the row."
            )
