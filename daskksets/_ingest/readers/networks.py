"""Graph objects of networkx and igraph, and the files that networkx reads: GML and GraphML."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..._errors import require
from ..._store import Ids
from ..build.points import ids_of
from ..io.files import File
from ..job import BATCH, Job, plural
from ..options import spell
from ..source import Batch, Source, name_of
from ..text.lines import Text
from .arrays import matrix_source

_WEIGHT_NAMES = ("weight", "value")  # GML files call it value
_PARSED_BYTES = 40  # that networkx holds for each byte of a file, with some to spare


def _weight_name(attributes: Collection[Any], name: str, job: Job) -> Any:
    job.options.only("a graph", "weight", "encoding")
    wanted, has = job.options.weight, ", ".join(sorted(map(repr, attributes))) or "none"
    if wanted is None:
        found = (key for known in _WEIGHT_NAMES for key in attributes if str(key).lower() == known)
        wanted = next(found, False)
    elif wanted is not False and wanted not in attributes:
        raise ValueError(f"{spell('weight', wanted)} is no attribute of the edges of {name}. They have: {has}.")
    if wanted is not False:
        job.note(f"Values are the edge attribute {wanted!r}.")
        return wanted
    job.note("Every edge has weight 1" + (f"; attributes not used: {has}." if attributes else "."))
    return None


def _source(
    name: str, edges: Iterable[tuple[int, int, Any]], weighted: bool, directed: bool, ids: Ids, job: Job
) -> Source:
    def place(pair: np.ndarray) -> str:
        return f"{name}, edge ({name_of(ids, pair[0])}, {name_of(ids, pair[1])})"

    def batches() -> Iterator[Batch]:
        stream, unweighted = iter(edges), 0
        while chunk := list(itertools.islice(stream, BATCH)):
            *ends, weights = zip(*chunk, strict=True)
            pairs, values = np.array(ends, np.int32), None
            if weighted:
                unweighted += (absent := weights.count(None))
                default = np.nan if job.distances else 1.0
                given = [default if weight is None else weight for weight in weights] if absent else weights
                try:
                    values = np.fromiter(given, np.float64, len(given))
                except (TypeError, ValueError):
                    at = next(at for at, weight in enumerate(given) if not isinstance(weight, Real))
                    raise ValueError(f"{place(pairs[:, at])}: the weight {given[at]!r} is not a number.") from None
            pairs = pairs if directed else np.sort(pairs, axis=0)  # so that parallel edges are repeats
            yield Batch(pairs[0], pairs[1], values, lambda at, pairs=pairs: place(pairs[:, at]))  # type: ignore[misc]
        if unweighted and not job.distances:
            job.note(f"Gave weight 1 to {plural(unweighted, 'edge')} without that attribute.")

    return matrix_source(name, batches(), ids, job, matrix=False, absent_is_zero=False, undirected=not directed)


def read_networkx(graph: Any, job: Job, name: str = "The networkx graph", labels: Ids | None = None) -> Source:
    job.reserve_points(len(graph), name)
    weight = _weight_name({key for *_, data in graph.edges(data=True) for key in data}, name, job)
    index = {node: at for at, node in enumerate(graph)}
    edges = ((index[u], index[v], data.get(weight)) for u, v, data in graph.edges(data=True))
    return _source(name, edges, weight is not None, graph.is_directed(), labels or ids_of(list(graph), name, job), job)


def read_igraph(graph: Any, job: Job) -> Source:
    name, n = "The igraph graph", graph.vcount()
    job.reserve_points(n, name)
    weight = _weight_name(graph.es.attributes(), name, job)
    ids = ids_of(graph.vs["name"], name, job) if "name" in graph.vs.attributes() else Ids(n)
    edges = ((edge.source, edge.target, None if weight is None else edge[weight]) for edge in graph.es)
    return _source(name, edges, weight is not None, graph.is_directed(), ids, job)


def _parsed(name: str, what: str, pieces: Iterable[bytes], job: Job) -> Any:
    """The graph in a file, which networkx has to hold whole."""
    nx = require("networkx", "networkx", f"Reading {what}")
    data = bytearray()
    for piece in pieces:
        data += piece
        job.reserve({f"for networkx to parse the {what} read so far": _PARSED_BYTES * len(data)})
    try:
        if what == "GraphML":
            return nx.parse_graphml(bytes(data))
        text = data.decode()  # many published files repeat an edge without declaring a multigraph
        if not re.search(r"\bmultigraph\s", text):
            text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
        return nx.parse_gml(text, label=None)
    except (
        nx.NetworkXException,
        SyntaxError,
        ValueError,
        KeyError,
        TypeError,
        IndexError,
        RecursionError,
    ) as error:
        raise ValueError(f"{name} is not valid {what} ({error}).") from None


def read_gml(text: Text, job: Job) -> Source:
    graph = _parsed(text.name, "GML", (block.data for block in text.blocks()), job)
    labels = [label for _, label in graph.nodes(data="label")]
    by_label = None not in labels and len(set(map(str, labels))) == len(labels)
    job.note(f"Read GML; ids are the nodes' {'labels' if by_label else 'ids'}.")
    return read_networkx(graph, job, text.name, ids_of(labels if by_label else graph, text.name, job, typed=False))


def read_graphml(file: File, job: Job) -> Source:
    job.options.refuse(("encoding",), "GraphML, which declares its own")
    graph = _parsed(file.name, "GraphML", iter(lambda: file.read(1 << 20), b""), job)
    for key, default in graph.graph.get("edge_default", {}).items():
        for *_, data in graph.edges(data=True):
            data.setdefault(key, default)
    job.note("Read GraphML; ids are the nodes' ids.")
    return read_networkx(graph, job, file.name, ids_of(graph, file.name, job, typed=False))
