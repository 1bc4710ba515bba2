"""Vectors in delimited text: a feature in each field, or a whole vector in one."""

import re
from collections.abc import Iterator

import numpy as np

from ..columnar import Texts
from ..job import Job
from ..options import spell
from ..text import layout as sniffing
from ..text.edge_format import are_whole_floats
from ..text.layout import PREAMBLE_LINES, Layout, Sample, find_decimal, find_layout, first_rows, is_cell, is_number
from ..text.lines import MARKED_ROW, Lines, Text
from . import roles
from .lists import BARE, BRACKETED, to_rows
from .stream import IdCollector, Vectors, less_totals, of_blocks

_SPACED = BARE.replace("[, ]", " ")
_VECTOR_FIELD = re.compile(rf'(?m)(?:^|[,;|\t])"?{BRACKETED}|["\t]{BARE}|[,;]{_SPACED}'.encode())
_VECTOR = re.compile(f"{BRACKETED}|{BARE}")


def text_vectors(texts: Iterator[Text], sample: Sample, job: Job, layout: Layout | None = None) -> Vectors:
    """If the first part has a header, each later part must begin with the same."""
    text = next(texts)
    layout = layout or sniffing.with_numbered_header(find_layout(sample, text, job), sample, job, "a vector")
    width, start = layout.width, sample.line_number(layout.start)
    body = [row + [""] * (width - len(row)) for row in sample.rows[layout.start :]]
    if not body:
        raise ValueError(f"{text.name} has no rows below its header.")
    job.note(f"Read a table {sample.describe()}, with {'no header' if layout.names is None else 'a header'}.")
    sample.note_titles(layout.titles, job)
    head = [Texts.of_strings(row[at] for row in body).to_typed_arrow() for at in range(width)]
    ids, features, listed, firm = roles.choose(text.name, layout.names, head, job)
    decimal = find_decimal((row[at] for row in body for at in features), sample.separator, text.name, job)
    collector = IdCollector(text.name, job, firm)
    length = to_rows(head[features[0]][:1], None, 0, text.name).shape[1] if listed else len(features)
    numbered = ids is not None and are_whole_floats([row[ids] for row in body])

    def parts() -> Iterator[tuple[Lines, int]]:
        yield from ((lines, start) for lines in text.lines(sample.separator, start))
        for part in texts:
            part.comments = text.comments
            top = part.split(part.head, sample.separator)
            if first_rows(top)[: layout.start] != sample.rows[: layout.start]:
                raise ValueError(f"{part.name} does not begin as {text.name} does. Give all parts the same header.")
            own = int(top.numbers[layout.start - 1]) + 1 if layout.start else 1
            yield from ((lines, own) for lines in part.lines(sample.separator, own))

    def blocks() -> Iterator[np.ndarray]:
        doubting, done = job.options.comments is None and ids == 0, 0
        for lines, first in parts():
            lines.check_width(width, "Put each vector in quotes." * listed)
            skipped = (number for number, row in lines.marked(width, first) if doubting and is_number(row[features[0]]))
            if number := next(skipped, None):
                raise ValueError(f"{lines.place_of(number)} {MARKED_ROW}")
            picks = (lines.firsts[:, None] + np.array(features, np.int32)).ravel()
            if listed:
                block = to_rows(lines.fields.picked(picks), length, done, text.name)
            else:
                block = lines.floats(picks, decimal, "Keep only ids and features.").reshape(len(lines), length)
            done += len(lines)
            if not job.options.bipartite:
                lines.refuse(~np.isfinite(block).all(axis=1), "a feature is missing or not finite.")
            if ids is not None:
                picks = lines.firsts + ids
                collector.add(lines.integers(picks, -(2**53), 2**53, "the id") if numbered else lines.ids(picks))
            yield block

    names = None if listed else layout.names and [layout.names[at] for at in features]
    vectors = of_blocks(text.name, None, length, blocks(), collector.ids, job, names)
    return less_totals(vectors, collector.last, job)


def listed_layout(text: Text, job: Job) -> tuple[Sample, Layout] | None:
    """The beginning of a file with a whole vector in one field, or None. Its other fields are often prose."""
    if not (found := _VECTOR_FIELD.search(text.head.data, 0, 1 << 18)):
        return None
    before = re.sub(r'"[^"]*"', "", text.head.data[: found.start() + 1].decode()).split("\n")
    marks = (mark for line in before if not line.startswith("#") for mark in "\t;,|" if mark in line)
    separator = job.options.separator or next(marks, "\t")
    text.comments = b""
    lines = sniffing.head_lines(text, separator)
    sample = Sample(separator, lines, first_rows(lines), None)
    top, widths = sample.rows[:PREAMBLE_LINES], lines.counts.tolist()
    found_at = ((at, place) for at, row in enumerate(top) for place, field in enumerate(row) if _VECTOR.match(field))
    first, place = next(found_at, (-1, -1))
    if first < 0:
        raise ValueError(f"{text.name} seems to have a vector in one field. Name the {spell('separator', ...)}.")
    alike = [at for at in range(first) if widths[at] == widths[first]]
    above = [at for at in alike if top[at][place:] and not is_cell(top[at][place].strip("[] "))]
    start = above[-1] if above else next((at for at in alike if top[at][0][:2] != "# "), first)
    has_header = bool(above) if job.options.header is None else job.options.header
    names = (top[start] + [""] * widths[first])[: widths[first]] if has_header else None
    return sample, Layout(start, names, start + has_header, widths[first])
