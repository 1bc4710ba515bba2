"""Converting between NumPy and Arrow through buffers, since `pyarrow.array` and `to_numpy` would import pandas."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._kernels.ingest_ids import parse_integers
from .names import ABSENT

INVISIBLE = "\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000"  # blanks that come with pasted text
FLOAT = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)$"
# Other spellings of a number: a plus sign, a typographic minus, Fortran's exponent, no-break spaces.
_RESPELL = (
    ("^[\u00a0 ]+|[\u00a0 ]+$", ""),
    (r"^\+([\d.iI])", r"\1"),
    ("\u2212", "-"),
    (r"(\d\.?)[dD]", r"\1e"),
)


def to_arrow(values: np.ndarray) -> Any:
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def to_numpy(array: Any, dtype: Any) -> np.ndarray:
    """A writable copy of an Arrow array of that type. A null becomes an arbitrary value."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * np.dtype(dtype).itemsize).copy()


def to_mask(flags: Any) -> np.ndarray:
    return to_numpy(flags.cast(pa.uint8()), np.uint8).view(bool)


def are_whole(values: np.ndarray) -> bool:
    """Whether floats are all whole, and small enough that none can have been rounded."""
    exact = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    return bool(((np.abs(values) < exact) & (values == np.floor(values))).all())


class Texts(NamedTuple):
    """Strings as Arrow lays them out: item i is `text[ends[i] : ends[i + 1]]`."""

    text: np.ndarray
    ends: np.ndarray

    @classmethod
    def of_strings(cls, strings: Iterable[str]) -> "Texts":
        encoded = [string.encode() for string in strings]
        return cls(np.frombuffer(bytearray().join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)]))

    @classmethod
    def of_arrow(cls, array: Any) -> "Texts":
        array = array.cast(pa.large_string())
        _, ends, text = array.buffers()
        offsets = np.frombuffer(ends, np.int64, len(array) + 1, array.offset * 8)
        return cls(np.frombuffer(text or b"", np.uint8)[offsets[0] : offsets[-1]].copy(), offsets - offsets[0])

    def to_arrow(self) -> Any:
        layout = pa.StringArray if self.ends.dtype == np.int32 else pa.LargeStringArray
        return layout.from_buffers(len(self.ends) - 1, pa.py_buffer(self.ends), pa.py_buffer(self.text))

    def to_typed_arrow(self) -> Any:
        """As int64 if all the items are plain integers."""
        numbers = self.integers()
        return self.to_arrow() if numbers is None else to_arrow(numbers)

    def every(self) -> np.ndarray:
        return np.arange(len(self.ends) - 1, dtype=np.int32)

    def strings(self, start: int, stop: int) -> list[str]:
        return self.to_arrow()[start:stop].to_pylist()

    def picked(self, picks: np.ndarray) -> Any:
        return pc.take(self.to_arrow(), to_arrow(picks), boundscheck=False)

    def is_empty(self, picks: np.ndarray) -> np.ndarray:
        return self.ends[picks] == self.ends[picks + 1]

    def equals(self, picks: np.ndarray, string: str) -> np.ndarray:
        return to_mask(pc.equal(self.picked(picks), Texts.of_strings([string]).to_arrow()[0]))

    def integers(self, picks: np.ndarray | None = None) -> np.ndarray | None:
        """The items `picks`, or all, as int64. None unless each would be printed back as it was typed."""
        picks = self.every() if picks is None else picks
        numbers = np.empty(len(picks), np.int64)
        return numbers if parse_integers(self.text, self.ends, picks, numbers) == len(picks) else None


def to_floats(texts: Texts, picks: np.ndarray | None = None, decimal: str = ".") -> np.ndarray | int:
    """The items `picks`, or all, as float64. If one is no number, the position among them of the first such."""
    strings = texts.to_arrow() if picks is None else texts.picked(picks)
    if decimal == ",":
        strings = pc.replace_substring(pc.replace_substring(strings, ".", "?"), ",", ".")
    try:
        return to_numpy(strings.cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        for pattern, replacement in _RESPELL:
            strings = pc.replace_substring_regex(strings, pattern, replacement)
    (nan,) = Texts.of_strings(["nan"]).to_arrow().cast(strings.type)
    strings = pc.if_else(pc.match_substring_regex(strings, ABSENT), nan, strings)
    valid = to_mask(pc.match_substring_regex(strings, FLOAT))
    return to_numpy(strings.cast(pa.float64()), np.float64) if valid.all() else int(np.argmin(valid))


def qualified(tables: Any, ids: Any) -> Texts:
    """Each id behind the name of its table, as Splink writes them: crm-__-17."""
    (joint,) = Texts.of_strings(["-__-"]).to_arrow()
    return Texts.of_arrow(pc.binary_join_element_wise(tables.cast(joint.type), ids.cast(joint.type), joint))
