"""GML, which networkx parses whole."""

import re

from ..._errors import require
from ..build.points import ids_of
from ..source import Source
from .networks import read_networkx
from .opened import Opened

_PARSED_BYTES = 40  # that networkx holds for each byte of a file, with some to spare
_BARE_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([-+]?\d+)([eE][-+]?\d+)(?=[\s\]])')


def read_gml(opened: Opened) -> Source:
    name, job = opened.name, opened.job
    nx = require("networkx", "networkx", "Reading GML")
    data = bytearray()
    for block in opened.text.blocks():
        data += block.data
        job.reserve({"for networkx to parse the GML read so far": _PARSED_BYTES * len(data)})
    # networkx reads 1e-05, as igraph writes it, as the number 1 and another attribute.
    text = _BARE_EXPONENT.sub(lambda match: match[1] or f"{match[2]}.0{match[3]}", data.decode())
    if not re.search(r"\bmultigraph\s", text):  # many published files repeat an edge without declaring one
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXException, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{name} is not valid GML ({error}).") from None
    labels = [label for _, label in graph.nodes(data="label")]
    by_label = None not in labels and len(set(map(str, labels))) == len(labels)
    job.note(f"Read GML; ids are the nodes' {'labels' if by_label else 'ids'}.")
    job.reserve_points(len(graph), name)
    return read_networkx(graph, job, name, ids_of(labels if by_label else graph, name, job, typed=False))
