"""The names of the points, kept compact: a range, integers, or UTF-8 text."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import ArrayReader
from .group import GroupWriter


@dataclass(frozen=True, eq=False)
class Ids:
    """`first, first + 1, ...` when no array is set; else `numbers`; else `text` cut at `offsets`."""

    n: int
    first: int = 0
    numbers: np.ndarray | None = None
    offsets: np.ndarray | None = None
    text: np.ndarray | None = None
    given: bool = False  # tells a range that came from the user's data from one that only counts the rows
    sides: np.ndarray | None = None  # in a two-sided table, 0 or 1 for each point: an id may be on both
    weights: np.ndarray | None = None  # of the points, on their way into a graph store
    typed: bool = False  # read from a file of text, which may spell an id otherwise than the graph does

    @property
    def are_row_numbers(self) -> bool:
        """Whether the points have no ids of their own, as in a matrix without labels."""
        return not self.given and self.first == 0 and self.numbers is None and self.offsets is None

    @classmethod
    def of(cls, values: Any) -> "Ids":
        """From a pyarrow array, a NumPy array or any sequence. Whatever is not an int64 becomes text."""
        if isinstance(values, range) and values.step == 1:
            return cls(len(values), values.start, given=True)
        if isinstance(values, np.ndarray) and values.dtype.kind == "i":
            return cls._of_numbers(values.astype(np.int64, copy=False))
        import pyarrow as pa

        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if not isinstance(values, pa.Array):
            items = values.tolist() if hasattr(values, "tolist") else list(values)
            if all(
                isinstance(v, int | np.integer) and not isinstance(v, bool) and -(2**63) <= v < 2**63 for v in items
            ):
                return cls._of_numbers(np.array(items, np.int64))
            encoded = [(v.decode() if isinstance(v, bytes) else str(v)).encode() for v in items]
            joined = np.frombuffer(b"".join(encoded), np.uint8)  # pyarrow.array would import pandas
            return cls(len(items), offsets=np.cumsum([0, *map(len, encoded)], dtype=np.int64), text=joined)
        if pa.types.is_signed_integer(values.type):
            return cls._of_numbers(values.to_numpy().astype(np.int64, copy=False))
        values = values.cast(pa.large_string())
        _, ends, text = values.buffers()
        offsets = np.frombuffer(ends, np.int64)[values.offset : values.offset + len(values) + 1]
        used = np.frombuffer(text or b"", np.uint8)[offsets[0] : offsets[-1]]
        return cls(len(values), offsets=offsets - offsets[0] if offsets[0] else offsets, text=used)

    @classmethod
    def named(cls, values: Any) -> "Ids":
        """As `of`, for points that a user picks out. Those of a two-sided table may be pairs of a side and an id."""
        is_pair = (isinstance(v, tuple) and len(v) == 2 and v[0] in (0, 1) for v in values)
        if not len(values) or not all(is_pair):
            return cls.of(values)
        return replace(cls.of([v[1] for v in values]), sides=np.array([v[0] for v in values], np.uint8))

    @classmethod
    def _of_numbers(cls, numbers: np.ndarray) -> "Ids":
        n = len(numbers)
        if n and int(numbers[-1]) - int(numbers[0]) == n - 1 and (numbers[1:] > numbers[:-1]).all():
            return cls(n, int(numbers[0]), given=True)
        return cls(n, numbers=numbers)

    def to_arrow(self, start: int = 0, stop: int | None = None) -> Any:
        """The ids of points `start` to `stop`, as int64 or large_string."""
        import pyarrow as pa

        stop = self.n if stop is None else min(stop, self.n)
        if self.offsets is not None:
            buffers = pa.py_buffer(self.offsets), pa.py_buffer(self.text)
            return pa.LargeStringArray.from_buffers(self.n, *buffers)[start:stop]
        numbers = np.ascontiguousarray(self._numbers(start, stop))
        return pa.Array.from_buffers(pa.int64(), len(numbers), [None, pa.py_buffer(numbers)])

    def to_numpy(self) -> np.ndarray:
        """int64, or an object array of str."""
        if self.offsets is None:
            return self._numbers(0, self.n)
        return self.to_arrow().to_numpy(zero_copy_only=False)

    def at(self, row: int) -> int | str:
        if self.offsets is not None and self.text is not None:
            return self.text[self.offsets[row] : self.offsets[row + 1]].tobytes().decode()
        return int(self.first + row if self.numbers is None else self.numbers[row])

    def keys(self) -> list[Any]:
        """What `named` takes to pick these points out."""
        ids = self.to_numpy().tolist()
        return ids if self.sides is None else list(zip(self.sides.tolist(), ids, strict=True))

    def take(self, rows: np.ndarray) -> "Ids":
        if self.offsets is None:
            taken = Ids.of(self.first + rows.astype(np.int64) if self.numbers is None else self.numbers[rows])
        else:
            taken = Ids.of(self.to_arrow().take(Ids(len(rows), numbers=rows.astype(np.int64)).to_arrow()))
        sides, weights = (None if values is None else values[rows] for values in (self.sides, self.weights))
        return replace(taken, sides=sides, weights=weights, typed=self.typed)

    @property
    def rises(self) -> bool:
        """Whether the ids are whole numbers in rising order, as those of an edge list are. Then none repeats."""
        is_plain = self.text is None and self.sides is None
        return is_plain and (self.numbers is None or bool((self.numbers[1:] > self.numbers[:-1]).all()))

    def places_in(self, other: "Ids") -> np.ndarray:
        """Where each of these points first stands among the `other`, or −1. The integer 7 matches the text "7".

        If either is `typed`, the ids that are left over on both sides match if they look alike.
        """
        import pyarrow as pa
        import pyarrow.compute as pc

        if self.rises and other.rises and other.n:
            wanted, there = self.to_numpy(), other.to_numpy()
            if there[0] >= 0 and there[-1] < 2 * other.n:  # a table is several times as quick as a search
                table = np.zeros(there[-1] + 1, np.int32)
                table[there] = np.arange(other.n, dtype=np.int32)
                places = table.take(wanted, mode="clip").astype(np.int64)
            else:
                places = np.minimum(np.searchsorted(there, wanted), other.n - 1)
            return np.where(there[places] == wanted, places, -1)
        if self.sides is not None and other.sides is not None:
            places = np.full(self.n, -1)
            for side in (0, 1):
                own, theirs = np.flatnonzero(self.sides == side), np.flatnonzero(other.sides == side)
                found = replace(self, sides=None).take(own).places_in(replace(other, sides=None).take(theirs))
                places[own] = np.append(theirs, -1)[found]
            return places
        if self.sides is None and other.sides is not None:  # then the pairs are ids, as in a networkx grid
            return self.places_in(Ids.of(other.keys()))
        these, known = self.to_arrow(), other.to_arrow()
        if these.type != known.type:
            these, known = these.cast(pa.large_string()), known.cast(pa.large_string())
        places = pc.index_in(these, value_set=known).fill_null(-1).to_numpy()
        if (self.typed or other.typed) and (places < 0).any():
            places = _with_lookalikes(places, these, known)
        if self.sides is not None and (counts := np.bincount(places + 1, minlength=2)[1:]).max() > 1:
            raise ValueError(
                f"The id {other.at(int(counts.argmax()))!r} is on both sides of the table. Name points by pairs "
                "(side, id), or in a file by a column called side."
            )
        return places

    def has_namesakes_in(self, other: "Ids") -> bool:
        """Whether one of these ids stands more than once among the `other`, as the names of cells may."""
        return other.text is not None and np.bincount(other.places_in(self) + 1)[1:].max(initial=0) > 1

    def _numbers(self, start: int, stop: int) -> np.ndarray:
        if self.numbers is None:
            return np.arange(start, stop, dtype=np.int64) + self.first
        return self.numbers[start:stop]

    def write(self, group: GroupWriter) -> dict[str, Any]:
        """Add the arrays to a group, and return what its metadata must hold."""
        if self.offsets is not None and self.text is not None:
            group.put("id_offsets", self.offsets)
            group.put("id_text", self.text)
        elif self.numbers is not None:
            group.put("ids", self.numbers)
        if self.sides is not None:
            group.put("id_sides", self.sides)
        return {"n": self.n, "first_id": self.first}

    @classmethod
    def read(cls, metadata: Mapping[str, Any], arrays: Mapping[str, ArrayReader], given: bool = False) -> "Ids":
        names = "ids", "id_offsets", "id_text", "id_sides"
        numbers, offsets, text, sides = (arrays[name].read() if name in arrays else None for name in names)
        return cls(metadata["n"], metadata["first_id"], numbers, offsets, text, given, sides)


def _with_lookalikes(places: np.ndarray, these: Any, known: Any) -> np.ndarray:
    """Also match ids that differ only in blanks, invisible signs, the Unicode form of a character, or as 7 and 7.0."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def look(ids: Any) -> Any:
        plain = pc.replace_substring_regex(pc.utf8_normalize(ids.cast(pa.large_string()), "NFKD"), r"\p{Cf}", "")
        plain = pc.utf8_trim_whitespace(pc.replace_substring_regex(plain, r"\s+", " "))
        return pc.replace_substring_regex(plain, r"^(-?\d+)\.0$", r"\1")

    lone, free = np.flatnonzero(places < 0), np.flatnonzero(np.bincount(places + 1, minlength=len(known) + 1)[1:] == 0)
    ours, theirs = these.take(lone), known.take(free)
    looks = look(ours), look(theirs)
    forth, back = (pc.index_in(one, value_set=two).fill_null(-1).to_numpy() for one, two in (looks, looks[::-1]))
    for ids, there, again in ((ours, forth, back), (theirs, back, forth)):
        matched = np.flatnonzero(there >= 0)
        if len(twins := matched[again[there[matched]] != matched]):
            first, second = (ids[int(at)].as_py() for at in (again[there[twins[0]]], twins[0]))
            raise ValueError(
                f"The ids {first!a} and {second!a} look alike, and one that is spelt as neither could mean either. "
                "Spell each id in the file exactly as the graph does."
            )
    places = places.copy()
    places[lone] = np.append(free, -1)[forth]
    return places
