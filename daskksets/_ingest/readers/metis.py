"""METIS graph files: a header, then each point's neighbours on a line of its own."""

import re
from collections.abc import Iterator

import numpy as np

from ..job import plural
from ..options import ambiguous, spell
from ..source import Batch, Source
from ..text.layout import first_rows
from ..text.lines import Lines
from .arrays import matrix_source
from .opened import Opened

_HEADER = re.compile(r"([0-9]{1,30}) ([0-9]{1,30})(?: ([01]{1,3})(?: ([0-9]{1,9}))?)?")


def _header(head: Lines) -> tuple[int, int, int, bool, bool] | None:
    """The points, the edges, the fields before a line's neighbours, whether edges have weights, and vertices sizes."""
    match = _HEADER.fullmatch(" ".join(head.row(0))) if head.filled[0] <= 4 else None
    if not match:
        return None
    sizes, point_weights, edge_weights = (digit == "1" for digit in (match[3] or "").zfill(3))
    return int(match[1]), int(match[2]), sizes + point_weights * max(int(match[4] or 1), 1), edge_weights, sizes


def is_metis(opened: Opened) -> bool:
    """Whether a file has a METIS header, and lines that agree with it but not with an edge list."""
    text, head = opened.text, opened.words
    header = _header(head)
    if opened.more or header is None or len(head) < 2:
        return False
    n, edges, skip, weighted, _ = header
    if not text.whole:
        return len(head) <= n + 1 and len(np.unique(head.filled[1:])) > 2
    fields = int(head.filled[1:].sum())
    agrees = len(head) <= n + 1 and fields == n * skip + 2 * edges * (1 + weighted)
    if not agrees or len(np.unique(head.filled)) > 1:
        return agrees
    rows = first_rows(head)[1:]
    pairs = {(str(at + 1), other) for at, row in enumerate(rows) for other in row[skip :: 1 + weighted]}
    if len(rows) == n and all(a != b and (b, a) in pairs for a, b in pairs):
        raise ambiguous(text.name, "it could be a METIS graph, or an edge list", "metis", "edges")
    return False


def read_metis(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("a METIS file", "encoding")
    head = opened.words
    header = _header(head)
    otherwise = f"If this is no METIS file, pass {spell('format', 'edges')}."
    if header is None:
        raise ValueError(f"{head.place(0)}: expected a METIS header, the numbers of points and edges. {otherwise}")
    n, edges, skip, weighted, sized = header
    job.reserve_points(n, head.place(0))
    text.check_claim(edges, "edges", head.place(0))
    weights = np.ones(n) if skip > sized else None
    kept = "" if weights is None else ", and each vertex keeps its first weight"
    job.note(f"Read a METIS graph; its vertex 1 is the point 0{kept}.")

    def batches() -> Iterator[Batch]:
        done = entries = 0
        for lines in text.lines(start=int(head.numbers[0]) + 1, keep_blank=True):
            rows = done + np.arange(len(lines))
            done += len(lines)
            lines.refuse(
                (rows >= n) & (lines.counts > 0), f"the header promises only {plural(n, 'point')}. {otherwise}"
            )
            odd = (lines.counts < skip) | ((lines.counts - skip) % (1 + weighted) != 0)
            lines.refuse(odd & (rows < n), "the line lacks a weight that the header promises.")
            if weights is not None:
                weights[rows[rows < n]] = lines.integers(lines.firsts[rows < n] + sized, 0, 2**53, "the vertex weight")
            picks, line = (part[:: 1 + weighted].copy() for part in lines.picks(skip))
            entries += len(picks)
            columns = lines.integers(picks, 1, n, "the neighbour") - 1
            values = lines.floats(picks + 1) if weighted else None
            yield Batch(rows[line], columns, values, lambda at, lines=lines, line=line: lines.place(line[at]))  # type: ignore[misc]
        if entries != 2 * edges:  # editors strip the blank lines of isolated points from the end, so those may lack
            raise ValueError(
                f"{text.name} lists {entries:,} neighbours on {done:,} lines, but its header promises "
                f"{2 * edges:,} (each of {edges:,} edges twice) on {n:,}. It is cut short, or the header is "
                f"wrong. {otherwise}"
            )
        if done < n and skip:
            raise ValueError(f"{text.name} has the weights of only {done:,} of its {n:,} points. It is cut short.")
        if done < n:
            job.note(f"All edges are there, so the last {plural(n - done, 'point')} without a line can have none.")

    return matrix_source(text.name, batches(), n, job, weights=weights)
