"""What the beginning of a delimited file tells: its separator, titles, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import columns, names
from ..header import EMPTY, NUMBER, TEXT, TIME, kind_of_numbers
from ..job import Job
from ..names import ABSENT
from ..options import spell
from .lines import BLANKS, Lines, Text, TextBlock

_SAMPLE_LINES = 200
_SAMPLE_FIELDS = 20_000
_SURE = 5  # a row of this many fields 0, 1, 2, ... is a header, and no vector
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
    """The first lines that hold data, as fields. `total` counts such lines in the file, or is None for a long one."""

    separator: str
    lines: Lines
    rows: list[list[str]]
    total: int | None

    @classmethod
    def of(cls, text: Text, job: Job) -> "Sample":
        separator = job.options.separator or _find_separator(text)
        lines = head_lines(text, separator)
        return cls(separator, lines, first_rows(lines), len(lines) if text.whole else None)

    def describe(self) -> str:
        return f"separated by {_SEPARATORS.get(self.separator, repr(self.separator))}"

    def line_number(self, row: int) -> int:
        """The number in the file of the first line after the sample's rows before `row`."""
        return int(self.lines.numbers[row - 1]) + 1 if row else 1

    def note_titles(self, count: int, job: Job) -> None:
        for line in range(count):
            job.note(f"Skipped the title in {self.lines.place(line)}.")


def head_lines(text: Text, separator: str = BLANKS) -> Lines:
    """The first lines of data, of which there must be some."""
    if not len(lines := text.split(text.head, separator)):
        cure = f"If ids begin with # or %, pass {spell('comments', '')}."
        raise ValueError(f"{text.name} has no data, only blank lines and comments. {cure}")
    return lines


def has_marked_ids(text: Text) -> bool:
    """Whether lines that begin like #jazz are data: such ids stand further right too, or there are no other rows."""
    lines = [line for line in text.head.data.split(b"\n", _SAMPLE_LINES)[:-1] if line.strip()]
    marked = [bool(re.match(rb"[#%][^\s#%]\S*[ \t,;|]", line)) for line in lines]
    both_marked = all(re.match(rb'[^\s,;|]+[ \t,;|]"?[#%]', line) for line in lines[1:])
    worded = any(is_marked and not line[1:2].isdigit() for is_marked, line in zip(marked, lines, strict=True))
    inner = sum(bool(re.match(rb'[^\s,;|]{2,}[ \t,;|]"?[#%][^\s\d#%]', line)) for line in lines)
    return (worded and inner >= 3) or (len(lines) > 3 and all(marked[1:]) and (worded or both_marked))


def first_rows(lines: Lines) -> list[list[str]]:
    within = int(np.searchsorted(np.cumsum(lines.filled[:_SAMPLE_LINES]), _SAMPLE_FIELDS))
    return [lines.row(line) for line in range(min(max(within, 4), len(lines)))]


def _has_decimal_comma(field: str) -> bool:
    return is_number(field) and (field.count(",") == 1 or bool(_GROUPED.match(field)))


def _find_separator(text: Text) -> str:
    head = text.split(text.head)
    count = int(head.numbers[:_SAMPLE_LINES][-1]) if len(head) else 0
    data = b"".join(line + b"\n" for line in text.head.data.split(b"\n", count)[:count])
    unquoted = re.sub(rb'(?<![^\s,;|])"[^"\n]*"(?![^\s,;|])', b"", data)
    present = [mark for mark in _SEPARATORS if mark == BLANKS or mark.encode() in unquoted]
    rows = {mark: first_rows(text.split(TextBlock(data, 1, count), mark)) for mark in present}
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
            return most(all(map(_has_decimal_comma, (field for field in row if mark in field))) for row in by_blanks)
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
    guessed: Sequence[int] = ()  # the rows above `start` that might have been data


