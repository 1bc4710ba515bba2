"""Labels that the user gives: by position, or by id."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from .._errors import warn, without_secrets
from .._ingest.api import find_store
from .._search.labels import label_dtype
from .._search.objective import Constraints
from .._store import Ids
from .._store.graph import StoredMatrix, graph_rows
from .._store.location import StrPath
from .goal import Goal

LabelsById: TypeAlias = Mapping[int, int | str] | Mapping[str, int | str]
BYTES_PER_POINT = 40  # to match or factorise them


@dataclass(frozen=True)
class Origin:
    """What a result's labels were found under."""

    kind: str
    objective: str
    was_chosen: bool  # the objective, for the user
    constraints: Constraints
    is_subset: bool
    resolution: float | None = None
    threshold: float | None = None
    point_weights: str | None = None  # the rule that gave them, or "given"
    next_id: int = 0  # no number from this one on has ever been a cluster's id

    @property
    def goal(self) -> Goal:
        return Goal(self.objective, self.resolution, self.threshold)

    def record(self) -> dict[str, Any]:
        """Every field, and every limit among the constraints, as JSON takes them. The fixed points are left out."""
        return _plain_fields(self) | {"constraints": _plain_fields(self.constraints)}

    @classmethod
    def of_record(cls, record: Mapping[str, Any], fixed: np.ndarray, sets: np.ndarray) -> "Origin":
        """Undo `record`. A field that is absent keeps its default, and one that is unknown is passed over."""
        constraints = Constraints(fixed, sets, **_own_fields(Constraints, record["constraints"]))
        return cls(**_own_fields(cls, {**record, "constraints": constraints}))


def _plain_fields(value: Any) -> dict[str, Any]:
    found = ((field.name, getattr(value, field.name)) for field in fields(value))
    items = ((name, item.item() if isinstance(item, np.generic) else item) for name, item in found)
    return {name: item for name, item in items if item is None or isinstance(item, int | float | str)}


def _own_fields(kind: Any, record: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}


