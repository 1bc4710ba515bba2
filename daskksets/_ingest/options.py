"""The options that say how to read an input.

`ReadingOptions` is their only declaration: the checks, the flags, the docstring of `convert` and the table
in the manual all follow from it. Nothing heavy is imported here, since `--help` needs this module.
"""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypedDict, Unpack

from .formats import FORMATS

MERGE_RULES = ("mean", "sum", "max", "min")
METRICS = ("euclidean", "cosine", "dot")

TEXT_OPTIONS = ("separator", "header", "comments", "decimal", "encoding")
COLUMN_OPTIONS = ("columns", "weight")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class Option(NamedTuple):
    """What one option means, and which values it takes."""

    help: str
    expected: str  # the values, in words
    valid: Callable[[Any], bool]
    metavar: str | None = None  # None for a switch, which has a --no- form
    parse: Callable[[str], object] = str  # from a flag's text
    needs: str | None = None  # another option, without which this one has no effect
    off: str | None = None  # the help of a --no- flag that gives False


def _choice(help: str, choices: Sequence[str], metavar: str, needs: str | None = None) -> Option:
    return Option(help, f"one of {', '.join(map(repr, choices))}", choices.__contains__, metavar, needs=needs)


def _switch(help: str, needs: str | None = None) -> Option:
    return Option(help, "True or False", (True, False).__contains__, needs=needs)


def _count(help: str, needs: str | None = None) -> Option:
    return Option(
        help, "a whole number of 1 or more", lambda n: isinstance(n, Integral) and _is_number(n, 1), "N", int, needs
    )


def _is_ascii(value: object) -> bool:
    return isinstance(value, str) and value.isascii()


def _is_number(value: Any, least: float = -math.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value) and float(value) >= least


def _is_encoding(name: Any) -> bool:
    try:
        return bool("a".encode(name))  # which also refuses codecs that are not for text
    except (LookupError, TypeError, ValueError):
        return False


class ReadingOptions(TypedDict, total=False):
    """How to read an input, as keyword arguments. None is the same as leaving an option out."""

    format: Annotated[
        str | None, _choice("The format, where the input cannot tell", [form.name for form in FORMATS], "FORMAT")
    ]
    columns: Annotated[
        Sequence[str | int] | None,
        Option(
            "The two columns of ids; for vectors, the ids and then the features. By name, or by position from 1",
            "the names or positions of different columns",
            lambda some: isinstance(some, list | tuple) and 0 < len(set(map(repr, some))) == len(some),
            "A,B",
            lambda text: tuple(column.strip() for column in text.split(",")),
        ),
    ]
    weight: Annotated[
        str | int | bool | None,
        Option(
            "The column or edge attribute that holds the values",
            "a column's name or position, or False",
            lambda weight: weight is not True,
            "COLUMN",
            off="Give every edge the weight 1",
        ),
    ]
    header: Annotated[bool | None, _switch("Whether a line names the columns")]
    separator: Annotated[
        str | None,
        Option(
            "The character between fields; a space stands for any run of blanks",
            'one ASCII character, "tab" or "space"',
            lambda mark: (
                _is_ascii(mark) and len(mark := _SEPARATOR_NAMES.get(mark, mark)) == 1 and mark not in '"\n\r\0'
            ),
            "CHAR",
        ),
    ]
    comments: Annotated[
        str | None,
        Option("What starts a comment line (default: # and %)", 'some characters, or "" for none', _is_ascii, "CHARS"),
    ]
    decimal: Annotated[str | None, _choice("The decimal mark", (".", ","), "MARK")]
    encoding: Annotated[
        str | None, Option("The text's encoding", 'an encoding, such as "cp1252" or "utf-16"', _is_encoding, "NAME")
    ]
    bipartite: Annotated[
        bool | None, _switch("Whether rows and columns, or the two ends of edges, are two kinds of thing")
    ]
    transform: Annotated[
        str | None,
        _choice(
            "Make similarities of small-is-close values: -log10 of E-values, up to 200, or 1 / (1 + distance)",
            ("neglog10", "inverse"),
            "NAME",
        ),
    ]
    points: Annotated[
        str | os.PathLike[str] | Iterable[object] | None,
        Option(
            "The points to use, in the order wanted; for a matrix without labels, the names of its rows",
            "a sequence of ids, or a file with one on each line",
            lambda points: isinstance(points, os.PathLike) or hasattr(points, "__iter__"),
            "FILE",
        ),
    ]
    directions: Annotated[
        str | None, _choice("How a pair's two directions are merged (default: mean)", MERGE_RULES, "RULE")
    ]
    repeats: Annotated[
        str | None,
        _choice(
            "How repeats in one direction are merged (default: sum; mean for distances, max with a transform)",
            MERGE_RULES,
            "RULE",
        ),
    ]
    missing: Annotated[
        str | float | None,
        Option(
            "For pairs without a distance: drop points until there are none, or fill in a value",
            '"drop", "max" or a distance of 0 or more',
            lambda missing: missing in ("drop", "max") or _is_number(missing, 0),
            "drop|max|NUMBER",
            lambda text: text if text in ("drop", "max") else float(text),
        ),
    ]
    n_neighbors: Annotated[
        int | None, _count("Read rows of feature vectors, and link each to this many nearest others")
    ]
    metric: Annotated[
        str | None, _choice("How vectors are compared (default: euclidean)", METRICS, "METRIC", "n_neighbors")
    ]
    exact: Annotated[
        bool | None, _switch("Whether the neighbour search is exact or approximate (default: by size)", "n_neighbors")
    ]
    search_effort: Annotated[
        float | None,
        Option(
            "More gives the approximate search a higher recall, for more time (default: 1)",
            "a number above 0",
            lambda effort: _is_number(effort) and effort > 0,
            "EFFORT",
            float,
            "n_neighbors",
        ),
    ]
    within: Annotated[
        float | None,
        Option(
            "Link only neighbours within this cosine, dot product or distance, and keep those values for a threshold",
            "a finite number",
            _is_number,
            "VALUE",
            float,
            "n_neighbors",
        ),
    ]
    two_step: Annotated[
        float | None,
        Option(
            "Use A + C*A^2 with this C; the paper has 0.5 for signed networks",
            "a finite number",
            _is_number,
            "C",
            float,
        ),
    ]
    prune: Annotated[
        float | None,
        Option(
            "Drop the two-step entries below this absolute value",
            "a number of 0 or more",
            lambda size: _is_number(size, 0),
            "SIZE",
            float,
            "two_step",
        ),
    ]
    max_degree: Annotated[int | None, _count("Skip two-step paths through points with more neighbours", "two_step")]


