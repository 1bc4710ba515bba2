"""Writers of graphs in every format and dialect, and a quick way to read one back without building a store."""

import collections
import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse as sp


class Writer(NamedTuple):
    suffix: str
    write: Callable  # given a networkx graph and a path
    weights: bool = True
    isolated: bool = True  # whether points without edges are kept
    names: bool = True  # else the points are 0 to n − 1
    complete: bool = False  # for distances between all pairs
    blanks: bool = False  # whether a name may hold one
    numbers: bool = True  # whether names may be numbers, and still be told from the values


def _igraph(graph, path, form):
    other = igraph.Graph.from_networkx(nx.relabel_nodes(graph, str), vertex_attr_hashable="name")
    other.vs["id" if form == "pajek" else "label"] = other.vs["name"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        other.write(str(path), form)


def _edges(graph, path, names=("source", "target", "weight"), **options):
    frame = nx.to_pandas_edgelist(graph).iloc[:, : len(names)]
    frame.set_axis(names, axis=1).to_csv(path, **{"index": False, **options})


def _square(graph, path, shuffle=False, **options):
    frame = nx.to_pandas_adjacency(graph)
    (frame.iloc[:, ::-1] if shuffle else frame).to_csv(path, **options)


def _triangle(graph, path, lower, diagonal, labels, count, separator):
    lines = [str(len(graph))] * count
    for at, (name, row) in enumerate(zip(graph, nx.to_numpy_array(graph), strict=True)):
        cells = row[: at + diagonal] if lower else row[at + 1 - diagonal :]
        lines.append(separator.join([str(name)] * labels + [f"{cell:g}" for cell in cells]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _metis(graph, path):
    index = {node: at + 1 for at, node in enumerate(graph)}
    rows = [" ".join(f"{index[other]} {data['weight']:g}" for other, data in graph[node].items()) for node in graph]
    path.write_text(f"{len(graph)} {graph.number_of_edges()} 1\n" + "\n".join(rows) + "\n")


def _sif(graph, path, separator):
    lines = [line.split("\0") for line in nx.generate_adjlist(graph, "\0")]
    rows = [[node, "pp", *others] if others else [node] for node, *others in lines]
    path.write_text("".join(separator.join(row) + "\n" for row in rows), encoding="utf-8")


def _matrix(save, form=sp.coo_array):
    return lambda graph, path: save(str(path), form(nx.to_numpy_array(graph)))


def _table(save, **options):
    return lambda graph, path: save(nx.to_pandas_edgelist(graph), path, **options)


def _words(frame, path, sizes=True, binary=False):
    rows = (row.astype("<f4").tobytes() if binary else " ".join(map(str, row)).encode() for row in frame.to_numpy())
    lines = (f"{word} ".encode() + row + b"\n" for word, row in zip(frame.index, rows, strict=True))
    path.write_bytes(b"%d %d\n" % frame.shape * sizes + b"".join(lines))


def _listed(save, cell=np.ndarray.tolist, **options):
    def write(frame, path):
        vectors = list(map(cell, frame.to_numpy()))
        save(pd.DataFrame({"text": 'Said "no",\nand left', "vector": vectors, "id": frame.index}), path, **options)

    return write


def _bfloat16(frame, path):
    np.save(path, (frame.to_numpy("f4").view("u4") >> 16).astype("<u2").view("V2"))


def _arrow_stream(frame, path):
    with pa.ipc.new_stream(path, (table := pa.table(frame)).schema) as writer:
        writer.write_table(table, 3)


def _spark(frame, path):
    """Every other vector is sparse."""
    vectors = [{"type": 1, "size": None, "indices": None, "values": row} for row in frame.to_numpy()]
    for vector in vectors[1::2]:
        (places,) = vector["values"].nonzero()
        vector.update(type=0, size=frame.shape[1], indices=places, values=vector["values"][places])
    pq.write_table(pa.table({"id": frame.index, "features": vectors}), path)


_with = functools.partial
WRITERS = {
    "networkx edges": Writer(".txt", nx.write_edgelist, isolated=False),
    "networkx weighted edges": Writer(".txt", nx.write_weighted_edgelist, isolated=False),
    "networkx bare edges": Writer(".txt", _with(nx.write_edgelist, data=False), weights=False, isolated=False),
    "networkx adjlist": Writer(".txt", nx.write_adjlist, weights=False),
    "networkx adjlist with commas": Writer(".csv", _with(nx.write_adjlist, delimiter=","), weights=False, blanks=True),
    "networkx GML": Writer(".gml", nx.write_gml, blanks=True),
    "networkx GraphML": Writer(".xml", nx.write_graphml, blanks=True),
    "networkx Pajek": Writer(".net", nx.write_pajek, blanks=True),
    "igraph ncol": Writer(".ncol", _with(_igraph, form="ncol"), isolated=False),
    "igraph LGL": Writer(".lgl", _with(_igraph, form="lgl")),
    "igraph Pajek": Writer(".net", _with(_igraph, form="pajek"), blanks=True),
    "pandas edges": Writer(".csv", _edges, isolated=False, blanks=True),
    "pandas edges with an index": Writer(".csv", _with(_edges, index=True), isolated=False, blanks=True),
    "pandas edges without a header": Writer(".tsv", _with(_edges, sep="\t", header=False), isolated=False, blanks=True),
    "pandas pairs": Writer(".csv", _with(_edges, names=("node1", "node2")), weights=False, isolated=False),
    "pandas edges in German": Writer(
        ".csv", _with(_edges, names=("von", "nach", "Gewicht"), sep=";", decimal=","), isolated=False, blanks=True
    ),
    "Feather": Writer(".feather", _table(pd.DataFrame.to_feather), isolated=False, blanks=True),
    "Parquet": Writer(".parquet", _table(pd.DataFrame.to_parquet), isolated=False, blanks=True),
    "JSON Lines": Writer(".jsonl", _table(pd.DataFrame.to_json, orient="records", lines=True), isolated=False),
    "pandas square": Writer(".csv", _square, blanks=True),
    "pandas square, columns reversed": Writer(".tsv", _with(_square, shuffle=True, sep="\t"), blanks=True),
    "pandas square as R writes it": Writer(".txt", _with(_square, sep=" ", index_label=False, quoting=2), blanks=True),
    "NumPy text": Writer(".txt", _matrix(np.savetxt, np.array), names=False),
    "NumPy": Writer(".npy", _matrix(np.save, np.array), names=False),
    "scipy npz": Writer(".npz", _matrix(sp.save_npz, sp.csr_array), names=False),
    "scipy Matrix Market": Writer(".mtx", _matrix(scipy.io.mmwrite), names=False),
    "METIS": Writer(".graph", _metis, names=False),
    "SIF": Writer(".sif", _with(_sif, separator=" "), weights=False),
    "SIF with tabs": Writer(".sif", _with(_sif, separator="\t"), weights=False, blanks=True),
    **{
        f"triangle: lower {lower}, diagonal {diagonal}, labels {labels}, count {count}": Writer(
            ".txt",
            _with(_triangle, lower=lower, diagonal=diagonal, labels=labels, count=count, separator=" \t"[lower]),
            names=labels,
            complete=True,
            numbers=diagonal or count,
        )
        for lower in (False, True)
        for diagonal in (False, True)
        for labels in (False, True)
        for count in (False, True)
    },
}
VECTOR_WRITERS = {  # each is given a DataFrame
    "pandas": Writer(".csv", _with(pd.DataFrame.to_csv, index_label="doc_id")),
    "pandas without an index": Writer(".csv", _with(pd.DataFrame.to_csv, index=False), names=False),
    "pandas in German": Writer(".csv", _with(pd.DataFrame.to_csv, sep=";", decimal=",")),
    "lists in quotes": Writer(".csv", _listed(pd.DataFrame.to_csv, index=False)),
    "tuples in quotes": Writer(".csv", _listed(pd.DataFrame.to_csv, lambda row: tuple(row.tolist()), index=False)),
    "NumPy": Writer(".npy", lambda frame, path: np.save(path, frame), names=False),
    "NumPy in bfloat16": Writer(".npy", _bfloat16, names=False),
    "Parquet with an index": Writer(".parquet", pd.DataFrame.to_parquet),
    "printed arrays": Writer(".tsv", _listed(pd.DataFrame.to_csv, np.array, sep="\t")),
    "JSON Lines": Writer(".jsonl", _listed(pd.DataFrame.to_json, orient="records", lines=True)),
    "Feather": Writer(".feather", _listed(pd.DataFrame.to_feather)),
    "Arrow stream": Writer(".arrow", _listed(_arrow_stream)),
    "Spark": Writer(".parquet", _spark),
    "word2vec": Writer(".vec", _words),
    "binary word2vec": Writer(".bin", _with(_words, binary=True)),
    "GloVe": Writer(".txt", _with(_words, sizes=False), numbers=False),
}
NAMINGS = (
    lambda at: at,
    lambda at: 3 * at + 10,
    "n{}".format,
    lambda at: ["TP53", "BRCA1", "BRCA2", "EGFR", "CDK1", "CDK2", "MYC", "MAX", "RAF1", "KRAS", "GRB2", "MDM2"][at],
    lambda at: ["cat", "dog", "owl", "sun", "moon", "head", "bone", "star", "tree", "sea", "ink", "pen"][at],
    "Room {}".format,
)


def random_graph(writer, rng):
    """A graph that `writer` can hold, with at least one edge."""
    n = int(rng.integers(4, 13))
    naming = (
        NAMINGS[rng.integers(0 if writer.numbers else 2, len(NAMINGS) - (not writer.blanks))] if writer.names else int
    )
    names = [naming(at) for at in (rng.permutation(n).tolist() if writer.names else range(n))]
    share, scale = 1 if writer.complete else rng.uniform(0.1, 0.9), [1, 0.25][rng.integers(2)]
    graph = nx.Graph()
    graph.add_nodes_from(names)
    for a, b in zip(*np.triu_indices(n, 1), strict=True):
        if (a, b) == (0, 1) or rng.random() < share:
            graph.add_edge(names[a], names[b], weight=int(rng.integers(1, 40)) * scale if writer.weights else 1)
    if not writer.isolated:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    return graph


def random_vectors(writer, rng):
    """Eighths, which every format holds exactly, and some zeros."""
    n, width = rng.integers(6, 13), rng.integers(3, 30)
    naming = NAMINGS[rng.integers(1 if writer.numbers else 2, len(NAMINGS) - 1)]
    return pd.DataFrame(rng.integers(-9, 10, (n, width)) / 8, [naming(at) for at in rng.permutation(n).tolist()])


def read_vectors_back(path, memory_limit=None, n_neighbors=1):
    """The ids, or None, and the vectors that the reader gives."""
    from daskksets._ingest.job import Job
    from daskksets._ingest.options import Options
    from daskksets._ingest.vector_sources import open_vectors
    from daskksets._ingest.vectors.stream import counted
    from daskksets._resources import Resources

    with Job(Options(n_neighbors=n_neighbors), Resources(memory_limit=memory_limit)) as job:
        vectors = open_vectors(path, job)
        table, ids = np.vstack([block for _, block in counted(vectors)]), vectors.ids()
    return ids and ids.to_numpy().tolist(), table


def content(graph):
    return set(map(str, graph)), {frozenset((str(a), str(b))): w for a, b, w in graph.edges(data="weight")}


def read_back(path, kind=None, memory_limit=None, **options):
    """The points and pairs that the reader gives, and whether it warned. Repeats and directions are averaged."""
    from daskksets._ingest.job import Job
    from daskksets._ingest.objects import read_any
    from daskksets._ingest.options import Options
    from daskksets._ingest.source import checked
    from daskksets._resources import Resources

    with (
        warnings.catch_warnings(record=True) as warned,
        Job(Options(**options), Resources(memory_limit=memory_limit), kind) as job,
    ):
        warnings.simplefilter("always")
        source = read_any(path, job)
        batches = [checked(batch, source.name, job) for batch in source.batches]
        ids, rank = source.points()
    if ids.n > 10_000:  # a damaged header may promise any number
        return None, bool(warned)
    names, values = [str(name) for name in ids.to_arrow().to_pylist()], collections.defaultdict(list)
    for rows, columns, weights, _ in batches:
        ends = (part if rank is None else rank[part] for part in (rows, columns))
        for a, b, weight in zip(*ends, np.ones(len(rows)) if weights is None else weights, strict=True):
            if a != b and weight:
                values[frozenset((names[a], names[b]))].append(weight)
    return (set(names), {pair: float(sum(given) / len(given)) for pair, given in values.items()}), bool(warned)
