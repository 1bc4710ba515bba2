"""Which columns of a table of vectors hold the ids and the features. One rule serves every kind of table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .. import names as known
from ..columnar import are_whole
from ..header import STAMP, Header, kind_of_numbers
from ..job import Job
from ..options import spell
from ..table import is_numeric, is_text, numbers, plain
from ..text.edge_format import are_whole_floats
from ..text.id_file import ID_HEADERS
from ..text.layout import is_number, is_value, most
from .lists import element_type

VECTOR, WHOLE, FRACTION, TEXT, OTHER = range(5)  # what a column holds
_TELLING = 5  # the fewest rows, and the fewest columns of fractions, from which whole numbers are judged to be ids
_SAMPLE = 200
_CLASSES = ("label", "labels", "class", "target", "cluster")
_CURE = f"To choose, name the ids and then the features with {spell('columns', ...)}, with None or nothing for no ids."


class Roles(NamedTuple):
    """Column positions, from 0."""

    ids: int | None
    features: list[int]
    listed: bool  # the one column of features holds whole vectors
    firm: bool  # repeated ids are an error, and no sign that the column holds something else


def choose(name: str, names: list[str] | None, head: Sequence[Any], job: Job, index: Sequence[str] = ()) -> Roles:
    """Follow the option `columns`, or go by the names and by the first rows, `head`. Warns where it guesses."""
    table = _Columns(name, names, [plain(column[:_SAMPLE]) for column in head], index, job)
    if job.options.bipartite:
        return table.as_matrix()
    roles = table.as_given(job.options.columns) if job.options.columns else table.guess()
    if not roles.features:
        raise ValueError(f"{name} has no column of numbers or vectors, only {table.show(*range(len(head)))}.")
    features = table.show(*roles.features) if roles.listed else f"{len(roles.features):,} columns"
    ids = "without ids" if roles.ids is None else f"with ids from {table.show(roles.ids)}"
    unused = sorted(set(range(len(head))) - {roles.ids, *roles.features})
    job.note(f"Read vectors from {features}, {ids}" + (f"; not used: {table.show(*unused)}." if unused else "."))
    return roles


def _kind_of(column: Any) -> int:
    if element_type(column):
        return VECTOR
    if is_numeric(column.type):
        return WHOLE if pa.types.is_integer(column.type) or are_whole(numbers(column, str)) else FRACTION
    if not is_text(column.type):
        return OTHER
    fields = [field for field in column.to_pylist() if field]
    if are_whole_floats(fields):
        return WHOLE
    if any(re.fullmatch(r"[-+]?\d*[.,]\d+([eE].*)?", field) for field in fields) and most(map(is_value, fields)):
        return FRACTION  # a slip among them is reported with its row
    if all(map(is_value, fields)) and not any(re.match(r"0\d", field) for field in fields):
        return FRACTION if any(map(is_number, fields)) else OTHER
    return TEXT


class _Columns(Header):
    def __init__(self, name: str, names: list[str] | None, head: list[Any], index: Sequence[str], job: Job) -> None:
        super().__init__(names, len(head), name)
        self.head, self.job, self.kinds = head, job, list(map(_kind_of, head))
        self.plain_names = [name.strip().lower() for name in names] if names else ["?"] * len(head)
        self.index = [at for at, name in enumerate(names or ()) if name in index or re.fullmatch("__.+__", name)]

    def of_kind(self, *kinds: int) -> list[int]:
        return [at for at, kind in enumerate(self.kinds) if kind in kinds]

    def is_distinct(self, at: int) -> bool:
        column = self.head[at]
        return not column.null_count and len(column.unique()) == len(column)

    def as_given(self, columns: Sequence[Any]) -> Roles:
        """The first named column holds the ids, if it can. If no others are named, all other numbers are features."""
        ids = self.find(columns[0], "columns") if columns[0] not in (None, "") else None
        features = [self.find(column, "columns") for column in columns[1:]]
        if ids is not None and self.kinds[ids] in (VECTOR, FRACTION) and not set(features) & set(self.of_kind(VECTOR)):
            features, ids = [ids, *features], None
        numeric = [at for at in self.of_kind(WHOLE, FRACTION) if at != ids and at not in self.index]
        features = features or self.vector_column() or numeric
        listed = len(features) == 1 and self.kinds[features[0]] == VECTOR
        if wrong := [at for at in features if self.kinds[at] not in (WHOLE, FRACTION) and not listed]:
            raise ValueError(f"In {self.where}, {self.show(wrong[0])} holds no single numbers. {_CURE}")
        return Roles(ids, features, listed, True)

    def as_matrix(self) -> Roles:
        """Every column is a point, whatever its name, but for the rows' labels: the index, a first column, or text."""
        name, words = self.plain_names[0], self.words[0]
        leads = self.kinds[0] == TEXT or not name or name.startswith("unnamed") or words & (known.IDS | known.NODES)
        is_ids = leads and (self.kinds[0] == TEXT or self.is_distinct(0))
        is_first = is_ids and (self.kinds[0] == TEXT or not self.index)
        ids = 0 if is_first else next(iter(self.index + self.of_kind(TEXT)), None)
        return Roles(ids, [at for at in range(self.width) if at != ids and at not in self.index], False, True)

    def vector_column(self) -> list[int]:
        """The column of vectors, if any. Floats are preferred, since lists of integers beside them are tokens."""
        lists = self.of_kind(VECTOR)
        floats = [at for at in lists if pa.types.is_floating(element_type(self.head[at]))]
        return self.one_of(floats or lists, "vectors")

    def one_of(self, columns: list[int], what: str) -> list[int]:
        if len(columns) > 1:
            raise ValueError(
                f"More than one column of {self.where} could hold the {what}. {_CURE} "
                f"It has the columns {self.show(*range(self.width))}."
            )
        return columns

    def guess(self) -> Roles:
        names, vectors = self.plain_names, self.vector_column()
        able = self.of_kind(WHOLE, TEXT) + [0] * (names[0] in ("", *ID_HEADERS) and self.kinds[0] == FRACTION)
        named = [at for at in able if names[at] in ID_HEADERS or self.words[at] & known.IDS]
        named += [at for at in able if names[at].endswith("id") and at not in named and self.is_distinct(at)]
        counters = [at for at in able if not names[at] or re.fullmatch(known.ROW_NUMBERS, names[at])]
        index = [at for at in self.index if self.kinds[at] != WHOLE or not names[at].startswith("__")]
        others = [at for at in (able if vectors else self.of_kind(TEXT)) if at not in counters + self.index]
        features = vectors or sorted(set(self.of_kind(WHOLE, FRACTION)) - {*named, *counters, *self.index})
        firm = [at for at in named if names[at] == "id"]
        ids = firm or list(filter(self.is_distinct, named + index))
        if not ids and (ids := list(filter(self.is_distinct, others))) and vectors:
            self.one_of(ids, "ids")
        ids = ids or named or list(filter(self.is_distinct, self.index + counters))
        if not vectors:
            counted = self.row_numbers(features, bool(ids))
            ids = ids or counted
            whole = [at for at in features if self.kinds[at] == WHOLE]
            times = [at for at in whole if kind_of_numbers(numbers(self.head[at], str)) == STAMP]
            classes = [at for at in whole if names[at] in _CLASSES or (at in times and 2 * len(times) <= len(features))]
            features = [at for at in features if at not in counted + classes]
            if left := sorted({*self.of_kind(TEXT, OTHER), *classes} - {*ids[:1], *named, *counters, *self.index}):
                self.job.warn(f"Left out {self.show(*left)} of {self.where}, which seems to be no feature. {_CURE}")
        return Roles(next(iter(ids), None), features, bool(vectors), bool(firm))

    def row_numbers(self, features: list[int], has_ids: bool) -> list[int]:
        """A column of whole numbers that is taken for ids though no name says so. One that may be draws a warning."""
        whole = [at for at in features if self.kinds[at] == WHOLE]
        fractions = len(features) - len(whole)
        for at in whole if len(self.head[0]) >= _TELLING and len(features) > 1 else ():
            steps = np.diff(values := numbers(self.head[at], str))
            if not self.is_distinct(at) or not (fractions or (steps > 0).all()):
                continue
            counts_up = values[0] in (0, 1) and (steps == 1).all() and len(features) > 2
            if counts_up or (len(whole) == 1 and fractions >= _TELLING and not has_ids):
                self.job.warn(f"Took {self.show(at)} of {self.where} for ids or row numbers, and no feature. {_CURE}")
                return [at]
            if not has_ids:
                self.job.warn(f"Read {self.show(at)} of {self.where} as a feature, though it could hold ids. {_CURE}")
        return []
