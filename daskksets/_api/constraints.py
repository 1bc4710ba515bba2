"""The arguments `fixed`, `min_size` and `max_size`: checked, and turned into constraints on the rows."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._errors import warn, whole_number
from .._search.objective import Constraints
from .._store import Ids
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .labelling import Labelling, LabelsById

if TYPE_CHECKING:
    import pandas

Fixed: TypeAlias = "LabelsById | pandas.Series | np.ndarray | Sequence[int | str | None] | StrPath"
_MISSING = ("None", "nan", "<NA>")  # as they are printed
_UNKNOWN = r"|-1(\.0)?|\\N"
_PERHAPS_UNKNOWN = r"(?i)#?n/?a|<na>|nan|null|none"  # these could be names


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

    def fixed_points(self, matrix: StoredMatrix, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose set is known, and those sets as they were given."""
        assert self.known is not None
        values, ids = self.known.values, self.known.ids
        distinct, codes = np.unique(values.astype(str), return_inverse=True)
        texts = [text.strip() for text in distinct.tolist()]
        unknown = np.array([bool(re.fullmatch(_UNKNOWN, text)) for text in texts])
        doubtful = np.array([bool(re.fullmatch(_PERHAPS_UNKNOWN, text)) for text in texts])
        if (~unknown).sum() > k or all(text.removesuffix(".0").isdecimal() for text in distinct[~unknown & ~doubtful]):
            unknown |= doubtful
        elif doubtful.any():
            warn(
                f"fixed has {texts[doubtful.argmax()]!r}, which was read as a set's name. For unknown, leave it blank."
            )
        known = np.flatnonzero(~unknown[codes])
        if ids is None and len(values) != matrix.n:
            raise ValueError(
                f"fixed has {len(values):,} labels for {matrix.n:,} points. Give one for each, with -1 for unknown, "
                "or a dict or a pandas Series from id to set."
            )
        return rows_of(ids.take(known), matrix.read_ids(), "fixed") if ids and len(known) else known, values[known]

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
        rows, labels = self.fixed_points(matrix, k)
        sets, names = _numbered(labels, k)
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
    if wanted.text is ids.text is ids.numbers is wanted.sides is None:
        rows = wanted.to_numpy() - ids.first
        rows[(rows < 0) | (rows >= ids.n)] = -1
    else:
        places = ids.places_in(wanted)  # the hash table is as small as `wanted`
        if len(shared := np.flatnonzero(np.bincount(places + 1)[1:] > 1)):
            raise ValueError(f"{argument} names {wanted.at(shared[0])!r}, which several points share. Make ids unique.")
        rows = np.full(wanted.n, -1)
        rows[places[places >= 0]] = np.flatnonzero(places >= 0)
        rows = rows[wanted.places_in(wanted)]
    if len(unknown := np.flatnonzero(rows < 0)):
        raise ValueError(
            f"{argument} has {len(unknown):,} unknown ids among its {wanted.n:,}, such as {wanted.at(unknown[0])!r}. "
            f"The graph's {ids.n:,} ids are such as {ids.at(0)!r}. Correct them or leave them out."
        )
    order = np.argsort(rows, kind="stable")
    if len(repeats := order[1:][np.diff(rows[order]) == 0]):
        raise ValueError(f"{argument} names the id {wanted.at(repeats[0])!r} more than once. Name each point once.")
    return rows


def _known_points(fixed: Any, storage_options: Any) -> Labelling | None:
    if fixed is None or isinstance(fixed, Labelling):
        return fixed
    if isinstance(fixed, str | os.PathLike):
        from .._ingest.labels import read_labels

        values, ids = read_labels(fixed, storage_options, partial=True)
    elif hasattr(fixed, "iloc") and fixed.ndim == 1:
        fixed = fixed.dropna()
        values, ids = fixed.to_numpy(), Ids.named(fixed.index.to_numpy())
    elif isinstance(fixed, Mapping):
        values, ids = np.fromiter(fixed.values(), object), Ids.named(np.fromiter(fixed, object, len(fixed)))
    elif np.ndim(fixed) == 1:
        fixed = fixed.tolist() if np.ma.isMaskedArray(fixed) else fixed  # which has None for what is masked
        values, ids = fixed if isinstance(fixed, np.ndarray) else np.fromiter(fixed, object), None
    else:
        raise ValueError(
            "fixed must be a dict or a pandas Series from id to set, a label for each point, or a file of id,cluster; "
            f"got {type(fixed).__name__}."
        )
    if values.dtype == object:
        values = np.array([label if isinstance(label, str) or str(label) not in _MISSING else -1 for label in values])
    return Labelling(values, ids) if len(values) else None


def _numbered(values: np.ndarray, k: int) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each fixed point's set. Numbers stay as they are; names are numbered in order, and the other sets come after."""
    texts, places = np.unique(values.astype(str), return_inverse=True)
    if len(texts) > k:
        raise ValueError(f"fixed names {len(texts):,} sets, but k={k:,}. Raise k to {len(texts):,} or more.")
    numbers = [text.removesuffix(".0") if values.dtype.kind in "fOU" else text for text in texts.tolist()]
    if set(numbers) <= (allowed := set(map(str, range(k)))):
        return np.array(numbers).astype(np.int32)[places], None
    if values.dtype.kind in "iuf":
        wrong = next(number for number in numbers if number not in allowed)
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