def find_layout(sample: Sample, text: Text, job: Job) -> Layout:
    """Find the titles, the header and the first row of data.

    A header stands above every line that could be data. Titles stand above the header, and are unlike data.
    """
    rows, wanted = sample.rows, job.options.header
    half = len(rows) // 2
    width = Counter(map(len, rows[half:] + rows)).most_common(1)[0][0]
    full = [row for row in rows if len(row) == width]
    body = [row for row in rows[half:] if len(row) == width] or full
    numeric = [at for at in range(width) if most(is_number(row[at]) or row[at] in DASHES for row in body)]
    numeric = [at for at in numeric if any(is_number(row[at]) for row in full)]
    widest = int(np.median(sample.lines.counts[half : len(rows)]))  # with the empty fields at a line's end

    def fits(line: int) -> bool:
        return width <= len(rows[line]) <= max(widest, width)

    def is_data(line: int) -> bool:
        cells = [(at, rows[line][at]) for at in numeric if at < len(rows[line]) > 1]
        return any(is_number(cell) or (at == 2 == width - 1 and cell and is_value(cell)) for at, cell in cells)

    def recurs(line: int) -> bool:
        ids = set(rows[line][:2]) - {""}
        return any(ids & set(row[:2]) for row in rows if row != rows[line])

    def is_firm(row: list[str]) -> bool:
        last = dict(zip(row, rows[-1], strict=False))
        return bool(names.named_ends(row, firm=True) or re.match(columns.EDGE_NAME, last.get("name", "")))

    def is_header(line: int) -> bool:
        row, below = rows[line], rows[line + 1 :]
        shaped = fits(line) or (len(row) > 1 and (sample.separator != BLANKS or _lacks_index(row, below)))
        if is_data(line) or not shaped:
            return False
        valued = fits(line) and any(names.names_a_value(row[at]) for at in numeric if at > 1)
        firm = valued or is_firm(row)
        if line > start:  # the lines above it could be edges
            spaced = sample.lines.numbers[line] > sample.lines.numbers[line - 1] + 1
            titled = spaced or (line == start + 1 and not blends_in(rows[start], below))
            return bool(firm and (wanted or (titled and not any(map(recurs, range(line + 1))))))
        plain = not recurs(line) and (names.named_ends(row) or (fits(line) and _are_twin_names(row, below)))
        return bool(firm or plain)

    top = range(min(len(rows), PREAMBLE_LINES))
    start = next((line for line in top if fits(line) and (is_data(line) or not numeric)), 0)
    header = None if wanted is False else next(filter(is_header, top), None)
    guessed = False  # whether the line taken for the header might be an edge
    if header is not None:
        row = rows[header]
        loose = names.named_ends(row) and (width > 2 or not blends_in(row, rows[header + 1 :]))
        guessed = recurs(header) or not (numeric or loose or is_firm(row) or names.twin_nodes(row))
    elif start and fits(start - 1) and (wanted or (wanted is None and not recurs(start - 1))):
        header = start - 1
        worded = all(not re.search(r"\d", name) and not name.isupper() for name in rows[header])
        guessed = width == 2 and not (worded or names.are_twins(*rows[header][:2]))
    if header is None:  # a line that might be a damaged edge is no title: it is read, and reported
        doubtful = (line for line in range(start) if recurs(line) or fits(line) or most(map(is_number, rows[line][1:])))
        first = next(
            (line for line in doubtful if len(rows[line]) > 1 or (recurs(line) and rows[line] != [str(width)])), start
        )
        commented = None if wanted is False else _commented_header(text, sample, first, width, numeric, job)
        if commented or not wanted:
            titles = [line for line in range(first) if not _is_no_id(rows[line], sample.total)]
            return Layout(first, commented, first, width, titles)
        header = start
    doubted = [line for line in range(header) if fits(line) and (is_data(line) or not numeric)] + [header] * guessed
    found = ["", *rows[header]] if _lacks_index(rows[header], rows[header + 1 :]) else rows[header]
    return Layout(header, found, header + 1, len(found), doubted)


def with_numbered_header(layout: Layout, sample: Sample, job: Job, row_is: str) -> Layout:
    """Take a first row of 0, 1, 2, ... for the header, since pandas names columns so. Warn if it may be data."""
    row, *body = sample.rows[layout.start :] or [[]]
    places = [at for at, field in enumerate(row) if is_number(field)]
    from_one = len(places) >= _SURE and row[places[0]] == "1"
    counts = [row[at] for at in places] == [str(at + from_one) for at in range(max(len(places), 2))]
    if layout.names or job.options.header is not None or not counts or not body:
        return layout
    unlike = any(not field.lstrip("-").isdecimal() for other in body for field in other[places[0] : places[-1] + 1])
    is_sure = not from_one and (len(places) >= _SURE or not row[0] or (unlike and len(places) > 2))
    if row_is == "an edge":  # many a graph begins with the edge 0 1
        is_sure, unlike = not row[0] or not any(is_number(field) for other in body for field in other[:2]), False
    if not is_sure and (unlike or not from_one) and (row_is != "an edge" or (row[2:] and sample.separator != BLANKS)):
        job.warn(
            f"{sample.lines.place(layout.start)} was read as {'a header' if unlike else row_is}. Pass "
            f"{spell('header', True)} if it numbers the columns, or {spell('header', False)} if it is {row_is}."
        )
    return Layout(layout.titles, row, layout.start + 1, len(row)) if is_sure or unlike else layout


