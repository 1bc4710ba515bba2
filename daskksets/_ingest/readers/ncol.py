"""NCOL: an edge list in which a line may leave its weight off."""

import functools
import re

from ..source import Source
from ..text.layout import Sample, find_layout
from ..text.lines import BLANKS
from .edge_list import read_edges
from .opened import Opened

_NAMES_A_WEIGHT = re.compile(rb"(?im)^[#%]?[ \t]*(?:[a-z]\w*[ \t,;|]+){2}[\[(]?weight[\])]?[ \t]*$")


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
