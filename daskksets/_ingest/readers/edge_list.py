"""Edge lists in text: two ids on a line, perhaps a weight, perhaps more. In NCOL, a line may leave its weight off."""

import dataclasses
import functools
import re
from collections.abc import Iterator

from ..._store import Location
from .. import columns, names
from ..build.points import EdgePoints
from ..build.shares import DivisibleSource, Share, divide_files
from ..io.folders import Part
from ..job import Job, plural
from ..names import ABSENT
from ..options import NOT_SQUARE, spell
from ..source import Batch, Source
from ..text.edge_format import EdgeFormat, Parsed, may_respell
from ..text.layout import (
    PREAMBLE_LINES,
    Layout,
    Sample,
    blends_in,
    find_decimal,
    find_layout,
    is_number,
    is_value,
    kind_of_fields,
    most,
    with_numbered_header,
)
from ..text.lines import BLANKS, Text, span_blocks
from ..text.python_literals import unwrap_literals
from ..value_names import LOG_CURE
from .opened import Opened

_TINY_EXPONENT, _WIDE_DECADES = 40, 12
_BLAST_E_VALUE = 12, 10  # the width of its table, and the position from 0
_NULL = r"^(NULL|\\N)$"  # as databases write it
_MASH = ["reference", "query", "distance", "p-value", "shared-hashes"]
_BLAST = "In BLAST's table, 3 is the identity, 12 the bit score, and 11 the E-value, which needs "
_HEADER_CURE = f"Pass {spell('header', True)} if it is a header or title, or {spell('header', False)} if not."
_NAMES_A_WEIGHT = re.compile(rb"(?im)^[#%]?[ \t]*(?:[a-z]\w*[ \t,;|]+){2}[\[(]?weight[\])]?[ \t]*$")


def read_edges(opened: Opened) -> Source:
    text, sample, job = opened.text, opened.sample, opened.job
    layout = with_numbered_header(opened.layout, sample, job, "an edge")
    first, start = _format_of(text, sample, layout, job), sample.line_number(layout.start)
    points = EdgePoints(text.name, job)
    sizes = _possible_sizes(sample, layout, job)

    def parts() -> Iterator[tuple[Text, EdgeFormat, int]]:
        for part in opened.texts():
            yield (text, first, start) if part is text else (part, *_format_of_part(part, first, layout.names, job))

    def batches() -> Iterator[Batch]:
        count = 0
        for part, form, number in parts():
            for batch in _read(part, form, number, points, job):
                count += len(batch.rows) * (part is text)
                yield batch
        if sizes and sizes[-1] == count - 1 and sizes[0] >= points.table.n - 2:
            job.warn(
                f"{sample.lines.place(layout.start)} was read as an edge, though it could be the numbers of "
                f"points and edges. {_HEADER_CURE}"
            )

    def divide(count: int, _: Location) -> list[Share]:
        files = []
        for part, form, number in parts():
            if (offset := part.offset_of(number)) is None or part.file.part is None:
                return []
            files.append((part.file.part, functools.partial(_read_span, form, offset)))
        return divide_files(files, count)

    length = (text.file.size or 0) * text.head.lines / len(text.head.data)
    must_count = sizes and length / 3 < sizes[-1] < 3 * length  # to tell whether the first line is an edge
    if must_count or text.offset_of(start) is None or not opened.parts:
        return Source(text.name, batches(), points)
    return DivisibleSource(text.name, batches(), points, divide, opened.parts, is_text=True)


def _read(text: Text, form: EdgeFormat, start: int, points: EdgePoints, job: Job) -> Iterator[Batch]:
    warned: set[str] = set()
    for parsed in job.map(lambda block: form.parse(block, text.name, start), text.blocks()):
        batch = _numbered(parsed, points, job)
        for doubt in sorted(parsed.doubts.keys() - warned):
            warned.add(doubt)
            job.warn(f"{parsed.doubts[doubt]} {doubt}")
        yield batch


def _numbered(parsed: Parsed, points: EdgePoints, job: Job) -> Batch:
    codes = points.add(parsed.ids, parsed.picks)
    for note in parsed.notes:
        job.note(note)
    return Batch(codes[0::2], codes[1::2], parsed.values, parsed.lines.place)


def _read_span(
    form: EdgeFormat, start: int, part: Part, low: int, high: int, points: EdgePoints, job: Job
) -> Iterator[Batch]:
    """The edges from byte `low` to `high`. A line that needs a warning raises, since its number is unknown here."""
    with part.location.open_seekable() as file:
        for block in span_blocks(file, low, high, start):
            for change in form.rewrites:
                block = block._replace(data=change(block.data))
            if (parsed := form.parse(block, str(part.location))).doubts:
                raise ValueError(parsed.doubts)
            yield _numbered(parsed, points, job)


