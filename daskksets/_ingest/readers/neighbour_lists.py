"""Formats that list a node's neighbours after it.

An adjacency list, as networkx writes it, has a node, perhaps a colon, and the neighbours. Cytoscape's SIF has a node, a
type of edge, and the neighbours. LGL has `# node` on a line, then a line for each neighbour, perhaps with a weight.
"""

import re
from collections.abc import Iterator

import numpy as np

from .. import names
from ..build.points import EdgePoints
from ..job import Job
from ..options import TEXT_OPTIONS, ambiguous, spell
from ..source import Batch, Source
from ..text.layout import first_rows, is_number
from ..text.lines import BLANKS, Lines, Text
from ..text.python_literals import unwrap_literals
from .edge_list import read_edges
from .opened import Opened

_NETWORKX_BANNER = re.compile(rb"#.*\n# GMT \w{3} \w{3} .*\n#")
_COLON = re.compile(rb"^([^\s#%]+):(?=\s)", re.MULTILINE)
_OTHERWISE = f"If this is an edge list, pass {spell('format', 'edges')}."
_NODE_LINE = re.compile(rb"^[ \t]*#[ \t]*", re.MULTILINE)
_MARK = "\x01"  # stands in for the # of a node's line, which the splitter would take for a comment


def _source(text: Text, blocks: Iterator[Lines], skip: int, job: Job) -> Source:
    """Each line has a node, and its neighbours after the first `skip` fields. A node may stand alone."""
    points = EdgePoints(text.name, job)

    def batches() -> Iterator[Batch]:
        for lines in blocks:
            lines.refuse(lines.fields.is_empty(lines.firsts), "the node's id is empty.")
            picks, line = lines.picks(skip)
            present = ~lines.fields.is_empty(picks)
            nodes = points.add(lines.ids(lines.firsts))
            yield Batch(nodes[line[present]], points.add(lines.ids(picks[present])), None)

    return Source(text.name, batches(), points, undirected=True)


def is_adjlist(opened: Opened) -> bool:
    return bool(_NETWORKX_BANNER.match(opened.text.head.data)) or (_has_colons(opened) and not opened.more)


def _has_colons(opened: Opened) -> bool:
    if not opened.words.row(0)[0].endswith(":"):
        return False
    rows = first_rows(opened.words)
    valued = any(re.fullmatch(r"-?\d*\.\d+,?", field) for row in rows for field in row[1:])
    return not valued and all(row[0].endswith(":") and not row[-1].endswith("::") for row in rows)


def read_adjlist(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("an adjacency list", *TEXT_OPTIONS, unweighted=True)
    unwrap_literals(text, job)
    if len(opened.words) and b"{" in b"".join(re.findall(rb"(?m)^[^#%].*", opened.words.block.data)):
        raise ValueError(f"{text.name} has attributes, which no adjacency list has. Pass {spell('format', 'edges')}.")
    if _has_colons(opened):
        text.rewrite(lambda data: _COLON.sub(rb"\1", data).replace(b",", b" ").replace(b"\t", b" "))
    unquoted = re.sub(rb'(?m)^[ \t]*[#%].*|"[^"\n]*"', b"", text.head.data)
    separator = job.options.separator or next((mark for mark in "\t;," if mark.encode() in unquoted), BLANKS)
    job.note("Read an adjacency list; every edge has weight 1.")
    start = int(opened.words.numbers[0]) + 1 if job.options.header else 1
    return _source(text, text.lines(separator, start), 1, job)


def read_sif(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    separator = job.options.separator or ("\t" if b"\t" in text.head.data else BLANKS)  # as Cytoscape does
    head = text.split(text.head, separator)
    rows = first_rows(head) if len(opened.words) else []
    named = len(rows[0]) > 2 and (names.named_ends(rows[0], firm=True) or names.has(rows[0][1], names.TAGS))
    if job.options.header or job.options.weight or (named and job.options.header is None and _has_header(rows)):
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

    return _source(text, blocks(), 2, job)


def _has_header(rows: list[list[str]]) -> bool:
    """Whether the first line is a header: it names the ends of edges, and none of its names comes again."""
    pair = names.named_ends(rows[0]) or names.twin_nodes(rows[0])
    return bool(pair) and not any(set(row[:3]) & set(rows[0][:3]) for row in rows[1:])


def is_lgl(opened: Opened) -> bool:
    """Whether a file is LGL, and not an edge list with one-word comments between its lines."""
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
    job.options.only("LGL", "encoding", unweighted=True)
    text.comments = b""
    text.rewrite(lambda data: _NODE_LINE.sub(_MARK.encode() + b" ", data))
    job.note("Read LGL; a neighbour without a weight has weight 1.")
    points = EdgePoints(text.name, job)

    def batches() -> Iterator[Batch]:
        node = -1
        for lines in text.lines():
            lines.block = lines.block._replace(data=lines.block.data.replace(_MARK.encode(), b"#"))
            is_node = lines.fields.equals(lines.firsts, _MARK)
            wrong = (lines.filled > 2) | (is_node & (lines.filled < 2))
            lines.refuse(wrong, f"LGL has '# node' or 'neighbour weight' on each line. {_OTHERWISE}")
            codes = points.add(lines.ids(lines.firsts + is_node))
            nodes = np.concatenate([[node], codes[is_node]])
            node, owners = nodes[-1], nodes[np.cumsum(is_node)]
            lines.refuse(owners < 0, f"LGL begins with '# node'. {_OTHERWISE}")
            edges = lines.only(~is_node)
            weighted = (edges.filled == 2) & (job.options.weight is None)
            values = np.full(len(edges), np.nan if job.distances else 1.0)
            values[weighted] = edges.floats(edges.firsts[weighted] + 1)
            yield Batch(owners[~is_node], codes[~is_node], values, edges.place)

    return Source(text.name, batches(), points, undirected=True)
