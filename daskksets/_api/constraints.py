"""The arguments `fixed`, `min_size` and `max_size`: checked, and turned into constraints on the rows."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._errors import whole_number
from .._search.objective import Constraints
from .._store import Ids
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .labelling import Labelling, LabelsById

if TYPE_CHECKING:
    import pandas

Fixed: TypeAlias = "LabelsById | pandas.Series | StrPath"


@dataclass(frozen=True)
class Steering:
    """What the user asked for, before the graph is known."""

    known: Labelling | None
    min_size: int | None
    max_size: int | None

    @classmethod
    def checked(cls, fixed: Any, min_size: int | None, max_size: int | None, storage_options: Any = None) -> "Steering":
        least = None if min_size is None else whole_number("min_size", min_size)
        most = None if max_size is None else whole_number("max_size", max_size)
        if least and most and least > most:
            raise ValueError(f"min_size={least:,} is more than max_size={most:,}. Lower the one or raise the other.")
        return cls(_known_points(fixed, storage_options), least, most)

    @property
    def is_free(self) -> bool:
        return self.known is None and self.min_size is None and self.max_size is None

    def on_graph(self, matrix: StoredMatrix, k: int) -> tuple[Constraints, tuple[str, ...] | None]:
        """The constraints, and the sets' names if they have any. Refuses what no labelling can meet."""
        n, least, most = matrix.n, self.min_size or 1, self.max_size or matrix.n
        if k * most < n:
            raise ValueError(
                f"{k:,} sets of at most max_size={most:,} points hold {k * most:,}, but there are {n:,}. "
                f"Raise max_size to {-(-n // k):,} or more, or raise k."
            )
        if k * least > n:
            raise ValueError(
                f"{k:,} sets of at least min_size={least:,} points need {k * least:,}, but there are {n:,}. "
                f"Lower min_size to {n // k:,} or less, or lower k."
            )
        if self.known is None:
            return Constraints(min_size=self.min_size, max_size=self.max_size), None
        assert self.known.ids is not None
        rows = rows_of(self.known.ids, matrix.read_ids(), "fixed")
        sets, names = _numbered(self.known.values, k)
        counts = np.bincount(sets, minlength=k)
        if counts.max() > most:
            fullest = int(counts.argmax())
            raise ValueError(
                f"fixed puts {counts.max():,} points in set {names[fullest] if names else fullest!r}, but "
                f"max_size={most:,}. Raise max_size, or fix fewer points."
            )
        if (lacking := int(np.maximum(least - counts, 0).sum())) > n - len(rows):
            raise ValueError(
                f"To give each of {k:,} sets {least:,} or more points takes {lacking:,} beside the fixed ones, but "
                f"only {n - len(rows):,} of the {n:,} are free. Fix fewer points, or lower k or min_size."
            )
        order = np.argsort(rows)
        return Constraints(rows[order], sets[order], self.min_size, self.max_size), names


def rows_of(wanted: Ids, ids: Ids, argument: str) -> np.ndarray:
    """The row of each wanted id. Refuses ids that are unknown or repeated."""
    if wanted.text is None and ids.text is None and ids.numbers is None:
        rows = wanted.to_numpy() - ids.first
        rows[(rows < 0) | (rows >= ids.n)] = -1
    else:
        import pyarrow as pa
        import pyarrow.compute as pc

        these, known = wanted.to_arrow(), ids.to_arrow()
        if these.type != known.type:
            these, known = these.cast(pa.large_string()), known.cast(pa.large_string())
        places = pc.index_in(known, value_set=these).fill_null(-1).to_numpy()  # the table is as small as `wanted`
        rows = np.full(wanted.n, -1)
        rows[places[places >= 0]] = np.flatnonzero(places >= 0)
        rows = rows[pc.index_in(these, value_set=these).to_numpy()]

    def example(place: int) -> object:
        return wanted.to_arrow(place, place + 1)[0].as_py()

    if len(unknown := np.flatnonzero(rows < 0)):
        raise ValueError(
            f"{argument} has {len(unknown):,} unknown ids among its {wanted.n:,}, such as {example(unknown[0])!r}. "
            f"The graph's {ids.n:,} ids are such as {ids.to_arrow(0, 1)[0].as_py()!r}. Correct them or leave them out."
        )
    order = np.argsort(rows, kind="stable")
    if len(repeats := order[1:][np.diff(rows[order]) == 0]):
        raise ValueError(f"{argument} names the id {example(repeats[0])!r} more than once. Name each point once.")
    return rows


def _known_points(fixed: Any, storage_options: Any) -> Labelling | None:
    if isinstance(fixed, Labelling):
        return fixed
    if isinstance(fixed, str | os.PathLike):
        from .._ingest.labels import read_labels

        return Labelling(*read_labels(fixed, storage_options))
    if hasattr(fixed, "iloc") and fixed.ndim == 1:
        fixed = fixed.dropna()  # a missing label is a point that is not known
        return Labelling(fixed.to_numpy(), Ids.of(fixed.index.to_numpy())) if len(fixed) else None
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(
            "fixed must be a dict or a pandas Series from id to set, or a file of id,cluster; "
            f"got {type(fixed).__name__}."
        )
    return Labelling.of(fixed) if fixed else None


def _numbered(values: np.ndarray, k: int) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each fixed point's set. Numbers stay as they are; names are numbered in order, and the other sets come after."""
    texts, places = np.unique(values.astype(str), return_inverse=True)
    if len(texts) > k:
        raise ValueError(f"fixed names {len(texts):,} sets, but k={k:,}. Raise k to {len(texts):,} or more.")
    numbers = [text.removesuffix(".0") if values.dtype.kind in "fO" else text for text in texts.tolist()]
    if set(numbers) <= set(map(str, range(k))):
        return np.array(numbers).astype(np.int32)[places], None
    if values.dtype.kind in "iuf":
        wrong = next(number for number in numbers if number not in set(map(str, range(k))))
        raise ValueError(
            f"fixed names the set {wrong}, but sets are numbered from 0 to k − 1 = {k - 1}. "
            "Renumber them, leave out the points whose set is unknown, or name the sets with text."
        )
    names = texts.tolist()
    while len(names) < k:
        name = str(len(names))
        while name in names:
            name += "*"
        names.append(name)
    return places.astype(np.int32), tuple(names)