def _format_of(text: Text, sample: Sample, layout: Layout, job: Job) -> EdgeFormat:
    header, width = layout.names, layout.width
    body = [row + [""] * (width - len(row)) for row in sample.rows[layout.start :]]
    job.note(f"Read an edge list {sample.describe()}, with {'no header' if header is None else 'a header'}.")
    if width < 2:
        raise ValueError(
            f"{sample.lines.place(0)}: an edge needs two ids, but no separator was found between fields. "
            f"Name it with {spell('separator', ...)}."
        )
    _report_dropped_lines(sample, layout, job)
    if header is None and width == len(_MASH) and all(re.fullmatch(r"\d+/\d+", row[4]) for row in body):
        header = _MASH
        if job.options.weight in (None, 3, "3", "distance"):
            job.options = job.options.replace(weight="distance")
            job.assume("distance")
    kinds = [kind_of_fields([row[at] for row in body]) for at in range(width)]
    chosen = columns.choose(
        header, kinds, lambda at: [row[at] for row in body], text.name, job, _hint(sample, layout), can_split=True
    )
    weights = [] if chosen.weight is None else [row[chosen.weight] for row in body]
    ids = [(row[chosen.source], row[chosen.target]) for row in body]
    if not (job.options.format or job.options.columns):
        _check_ids(ids, text, job)
    if not job.kind_is_known:
        _check_e_values(weights, (width, chosen.weight) == _BLAST_E_VALUE, text.name, job)
    if layout.names is None and job.options.header is None:
        _check_first_lines(ids, sample, layout.start, job)
    numeric = most(is_number(one) and is_number(other) for one, other in ids)
    among_numbers = all(is_value(field) for pair in ids for field in pair)
    return EdgeFormat(
        separator=sample.separator,
        comments=text.comments,
        width=width,
        columns=chosen,
        decimal=find_decimal(weights, sample.separator, text.name, job),
        preamble=sample.rows[: layout.start],
        rewrites=tuple(text.rewrites),
        numeric=numeric,
        absent=None if job.options.format else ABSENT if among_numbers else _NULL,
        respell=may_respell([field for pair in ids for field in pair if not re.match(ABSENT, field)]),
        doubt_comments=job.options.comments is None,
        commented_header=layout.names if layout.start == layout.titles else None,
    )


def _format_of_part(text: Text, first: EdgeFormat, header: list[str] | None, job: Job) -> tuple[EdgeFormat, int]:
    """A later part's format and first line of data. It has the first part's columns, unless it has its own header."""
    for change in first.rewrites:
        text.rewrite(change)
    if not first.rewrites:
        unwrap_literals(text, job)
    same = dataclasses.replace(first, rewrites=tuple(text.rewrites))
    lines = text.split(text.head, first.separator)
    rows = [lines.row(line) for line in range(min(len(lines), PREAMBLE_LINES))]
    if first.preamble and rows[: len(first.preamble)] == first.preamble:
        return same, int(lines.numbers[len(first.preamble) - 1]) + 1
    if header and not header[-1].isdecimal():
        ends = {header[first.columns.source].casefold(), header[first.columns.target].casefold()}
        has_own = job.options.header or any(ends <= {field.casefold() for field in row} for row in rows)
    else:
        has_own = any(names.named_ends(row, firm=True) for row in rows)
    if not has_own:
        return same, 1
    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    own = _format_of(text, sample, layout, job)
    if (own.columns.weight is None) != (first.columns.weight is None):
        raise ValueError(
            f"Only one of {text.name} and the first part has a column of weights. "
            f"Give the parts the same columns, or pass {spell('weight', False)}."
        )
    return own, sample.line_number(layout.start)


def _hint(sample: Sample, layout: Layout) -> str:
    rows = "" if sample.total is None else f"{plural(sample.total - layout.start, 'row')} of "
    blast = f"{_BLAST}{spell('transform', 'neglog10')}. " if layout.width == 12 else ""
    return (
        f"{blast}If its {rows}{layout.width} fields should be a square matrix, {spell('format', 'matrix')} will "
        f"show what is amiss. For a node and its neighbours on each line pass {spell('format', 'adjlist')}. "
        f"{NOT_SQUARE}."
    )


def _report_dropped_lines(sample: Sample, layout: Layout, job: Job) -> None:
    """A note for a line that cannot be data, and a warning for one that was dropped on a guess."""
    for line in range(layout.start):
        is_title = line < layout.titles
        if line in layout.guessed and job.options.header is None:
            cure = _HEADER_CURE if layout.start > layout.titles else "Correct it if it is an edge, or start it with #."
            job.warn(f"{sample.lines.place(line)} was skipped as a {'title' if is_title else 'header'}. {cure}")
        elif is_title:
            job.note(f"Skipped the title in {sample.lines.place(line)}.")


