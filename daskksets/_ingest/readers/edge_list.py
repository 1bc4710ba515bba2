"""Edge lists in text: two ids on a line, perhaps a weight, perhaps more."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import columns
from ..build.points import EdgePoints
from ..io.files import Opener
from ..job import Job, overlapped, plural
from ..options import spell
from ..source import Batch, Source
from ..text.layout import PREAMBLE_LINES, Layout, Sample, find_decimal, find_layout, is_number, kind_of_fields, most
from ..text.lines import BLANKS, Lines, Text, TextBlock

_E_VALUE_DECADES = 40
_ATTRIBUTES = re.compile(rb"^[^\n{#]+[ \t,](\{\}|\{'.*\})$", re.MULTILINE)
_WEIGHT_ATTRIBUTE = re.compile(rb"\{.*'weight': (?:np\.\w+\()?([^,})]+).*\}$", re.MULTILINE)
_NO_WEIGHT_ATTRIBUTE = re.compile(rb"\{.*\}$", re.MULTILINE)


def unwrap_attributes(text: Text, job: Job) -> None:
    """networkx writes `a b {'weight': 4}` by default. Read that as `a b 4`."""
    if _ATTRIBUTES.search(text.head.data, 0, 4096):
        job.note("Took weights from the 'weight' in each line's attributes, and 1 where there is none.")
        text.rewrite(lambda data: _NO_WEIGHT_ATTRIBUTE.sub(b"1", _WEIGHT_ATTRIBUTE.sub(rb"\1", data)))


class _Parsed(NamedTuple):
    lines: Lines
    picks: np.ndarray  # the fields of each line's two ids, in turn
    numbers: np.ndarray | None  # the same as integers, if they all are
    values: np.ndarray | None


class _Format:
    """How the lines of a file are read, as its sample shows."""

    def __init__(self, text: Text, sample: Sample, layout: Layout, job: Job) -> None:
        self.separator, self.names, self.width, self._job = sample.separator, layout.names, layout.width, job
        body = [row + [""] * (self.width - len(row)) for row in sample.rows[layout.start :]]
        commented = layout.names is not None and layout.start == layout.titles
        self.header_comment = int(sample.lines.numbers[layout.start]) if commented else 0  # lies above this line
        self.preamble = sample.rows[: layout.start]
        header = "no header" if layout.names is None else "a header"
        job.note(f"Read an edge list {sample.describe()}, with {header}.")
        sample.note_titles(layout.titles, job)
        if self.width < 2:
            raise ValueError(
                f"{sample.lines.place(0)}: an edge needs two ids, but no separator was found between fields. "
                f"Name it with {spell('separator', ...)}."
            )
        kinds = [kind_of_fields([row[at] for row in body]) for at in range(self.width)]
        self.columns = columns.choose(
            layout.names, kinds, lambda at: [row[at] for row in body], text.name, job, _matrix_hint(sample, layout)
        )
        weight = self.columns.weight
        weights = [] if weight is None else [row[weight] for row in body]
        self.decimal = find_decimal(weights, sample.separator, text.name, job)
        ids = [(row[self.columns.source], row[self.columns.target]) for row in body]
        self.numeric = most(is_number(one) and is_number(other) for one, other in ids)
        self.first_row = body[0] if body and layout.names is None else []
        if not (job.options.format or job.options.columns):
            _check_ids(ids, text, job)
        if weight is not None and not job.given_kind:
            _check_e_values(weights, text.name, job)
        if layout.names is None and job.options.header is None:
            _check_first_line(ids, sample, layout.start, job)

    def is_header(self, row: list[str]) -> bool:
        """Whether a line of a later part names the same columns of ids, in any place or case."""
        names = [name.casefold() for name in self.names or ()]
        wanted = {names[at] for at in self.columns[:2] if at is not None} if names else None
        return wanted <= {field.casefold() for field in row} if wanted else bool(columns.named_ends(row))

    def parse(self, text: Text, block: TextBlock, start: int) -> _Parsed:
        lines, (source, target, weight) = text.split(block, self.separator), self.columns
        if block.number < start:
            lines.keep(lines.numbers >= start)
        self._drop_repeated_preamble(lines)
        lines.check_quotes()
        lines.refuse(
            (lines.counts < self.width) | (lines.filled > self.width),
            f"expected {self.width} fields, but found {{fields}}. Correct the line or start it with #; if "
            f"the file is no edge list or was split wrongly, pass {spell('format', ...)} or "
            f"{spell('separator', ...)}.",
        )
        picks = np.empty(2 * len(lines), np.int32)
        picks[0::2], picks[1::2] = lines.firsts + source, lines.firsts + target
        numbers = lines.fields.integers(picks)
        if numbers is None:
            empty = lines.fields.is_empty(picks)
            lines.refuse(empty[0::2] | empty[1::2], "an id is empty.")
        cure = f"Correct it, or name another column of weights with {spell('weight', ...)}."
        values = None if weight is None else lines.floats(lines.firsts + weight, self.decimal, cure)
        return _Parsed(lines, picks, numbers, values)

    def _drop_repeated_preamble(self, lines: Lines) -> None:
        """Files that were joined end to end repeat their titles and header."""
        for row in self.preamble:
            first = row[0].encode() or row[-1].encode()
            if first in lines.block.data:
                same = lines.filled == len(row)
                for at, field in enumerate(row):
                    same[same] = lines.fields.equals(lines.firsts[same] + at, field)
                if same.any():
                    self._job.note("Skipped repeats of the header or title further down.")
                    lines.keep(~same)


def _matrix_hint(sample: Sample, layout: Layout) -> str:
    rows = "" if sample.total is None else f"{plural(sample.total - layout.start, 'row')} of "
    return (
        f"If its {rows}{layout.width} fields should be a square matrix, {spell('format', 'matrix')} will "
        f"show what is amiss. For rows of feature vectors pass {spell('n_neighbors', 10)}."
    )


def _check_ids(ids: list[tuple[str, str]], text: Text, job: Job) -> None:
    if all(is_number(one) and is_number(other) for one, other in ids):
        fractions = [field for pair in ids for field in pair if re.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*", field)]
        if len(fractions) > len(ids) / 2:
            raise ValueError(
                f"{text.name} has fractions such as {fractions[0]} where an edge list has ids, and it is "
                f"not a square matrix. If they are ids pass {spell('format', 'edges')}; for rows of feature "
                f"vectors, {spell('n_neighbors', 10)}."
            )
    if re.match(rb"% *bip\b", text.head.data):
        raise ValueError(
            f"{text.name} is a bipartite KONECT graph, whose two sides are each numbered from 1. Give the "
            f"sides distinct ids, or pass {spell('format', 'edges')} to take equal numbers for the same "
            "point."
        )


def _check_e_values(fields: list[str], name: str, job: Job) -> None:
    """Values that run from 1e-5 down to 1e-100 are E-values or p-values, where smaller is closer."""
    exponents = [int(match[1]) for field in fields if (match := re.search(r"[eE]-(\d{1,3})$", field))]
    if len(exponents) > len(fields) / 4 and max(exponents) - min(exponents) > _E_VALUE_DECADES:
        job.warn(
            f"The values of {name} go down to 1e-{max(exponents)}, like E-values, but larger is read as "
            f"closer. Use their -log10, or pass {spell('weight', False)}; {spell('kind', 'similarity')} "
            "keeps them as they are."
        )


def _check_first_line(ids: list[tuple[str, str]], sample: Sample, start: int, job: Job) -> None:
    """Doubt a first line that has no known names, yet is unlike the edges below it."""
    if len(ids) < 4:
        return
    lines = sample.lines
    below = [field for pair in ids[1:] for field in pair]
    unseen = not set(ids[0]) & set(below)
    worded = not all(map(is_number, ids[0])) and all(map(is_number, below))
    apart = not any(map(is_number, ids[0])) and len(set(below)) <= 0.6 * len(below) and len(lines) - start == len(ids)
    if unseen and (worded or apart):
        cure = f"Pass {spell('header', True)} if it is a header or title, or {spell('header', False)} if not."
        if worded and sample.separator == BLANKS and not any(map(is_number, ids[0])):
            raise ValueError(f"{lines.place(start)} could be a title or an edge. {cure}")
        job.warn(f"{lines.place(start)} was read as an edge, though its ids are unlike the others. {cure}")


def read_edge_list(text: Text, sample: Sample, layout: Layout, more: Sequence[Opener], job: Job) -> Source:
    """`more` are the parts after this one."""
    first, points = _Format(text, sample, layout, job), EdgePoints(text.name, job)

    def batches() -> Iterator[Batch]:
        count = 0
        for batch in _read(text, first, _first_number(sample, layout.start), points, job):
            count += len(batch.rows)
            yield batch
        for opener in more:
            with opener() as file:
                part = Text(file, job)
                if not part.empty:
                    yield from _read(part, *_format_of_part(part, first, job), points, job)
        sizes = [int(field) for field in first.first_row if field.isascii() and field.isdecimal()]
        looks_like_sizes = len(sizes) == len(first.first_row) > 1 and 4 <= sizes[-1] == count - 1
        if looks_like_sizes and sizes[0] >= points.table.n - 2 and job.options.header is None:
            job.warn(
                f"{sample.lines.place(layout.start)} was read as an edge, though it could be the numbers of "
                f"points and edges. Pass {spell('header', True)} to skip it, or {spell('header', False)} if "
                "it is an edge."
            )

    return Source(text.name, batches(), points)


def _first_number(sample: Sample, start: int) -> int:
    """The number of the line after the titles and header."""
    return int(sample.lines.numbers[start - 1]) + 1 if start else 1


def _format_of_part(text: Text, first: _Format, job: Job) -> tuple[_Format, int]:
    """A later part has the first one's columns, unless it has a header of its own."""
    unwrap_attributes(text, job)
    lines = text.split(text.head, first.separator)
    rows = [lines.row(line) for line in range(min(len(lines), PREAMBLE_LINES))]
    if first.preamble and rows[: len(first.preamble)] == first.preamble:
        return first, int(lines.numbers[len(first.preamble) - 1]) + 1
    if not any(map(first.is_header, rows)) and not (first.names and job.options.header):
        return first, 1
    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    own = _Format(text, sample, layout, job)
    if (own.columns.weight is None) != (first.columns.weight is None):
        raise ValueError(
            f"Only one of {text.name} and the first part has a column of weights. "
            f"Give the parts the same columns, or pass {spell('weight', False)}."
        )
    return own, _first_number(sample, layout.start)


def _read(text: Text, form: _Format, start: int, points: EdgePoints, job: Job) -> Iterator[Batch]:
    doubted = noted = False
    for lines, picks, numbers, values in overlapped(lambda block: form.parse(text, block, start), text.blocks()):
        codes = points.add(lines.fields, picks) if numbers is None else points.add(numbers)
        if numbers is None and form.numeric and not noted:
            at, noted = lines.fields.first_text(picks), True
            job.note(f"Ids are kept as text, since not all are plain integers: see {lines.place(at // 2)}.")
        comments, widths = lines.tight_comments
        like_edges = comments[(widths == form.width) & (comments >= max(start, form.header_comment))]
        if len(like_edges) and not form.numeric and job.options.comments is None and not doubted:
            doubted = True
            job.warn(
                f"{lines.place_of(like_edges[0])} was skipped as a comment, though it looks like an edge. "
                f"If ids can begin with that sign pass {spell('comments', '')}; if not, "
                f"{spell('comments', '#%')}."
            )
        yield Batch(codes[0::2], codes[1::2], values, lines.place)
