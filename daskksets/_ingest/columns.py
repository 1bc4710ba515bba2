"""Which columns of a table of edges hold the two ids and the weight."""

import re
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .job import Job
from .options import spell

NUMBER, STAMP, TIME, TEXT, EMPTY = (
    "number",
    "stamp",
    "time",
    "text",
    "empty",
)  # what a column's values look like

_ENDS = {
    "source": ("target", "destination", "dest", "sink"),
    "src": ("dst", "dest", "tgt", "trg", "target"),
    "from": ("to",),
    "origin": ("destination", "dest"),
    "sender": ("receiver", "recipient"),
    "row": ("col", "column"),
    "query": ("subject", "target", "hit"),
    "head": ("tail",),
    "parent": ("child",),
    "citing": ("cited",),
    "follower": ("followee", "followed"),
}
_TWINS = {
    ("1", "2"),
    ("0", "1"),
    ("a", "b"),
    ("x", "y"),
    ("u", "v"),
    ("i", "j"),
    ("start", "end"),
    ("left", "right"),
}
_DISTANCES = {"distance", "distances", "dist", "dissimilarity", "latency", "rtt", "evalue", "pvalue"}
_WEIGHTS = _DISTANCES | {
    *("weight", "weights", "w", "wt", "score", "similarity", "sim", "value", "val", "sign", "rating"),
    *("count", "strength", "correlation", "corr", "affinity", "frequency", "freq", "cost"),
}
_TIMES = {
    *("time", "timestamp", "ts", "t", "date", "datetime", "year", "month", "day", "epoch", "unixtime"),
    *("created", "updated", "when", "timeset"),
}
_LABELS = {
    *("id", "index", "idx", "key", "label", "type", "kind", "class", "category", "layer", "group"),
    *("name", "color", "colour", "directed", "unnamed"),
}
_COUNTERS = {"no", "nr", "num", "number", "row", "rownum", "rowid", "line", "seq", "serial", "sno", "lfd"}
_AXES = ({"x", "y"}, {"lat", "lon"}, {"lat", "lng"}, {"lat", "long"}, {"latitude", "longitude"})
_TELLING_ROWS = 5  # fewer may count up, or all differ, by chance

Fields = Callable[[int], list[str]]  # the first values of a column, as text


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"\b([ep])[-_. ]value", r"\1value", spaced)
    spaced = re.sub(rf"\b({'|'.join([*_ENDS, 'to', 'target'])})(node|id)", r"\1 \2", spaced)
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def _difference(one: list[str], other: list[str]) -> tuple[str, str] | None:
    """The one word in which two names differ."""
    pairs = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    return pairs[0] if len(one) == len(other) and len(pairs) == 1 else None


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns with names such as source and target, or FromNodeId and ToNodeId."""
    words = {at: found for at, name in enumerate(names[:256]) if not _TIMES & set(found := _words(name))}
    starts = sorted((at for at in words if _ENDS.keys() & set(words[at])), key=lambda at: len(words[at]))
    for one in starts:
        for other in words:
            if (pair := _difference(words[one], words[other])) and pair[1] in _ENDS.get(pair[0], ()):
                return one, other
    return None


def are_twins(one: str, other: str) -> bool:
    """Names such as protein1 and protein2, or u and v."""
    return _difference(_words(one), _words(other)) in _TWINS or _difference([*one.lower()], [*other.lower()]) in _TWINS


def names_a_value(name: str) -> bool:
    return bool((_WEIGHTS | _TIMES) & set(_words(name)))


def kind_of_numbers(values: np.ndarray) -> str:
    """STAMP for what look like Unix times from 1990 to 2040, in s, ms, µs or ns."""
    values = values[np.isfinite(values) & (values != 0)]
    for unit in (1, 1e3, 1e6, 1e9):
        if len(values) and 6.3e8 * unit < values.min() <= values.max() < 2.2e9 * unit:
            return STAMP
    return NUMBER


def choose(
    names: Sequence[str] | None, kinds: Sequence[str], fields: Fields, where: str, job: Job, hint: str = ""
) -> Columns:
    """Follow the user's options, and guess the rest or say why that cannot be done."""
    table = _Table(names, kinds, fields, where, job, hint)
    if len(kinds) < 2:
        raise ValueError(f"{where} has only one column, but an edge needs two ids. {hint}".strip())
    source, target = table.ends()
    weight = table.weight([at for at in range(len(kinds)) if at not in (source, target)])
    unused = [at for at in range(len(kinds)) if at not in (source, target, weight)]
    job.note(
        f"Ids are {table.show(source)} and {table.show(target)}; "
        + ("every edge has weight 1" if weight is None else f"values are {table.show(weight)}")
        + (f"; not used: {table.show(*unused)}." if unused else ".")
    )
    if not (job.options.columns or job.options.format) and table.lists_points(source, target, weight):
        job.warn(
            f"{where} was read as edges between {table.show(source)} and {table.show(target)}, though it looks "
            f"like a table of points. For rows of feature vectors pass {spell('n_neighbors', 10)}; for edges, "
            f"name the ids with {spell('columns', ...)}."
        )
    if names and weight is not None and not job.given_kind and _DISTANCES & set(_words(names[weight])):
        job.warn(
            f"The values in {table.show(weight)} are read as similarities, though its name suggests "
            f"distances. Pass {spell('kind', 'distance')} if small means close, or "
            f"{spell('kind', 'similarity')} if not."
        )
    return Columns(source, target, weight)


