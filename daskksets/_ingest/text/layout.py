"""What the beginning of a delimited file tells: its separator, titles, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import columns
from ..columnar import ABSENT
from ..job import Job
from ..options import spell
from .lines import BLANKS, Lines, Text, TextBlock

_SAMPLE_LINES = 200
_SAMPLE_FIELDS = 20_000
PREAMBLE_LINES = 12  # titles and a header are looked for this far down
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "blanks"}
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_DOT_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
DASHES = ("-", "--", "\u2013", "\u2014")  # as printed tables have on the diagonal
_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([T ].*)?|\d\d?:\d\d.*")


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def is_value(field: str) -> bool:
    """A number, or one of the ways to write that there is none."""
    return is_number(field) or bool(re.match(ABSENT, field)) or field.lower().lstrip("+-") in ("inf", "infinity")


def is_cell(field: str) -> bool:
    return is_value(field) or field in DASHES


def most(flags: Iterable[object]) -> bool:
    counts = Counter(map(bool, flags))
    return counts[True] > counts[False]


@dataclass
class Sample:
    """The first lines that hold data, as fields. `total` counts the file's, where the head is all of it."""

    separator: str
    lines: Lines
    rows: list[list[str]]
    total: int | None

    @classmethod
    def of(cls, text: Text, job: Job) -> "Sample":
        separator = job.options.separator or _find_separator(text)
        lines = text.split(text.head, separator)
        if not len(lines):
            raise ValueError(f"{text.name} has no data, only blank lines and comments.")
        return cls(separator, lines, _first_rows(lines), len(lines) if text.whole else None)

    def describe(self) -> str:
        return f"separated by {_SEPARATORS.get(self.separator, repr(self.separator))}"

    def note_titles(self, count: int, job: Job) -> None:
        for line in range(count):
            job.note(f"Skipped the title in {self.lines.place(line)}.")


def _first_rows(lines: Lines) -> list[list[str]]:
    within = int(np.searchsorted(np.cumsum(lines.filled[:_SAMPLE_LINES]), _SAMPLE_FIELDS))
    return [lines.row(line) for line in range(min(max(within, 4), len(lines)))]


