"""How the lines of an edge list are parsed. The description can be pickled, so that any process can do it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columnar import Texts, qualified, to_mask
from ..columns import EDGE_NAME, Columns
from ..options import spell
from .lines import MARKED_ROW, Lines, TextBlock

_INTEGER = r"0|-?[1-9][0-9]{0,18}"
# A whole number that went through a float: R writes 100000 as 1e+05, and pandas 7 as 7.0. NumPy adds more zeros.
_AS_FLOAT = (
    r"^-?((0|[1-9][0-9]{0,14})\.0+|[1-9](\.[0-9]{1,4})?e\+(0[5-9]|1[0-5])|[1-9]E\+(0[5-9]|1[0-5])"
    r"|[0-9]\.[0-9]{15,}e\+(0[0-9]|1[0-4]))$"
)
_REMARK = r"(?i)[-\d.]+|.*[:=]|[nm]|nodes?|edges?|vertices"
_OTHER_WIDTHS = (
    "Correct the line or start it with #. If each line has a node and its neighbours, pass "
    f"{spell('format', 'adjlist')}, or {spell('format', 'sif')} with a type of edge between them; if only some edges "
    f"have a weight, {spell('format', 'ncol')}; if the lines were split wrongly, {spell('separator', ...)}."
)
_MISSING_END = (
    "was left out, as is every line with a missing value for an id. If that is the name of a point, pass "
    f"{spell('format', 'edges')}."
)


def are_whole_floats(fields: Sequence[str]) -> bool:
    return bool(fields) and all(re.match(_AS_FLOAT, field) and float(field).is_integer() for field in fields)


def may_respell(ids: Sequence[str]) -> bool:
    """Whether a sample of ids are all whole numbers: then 1e+05 is surely 100000. But 7.0 and 8.0 may be names."""
    others = [field for field in ids if not re.fullmatch(_INTEGER, field)]
    is_telling = len(others) < len(ids) or any(re.search(r"\.\d{6}", field) for field in others)
    return is_telling and (not others or are_whole_floats(others))


class Parsed(NamedTuple):
    """A block's edges. The ids alternate between source and target: as int64, or as the items `picks` of text."""

    lines: Lines
    ids: np.ndarray | Texts
    picks: np.ndarray | None
    values: np.ndarray | None
    notes: list[str]  # the same wherever the blocks are cut
    doubts: dict[str, str]  # each kind of warning, and the first line that it is about


