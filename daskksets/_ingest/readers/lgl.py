"""LGL files: `# node` on a line, then a line for each neighbour, perhaps with a weight."""

import re
from collections.abc import Iterator

import numpy as np

from ..build.points import EdgePoints
from ..options import ambiguous, spell
from ..source import Batch, Source
from ..text.layout import is_number
from .neighbour_lists import point_codes
from .opened import Opened

_NODE_LINE = re.compile(rb"^[ \t]*#[ \t]*", re.MULTILINE)
_MARK = "\x01"  # stands in for the # of a node's line, which the splitter would take for a comment


def is_lgl(opened: Opened) -> bool:
    """The rival is an edge list with one-word comments between its lines."""
    if not opened.text.head.data.lstrip().startswith(b"#"):
        return False
    lines = [line.split() for line in opened.text.head.data[: 1 << 16].decode(errors="ignore").splitlines()]
    lines = [line for line in (lines if opened.text.whole else lines[:-1]) if line]
    if not lines or lines[0][0] != "#" or any(len(line) > 2 or line == ["#"] for line in lines):
        return False
    groups: list[tuple[str, list[list[str]]]] = []
    for line in lines:
        if line[0] == "#":
            groups.append((line[1], []))
        else:
            groups[-1][1].append(line)
    rows = [row for _, group in groups for row in group]
    if sum(bool(group) for _, group in groups) < 2 or not all(is_number(row[1]) for row in rows if row[1:]):
        return False
    if any(re.search("[,;|]", row[0]) for row in rows) or any(
        node == row[0] for node, group in groups for row in group
    ):
        return False
    nodes = {node for node, _ in groups}
    if all(len(row) == 1 for row in rows) or nodes & {row[0] for row in rows}:
        return True
    if all(map(is_number, nodes)) or not any(is_number(row[0]) for row in rows):
        raise ambiguous(opened.name, "it could be LGL, or an edge list with comments", "lgl", "edges")
    return False


def read_lgl(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("LGL", "encoding", *(["weight"] * (job.options.weight is False)))
    text.comments = b""
    text.rewrite(lambda data: _NODE_LINE.sub(_MARK.encode() + b" ", data))
    job.note("Read LGL; a neighbour without a weight has weight 1.")
    points, otherwise = EdgePoints(text.name, job), f"If this is an edge list, pass {spell('format', 'edges')}."

    def batches() -> Iterator[Batch]:
        node = -1
        for lines in text.lines():
            lines.block = lines.block._replace(data=lines.block.data.replace(_MARK.encode(), b"#"))
            is_node = lines.fields.equals(lines.firsts, _MARK)
            lines.refuse(
                (lines.filled > 2) | (is_node & (lines.filled < 2)),
                f"LGL has '# node' or 'neighbour weight' on each line. {otherwise}",
            )
            codes = point_codes(lines, lines.firsts + is_node, points)
            nodes = np.concatenate([[node], codes[is_node]])
            node, owners = nodes[-1], nodes[np.cumsum(is_node)]
            lines.refuse(owners < 0, f"LGL begins with '# node'. {otherwise}")
            edges = lines.only(~is_node)
            weighted = (edges.filled == 2) & (job.options.weight is None)
            values = np.full(len(edges), np.nan if job.distances else 1.0)
            values[weighted] = edges.floats(edges.firsts[weighted] + 1)
            yield Batch(owners[~is_node], codes[~is_node], values, edges.place)

    return Source(text.name, batches(), points, undirected=True)