def _find_separator(text: Text) -> str:
    head = text.split(text.head)
    count = int(head.numbers[:_SAMPLE_LINES][-1]) if len(head) else 0
    data = b"".join(line + b"\n" for line in text.head.data.split(b"\n", count)[:count])
    present = [mark for mark in _SEPARATORS if mark == BLANKS or mark.encode() in data]
    rows = {mark: _first_rows(text.split(TextBlock(data, 1, count), mark)) for mark in present}
    by_blanks = rows.pop(BLANKS)

    def splits(rows: list[list[str]]) -> bool:
        return most(len(row) > 1 for row in rows) or most(len(row) > 1 for row in rows[len(rows) // 2 :])

    def blanks_do_better(mark: str) -> bool:
        if not splits(by_blanks):
            return False
        if mark == "\t":  # tabs and spaces mixed, or runs of tabs, between numbers
            spaced = any(" " in field for row in rows[mark][len(rows[mark]) // 2 :] for field in row)
            ragged = len(set(map(len, rows[mark]))) > 1 or most("" in row[:2] for row in rows[mark])
            numbers = most(all(map(is_number, row)) for row in by_blanks)
            return numbers and (spaced or ragged) and len(set(map(len, by_blanks[1:]))) <= 1
        if any(field[:1] == mark or field[-1:] == mark for field in by_blanks[-1]):
            return False
        if mark == ",":  # decimal commas
            return most(all(is_number(field) for field in row if mark in field) for row in by_blanks)
        return all(len(row) > 1 and mark in row[0] and mark in row[1] for row in by_blanks[len(by_blanks) // 2 :])

    found = [mark for mark in rows if splits(rows[mark])]
    for mark in found:  # the one that leaves none of the others in the ids
        if most(not any(other in field for other in found for field in row[:2]) for row in rows[mark]):
            found = [mark]
            break
    return found[0] if found and not blanks_do_better(found[0]) else BLANKS


@dataclass
class Layout:
    """`rows[start:]` of the sample is data with `width` fields, below `titles` lines and perhaps a header."""

    titles: int
    names: list[str] | None
    start: int
    width: int


def find_layout(sample: Sample, text: Text, job: Job) -> Layout:
    rows, wanted = sample.rows, job.options.header
    half = len(rows) // 2
    width = Counter(map(len, rows[half:] + rows)).most_common(1)[0][0]
    body = [row for row in rows[half:] if len(row) == width] or [row for row in rows if len(row) == width]
    numeric = [
        at
        for at in range(width)
        if most(is_number(row[at]) or row[at] in DASHES for row in body)
        and any(is_number(row[at]) for row in rows if len(row) == width)
    ]
    widest = int(np.median(sample.lines.counts[half : len(rows)]))  # with the empty fields at a line's end

    def is_data(line: int) -> bool:
        return len(rows[line]) > 1 and any(is_number(rows[line][at]) for at in numeric if at < len(rows[line]))

    def recurs(line: int) -> bool:
        ids = set(rows[line][:2]) - {""}
        return any(ids & set(row[:2]) for row in rows[line + 1 :] if row != rows[line])

    def fits(line: int) -> bool:
        return width <= len(rows[line]) <= max(widest, width)

    def is_known_header(line: int) -> bool:
        row = rows[line]
        if is_data(line) or len(row) < 2:
            return False
        if columns.named_ends(row):
            return fits(line) or sample.separator != BLANKS or _lacks_index(row, rows[line + 1 :])
        if fits(line) and any(columns.names_a_value(row[at]) for at in numeric if at > 1):
            return True
        stem = row[0][:-1].lower()
        alike = any(other and other[0].lower().startswith(stem) for other in rows[line + 1 :] if other != row)
        return (
            fits(line)
            and columns.are_twins(*row[:2])
            and len(stem) > 0
            and not alike
            and not recurs(line)
            and line + 1 < len(rows)
        )

    top = range(min(len(rows), PREAMBLE_LINES))
    known = [line for line in top if is_known_header(line)] if wanted is not False else []
    start = next((line for line in top if fits(line) and (is_data(line) or not numeric)), 0)
    header = next((line for line in known if line <= start or not any(map(recurs, range(line)))), None)
    if header is None and wanted:
        header = start - 1 if start and fits(start - 1) else start
    if header is None and wanted is None and start and fits(start - 1) and not recurs(start - 1):
        header = start - 1
    if header is None:  # a line that might be a damaged edge is no title: it is read, and reported
        doubtful = (line for line in range(start) if recurs(line) or fits(line) or most(map(is_number, rows[line])))
        start = next((line for line in doubtful if len(rows[line]) > 1 or recurs(line)), start)
        names = _commented_header(text, sample, start, width) if wanted is None else None
        return Layout(start, names, start, width)
    names = ["", *rows[header]] if _lacks_index(rows[header], rows[header + 1 :]) else rows[header]
    return Layout(header, names, header + 1, len(names))


def _lacks_index(names: list[str], body: list[list[str]]) -> bool:
    """R writes row numbers, and no name above them."""
    return bool(body) and all(len(row) == len(names) + 1 and row[0] == str(at + 1) for at, row in enumerate(body))


def _commented_header(text: Text, sample: Sample, start: int, width: int) -> list[str] | None:
    """The names in a last comment such as `# FromNodeId ToNodeId Sign`."""
    number = int(sample.lines.numbers[start])
    above = [line for line in text.head.data.split(b"\n", number)[: number - 1] if line.strip()]
    if not above or above[-1].lstrip()[:1] not in text.comments:
        return None
    block = TextBlock(above[-1].strip().lstrip(text.comments) + b"\n", 1, 1)
    for separator in (sample.separator, BLANKS):
        names = next(iter(_first_rows(text.split(block, separator))), [])
        if len(names) == width > 1 and not any(map(is_number, names)):
            known = (
                columns.named_ends(names)
                or columns.are_twins(*names[:2])
                or (width > 2 and columns.names_a_value(names[-1]))
            )
            return names if known else None
    return None


def kind_of_fields(fields: Sequence[str]) -> str:
    fields = [field for field in fields if not re.match(ABSENT, field)]
    if not fields:
        return columns.EMPTY
    if most(_TIME.fullmatch(field) for field in fields):
        return columns.TIME
    if not any(map(is_value, fields)):
        return columns.TEXT
    plain = [float(field) for field in fields if re.fullmatch(r"\d+\.?\d*(e\+?\d+)?", field, re.ASCII)]
    return columns.kind_of_numbers(np.array(plain)) if len(plain) == len(fields) else columns.NUMBER


def _dots_may_group(numbers: list[str], separator: str) -> bool:
    """Whether every dot could mark thousands, and something suggests that it does."""
    dotted = [field for field in numbers if "." in field]
    bare = [digits for field in numbers if (digits := field.lstrip("+-0")).isdecimal()]
    if not dotted or not all(map(_DOT_GROUPED.fullmatch, dotted)) or any(len(digits) > 3 for digits in bare):
        return False
    if separator == ";" or any("," in field for field in numbers):
        return True
    # 2 beside 1.125 is a decimal written briefly; beside 1.200 it is not, and 950 is out of scale.
    return any(len(digits) > 1 for digits in bare) or (bool(bare) and any(field[-1] == "0" for field in dotted))


def find_decimal(fields: Iterable[str], separator: str, name: str, job: Job) -> str:
    """The decimal mark of some fields that should be numbers."""
    if job.options.decimal:
        return job.options.decimal
    numbers = [field for field in fields if is_number(field)]
    if _dots_may_group(numbers, separator):
        example = next(field for field in numbers if "." in field)
        raise ValueError(
            f"{name} has numbers such as {example!r}, where the dot could mark decimals or thousands. "
            f"Pass {spell('decimal', '.')} for decimals, or save the file without thousands separators."
        )
    commas = [field for field in numbers if "," in field]
    if not commas or len(commas) < sum("." in field for field in numbers):
        return "."
    if all(_GROUPED.fullmatch(field) for field in commas):
        raise ValueError(
            f"{name} has numbers such as {commas[0]!r}, where the comma could mark decimals or thousands. "
            f"Pass {spell('decimal', ',')} for decimals, or save the file without thousands separators."
        )
    job.note("Read commas in numbers as decimal marks.")
    return ","
