"""Which columns of a table of edges hold the two ids, and with that the role of each column."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

from . import names as known
from .header import NUMBER, TEXT, Fields, SampledTable, counts_up
from .job import Job
from .names import are_twins, named_ends, names_a_value, twin_nodes
from .options import NOT_SQUARE, spell
from .value_names import check_name
from .weight_column import weight_column

EDGE_NAME = r"^(.+) \([^()]*\) (.+)$"  # Cytoscape names an edge "source (interaction) target"
_AXES = ({"x", "y"}, {"lat", "lon"}, {"lat", "lng"}, {"lat", "long"}, {"latitude", "longitude"})
_GAPS = ("NA", "N/A", "#N/A", "NaN", "nan", "None", "null", "(null)", "<NA>")
_TELLING_ROWS = 5  # fewer may count up, or all differ, by chance


class Columns(NamedTuple):
    """Column positions, from 0. If `source` is `target`, that column holds both ids in the form of `EDGE_NAME`."""

    source: int
    target: int
    weight: int | None
    tables: tuple[int, ...] = ()  # for each end, the column that says which table its id is from


def choose(
    names: Sequence[str] | None,
    kinds: Sequence[str],
    fields: Fields,
    where: str,
    job: Job,
    hint: str = "",
    can_split: bool = False,
) -> Columns:
    """Follow the user's options, and guess the rest or say why that cannot be done.

    `can_split` says that the reader can take both ids from one column of Cytoscape's edge names.
    """
    table = _Table(names, kinds, fields, where, job, hint)
    if len(kinds) < 2:
        raise ValueError(f"{where} has only one column, but an edge needs two ids. {hint}".strip())
    source, target, *tables = table.linked_ends() or table.ends()
    if source == target and not can_split:
        raise ValueError(f"{where} has both ids of an edge in {table.show(source)}. Split it into two columns.")
    weight = weight_column(table, (source, target, *tables))
    unused = [at for at in range(len(kinds)) if at not in (source, target, weight, *tables)]
    job.columns = [None if at is None else names[at] if names else at + 1 for at in (source, target, weight)]
    if tables:
        job.note(f"Each id begins with the name of its table, from {table.show(*tables)}.")
    job.note(
        (f"Ids are {table.show(source)} and {table.show(target)}; " if source != target else "Ids are in the name; ")
        + ("every edge has weight 1" if weight is None else f"values are {table.show(weight)}")
        + (f"; not used: {table.show(*unused)}." if unused else ".")
    )
    if not (job.options.columns or job.options.format) and table.lists_points(source, target, weight):
        raise ValueError(
            f"{where} looks like a table of points, and not like edges between {table.show(source, target)}. For rows "
            f"of feature vectors pass {spell('n_neighbors', 10)}; for edges, {_both(source, target)}."
        )
    if not job.options.format:
        table.doubt_missing_ends(source, target)
    if job.options.bipartite is None and table.has_two_sides(source, target):
        raise ValueError(
            f"{where} numbers {table.show(source)} and {table.show(target)} alike, so an id may be one point or two. "
            f"If they are two kinds of thing, pass {spell('bipartite', True)}; if not, {spell('bipartite', False)}."
        )
    if names and weight is not None:
        check_name(names[weight], job)
    return Columns(source, target, weight, tuple(tables))


def _both(source: int, target: int) -> str:
    """The option that names these two columns as the ids, for a message."""
    return f"columns=({source + 1}, {target + 1}) (--columns {source + 1},{target + 1})"


def _overlap(one: Sequence[str], other: Sequence[str]) -> float:
    """The share of all distinct values that both columns have."""
    return len(set(one) & set(other)) / max(len({*one, *other}), 1)


class _Table(SampledTable):
    """Finds the ends of the edges, and what speaks against reading the table as edges."""

    def linked_ends(self) -> tuple[int, ...] | None:
        """The ids and their tables, unless the user says which ids are one point."""
        linked, options = known.linked_ends(self.names or ()), self.job.options
        if not linked or not linked[2:] or options.bipartite:
            return None if options.columns else linked and linked[:2]
        tables = self.fields(linked[2]) + self.fields(linked[3])
        if len({re.sub(r"\W", "", normalize("NFKC", name).casefold()) for name in tables}) < len(set(tables)):
            self.job.warn(f"{self.where} spells a table in two ways, in {self.show(*linked[2:])}. Spell it alike.")
        if options.columns and set(linked[:2]) == set(self.ends()) and self.merges(linked[:2], tables):
            self.job.warn(f"In {self.where}, equal ids of two tables are one point. Leave out {spell('columns', ...)}.")
        return None if options.columns else linked

    def merges(self, ends: tuple[int, ...], spaces: list[str]) -> bool:
        """Whether an id comes with two of these tables or families."""
        ids = self.fields(ends[0]) + self.fields(ends[1])
        return len(set(zip(spaces, ids, strict=True))) > len(set(ids))

    def ends(self) -> tuple[int, int]:
        if self.job.options.columns:
            source, target = (self.find(wanted, "columns") for wanted in self.job.options.columns)
            if source == target:
                raise ValueError(f"{spell('columns', ...)} names {self.show(source)} twice.")
            return source, target
        names, given = self.names, self.job.options.weight
        taken = None if given is None or given is False else self.find(given, "weight")
        free = [at for at in range(len(self.kinds)) if at != taken]
        if names:
            plain = [at for at in free if self.words[at] - {"index", "unnamed", "0"} or names[at] == "0"]
            plain = [at for at in plain if not names_a_value(names[at])]
            untagged = [at for at in plain if not self.words[at] & known.TAGS or self.words[at] & known.NODES - {"id"}]
            if len(untagged) > 1 and not ({"layer"} & self.words[0] or self.are_alike(*untagged[:2])):
                untagged = []
            free = next(some for some in (untagged, plain, free) if len(some) >= 2 or some is free)
            if pair := self.by_name(names, free):
                self.check_id_spaces(names, *pair)
                return pair
        if len(free) > 2 and self.numbers_rows(*free[:3]):
            free = free[1:]
        scores = [at for at in free[:2] if self.words[at] & known.WEIGHTS and self.kinds[at] == NUMBER]
        scores = [at for at in scores if "." in "".join(self.fields(at))]
        if len(free) < 2 or any(self.words[at] == {"weight"} or at in scores for at in free[:2]):
            raise ValueError(
                f"{self.where} needs two columns of ids beside its weights, but has {self.show(*free)}. "
                f"Name them with {spell('columns', ...)}."
            )
        if len(free) > 2:
            self.check_rivals(*free[:3])
        return free[0], free[1]

    def by_name(self, names: Sequence[str], free: list[int]) -> tuple[int, int] | None:
        ends, nodes = named_ends(names), twin_nodes(names)
        if ends and not (nodes == (0, 1) and len(self.words[ends[0]] - known.NODES) > 1):  # as source_degree
            return ends
        for one in free[:2]:
            twin = next((at for at in free[1:64] if at > one and are_twins(names[one], names[at])), None)
            beside = free[:2] == [one, twin]
            if twin is None or self.words[one] & {"fid"} or (nodes not in (None, (one, twin)) and not beside):
                continue
            if beside or self.words[free[0]] & known.LABELS or len(names[one]) > 1:
                return None if self.words[one] == {"x"} and not beside else (one, twin)
        first = self.words[free[0]] if free else set()
        is_edge = free[1:] and (first & known.NODES - {"id"} or _overlap(*map(self.fields, free[:2])))
        if nodes and free[1:] and ("fid" in first or not is_edge):
            return nodes
        for at, name in enumerate(names):
            if name in ("name", "shared name") and all(re.match(EDGE_NAME, field) for field in self.fields(at) or [""]):
                return at, at
        return None

    def are_alike(self, one: int, other: int) -> bool:
        """Whether two columns are both text, or share a value, as the two ends of edges do."""
        return self.kinds[one] == self.kinds[other] == TEXT or _overlap(self.fields(one), self.fields(other)) > 0

    def check_id_spaces(self, names: Sequence[str], source: int, target: int) -> None:
        """Refuse ids that are unique only within a PLINK family or a Neo4j id space, if two would be merged."""
        families = [at for at, words in enumerate(self.words) if "fid" in words]
        spaces = ["".join(re.findall(r"^:\w+\((.*)\)$", names[at])) for at in (source, target) for _ in self.fields(at)]
        spaces = self.fields(families[0]) + self.fields(families[-1]) if families else spaces
        if self.merges((source, target), spaces):
            raise ValueError(
                f"{self.where} uses the same id in {self.show(source, target)} for points of different "
                f"{'families' if families else 'id spaces'}. Give each point an id of its own. To take equal ids "
                f"for one point, pass {_both(source, target)}."
            )

    def check_rivals(self, first: int, second: int, third: int) -> None:
        """Warn or raise if one of the first two columns looks like a layer or a relation, and the third like ids."""
        if self.words[third] & known.WEIGHTS or self.kinds[third] not in (NUMBER, TEXT):
            return
        fields = {at: self.fields(at) for at in (first, second, third)}
        count = len(fields[first])
        if self.kinds[third] == NUMBER and not all(map(str.isdecimal, fields[third])):
            return
        loops = sum(a == b for a, b in zip(fields[first], fields[second], strict=True))
        repeats = count - len(set(zip(fields[first], fields[second], strict=True)))
        crowded = loops + repeats >= max(count / 4, 2)
        for tag, other in ((first, second), (second, first)):
            if self.kinds[other] != self.kinds[third] or any(map(str.__eq__, fields[other], fields[third])):
                continue
            if self.words[tag] & known.NODES - {"id"}:
                continue
            shared, tags = _overlap(fields[other], fields[third]), len(set(fields[tag]))
            few = tags <= (count + 1) / 2 and tags < len(set(fields[third]))
            if self.kinds[third] == TEXT:
                numbered = self.kinds[tag] == NUMBER and not self.words[tag] & known.NODES
                between = tag == second and few and not self.names
                firm = doubt = (shared > 0 or numbered or between) and not _overlap(fields[first], fields[second])
            elif self.kinds[tag] == TEXT:
                firm = doubt = few and shared >= 0.25
            else:
                spare = sum(kind == NUMBER for kind in self.kinds) - 3
                ordered = tag == first and fields[tag] == sorted(fields[tag], key=lambda field: (len(field), field))
                apart = not _overlap(fields[first], fields[second])
                doubt = (
                    few and shared >= 0.25 and (ordered or spare > (tag != first)) and (crowded or apart or spare > 0)
                )
                firm = doubt and (crowded or spare > 0 or count >= _TELLING_ROWS)
            if doubt:
                text = (
                    f"{self.where} is ambiguous: {self.show(tag)} could be ids, or a layer or a type of edge. "
                    f"If it is ids pass {_both(first, second)}; if not, {_both(other, third)}"
                    + (f" and {spell('weight', False)}." if len(self.kinds) == 3 else f". {NOT_SQUARE}.")
                )
                if firm and not self.job.options.format:
                    raise ValueError(text)
                return self.job.warn(f"{text} It was read as ids.")

    def numbers_rows(self, first: int, second: int, third: int) -> bool:
        """Whether the first column numbers the rows, so that the ids follow it. If in doubt, warn and return False."""
        if first or self.kinds[first] != NUMBER:
            return False
        fields, kinds = self.fields(first), (self.kinds[second], self.kinds[third])
        counts, named = counts_up(self.fields(0)), self.is_named_counter()
        if kinds == (TEXT, TEXT):
            related = _overlap(fields, self.fields(third)) > 0
            return not related and (counts or named or (self.words[0] == {"id"} and len(set(fields)) == len(fields)))
        if kinds != (NUMBER, NUMBER) or not all(map(str.isdecimal, self.fields(second) + self.fields(third))):
            return False
        is_path = self.fields(second)[:-1] == fields[1:]
        if named != counts and (named or (len(fields) >= _TELLING_ROWS and not is_path)):
            self.job.warn(
                f"{self.where} was read with ids in {self.show(first)}, though those could be row numbers. If they "
                f"are, pass {_both(second, third)}; if not, {_both(first, second)}."
            )
        return counts and named

    def doubt_missing_ends(self, *ends: int) -> None:
        """Warn of an id such as NA that recurs at one end only, among longer names. Elsewhere it may be Namibia."""
        for one, other in itertools.permutations(map(self.fields, ends)):
            gaps = [field for field in one if field in _GAPS and field not in other]
            if len(gaps) > 1 and any(len(field) > 2 and not field.isdecimal() for field in one if field not in _GAPS):
                self.job.warn(
                    f"The id {gaps[0]!r} in {self.where} was read as a point, though it may stand for a missing value. "
                    f"If it does, remove its rows; {spell('format', 'edges')} confirms that it does not."
                )

    def has_two_sides(self, source: int, target: int) -> bool:
        """Whether the ends have names such as user_id and item_id, and are numbered alike."""
        if not self.names or named_ends(self.names) or are_twins(self.names[source], self.names[target]):
            return False
        one, other = (self.words[at] - known.IDS - known.COUNTERS - {"node", "name"} for at in (source, target))
        are_things = all(self.words[at] & (known.THINGS | known.NODES | known.IDS) for at in (source, target))
        if not (are_things and one and other and one.isdisjoint(other)) or (one | other) & known.RELATIVES:
            return False
        ends = [self.fields(source), self.fields(target)]
        if not all(ends) or not all(re.fullmatch("[0-9]{1,18}", field) for end in ends for field in end):
            return False
        return _overlap(*ends) > 0 or max(min(map(int, end)) for end in ends) < max(map(int, ends[0] + ends[1])) / 10

    def lists_points(self, source: int, target: int, weight: int | None) -> bool:
        """Whether a measure or a coordinate was taken for an id, or each row is a new name followed by what is none."""
        if not self.names or named_ends(self.names):
            return False
        nodes = known.NODES | known.THINGS | known.RELATIVES | known.IDS
        is_node = [self.words[at] & nodes or self.names[at].lower().endswith("id") for at in (source, target)]
        if any(self.kinds[at] == NUMBER and self.words[at] & known.MEASURES for at in (source, target)):
            return not all(is_node)
        if weight is not None and "weight" in self.words[weight]:
            return False
        numeric = {name.lower() for name, kind in zip(self.names, self.kinds, strict=True) if kind == NUMBER}
        if any(axes <= numeric and self.names[target].lower() in axes for axes in _AXES):
            return True
        labels, others = self.fields(source), self.fields(target)
        are_new = len(set(labels)) == len(labels) >= _TELLING_ROWS
        if self.width < 3 or not are_new or are_twins(self.names[source], self.names[target]):
            return False
        if self.kinds[target] == NUMBER and not is_node[1] and (self.kinds[source] == TEXT or is_node[0]):
            return weight is None or not counts_up(labels) or _overlap(others, self.fields(weight)) < 0.5
        is_class = 2 * len(set(others)) <= len(others) and not _overlap(labels, others)
        return is_class and (self.width > 3 or not is_node[1] or not self.words[2] & known.WEIGHTS)
