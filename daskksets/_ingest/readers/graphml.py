"""GraphML, from the standard library's XML parser.

networkx's reader insists on the namespace, on declared keys of known types, and on one direction for all edges,
which many exporters do not keep to. Only nodes, edges and the weight matter here.
"""

import itertools
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from ..._memory import MiB
from ..build.points import ids_of
from ..source import Source
from ..text.layout import is_number
from ..value_names import weight_attribute
from .networks import network_source
from .opened import Opened

_PARSED_BYTES = 12  # held for each byte of the file
_EDGE_SYNTAX = ("id", "source", "target", "directed", "sourceport", "targetport")


class _Document:
    """Gathers the nodes and edges as the parser meets them. Nested graphs are flattened."""

    def __init__(self) -> None:
        self.nodes: dict[str, None] = {}
        self.edges: list[tuple[str, str, bool, dict[str, str]]] = []  # the ends, whether directed, and data by key
        self.names: dict[str, str] = {}  # of the keys
        self.defaults: dict[str, str] = {}
        self.textual: set[str] = set()  # the keys that are declared to hold no numbers
        self.graphs = 0
        self._open: list[tuple[str, dict[str, str]]] = []
        self._directed: list[bool] = []
        self.text: list[str] = []  # the pieces since the last tag

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self._open[-1][0] if self._open else ""
        if parent in ("data", "ignored") or (tag == "graph" and not self._directed and self.graphs):
            self.graphs += tag == "graph" and parent == "graphml"
            tag = "ignored"
        elif tag == "graph":
            self.graphs += not self._directed
            self._directed.append(attributes.get("edgedefault") == "directed")
        elif tag == "key":
            key = attributes["id"]
            self.names[key] = attributes.get("attr.name", key)
            if attributes.get("attr.type") == "boolean":
                self.textual.add(key)
        elif tag == "node":
            self.nodes[attributes["id"]] = None
        elif tag == "edge":
            directed = attributes.get("directed", "true" if self._directed[-1:] == [True] else "") in ("true", "1")
            data = {key: value for key, value in attributes.items() if key not in _EDGE_SYNTAX}
            self.edges.append((attributes["source"], attributes["target"], directed, data))
        elif tag == "hyperedge":
            raise ValueError("it has hyperedges, which join more than two nodes")
        self._open.append((tag, attributes))
        self.text.clear()

    def end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, above = self._open[-1] if self._open else ("", {})
        value = "".join(self.text).strip()
        self.text.clear()
        if tag == "graph":
            self._directed.pop()
        elif tag == "data" and parent == "edge" and value:
            self.edges[-1][3][attributes["key"]] = value
        elif tag == "default" and parent == "key" and above.get("for", "all") in ("edge", "all") and value:
            self.defaults[above["id"]] = value


def _parse(opened: Opened) -> _Document:
    file, document, parser = opened.file, _Document(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = document.start, document.end
    parser.CharacterDataHandler = document.text.append
    size = 0
    try:
        for piece in iter(lambda: file.read(MiB), b""):
            opened.job.reserve({"for the GraphML read so far": _PARSED_BYTES * (size + len(piece))})
            parser.Parse(piece if size else piece.lstrip(), False)
            size += len(piece)
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        problem = f"line {parser.CurrentLineNumber} lacks the attribute {error}" if type(error) is KeyError else error
        raise ValueError(f"{file.name} is not valid GraphML ({problem}).") from None
    return document


def read_graphml(opened: Opened) -> Source:
    name, job = opened.name, opened.job
    job.options.only("GraphML", "weight")
    document = _parse(opened)
    if document.graphs > 1:
        raise ValueError(f"{name} holds {document.graphs} graphs, and only one can be read. Save each in its own file.")
    nodes = dict.fromkeys(itertools.chain(document.nodes, (end for edge in document.edges for end in edge[:2])))
    index = {node: at for at, node in enumerate(nodes)}
    job.reserve_points(len(index), name)
    examples = document.defaults | {key: value for *_, data in document.edges for key, value in data.items()}
    called = {key: document.names.get(key, key) for key in examples}
    numeric = {called[key] for key, value in examples.items() if is_number(value) and key not in document.textual}
    weight = weight_attribute(set(called.values()), numeric, name, job, unknown="warn")
    keys = [key for key in called if called[key] == weight]  # networkx writes a key for each type of number

    def edges() -> Iterator[tuple[int, int, Any]]:
        for source, target, directed, data in document.edges:
            ends = index[source], index[target]
            value = next((values[key] for values in (data, document.defaults) for key in keys if key in values), None)
            yield *(ends if directed else (min(ends), max(ends))), _number(value)

    job.note("Read GraphML; ids are the nodes' ids.")
    source = network_source(name, edges(), weight is not None, True, ids_of(index, name, job, typed=False), job)
    source.undirected = not any(edge[2] for edge in document.edges)
    return source


def _number(text: str | None) -> float | str | None:
    try:
        return None if text is None else float({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        return text