@dataclass(frozen=True)
class EdgeFormat:
    separator: str
    comments: bytes
    width: int
    columns: Columns
    decimal: str
    preamble: list[list[str]]  # the titles and header, which files that were joined end to end repeat
    rewrites: tuple[Callable[[bytes], bytes], ...]  # the changes that were given to `Text.rewrite`
    numeric: bool  # most ids of the sample are numbers
    respell: bool  # ids such as 1e+05 are read as integers
    absent: str | None  # a pattern for an end that is missing
    doubt_comments: bool  # refuse a comment that looks like an edge
    commented_header: list[str] | None

    def parse(self, block: TextBlock, name: str, start: int = 1) -> Parsed:
        """Parse the lines of a block of `Text`, from the number `start`."""
        lines, weight = Lines(name, block, self.separator, self.comments, False), self.columns.weight
        if block.number < start:
            lines.keep(lines.numbers >= start)
        notes = ["Skipped repeats of the header or title further down."] if self._drop_preamble(lines) else []
        lines.check_quotes()
        lines.check_width(self.width, _OTHER_WIDTHS)
        self._check_comments(lines, start)
        doubts: dict[str, str] = {}
        ids, picks = self._ids(lines, notes, doubts)
        cure = f"Correct it, or name another column of weights with {spell('weight', ...)}."
        values = None if weight is None else lines.floats(lines.firsts + weight, self.decimal, cure)
        return Parsed(lines, ids, picks, values, notes, doubts)

    def _ids(
        self, lines: Lines, notes: list[str], doubts: dict[str, str]
    ) -> tuple[np.ndarray | Texts, np.ndarray | None]:
        texts, (source, target, _, tables) = lines.fields, self.columns
        picks = np.empty(2 * len(lines), np.int32)
        picks[0::2], picks[1::2] = lines.firsts + source, lines.firsts + target
        if source == target:
            texts, picks = _split_names(lines, source)
        if not tables and (numbers := texts.integers(picks)) is not None:
            return numbers, None
        empty = texts.is_empty(picks)
        lines.refuse(empty[0::2] | empty[1::2], "an id is empty.")
        if self.absent and (gone := to_mask(pc.match_substring_regex(texts.picked(picks), self.absent))).any():
            doubts[_MISSING_END] = lines.place(int(np.argmax(gone)) // 2)
            lines.keep(~(gone[0::2] | gone[1::2]))
            return self._ids(lines, notes, doubts)
        if tables:
            of_tables = lines.fields.picked((lines.firsts[:, None] + np.array(tables, np.int32)).ravel())
            whole = _as_integers(ids := texts.picked(picks))
            return qualified(of_tables, ids if whole is None else whole.to_arrow()), None
        if self.respell and (respelt := _as_integers(texts.picked(picks))) is not None:
            notes.append("Read ids such as 1e+05 or 7.0 as the whole numbers that they stand for.")
            texts, picks = respelt, respelt.every()
            if (numbers := texts.integers(picks)) is not None:
                return numbers, None
        if self.numeric:
            notes.append("Ids are kept as text, since not all are plain integers.")
        return texts, picks

    def _drop_preamble(self, lines: Lines) -> bool:
        count = len(lines)
        for row in self.preamble:
            if (row[0] or row[-1]).encode() in lines.block.data:
                same = lines.filled == len(row)
                for at, field in enumerate(row):
                    same[same] = lines.fields.equals(lines.firsts[same] + at, field)
                lines.keep(~same)
        return len(lines) < count

    def _check_comments(self, lines: Lines, start: int) -> None:
        """Refuse a comment that could be an edge.

        Among numeric ids, "#1 2" was commented out on purpose and "#Nodes: 5" is a remark, but "#jazz 2" may be data.
        """
        for number, row in lines.marked(self.width, start) if self.doubt_comments else ():
            is_remark = re.fullmatch(_REMARK, row[0]) or not re.match(r"[-#%\d]", row[self.columns.target])
            is_weighed = self.columns.weight is None or re.match(r"[-+.,]*\d", row[self.columns.weight])
            if is_weighed and row != self.commented_header and not (self.numeric and is_remark):
                raise ValueError(f"{lines.place_of(number)} {MARKED_ROW}")


def _split_names(lines: Lines, column: int) -> tuple[Texts, np.ndarray]:
    edges = lines.fields.picked(lines.firsts + column)
    valid = to_mask(pc.match_substring_regex(edges, EDGE_NAME))
    lines.refuse(~valid, "the edge's name is not of the form 'source (interaction) target'.")
    ends = pa.concat_arrays([pc.replace_substring_regex(edges, EDGE_NAME, end) for end in (r"\1", r"\2")])
    return Texts.of_arrow(ends), np.arange(2 * len(lines), dtype=np.int32).reshape(2, -1).T.ravel()


def _as_integers(ids: pa.Array) -> Texts | None:
    """The ids with those that went through a float spelt as integers, or None if there is no such id."""
    odd = pc.match_substring_regex(ids, _AS_FLOAT)
    if not odd.true_count:
        return None
    numbers = (spelt := ids.filter(odd)).cast(pa.float64())
    whole = numbers.cast(pa.int64(), safe=False).cast(ids.type)
    respelt = pc.if_else(pc.equal(numbers, pc.floor(numbers)), whole, spelt)
    return Texts.of_arrow(pc.replace_with_mask(ids, odd, respelt))
