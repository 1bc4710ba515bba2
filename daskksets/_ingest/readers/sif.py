"""Cytoscape's simple interaction format: a node, a type of edge, and any number of neighbours."""

import re
from collections.abc import Iterator

from .. import names
from ..options import TEXT_OPTIONS, spell
from ..source import Source
from ..text.layout import first_rows
from ..text.lines import BLANKS, Lines
from .edge_list import read_edges
from .neighbour_lists import neighbour_source
from .opened import Opened

_OTHERWISE = f"If this is an edge list, pass {spell('format', 'edges')}."


def read_sif(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    separator = job.options.separator or ("\t" if b"\t" in text.head.data else BLANKS)  # as Cytoscape does
    head = text.split(text.head, separator)
    rows = first_rows(head) if len(opened.words) else []
    named = len(rows[0]) > 2 and (names.named_ends(rows[0], firm=True) or names.has(rows[0][1], names.TAGS))
    if job.options.header or job.options.weight or (named and job.options.header is None and _is_unique(rows)):
        job.format = "edges"
        return read_edges(opened)
    job.options.only("SIF", "weight", *TEXT_OPTIONS)
    if not job.options.format and all(re.fullmatch(r"-?\d+\.\d{1,3}", row[-1]) and len(row) > 2 for row in rows):
        raise ValueError(
            f"{head.place(0)}: the last field could be a weight or a neighbour. For a weight, name the ids with "
            f"{spell('columns', ...)}; for a neighbour, pass {spell('format', 'sif')}."
        )
    job.options = job.options.replace(repeats=job.options.repeats or "max")
    job.note("Read SIF; linked nodes have weight 1, whatever the types of their edges.")

    def blocks() -> Iterator[Lines]:
        for lines in text.lines(separator):
            lines.refuse(lines.filled == 2, f"SIF has a node, a type of edge, and then its neighbours. {_OTHERWISE}")
            yield lines

    return neighbour_source(text, blocks(), 2, job)


def _is_unique(rows: list[list[str]]) -> bool:
    """Whether the first line is a header: its names of ends are known, or nothing in it comes again."""
    pair = names.named_ends(rows[0]) or names.twin_nodes(rows[0])
    return bool(pair) and not any(set(row[:3]) & set(rows[0][:3]) for row in rows[1:])
