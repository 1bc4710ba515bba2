"""The arguments `fixed` and the limits on the sizes: checked, and turned into constraints on the rows."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._errors import warn, whole_number
from .._search.objective import Constraints
from .._store import Ids
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .goal import finite_number
from .labelling import Labelling, LabelsById
from .point_weights import checked_weights, weights_of_rows

if TYPE_CHECKING:
    import pandas

Fixed: TypeAlias = "LabelsById | pandas.Series | np.ndarray | Sequence[int | str | None] | StrPath"
_USUAL_IMBALANCE = 0.03  # as in METIS
_MISSING = ("None", "nan", "<NA>")  # as they are printed
_UNKNOWN = r"|-1(\.0)?|\\N"
_PERHAPS_UNKNOWN = r"(?i)#?n/?a|<na>|nan|null|none"  # these could be names


@dataclass(frozen=True)
class Steering:
    """What the user asked for, before the graph is known."""

    known: Labelling | None = None
    min_size: float | None = None
    max_size: float | None = None
    weights: str | Labelling | None = None
    imbalance: float | None = None

    @classmethod
    def checked(
        cls, fixed: Any, min_size: Any, max_size: Any, storage_options: Any, point_weights: Any, imbalance: Any
    ) -> "Steering":
        weights, slack = checked_weights(point_weights, storage_options), finite_number("imbalance", imbalance, 0)
        least, most = (
            None
            if limit is None
            else whole_number(name, limit)
            if weights is None
            else finite_number(name, limit, 1e-300)
            for name, limit in (("min_size", min_size), ("max_size", max_size))
        )
        if least and most and least > most:
            raise ValueError(f"min_size={least:,} is more than max_size={most:,}. Lower the one or raise the other.")
        if slack is not None and most:
            raise ValueError("imbalance and max_size both say how much a set may hold. Give one of them.")
        if weights is not None and slack is None and not (least or most):
            slack = _USUAL_IMBALANCE
        return cls(_known_points(fixed, storage_options), least, most, weights, slack)

    @property
    def is_free(self) -> bool:
        return self.known is self.min_size is self.max_size is self.imbalance is None

    def weights_rule(self, constraints: Constraints) -> str | None:
        """Where the weights of these constraints came from."""
        if not len(constraints.weights):
            return None
        return "given" if isinstance(self.weights, Labelling) else self.weights or "stored"

    def limits_on(self, matrix: StoredMatrix, k: int | None) -> Constraints:
        """The limits on the sizes. An imbalance counts the graph's own weights, unless others are given."""
        source = self.weights
        if source is None and self.imbalance is not None and matrix.read_point_weights() is not None:
            source = "stored"
        limits = Constraints(min_size=self.min_size, max_size=self.max_size)
        if source is not None:
            limits = replace(limits, weights=weights_of_rows(source, matrix))
        if self.imbalance is None:
            return limits
        if k is None:
            raise ValueError("Even parts need their number. Give k, or else max_size in place of imbalance.")
        even, weights = limits.total(matrix.n) / k, limits.weights
        most = (1 + self.imbalance) * even
        is_whole = (weights == np.rint(weights)).all()
        return replace(limits, max_size=max(math.floor(most), math.ceil(even)) if is_whole else most)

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

    def on_graph(self, matrix: StoredMatrix, sought: int | None) -> tuple[Constraints, tuple[str, ...] | None]:
        """The constraints, and the sets' names if they have any. Refuses what no labelling can meet.

        With a free K, the limits must allow some number of sets.
        """
        limits, n = self.limits_on(matrix, sought), matrix.n
        k, total, weights = sought or max(limits.nearest_count(n, 1), 1), limits.total(n), limits.weights
        least, most = limits.min_size or int(not len(weights)), limits.max_size or total
        unit = "in weight" if len(weights) else "points"
        if weights.max(initial=0) > most:
            raise ValueError(
                f"The point {matrix.read_ids().at(int(weights.argmax()))!r} weighs {_shown(weights.max())}, but "
                f"a set may hold only {_shown(most)}. Raise {'max_size' if self.max_size else 'imbalance, or lower k'}."
            )
        if k * most < total * (1 - 1e-12):
            raise ValueError(
                f"{k:,} sets of at most max_size={_shown(most)} {unit} hold {_shown(k * most)}, but there are "
                f"{_shown(total)}. Raise max_size to {math.ceil(total / k):,} or more, or raise k."
            )
        if k * least > total:
            raise ValueError(
                f"{k:,} sets of at least min_size={_shown(least)} {unit} need {_shown(k * least)}, but there are "
                f"{_shown(total)}. Lower min_size to {_shown(total // k)} or less, or lower k."
            )
        if self.known is None:
            return limits, None
        rows, labels = self.fixed_points(matrix, k)
        sets, names = _numbered(labels, k)
        held = np.bincount(sets, weights[rows] if len(weights) else None, k)
        if held.max() > most:
            fullest = int(held.argmax())
            raise ValueError(
                f"fixed puts {_shown(held.max())} {unit} in set {names[fullest] if names else fullest!r}, but "
                f"max_size={_shown(most)}. Raise max_size, or fix fewer points."
            )
        if (lacking := np.maximum(least - held, 0).sum()) > (free := total - held.sum()):
            raise ValueError(
                f"To give each of {k:,} sets {_shown(least)} or more {unit} takes {_shown(lacking)} beside the "
                f"fixed ones, but only {_shown(free)} of the {_shown(total)} are free. "
                "Fix fewer points, or lower k or min_size."
            )
        if (empty := k - len(np.unique(sets))) > n - len(rows):
            raise ValueError(f"fixed leaves {empty:,} sets empty, but fewer points free. Fix fewer points, or lower k.")
        order = np.argsort(rows, kind="stable")
        return replace(limits, points=rows[order], sets=sets[order]), names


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
    spellings = dict[str, str]()
    for text in texts.tolist():
        if (other := spellings.setdefault(text.strip().casefold(), text)) != text:
            warn(f"fixed has both {other!r} and {text!r}, which name two sets. If they mean one, spell them alike.")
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


def _shown(amount: float) -> str:
    return f"{amount:,.12g}"
