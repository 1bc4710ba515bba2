"""`compare`: what has changed between two clusterings, and how well they agree."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._errors import require, warn
from .._store.location import StrPath
from .agreement import adjusted_mutual_information, pairwise_f1
from .labelling import Labelling
from .load import load_result
from .matching import ABSENT, Overlaps
from .result import Labels
from .saved import is_saved_result

if TYPE_CHECKING:
    import pandas

CHANGES = ("kept", "split", "merged", "born", "gone")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two clusterings, with their sets matched by overlap. `compare` returns one."""

    n_common: int
    """The points that both clusterings have."""
    moved: float
    """The share of those whose new set is not the match of their old one."""
    born: np.ndarray
    """The ids of the new sets that match no old one: those that `table` calls born or split."""
    gone: np.ndarray
    """The ids of the old sets that match no new one: those that `table` calls gone or merged."""
    ami: float
    """The adjusted mutual information on the common points: 1 if the sets are the same, and about 0 by chance."""
    f1: float
    """The F1 of the pairs of common points that share a set."""
    counts: dict[str, int]
    """How many rows of `table` have each kind of change."""
    _columns: dict[str, np.ndarray]

    def table(self) -> "pandas.DataFrame":
        """The columns `change`, `old`, `new`, `old_size`, `new_size` and `shared`, the points that are in both sets.

        Two matched sets have one row, as `kept`. Any other new set was `split` from the old set that it has most points
        of, or `born` if more of its points are new. Any other old set was `merged` into the new set that has most of
        its points, or is `gone` if more of them have left.
        """
        return require("pandas", "pandas", "table").DataFrame(self._columns)

    def _summary(self) -> str:
        sets = ", ".join(f"{count:,} {change}" for change, count in self.counts.items())
        agreement = f"AMI {self.ami:.3f}, pairwise F1 {self.f1:.3f}"
        return f"{self.moved:.2%} of {self.n_common:,} common points moved; sets: {sets}; {agreement}"

    def __repr__(self) -> str:
        return f"<Comparison: {self._summary()}>"


def compare(
    old: "Labels | StrPath", new: "Labels | StrPath", *, storage_options: dict[str, object] | None = None
) -> Comparison:
    """Match the sets of two clusterings by overlap, and say what has changed and how well they agree.

    It needs no graph. With known classes as `old`, it scores a result against them.

    Parameters
    ----------
    old, new
        Each is a `Result`, a pandas Series or dict by id, or the path or URL of a saved result or of a file of labels.
        The points need not be the same. An array or list goes by position.
    storage_options
        For fsspec, when one of them is a URL.
    """
    before, after = (_labelling(one, storage_options) for one in (old, new))
    places = _places(before, after, by_index=hasattr(old, "iloc") and hasattr(new, "iloc"))
    (old_ids, old_labels), (new_ids, new_labels) = _numbered(before), _numbered(after)
    if places is not None:
        has_left = np.ones(len(old_labels), bool)
        has_left[places[places >= 0]] = False
        old_labels = np.concatenate([np.where(places >= 0, old_labels[places], ABSENT), old_labels[has_left]])
        new_labels = np.concatenate([new_labels, np.full(np.count_nonzero(has_left), ABSENT, np.int32)])
    return _compared(Overlaps.of(old_labels, new_labels), old_ids, new_ids)


def _labelling(labels: object, storage_options: dict[str, object] | None) -> Labelling:
    if isinstance(labels, str | os.PathLike):
        if not is_saved_result(labels, storage_options):
            return Labelling.read(labels, storage_options)
        labels = load_result(labels, storage_options=storage_options)
    if not len((found := Labelling.of(labels)).values):
        raise ValueError("There are no labels to compare. Give one for each point.")
    return found


def _places(old: Labelling, new: Labelling, by_index: bool) -> np.ndarray | None:
    """Where each new point is among the old ones, or −1. None if they go by position."""
    are_as_many = len(old.values) == len(new.values)
    if old.ids is None or new.ids is None:
        if not are_as_many:
            raise ValueError(
                f"There are {len(old.values):,} old labels and {len(new.values):,} new ones, so they cannot be matched "
                "by position. Give both by id, as a Result, a pandas Series or a file."
            )
        return None
    if old.ids.to_arrow().equals(new.ids.to_arrow()) and np.array_equal(old.ids.sides, new.ids.sides):  # type: ignore[arg-type]
        return None
    places = new.ids.places_in(old.ids)
    if are_as_many and (old.counted or new.counted) and not by_index and places.min() < 0:
        if places.max() >= 0:
            warn(
                "The labels with the index 0, 1, 2, ... were matched by position, since the others have different ids. "
                "Pass labels.to_numpy() to confirm that, or labels.to_dict() to go by id."
            )
        return None
    for name, ids in (("old", old.ids), ("new", new.ids)):
        if len(repeats := np.flatnonzero(ids.places_in(ids) != np.arange(ids.n))):
            raise ValueError(f"The {name} labels name the id {ids.at(repeats[0])!r} more than once. Give it one label.")
    if places.max() < 0:
        raise ValueError(
            f"The old ids (such as {old.ids.at(0)!r}) and the new ones (such as {new.ids.at(0)!r}) have none in "
            "common. To go by position instead, pass plain arrays."
        )
    return places


def _numbered(labelling: Labelling) -> tuple[np.ndarray, np.ndarray]:
    """The sets' ids as the user knows them, and each point's place among them."""
    try:
        distinct, codes = np.unique(labelling.values, return_inverse=True)
    except TypeError:  # numbers and names cannot be sorted together
        _, first, codes = np.unique(labelling.values.astype(str), return_index=True, return_inverse=True)
        distinct = labelling.values[first]
    return labelling.shown(distinct), codes.astype(np.int32)


def _compared(overlaps: Overlaps, old_ids: np.ndarray, new_ids: np.ndarray) -> Comparison:
    (old, new, sizes), kept, (of_old, of_new) = overlaps, overlaps.matched(), overlaps.largest()
    ended, begun = np.delete(of_old, old[kept]), np.delete(of_new, new[kept])
    is_common = (old != ABSENT) & (new != ABSENT)
    groups = (kept, *(some[is_common[some] == is_wanted] for is_wanted in (True, False) for some in (begun, ended)))
    rows, counts = np.concatenate(groups), list(map(len, groups))

    def total(sets: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The points in each set, and a last 0 that `ABSENT` picks."""
        return np.bincount(sets[counted], sizes[counted], sets.max() + 2).astype(np.int64)

    columns = {
        "change": np.repeat(np.array(CHANGES, object), counts),
        "old": np.append(old_ids.astype(object), np.array(None))[old[rows]],
        "new": np.append(new_ids.astype(object), np.array(None))[new[rows]],
        "old_size": total(old, old != ABSENT)[old[rows]],
        "new_size": total(new, new != ABSENT)[new[rows]],
        "shared": sizes[rows] * is_common[rows],
    }
    common = [some[some > 0] for some in (total(old, is_common), total(new, is_common), sizes[is_common])]
    n = int(common[2].sum())
    return Comparison(
        n_common=n,
        moved=(n - int(sizes[kept].sum())) / n,
        born=new_ids[new[begun]],
        gone=old_ids[old[ended]],
        ami=adjusted_mutual_information(*common),
        f1=pairwise_f1(*common),
        counts=dict(zip(CHANGES, counts, strict=True)),
        _columns=columns,
    )