class _Table:
    def __init__(
        self, names: Sequence[str] | None, kinds: Sequence[str], fields: Fields, where: str, job: Job, hint: str
    ) -> None:
        self.names, self.kinds, self.fields, self.where, self.job, self.hint = names, kinds, fields, where, job, hint
        self.words = [set(_words(name)) for name in names] if names else [set() for _ in kinds]

    def show(self, *columns: int) -> str:
        shown = [repr(self.names[at]) if self.names and self.names[at] else f"column {at + 1}" for at in columns[:12]]
        return ", ".join(shown) + (", ..." if len(columns) > 12 else "")

    def find(self, wanted: Any, option: str) -> int:
        names = list(self.names or ())
        if isinstance(wanted, str):
            for candidates, name in (
                (names, wanted),
                ([name.casefold() for name in names], wanted.casefold()),
            ):
                if candidates.count(name) == 1:
                    return candidates.index(name)
            wanted = int(wanted) if wanted.isdecimal() else wanted
        if isinstance(wanted, Integral) and 1 <= int(wanted) <= len(self.kinds):
            return int(wanted) - 1
        has = f"the columns {self.show(*range(len(names)))}" if names else f"{len(self.kinds)} columns and no header"
        raise ValueError(
            f"{spell(option, ...)} asks for column {wanted!r}, but {self.where} has {has}. "
            "Give a name that occurs once, or a position counted from 1."
        )

    def ends(self) -> tuple[int, int]:
        if self.job.options.columns:
            source, target = (self.find(wanted, "columns") for wanted in self.job.options.columns)
            if source == target:
                raise ValueError(f"{spell('columns', ...)} names {self.show(source)} twice.")
            return source, target
        names, given = self.names, self.job.options.weight
        taken = None if given is None or given is False else self.find(given, "weight")
        if names and (named := named_ends(names)):
            return named
        free = [at for at in range(len(self.kinds)) if at != taken]
        if names:
            plain = [at for at in free if self.words[at] - {"index", "unnamed", "0"} or names[at] == "0"]
            plain = [at for at in plain if not names_a_value(names[at])]
            if len(plain) > 2 and self.words[plain[0]] & _LABELS and are_twins(names[plain[1]], names[plain[2]]):
                plain = plain[1:]
            free = plain if len(plain) >= 2 else free
        if len(free) > 2 and self.numbers_rows(*free[:3]):
            free = free[1:]
        if len(free) < 2:
            raise ValueError(
                f"{self.where} has no two columns of ids beside the one that {spell('weight', ...)} names."
            )
        if any(self.words[at] == {"weight"} for at in free[:2]):
            raise ValueError(
                f"{self.where} needs two columns of ids beside its weights, but has {self.show(*free)}. "
                f"Name them with {spell('columns', ...)}."
            )
        return free[0], free[1]

    def counts_up(self) -> bool:
        """Whether the first column runs 0, 1, 2 or 1, 2, 3."""
        fields = self.fields(0)
        return len(fields) > 1 and any(fields == [str(at + start) for at in range(len(fields))] for start in (0, 1))

    def is_named_counter(self) -> bool:
        """Whether the first column has a name such as No, and whole numbers that all differ."""
        fields = self.fields(0)
        named = bool(self.words[0]) and self.words[0] <= _COUNTERS
        return named and all(map(str.isdecimal, fields)) and len(set(fields)) == len(fields)

    def numbers_rows(self, first: int, second: int, third: int) -> bool:
        """Whether row numbers come before the ids. Where they only might, warn and say no."""
        if first or self.kinds[first] != NUMBER or (self.names and are_twins(self.names[first], self.names[second])):
            return False
        fields, kinds = self.fields(first), (self.kinds[second], self.kinds[third])
        counts, named = self.counts_up(), self.is_named_counter()
        if kinds == (TEXT, TEXT):
            return counts or named or (self.words[first] == {"id"} and len(set(fields)) == len(fields))
        if kinds != (NUMBER, NUMBER) or not all(map(str.isdecimal, self.fields(second) + self.fields(third))):
            return False
        if counts and named:
            return True
        is_path = self.fields(second)[:-1] == fields[1:]
        if named or (counts and len(fields) >= _TELLING_ROWS and not is_path):
            self.job.warn(
                f"{self.where} was read with ids in {self.show(first)}, though those could be row numbers. If they "
                f"are, pass columns=({second + 1}, {third + 1}) (--columns {second + 1},{third + 1}); if not, "
                f"columns=({first + 1}, {second + 1}) (--columns {first + 1},{second + 1})."
            )
        return False

    def lists_points(self, source: int, target: int, weight: int | None) -> bool:
        """Whether a coordinate was taken for an id, or each row is a new name followed by numbers."""
        if not self.names or named_ends(self.names) or (weight is not None and "weight" in self.words[weight]):
            return False
        numeric = {name.lower() for name, kind in zip(self.names, self.kinds, strict=True) if kind == NUMBER}
        if any(axes <= numeric and self.names[target].lower() in axes for axes in _AXES):
            return True
        if (
            weight is None
            or self.words[weight] & _WEIGHTS
            or (self.kinds[source], self.kinds[target]) != (TEXT, NUMBER)
        ):
            return False
        labels = self.fields(source)
        return len(set(labels)) == len(labels) >= _TELLING_ROWS

    def weight(self, others: list[int]) -> int | None:
        given = self.job.options.weight
        if given is not None:
            at = None if given is False else self.find(given, "weight")
            if at is not None and at not in others:
                raise ValueError(f"{spell('weight', given)} names a column of ids. Positions are counted from 1.")
            return at
        numeric = [at for at in others if self.kinds[at] in (NUMBER, STAMP) and not self.words[at] & (_TIMES | _LABELS)]
        if numeric[:1] == [0] and not self.words[0] & _WEIGHTS and (self.counts_up() or self.is_named_counter()):
            numeric = numeric[1:]
        candidates = (
            [at for at in others if self.words[at] in ({"weight"}, {"weights"})]
            or [at for at in numeric if self.words[at] & _WEIGHTS]
            or [at for at in numeric if self.kinds[at] == NUMBER and (self.words[at] or not self.names)]
        )
        cure = f"Name the column of weights with {spell('weight', ...)}, or pass {spell('weight', False)}."
        if len(candidates) > 1:
            raise ValueError(
                f"{self.where} has several columns that could be the weight: {self.show(*candidates)}. "
                f"{cure} {self.hint}"
            )
        if candidates:
            return candidates[0]
        if doubtful := [
            at for at in others if self.kinds[at] == TEXT and (not self.names or self.words[at] & _WEIGHTS)
        ]:
            raise ValueError(
                f"{self.where} has text in {self.show(doubtful[0])}, where numbers were expected. {cure} "
                f"If the ids are not {self.show(*sorted(set(range(len(self.kinds))) - set(others)))}, "
                f"name them with {spell('columns', ...)}."
            )
        if stamps := [at for at in numeric if self.kinds[at] == STAMP]:
            self.job.warn(
                f"The values in {self.show(stamps[0])} look like Unix times, and are not used as weights. {cure}"
            )
        return None