def _is_no_id(row: list[str], total: int | None) -> bool:
    """Whether a row is Excel's line that names the separator, or the count of the lines below."""
    return row[0].startswith("sep=") or (total is not None and row == [str(total - 1)])


def _are_twin_names(row: list[str], below: list[list[str]]) -> bool:
    """Names such as gene1 and gene2, but not ids such as BRCA1 and BRCA2."""
    pair = names.twin_nodes(row) or ((0, 1) if row[1:] and names.are_twins(*row[:2]) else None)
    if pair is None or not below:
        return False
    ids = {other[at] for other in below for at in pair if at < len(other) and other != row}
    if not (stem := row[pair[0]][:-1]):  # u and v
        return all(len(field) > 1 for field in ids)
    if any(field.lower().startswith(stem.lower()) for field in ids):
        return False
    symbols = len(stem) > 1 and len({field.rstrip("0123456789") for field in ids}) > 1
    like_ids = symbols and (stem.isupper() or (not row[0].isalpha() and blends_in(row, below)))
    return bool(names.twin_nodes(row)) or not like_ids


def blends_in(row: list[str], below: Iterable[Sequence[str]]) -> bool:
    """Whether a line's first two fields have capitals, small letters and digits in the pattern of ids below."""
    return set(map(_outline, row[:2])) <= {_outline(field) for other in below for field in other[:2]}


def _outline(field: str) -> str:
    return re.sub("[0-9]+", "0", re.sub("[A-Z]+", "A", re.sub("[a-z]+", "a", field)))


def _lacks_index(names: list[str], body: list[list[str]]) -> bool:
    """Whether the rows begin with their numbers, for which the header has no name. R writes that."""
    return bool(body) and all(len(row) == len(names) + 1 and row[0] == str(at + 1) for at, row in enumerate(body))


def _commented_header(
    text: Text, sample: Sample, start: int, width: int, numeric: list[int], job: Job
) -> list[str] | None:
    """The names in a comment above the data, such as `# FromNodeId ToNodeId Sign` or `#IID1,IID2,KINSHIP`."""
    number = int(sample.lines.numbers[start])
    above = [line.strip() for line in text.head.data.split(b"\n", number)[: number - 1] if line.strip()]
    asked = {str(name).lower().lstrip("#") for name in (*(job.options.columns or ()), job.options.weight)}
    for distance, line in enumerate(above[: -PREAMBLE_LINES - 1 : -1]):
        if line[:1] not in text.comments:
            break
        data = re.sub(rb"(?i)^\s*(fields|columns|format):", b"", line.lstrip(text.comments))
        for separator in (sample.separator, ",", BLANKS):
            split = Lines(text.name, TextBlock(data + b"\n", 1, 1), separator, b"", False)
            row = split.row(0) if len(split) else []
            if len(row) != width or width < 2 or any(map(is_number, row)):
                continue
            if names.named_ends(row) or names.twin_nodes(row) or asked & set(map(str.lower, row)):
                return row
            tabular = separator == sample.separator != BLANKS and any(
                at > 1 or names.names_a_value(row[at]) for at in numeric
            )
            if not distance and (tabular or names.are_twins(*row[:2]) or (width > 2 and names.names_a_value(row[-1]))):
                return row
    return None


def kind_of_fields(fields: Sequence[str]) -> str:
    fields = [field for field in fields if not re.match(ABSENT, field)]
    if not fields:
        return EMPTY
    if most(_TIME.fullmatch(field) for field in fields):
        return TIME
    if not any(map(is_value, fields)):
        return TEXT
    plain = [float(field) for field in fields if re.fullmatch(r"\d+\.?\d*(e\+?\d+)?", field, re.ASCII)]
    return kind_of_numbers(np.array(plain)) if len(plain) == len(fields) else NUMBER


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