def _possible_sizes(sample: Sample, layout: Layout, job: Job) -> list[int]:
    """The first line's numbers, if they might be the counts of points and edges."""
    row = sample.rows[layout.start] if layout.names is None and job.options.header is None else []
    sizes = [int(field) for field in row if re.fullmatch(r"[0-9]{1,18}", field)]
    return sizes if len(sizes) == len(row) > 1 and sizes[-1] >= 4 else []


def _check_ids(ids: list[tuple[str, str]], text: Text, job: Job) -> None:
    if all(is_number(one) and is_number(other) for one, other in ids):
        fractions = [field for pair in ids for field in pair if re.fullmatch(r"[-+]?\d*[.,]0*[1-9]\d*", field)]
        if len(fractions) > len(ids) / 2:
            raise ValueError(
                f"{text.name} has fractions such as {fractions[0]} where an edge list has ids, and it is "
                f"not a square matrix. If they are ids pass {spell('format', 'edges')}. {NOT_SQUARE}."
            )
    if re.match(rb"% *bip\b", text.head.data) and job.options.bipartite is None:
        raise ValueError(
            f"{text.name} is a bipartite KONECT graph, whose two sides are each numbered from 1. Pass "
            f"{spell('bipartite', True)}, or {spell('format', 'edges')} to take equal numbers for the same point."
        )


def _check_e_values(fields: list[str], in_blast_column: bool, name: str, job: Job) -> None:
    """Values that run from 1e-5 down to 1e-100 are E-values or p-values, where smaller is closer."""
    exponents = [int(match[1]) for field in fields if (match := re.search(r"[eE]-(\d{1,3})$", field))]
    wide = exponents and (max(exponents) >= _TINY_EXPONENT or max(exponents) - min(exponents) > _WIDE_DECADES)
    if exponents and in_blast_column:
        raise ValueError(f"{name} has E-values in column 11, if it is BLAST's table. {LOG_CURE}")
    if wide and len(exponents) > len(fields) / 4:
        job.warn(f"{name} has values down to 1e-{max(exponents)}, like E-values, read as similarities. {LOG_CURE}")


def _check_first_lines(ids: list[tuple[str, str]], sample: Sample, start: int, job: Job) -> None:
    """Doubt an early line that was read as an edge, though it could be a header."""
    lines, below = sample.lines, [field for pair in ids[1:] for field in pair]
    for at, row in enumerate(sample.rows[start:PREAMBLE_LINES]):
        if names.named_ends(row, firm=True):
            job.warn(f"{lines.place(start + at)} was read as an edge, though it looks like a header. {_HEADER_CURE}")
    if len(ids) < 2 or set(ids[0]) & set(below):
        return
    words = not any(map(is_number, ids[0]))
    nouns = all(field.lower() in names.NODES for field in ids[0]) and names.NODES.isdisjoint(map(str.lower, below))
    worded = len(ids) >= 4 and not all(map(is_number, ids[0])) and all(map(is_number, below))
    apart = len(lines) - start == len(ids) >= 4 and words and len(set(below)) <= 0.6 * len(below)
    if nouns or (worded and words and sample.separator == BLANKS):
        raise ValueError(f"{lines.place(start)} could be a header, a title or an edge. {_HEADER_CURE}")
    unlike = len(ids) >= 4 and words and not any(blends_in([field], ids[1:]) for field in ids[0])
    if worded or apart or unlike:
        job.warn(f"{lines.place(start)} was read as an edge, though its ids are unlike the others. {_HEADER_CURE}")


def is_ncol(opened: Opened) -> bool:
    """Whether the header names a weight that several lines lack, and others have. One short line is damage."""
    if not _NAMES_A_WEIGHT.search(opened.text.head.data[: 1 << 12]):
        return False
    counts = opened.sample.lines.counts.tolist()
    return set(counts) == {2, 3} and counts.count(2) > 1


def read_ncol(opened: Opened) -> Source:
    """A missing weight is 1. If the first lines have no weight at all, it is a plain edge list."""
    text, job, sample = opened.text, opened.job, opened.sample
    if {2, 3} <= set(sample.lines.filled.tolist()):
        text.rewrite(functools.partial(_add_weights, sample.separator))
        opened.sample = Sample.of(text, job)
        opened.layout = find_layout(opened.sample, text, job)
        job.note("Gave weight 1 to the lines without one.")
    return read_edges(opened)


def _add_weights(separator: str, data: bytes) -> bytes:
    marks = rb" \t" if separator == BLANKS else re.escape(separator.encode())
    field = rb'(?:"[^"\n]*"|[^%b\n]++)' % marks
    two_fields = rb"(?m)^([ \t]*+%b[%b]+%b)[%b ]*$" % (field, marks, field, marks)
    return re.sub(two_fields, lambda line: line[1] + separator.encode() + b"1", data)
