"""Graph objects of networkx and igraph, and GML files, which networkx parses whole."""

import itertools
import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..._errors import require
from ..._store import Ids
from ..build.points import ids_of
from ..job import BATCH, Job, plural
from ..source import Batch, Source, name_of
from ..value_names import weight_attribute
from .arrays import matrix_source
from .opened import Opened

_PARSED_BYTES = 40  # that networkx holds for each byte of a file, with some to spare
_BARE_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([-+]?\d+)([eE][-+]?\d+)(?=[\s\]])')


def _weight_name(examples: dict[Any, Any], name: str, job: Job) -> Any:
    job.options.only("a graph", "weight", "encoding")
    numeric = [key for key, value in examples.items() if isinstance(value, Real) and not isinstance(value, bool)]
    return weight_attribute(examples, numeric, name, job, unknown="warn")


def network_source(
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
                    values = np.fromiter(left := iter(given), np.float64, len(given))
                except (TypeError, ValueError, OverflowError):
                    at = len(given) - len(list(left)) - 1
                    raise ValueError(f"{place(pairs[:, at])}: the weight {given[at]!r} is not a number.") from None
            pairs = pairs if directed else np.sort(pairs, axis=0)  # so that parallel edges are repeats
            yield Batch(pairs[0], pairs[1], values, lambda at, pairs=pairs: place(pairs[:, at]))  # type: ignore[misc]
        if unweighted and not job.distances:
            job.note(f"Gave weight 1 to {plural(unweighted, 'edge')} without that attribute.")

    return matrix_source(name, batches(), ids, job, matrix=False, absent_is_zero=False, undirected=not directed)


def read_networkx(graph: Any, job: Job, name: str = "The networkx graph", labels: Ids | None = None) -> Source:
    job.reserve_points(len(graph), name)
    weight = _weight_name({key: value for *_, data in graph.edges(data=True) for key, value in data.items()}, name, job)
    index = {node: at for at, node in enumerate(graph)}
    edges = ((index[u], index[v], data.get(weight)) for u, v, data in graph.edges(data=True))
    return network_source(
        name, edges, weight is not None, graph.is_directed(), labels or ids_of(list(graph), name, job), job
    )


def read_igraph(graph: Any, job: Job) -> Source:
    name, n = "The igraph graph", graph.vcount()
    job.reserve_points(n, name)
    weight = _weight_name({key: graph.ecount() and graph.es[0][key] for key in graph.es.attributes()}, name, job)
    ids = ids_of(graph.vs["name"], name, job) if "name" in graph.vs.attributes() else Ids.of(range(n))
    edges = ((edge.source, edge.target, None if weight is None else edge[weight]) for edge in graph.es)
    return network_source(name, edges, weight is not None, graph.is_directed(), ids, job)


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
