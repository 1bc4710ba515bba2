"""Which points a graph has, and in what order: those that appear, or the user's list."""

import os
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..._store import Ids
from ..columnar import Texts, are_whole, to_numpy
from ..job import Job, plural
from ..options import spell
from ..source import Points, name_of
from ..text.id_file import id_blocks
from .id_table import IdTable


def ids_of(values: Any, what: str, job: Job, typed: bool = True) -> Ids:
    """The ids in the order given, which must be distinct.

    `typed` says that the source tells text from integers. Otherwise the ids become integers if all read as such.
    """
    values = values if typed else Texts.of_strings(map(str, values)).to_typed_arrow()
    items = _items(Ids.of(_plain(values) if typed and not isinstance(values, range) else values))
    table = IdTable(job)
    return _distinct(table, table.add(items), what)


def _plain(values: Any) -> Any:
    """A pandas or Arrow column as NumPy, where ids that were read as whole floats are integers again."""
    values = np.asarray(values) if hasattr(values, "__array__") else list(values)
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and are_whole(values):
        return values.astype(np.int64)
    return values


def _items(ids: Ids) -> np.ndarray | Texts:
    if ids.offsets is None or ids.text is None:
        return np.require(ids.to_numpy(), requirements=["C", "W"])
    return Texts(np.require(ids.text, requirements="W"), np.require(ids.offsets, requirements="W"))


def _distinct(table: IdTable, codes: np.ndarray, what: str) -> Ids:
    ids = table.ids()
    if ids.n < len(codes):
        repeated = codes[np.argmax(codes != np.arange(len(codes)))]
        raise ValueError(f"{what} has the id {name_of(ids, repeated)} more than once. Ids must be distinct.")
    return ids


def listed(job: Job) -> Ids | None:
    """The user's list of points, if there is one."""
    points, what = job.options.points, f"The list {spell('points', ...)}"
    if points is None:
        return None
    if not isinstance(points, str | os.PathLike):
        if not hasattr(points, "__iter__") or getattr(points, "ndim", 1) != 1:
            raise ValueError(f"{what} must be a sequence of ids, or a file with one on each line.")
        ids = ids_of(points, what, job)
    else:
        table, codes = IdTable(job), [np.empty(0, np.int32)]
        codes += map(table.add, id_blocks(points, job))
        ids = _distinct(table, np.concatenate(codes), what)
    if not ids.n:
        raise ValueError(f"{what} is empty.")
    return ids


class EdgePoints:
    """The points of an edge list. Its reader numbers every id with `add`; calling this at the end gives the points."""

    def __init__(self, name: str, job: Job) -> None:
        self._name, self._job, self.listed = name, job, listed(job)
        self.table = IdTable(job)
        self._met = np.zeros(self.listed.n + 1 if self.listed else 0, bool)
        if self.listed:
            self.table.add(_items(self.listed))

    def add(self, items: np.ndarray | Texts, picks: np.ndarray | None = None) -> np.ndarray:
        codes = self.table.add(items, picks)
        if self.listed:
            self._met[np.minimum(codes, self.listed.n)] = True
        return codes

    def __call__(self) -> Points:
        ids, wanted, job = self.table.ids(), self.listed, self._job
        del self.table
        if not ids.n:
            raise ValueError(f"{self._name} has no edges.")
        if wanted is None:
            return _in_order(ids)
        met = int(np.count_nonzero(self._met[:-1]))
        if ids.n > wanted.n:
            example = _least(ids, wanted.n)
            if not met:
                raise ValueError(
                    f"No id of {self._name}, such as {example}, is in the list "
                    f"{spell('points', ...)}, which begins with {name_of(wanted, 0)}. A file of points has "
                    "one id on each line."
                )
            job.warn(
                f"Left out {plural(ids.n - wanted.n, 'point')} of {self._name} that the list of points "
                f"lacks, such as {example}."
            )
        if met < wanted.n:
            job.note(f"Added {plural(wanted.n - met, 'listed point')} without entries.")
        rank = np.arange(ids.n, dtype=np.int32)
        rank[wanted.n :] = -1
        return Points(wanted, rank)


def _least(ids: Ids, start: int) -> str:
    """The name of the least id from `start` on, which does not depend on the order of reading."""
    return repr(pc.min(ids.to_arrow(start)).as_py())


def _in_order(ids: Ids) -> Points:
    """Integers ascending and text by code point, so that the order of the lines plays no part."""
    order = np.argsort(ids.to_numpy()) if ids.offsets is None else to_numpy(pc.sort_indices(ids.to_arrow()), np.int64)
    rank = np.empty(ids.n, np.int32)
    rank[order] = np.arange(ids.n, dtype=np.int32)
    return Points(ids.take(order), rank)


def select(ids: Ids, name: str, job: Job, may_rename: bool = False) -> Points:
    """The user's list of points, for a source whose own are `ids`.

    With `may_rename`, a list that has one id for each row, and none of `ids`, gives the rows new names.
    """
    points = EdgePoints(name, job)
    codes = points.add(_items(ids))
    if may_rename and points.listed and points.listed.n == ids.n and codes.min() >= ids.n:
        job.note("Named the rows in order from the list of points, which has none of their own ids.")
        return Points(points.listed)
    wanted, rank = points()
    assert rank is not None
    if len(np.unique(codes)) < len(codes):
        raise ValueError(f"{name} has repeated ids, so {spell('points', ...)} cannot choose among them.")
    return Points(wanted, rank[codes])


def name_rows(n: int, name: str, job: Job) -> Points:
    ids = listed(job)
    assert ids is not None
    if ids.n != n:
        raise ValueError(
            f"{name} has {n:,} rows without labels, so {spell('points', ...)} must name each of them, but "
            f"it has {ids.n:,} ids."
        )
    return Points(ids)
