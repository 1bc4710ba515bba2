"""Vectors in delimited text: a feature in each field, or a whole vector in one."""

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..columnar import Texts
from ..job import Job
from ..options import spell
from ..table import Table
from ..text.layout import PREAMBLE_LINES, Layout, Sample, find_decimal, find_layout, first_rows, is_cell, is_number
from ..text.lines import MAX_LINE, SKIPPED_ROW, Lines, Text
from . import roles
from .lists import BARE, BRACKETED
from .stream import IdCollector, Vectors, of_blocks

_SPACED = BARE.replace("[, ]", " ")
_VECTOR_FIELD = re.compile(rf'(?m)(?:^|[,;|\t])"?{BRACKETED}|["\t]{BARE}|[,;]{_SPACED}'.encode())
_VECTOR = re.compile(f"{BRACKETED}|{BARE}")
_SURE = 5  # a row of this many fields 0, 1, 2, ... is a header, and no vector


def text_vectors(texts: Iterator[Text], sample: Sample, job: Job) -> Vectors:
    """A feature in each field. If the first part has a header, each later part must begin with the same."""
    text = next(texts)
    layout = _with_numbered_header(find_layout(sample, text, job), sample, job)
    width, start = layout.width, sample.line_number(layout.start)
    body = [row + [""] * (width - len(row)) for row in sample.rows[layout.start :]]
    if not body:
        raise ValueError(f"{text.name} has no rows below its header.")
    job.note(f"Read a table {sample.describe()}, with {'no header' if layout.names is None else 'a header'}.")
    sample.note_titles(layout.titles, job)
    head = [Texts.of_strings(row[at] for row in body).to_typed_arrow() for at in range(width)]
    ids, features, _, firm = roles.choose(text.name, layout.names, head, job)
    decimal = find_decimal((row[at] for row in body for at in features), sample.separator, text.name, job)
    collector = IdCollector(text.name, job, firm)

    numbered = ids is not None and roles.are_whole_floats([row[ids] for row in body])

    def parts() -> Iterator[tuple[Lines, int]]:
        yield from ((lines, start) for lines in text.lines(sample.separator, start))
        for part in texts:
            top = part.split(part.head, sample.separator)
            if first_rows(top)[: layout.start] != sample.rows[: layout.start]:
                raise ValueError(f"{part.name} does not begin as {text.name} does. Give all parts the same header.")
            own = int(top.numbers[layout.start - 1]) + 1 if layout.start else 1
            yield from ((lines, own) for lines in part.lines(sample.separator, own))

    def blocks() -> Iterator[np.ndarray]:
        doubting = job.options.comments is None and ids == 0
        for lines, first in parts():
            lines.check_width(width)
            skipped = (number for number, row in lines.marked(width, first) if doubting and is_number(row[features[0]]))
            if number := next(skipped, None):
                job.warn(f"{lines.place_of(number)} {SKIPPED_ROW}")
                doubting = False
            picks = (lines.firsts[:, None] + np.array(features, np.int32)).ravel()
            block = lines.floats(picks, decimal, "Keep only ids and features.").reshape(len(lines), len(features))
            if not job.options.bipartite:
                lines.refuse(~np.isfinite(block).all(axis=1), "a feature is missing or not finite.")
            if ids is not None:
                picks = lines.firsts + ids
                collector.add(lines.integers(picks, -(2**53), 2**53, "the id") if numbered else lines.ids(picks))
            yield block

    names = layout.names and [layout.names[at] for at in features]
    return of_blocks(text.name, None, len(features), blocks(), collector.ids, job, names)


def _with_numbered_header(layout: Layout, sample: Sample, job: Job) -> Layout:
    """Take a first row of 0, 1, 2, ... for the header, since pandas names columns so. Warn if it may be a vector."""
    row, *body = sample.rows[layout.start :] or [[]]
    places = [at for at, field in enumerate(row) if is_number(field)]
    from_one = row[places[0]] == "1" if len(places) >= _SURE else False
    counts = [row[at] for at in places] == [str(at + from_one) for at in range(max(len(places), 2))]
    if layout.names or job.options.header is not None or not counts or not body:
        return layout
    fractions = any(not field.lstrip("-").isdecimal() for other in body for field in other[places[0] : places[-1] + 1])
    if from_one and not fractions:
        return layout
    is_sure = not from_one and (len(places) >= _SURE or not row[0] or (fractions and len(places) > 2))
    if not is_sure:
        job.warn(
            f"{sample.lines.place(layout.start)} was read as a {'header' if fractions else 'vector'}. Pass "
            f"{spell('header', True)} if it numbers the columns, or {spell('header', False)} if it is a vector."
        )
    return Layout(layout.titles, row, layout.start + 1, len(row)) if is_sure or fractions else layout


def quoted_table(text: Text, job: Job) -> Table | None:
    """The table of a file with a whole vector in one field, or None. Its fields, often prose, may span lines."""
    if not (found := _VECTOR_FIELD.search(text.head.data, 0, 1 << 18)):
        return None
    before = re.sub(r'"[^"]*"', "", text.head.data[: found.start() + 1].decode()).splitlines()
    marks = (mark for line in before if not line.startswith("#") for mark in "\t;,|" if mark in line)
    separator = job.options.separator or next(marks, "\t")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    reader = csv.reader(text.raw_lines(), delimiter=separator, skipinitialspace=True)
    rows = filter(any, reader)
    top = list(itertools.islice(rows, PREAMBLE_LINES))
    found_at = ((at, place) for at, row in enumerate(top) for place, field in enumerate(row) if _VECTOR.match(field))
    first, place = next(found_at, (-1, -1))
    if first < 0:
        raise ValueError(f"{text.name} seems to have a vector in one field. Name the {spell('separator', ...)}.")
    width = len(top[first])
    above = [at for at in range(first) if len(top[at]) == width and not is_cell(top[at][place].strip("[] "))]
    start = above[-1] if above else next(at for at, row in enumerate(top) if len(row) == width and row[0][:2] != "# ")
    has_header = bool(above) if job.options.header is None else job.options.header
    names = top[start] if has_header and len(set(top[start])) == width else [str(at + 1) for at in range(width)]

    def records() -> Iterator[dict[str, str]]:
        for row in itertools.chain(top[start + has_header :], rows):
            if len(row) != width:
                raise ValueError(
                    f"{text.name}, line {reader.line_num} or above: expected {width} fields, but found {len(row)} in "
                    f"{separator.join(row)[:60]!r}. Put each vector in quotes."
                )
            yield dict(zip(names, map(str.strip, row), strict=True))

    return Table.of_records(text.name, records(), typed=False)
