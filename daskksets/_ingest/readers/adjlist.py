"""Adjacency lists, as networkx writes them: a node, and then its neighbours. A colon may follow the node."""

import re

from ..options import TEXT_OPTIONS, spell
from ..source import Source
from ..text.layout import first_rows
from ..text.lines import BLANKS
from ..text.python_literals import unwrap_literals
from .neighbour_lists import neighbour_source
from .opened import Opened

_NETWORKX_BANNER = re.compile(rb"#.*\n# GMT \w{3} \w{3} .*\n#")
_COLON = re.compile(rb"^([^\s#%]+):(?=\s)", re.MULTILINE)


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
    job.options.only("an adjacency list", *TEXT_OPTIONS, *(["weight"] * (job.options.weight is False)))
    unwrap_literals(text, job)
    if len(opened.words) and b"{" in b"".join(re.findall(rb"(?m)^[^#%].*", opened.words.block.data)):
        raise ValueError(f"{text.name} has attributes, which no adjacency list has. Pass {spell('format', 'edges')}.")
    if _has_colons(opened):
        text.rewrite(lambda data: _COLON.sub(rb"\1", data).replace(b",", b" ").replace(b"\t", b" "))
    unquoted = re.sub(rb'(?m)^[ \t]*[#%].*|"[^"\n]*"', b"", text.head.data)
    separator = job.options.separator or next((mark for mark in "\t;," if mark.encode() in unquoted), BLANKS)
    job.note("Read an adjacency list; every edge has weight 1.")
    start = int(opened.words.numbers[0]) + 1 if job.options.header else 1
    return neighbour_source(text, text.lines(separator, start), 1, job)