class InputOptions(ReadingOptions, total=False):
    """The reading options, and the other arguments with which a function takes in a graph."""

    kind: str | None
    storage_options: dict[str, object] | None
    scratch: str | os.PathLike[str] | None


class RunningOptions(InputOptions, total=False):
    """The arguments with which a function takes in a graph and works on it."""

    n_threads: int | None
    progress: bool | None


OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in ReadingOptions.__annotations__.items()}


def ambiguous(name: str, why: str, *formats: str) -> ValueError:
    """The refusal of an input that could be read in either of two formats."""
    return ValueError(f"{name} is ambiguous: {why}. Pass {' or '.join(spell('format', form) for form in formats)}.")


def spell(name: str, value: object) -> str:
    """An option as both an argument and a flag, for a message."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"{name}= ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    if isinstance(value, str):
        return (
            f'{name}="{value}" ({flag} {value if value.replace("-", "").replace("_", "").isalnum() else repr(value)})'
        )
    return f"{name}={value} ({flag} {value})"


class Options:
    """The reading options of one call, checked. Each is an attribute, which is None if it was not given."""

    def __init__(self, **given: Unpack[ReadingOptions]) -> None:
        if unknown := sorted(set(given) - set(OPTIONS)):
            raise TypeError(f"Unexpected argument {unknown[0]!r}. The reading options are {', '.join(OPTIONS)}.")
        vars(self).update(dict.fromkeys(OPTIONS), **given)
        for name in self.given():
            option, value = OPTIONS[name], getattr(self, name)
            if not option.valid(value):
                raise ValueError(f"{spell(name, ...)} takes {option.expected}, not {value!r}.")
            if option.needs and getattr(self, option.needs) is None:
                self.refuse([name], f"a graph read without {spell(option.needs, ...)}")
        if self.columns and len(self.columns) != 2 and not self.n_neighbors:
            raise ValueError(f"{spell('columns', ...)} takes the two columns of an edge's ids, not {self.columns!r}.")
        if self.bipartite:
            self.refuse(("n_neighbors", "points", "directions"), "a two-sided table")
        vars(self)["separator"] = _SEPARATOR_NAMES.get(self.separator, self.separator)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def given(self) -> list[str]:
        return [name for name in OPTIONS if getattr(self, name) is not None]

    def replace(self, **changes: Unpack[ReadingOptions]) -> "Options":
        return Options(**{**vars(self), **changes})

    def refuse(self, names: Sequence[str], what: str) -> None:
        """Raise if one of these options is given, since it would have no effect."""
        for name in names:
            if getattr(self, name) is not None and (name != "bipartite" or self.bipartite):
                raise ValueError(f"{spell(name, ...)} does not apply to {what}. Leave it out.")

    def only(self, what: str, *allowed: str, unweighted: bool = False) -> None:
        """Refuse the options about text and columns, other than those allowed.

        `unweighted` also allows weight=False, for a format that has no column or attribute to name.
        """
        allowed += ("weight",) * (unweighted and self.weight is False)
        self.refuse([name for name in (*TEXT_OPTIONS, *COLUMN_OPTIONS) if name not in allowed], what)


NOT_SQUARE = (
    f"For rows of feature vectors pass {spell('n_neighbors', 10)}; for a table such as users by items or documents by "
    f"words, {spell('bipartite', True)}"
)
