"""The options that say how to read an input, checked once."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

FORMATS = ("edges", "matrix", "mtx", "metis", "phylip", "parquet", "npy", "npz", "h5ad", "gml", "graphml")
MERGE_RULES = ("mean", "sum", "max", "min")

TEXT_OPTIONS = ("separator", "header", "comments", "decimal", "encoding")
COLUMN_OPTIONS = ("columns", "weight")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def spell(name: str, value: object) -> str:
    """An option as both an argument and a flag, for a message."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"{name}= ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    if isinstance(value, str):
        return f'{name}="{value}" ({flag} {value if value.replace("-", "").isalnum() else repr(value)})'
    return f"{name}={value} ({flag} {value})"


@dataclass(frozen=True)
class Options:
    """The reading options of `convert`, which documents them. None means: not given."""

    format: str | None = None
    separator: str | None = None
    header: bool | None = None
    comments: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Sequence[str | int] | None = None
    weight: str | int | bool | None = None
    points: Any = None
    directions: str | None = None
    repeats: str | None = None
    missing: str | float | None = None
    n_neighbors: int | None = None
    two_step: float | None = None
    prune: float | None = None
    max_degree: int | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        names = [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(set(given) - set(names)):
            raise TypeError(f"Unexpected argument {unknown[0]!r}. The reading options are {', '.join(names)}.")
        if isinstance(separator := given.get("separator"), str):
            given = given | {"separator": _SEPARATOR_NAMES.get(separator, separator)}
        return cls(**given)

    def __post_init__(self) -> None:
        for name, choices in {
            "format": FORMATS,
            "directions": MERGE_RULES,
            "repeats": MERGE_RULES,
            "decimal": (".", ","),
            "header": (True, False),
        }.items():
            self._check(name, getattr(self, name) in choices, f"one of {', '.join(map(repr, choices))}")
        separator, columns = self.separator, self.columns
        self._check(
            "separator",
            _is_ascii(separator) and len(str(separator)) == 1 and separator not in ('"', "\n", "\r", "\0"),
            'one ASCII character, "tab" or "space"',
        )
        self._check("comments", _is_ascii(self.comments), 'the characters that start a comment, such as "#%"')
        self._check("encoding", _is_encoding(self.encoding), 'an encoding, such as "cp1252" or "utf-16"')
        self._check(
            "columns",
            isinstance(columns, list | tuple) and len(columns) == 2 and columns[0] != columns[1],
            "the names or positions of two different columns",
        )
        self._check("weight", self.weight is not True, "a column's name or position, or False")
        self._check(
            "missing",
            self.missing in ("drop", "max") or _is_number(self.missing, 0),
            '"drop", "max" or a distance of 0 or more',
        )
        self._check("two_step", _is_number(self.two_step), "a finite number, the coefficient of A²")
        self._check("prune", _is_number(self.prune, 0), "a number of 0 or more")
        for name in ("n_neighbors", "max_degree"):
            value = getattr(self, name)
            self._check(name, isinstance(value, Integral) and _is_number(value, 1), "a whole number of 1 or more")
        if self.two_step is None:
            self.refuse(("prune", "max_degree"), f"a graph read without {spell('two_step', ...)}")

    def _check(self, name: str, valid: bool, expected: str) -> None:
        if getattr(self, name) is not None and not valid:
            raise ValueError(f"{spell(name, ...)} takes {expected}, not {getattr(self, name)!r}.")

    def given(self) -> list[str]:
        return [field.name for field in dataclasses.fields(self) if getattr(self, field.name) is not None]

    def refuse(self, names: Sequence[str], what: str) -> None:
        """Raise if one of these options is given, since it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{spell(name, ...)} does not apply to {what}. Leave it out.")

    def only(self, what: str, *allowed: str) -> None:
        """Refuse the options about text and columns, other than those allowed."""
        self.refuse([name for name in (*TEXT_OPTIONS, *COLUMN_OPTIONS) if name not in allowed], what)


def _is_ascii(value: object) -> bool:
    return isinstance(value, str) and value.isascii()


def _is_number(value: Any, least: float = -math.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value) and float(value) >= least


def _is_encoding(name: Any) -> bool:
    try:
        return bool("a".encode(name))  # which also refuses codecs that are not for text
    except (LookupError, TypeError, ValueError):
        return False
