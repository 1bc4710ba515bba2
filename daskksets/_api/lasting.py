"""Cluster ids that last: each set takes the id of the earlier one that it continues, or one that was never used."""

from dataclasses import dataclass

import numpy as np

from .._search.labels import count_labels, label_dtype, relabel
from .._search.policy import Earlier
from .labelling import Labelling
from .matching import ABSENT, match_sets


@dataclass(frozen=True)
class Inheritance:
    """Earlier clusters, as the rows of today's graph have them."""

    ids: np.ndarray  # of the clusters: whole numbers, or text
    of_rows: np.ndarray  # each row's place among those, or ABSENT
    of_gone: np.ndarray  # the same for the points that are no longer there
    next_id: int  # no number from this one on has ever been a cluster's id

    @classmethod
    def of(cls, given: Labelling, places: np.ndarray | None) -> "Inheritance":
        """From the labels and their `start_places`. A point whose label is −1 had no cluster."""
        values = given.values.astype(str) if given.values.dtype.kind == "O" else given.values
        if given.names or given.numbers is not None:
            ids, codes = given.shown(np.arange(values.max() + 1)), values.astype(np.int32)
        else:
            ids, inverse = np.unique(values, return_inverse=True)
            is_text = ids.dtype.kind == "U" or ids[-1] >= 2**63
            ids, codes = ids.astype(str).astype(object) if is_text else ids.astype(np.int64), inverse.astype(np.int32)
            codes[values == ("-1" if values.dtype.kind == "U" else -1)] = ABSENT
        numbers = [int(name) for name in ids if name.isdecimal()] if ids.dtype == object else ids
        next_id = max(int(np.max(numbers, initial=-1)) + 1, given.origin.next_id if given.origin else 0)
        if places is None:
            return cls(ids, codes, codes[:0], next_id)
        is_gone = np.ones(len(codes) + 1, bool)  # the last place stands for −1
        is_gone[places] = False
        return cls(ids, np.append(codes, np.int32(ABSENT)).take(places), codes[is_gone[:-1]], next_id)

    def as_sets(self) -> Earlier:
        """The clusters that still have points, numbered from 0."""
        is_there = count_labels(self.of_rows + 1, len(self.ids) + 1)[1:] > 0
        k = int(is_there.sum())
        return Earlier(relabel(self.of_rows, np.append(np.cumsum(is_there) - 1, k).astype(label_dtype(k + 1))), k)

    def ids_of(self, labels: np.ndarray) -> tuple[np.ndarray, int]:
        """The id of each of today's sets, and the first number that is still unused."""
        today = np.append(labels, np.full(len(self.of_gone), ABSENT, labels.dtype))
        continued = match_sets(np.append(self.of_rows, self.of_gone), today)
        ids, born = self.ids[continued], np.flatnonzero(continued == ABSENT)
        unused = range(self.next_id, self.next_id + len(born))
        ids[born] = list(map(str, unused)) if ids.dtype == object else unused
        return ids, unused.stop
