"""The columns of any table: their names, and what their values look like."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from . import names as known
from .job import Job
from .options import spell

NUMBER, STAMP, TIME, TEXT, EMPTY = "number", "stamp", "time", "text", "empty"  # what a column's values look like

Fields = Callable[[int], list[str]]  # the first values of a column, as text


def kind_of_numbers(values: np.ndarray) -> str:
    """STAMP for what look like Unix times from 1990 to 2040, in s, ms, µs or ns."""
    values = values[np.isfinite(values) & (values != 0)]
    for unit in (1, 1e3, 1e6, 1e9):
        if len(values) and 6.3e8 * unit < values.min() <= values.max() < 2.2e9 * unit:
            return STAMP
    return NUMBER


def counts_up(fields: list[str]) -> bool:
    """Whether the fields run 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(fields) > 1 and any(fields == [str(at + start) for at in range(len(fields))] for start in (0, 1))


class Header:
    """A table's columns: finds the one that an option names, and spells them for messages."""

    def __init__(self, names: Sequence[str] | None, width: int, where: str) -> None:
        self.names, self.width, self.where = names, width, where
        self.words = [set(known.words(name)) for name in names or [""] * width]

    def show(self, *columns: int) -> str:
        shown = [repr(self.names[at]) if self.names and self.names[at] else f"column {at + 1}" for at in columns[:12]]
        return ", ".join(shown) + (", ..." if len(columns) > 12 else "")

    def find(self, wanted: Any, option: str) -> int:
        names = list(self.names or ())
        if isinstance(wanted, str):
            for fold in (str, lambda name: name.casefold().lstrip("#")):
                if (folded := list(map(fold, names))).count(fold(wanted)) == 1:
                    return folded.index(fold(wanted))
            wanted = int(wanted) if wanted.isdecimal() else wanted
        if isinstance(wanted, Integral) and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        has = f"the columns {self.show(*range(len(names)))}" if names else f"{self.width} columns and no header"
        raise ValueError(
            f"{spell(option, ...)} asks for column {wanted!r}, but {self.where} has {has}. "
            "Give a name that occurs once, or a position counted from 1."
        )


class SampledTable(Header):
    """The columns with their kinds and first values. `hint` ends a refusal."""

    def __init__(
        self, names: Sequence[str] | None, kinds: Sequence[str], fields: Fields, where: str, job: Job, hint: str
    ) -> None:
        super().__init__(names, len(kinds), where)
        self.kinds, self.fields, self.job, self.hint = kinds, fields, job, hint

    def is_named_counter(self) -> bool:
        """Whether the first column has a name such as No, and whole numbers that all differ."""
        fields = self.fields(0)
        named = bool(self.words[0]) and self.words[0] <= known.COUNTERS
        return named and all(map(str.isdecimal, fields)) and len(set(fields)) == len(fields)
