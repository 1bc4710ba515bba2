"""Labels that the user gives: by position, or by id."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._search.labels import label_dtype
from .._store import Ids
from .._store.graph import Rows

BYTES_PER_POINT = 40  # to match or factorise them


@dataclass(frozen=True)
class Labelling:
    """A label for each id, or without ids for each row."""

    values: np.ndarray
    ids: Ids | None = None

    @classmethod
    def of(cls, labels: Any) -> "Labelling":
        """From a `Result`, a pandas Series (by its index, unless that is just 0, 1, 2, ...) or a sequence."""
        if isinstance(labels, Labelling):
            return labels
        if hasattr(labels, "_ids"):
            return cls(labels.labels, labels._ids)
        values = np.asarray(labels)
        if values.ndim != 1:
            raise ValueError(f"Labels must be one-dimensional, with one for each point; got shape {values.shape}.")
        if hasattr(labels, "iloc"):
            if labels.isna().any():
                raise ValueError(f"The label of {labels.index[labels.isna()][0]!r} is missing. Give each point one.")
            index = labels.index
            if not (type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)):
                return cls(values, Ids.of(index.to_numpy()))
        elif values.dtype.kind == "f" and np.isnan(values).any():
            raise ValueError(f"The label of point {np.argmax(np.isnan(values))} is NaN. Give each point one.")
        return cls(values)

    def count(self) -> int:
        """At least the number of distinct labels, without a sorted copy where that can be helped."""
        if self.values.dtype.kind in "iu" and len(self.values):
            span = int(self.values.max()) - int(self.values.min()) + 1
            if span <= 1024:
                return span
        return len(np.unique(self.values))

    def places(self, ids: Ids) -> np.ndarray | None:
        """Where each of `ids` is among the values, or −1. None if they are in the same order."""
        if self.ids is None:
            if len(self.values) != ids.n:
                raise ValueError(f"There are {len(self.values):,} labels for {ids.n:,} points. Give one for each.")
            return None
        import pyarrow as pa
        import pyarrow.compute as pc

        wanted, known = ids.to_arrow(), self.ids.to_arrow()
        if wanted.type != known.type:
            wanted, known = wanted.cast(pa.large_string()), known.cast(pa.large_string())
        if wanted.equals(known):
            return None
        if pc.count_distinct(known).as_py() != len(known):
            raise ValueError("The labels name an id more than once. Give one label for each point.")
        places = pc.index_in(wanted, value_set=known).fill_null(-1).to_numpy()
        if places.max() < 0:
            raise ValueError(
                f"No id of the graph (such as {wanted[0].as_py()!r}) is among those of the labels. "
                "To go by position instead, pass a plain array."
            )
        return places

    def for_graph(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels in order, and each point's place among them. Every point must have one."""
        ids = rows.read_ids() if self.ids else Ids(rows.n)
        places, values = self.places(ids), self.values
        if places is not None:
            if len(missing := np.flatnonzero(places < 0)):
                example = ids.to_arrow(missing[0], missing[0] + 1)[0].as_py()
                raise ValueError(f"{len(missing):,} points have no label, such as {example!r}. Give each point one.")
            values = values[places]
        names = np.unique(values)
        return names, np.searchsorted(names, values).astype(label_dtype(len(names)))

    def as_start(self, rows: Rows, k: int) -> np.ndarray:
        """Starting labels from 0 to k − 1, in a new array. A point whose id is not named gets k."""
        values = self.values
        if values.dtype.kind not in "iub" and (values.dtype.kind != "f" or (values != np.floor(values)).any()):
            raise ValueError(f"Starting labels must be whole numbers from 0 to k − 1, not {values.dtype} values.")
        places = self.places(rows.read_ids() if self.ids else Ids(rows.n))
        if values.min() < 0 or values.max() >= k:
            raise ValueError(
                f"Starting labels must lie from 0 to k − 1 = {k - 1}; these run from {values.min()} to {values.max()}."
            )
        if places is None:
            return values.astype(label_dtype(k))
        labels = values.astype(label_dtype(k + 1))[places]
        labels[places < 0] = k
        return labels