@dataclass(frozen=True)
class Labelling:
    """A label for each id, or without ids for each row."""

    values: np.ndarray
    ids: Ids | None = None
    counted: bool = False  # the ids are pandas' default index, which may mean no more than position
    origin: Origin | None = None  # if the labels are a result's
    names: tuple[str, ...] | None = None  # of the sets that the values number
    numbers: np.ndarray | None = None  # or their ids, if those are whole numbers other than the values

    @classmethod
    def of(cls, labels: Any) -> "Labelling":
        """From a `Result`, a mapping or pandas Series by id, or a sequence."""
        if isinstance(labels, Labelling):
            return labels
        if hasattr(labels, "_as_labelling"):
            return labels._as_labelling()
        if isinstance(labels, Mapping):
            return cls(cls.of(list(labels.values())).values, Ids.named(np.fromiter(labels, object, len(labels))))
        if isinstance(labels, str | os.PathLike):
            raise ValueError(
                f"Give the labels themselves, not the path {os.fspath(labels)!r}: read it with load_result, "
                'or with pandas.read_csv(path, index_col="id")["cluster"].'
            )
        values = np.asarray(labels)
        if values.ndim != 1:
            raise ValueError(f"Labels must be one-dimensional, with one for each point; got shape {values.shape}.")
        if np.ma.isMaskedArray(labels) and labels.mask.any():
            raise ValueError(f"The label of point {labels.mask.argmax()} is masked. Give each point one.")
        if hasattr(labels, "iloc"):
            if labels.isna().any():
                raise ValueError(f"The label of {labels.index[labels.isna()][0]!r} is missing. Give each point one.")
            index = labels.index
            if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
                return cls(values, Ids(len(values)), counted=True)
            return cls(values, Ids.named(index.to_numpy()))
        if values.dtype.kind in "fOU":  # in a list of text, NumPy would turn NaN into "nan"
            items = values if values.dtype.kind == "f" or values is labels else np.asarray(labels, object)
            absent = (items != items) | (np.equal(items, np.array(None)) if items.dtype == object else False)
            if absent.any():
                raise ValueError(f"The label of point {absent.argmax()} is NaN or None. Give each point one.")
        return cls(values)

    @classmethod
    def read(cls, path: StrPath, storage_options: dict[str, Any] | None = None) -> "Labelling":
        """From a file of labels. One that `Result.to_parquet` wrote brings its origin."""
        from .._ingest.labels import read_label_file

        values, ids, record, fixed = read_label_file(path, storage_options)
        if record is None:
            return cls(values, ids)
        sets = np.searchsorted(np.unique(values), values[fixed]) if len(fixed) else fixed
        try:
            return cls(values, ids, origin=Origin.of_record(json.loads(record), fixed, sets.astype(np.int32)))
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"What {without_secrets(path)} records of its fit is damaged. Write the labels again."
            ) from None

    def reading_options(self, graph: Any, reading: Mapping[str, Any], storage_options: Any) -> dict[str, Any]:
        """The user's options, and how a result's graph was read: as two-sided, or as distances."""
        options = dict(reading)
        if self.origin and self.ids and self.ids.sides is not None:
            options["bipartite"] = True
        told = options.get("kind") or options.get("n_neighbors")
        if self.origin and self.origin.kind == "distance" and not told:
            store = find_store(graph, storage_options)
            if store is None or graph_rows(store).own is None:
                options["kind"] = "distance"
        return options

    def shown(self, labels: np.ndarray) -> np.ndarray:
        """The sets' names or ids in place of their numbers, if they have any."""
        if self.numbers is not None:
            return self.numbers[labels]
        return np.array(self.names, object)[labels] if self.names else labels

    def count(self) -> int:
        """At least the number of distinct labels, without a sorted copy where that can be helped."""
        if self.values.dtype.kind in "iu" and len(self.values):
            span = int(self.values.max()) - int(self.values.min()) + 1
            if span <= 1024:
                return span
        return len(np.unique(self.values))

    def places(self, ids: Ids) -> np.ndarray | None:
        """Where each of `ids` is among the values, or −1. None if they are in the same order."""
        if self.ids is None or (self.counted and not self._shuffled_in(ids)):
            if len(self.values) != ids.n:
                raise ValueError(f"There are {len(self.values):,} labels for {ids.n:,} points. Give one for each.")
            return None
        places = ids.places_in(self.ids)
        if len(places) == self.ids.n and (places == np.arange(ids.n)).all():
            return None
        if not self.ids.rises and (self.ids.places_in(self.ids) != np.arange(self.ids.n)).any():
            raise ValueError("The labels name an id more than once. Give one label for each point.")
        if places.max() < 0:
            raise ValueError(
                f"No id of the graph (such as {ids.at(0)!r}) is among those of the labels. "
                "To go by position instead, pass a plain array."
            )
        return places

    def _shuffled_in(self, ids: Ids) -> bool:
        """Whether `ids` are the numbers of a default index, in another order."""
        numbers, n = ids.numbers, len(self.values)
        if numbers is None or len(numbers) != n or (numbers.min(), numbers.max()) != (0, n - 1):
            return False
        if shuffled := bool((numbers[1:] < numbers[:-1]).any()):
            warn(
                "The labels' index 0, 1, 2, ... was matched to the graph's ids, which are those numbers in another "
                "order. Pass labels.to_numpy() to go by position, or labels.to_dict() to confirm going by id."
            )
        return shuffled

    def for_graph(self, rows: StoredMatrix) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels in order, and each point's place among them. Every point must have one."""
        ids = rows.read_ids() if self.ids else Ids(rows.n)
        places, values = self.places(ids), self.values
        if places is not None:
            if len(missing := np.flatnonzero(places < 0)):
                example = ids.at(missing[0])
                raise ValueError(f"{len(missing):,} points have no label, such as {example!r}. Give each point one.")
            values = values[places]
        names = np.unique(values)
        return names, np.searchsorted(names, values).astype(label_dtype(len(names)))

    def start_places(self, rows: StoredMatrix, ids: Ids | None) -> np.ndarray | None:
        """As `places`, for labels that a search may start from. `ids` are the graph's, if they have been read."""
        values = self.values
        if values.dtype.kind not in "OUiubf" or (values.dtype.kind == "f" and (values != np.floor(values)).any()):
            raise ValueError(f"Starting labels must be names or whole numbers, not {values.dtype} values.")
        return self.places(ids or (rows.read_ids() if self.ids else Ids(rows.n)))

    def as_start(self, n: int, places: np.ndarray | None, k: int, names: tuple[str, ...] | None = None) -> np.ndarray:
        """Starting labels from 0 to k − 1, in a new array. A point without one, by its id, gets k.

        A label keeps its number, or takes that of its name among the sets' `names`. Others take the numbers left.
        """
        values, is_text = self.values, self.values.dtype.kind in "OU"
        if self.ids and not is_text and (values == -1).any() and (values != -1).any():
            places = np.arange(n) if places is None else places
            places = np.where(values[places] == -1, -1, places)
        met = values if places is None else values[places[places >= 0]]
        if is_text or (self.names and names) or met.min() < 0 or met.max() >= k:
            distinct, codes = np.unique(met.astype(str if is_text else np.int64), return_inverse=True)
            if not is_text and (len(distinct) > k or not self.ids):
                raise ValueError(
                    f"Starting labels must lie from 0 to k − 1 = {k - 1}; these run from {met.min()} to {met.max()}."
                )
            if len(distinct) > k:
                raise ValueError(f"The starting labels name {len(distinct):,} sets, but k={k:,}. Raise k.")
            by_name = is_text or (self.names and names)
            numbers = {name: at for at, name in enumerate(names if by_name and names else map(str, range(k)))}
            own = [self.names[label] if self.names and by_name else str(label) for label in distinct.tolist()]
            left = iter(sorted(set(range(k)) - {numbers.get(name) for name in own}))
            met = np.array([numbers[name] if name in numbers else next(left) for name in own])[codes]
        if places is None:
            return met.astype(label_dtype(k))
        labels = np.full(n, k, label_dtype(k + 1))
        labels[places >= 0] = met
        return labels
