"""Other libraries. Each function builds the library's own graph, and returns the call that is to be timed."""

import os
import random
import tempfile
import warnings
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from harness import in_turn, peak_mib, reset_peak

IMBALANCE = 0.03  # also the default of METIS


def _cores():
    return len(os.sched_getaffinity(0))


def leiden(matrix, k=None, seed=0, objective="modularity", resolution=1, start=None):
    """igraph's, for "modularity" or "CPM". It finds its own K."""
    import igraph

    edges = sp.triu(matrix, format="coo")
    network = igraph.Graph(n=matrix.shape[0], edges=np.column_stack([edges.row, edges.col]))

    def call():
        random.seed(seed)
        settings = {"resolution": resolution, "initial_membership": None if start is None else start.tolist()}
        return np.array(network.community_leiden(objective, edges.data.tolist(), **settings).membership)

    return call


def infomap(matrix):
    """The map equation with two levels. A point without links is left alone."""
    from infomap import Infomap

    edges, method = sp.triu(matrix, format="coo"), Infomap(two_level=True, silent=True, seed=1)
    method.add_links(np.column_stack([edges.row, edges.col, edges.data]))

    def call():
        method.run()
        labels, modules = matrix.shape[0] + np.arange(matrix.shape[0]), method.get_modules()
        labels[list(modules)] = list(modules.values())
        return labels

    return call


def plm(matrix, k=None):
    """The parallel Louvain method of NetworKit. It finds its own K."""
    import networkit

    networkit.setNumberOfThreads(_cores())
    edges = sp.triu(matrix, format="coo").astype(float)
    entries = edges.data, (edges.row.astype(np.uint64), edges.col.astype(np.uint64))
    network = networkit.GraphFromCoo(entries, n=matrix.shape[0], weighted=True)
    return lambda: np.array(networkit.community.PLM(network).run().getPartition().getVector())


def kaminpar(matrix, k):
    """It is given the edges without their weights, through a file in the format of METIS."""
    import kaminpar as library

    numbers = matrix.indices + 1
    with tempfile.NamedTemporaryFile("w", suffix=".graph") as file:
        print(matrix.shape[0], matrix.nnz // 2, file=file)
        rows = (numbers[low:high].tolist() for low, high in pairwise(matrix.indptr.tolist()))
        file.writelines(str(neighbours)[1:-1].replace(",", "") + "\n" for neighbours in rows)
        file.flush()
        network = library.load_graph(file.name, library.GraphFileFormat.METIS, compress=False)
    partitioner = library.KaMinPar(_cores(), library.default_context())
    return lambda: np.array(partitioner.compute_partition(network, k, IMBALANCE))


def metis(matrix, k, point_weights=None):
    """The k-way method, given the edges without their weights."""
    import pymetis

    adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    return lambda: np.array(pymetis.part_graph(k, adjacency, vweights=point_weights, recursive=False)[1])


def spectral(matrix, k):
    from sklearn.cluster import spectral_clustering

    affinity = matrix.astype(float)

    def call():
        with warnings.catch_warnings(action="ignore"):
            return spectral_clustering(affinity, n_clusters=k, eigen_solver="lobpcg", random_state=0)

    return call


PEERS = {"kaminpar": kaminpar, "plm": plm, "leiden": leiden, "metis": metis, "spectral": spectral}
TITLES = {"kaminpar": "KaMinPar", "plm": "PLM", "leiden": "Leiden", "metis": "METIS", "spectral": "spectral"}


def label_spreading(matrix, points, classes, alpha):
    """Zhou and others (2004): solve (I − α S) F = Y. A point that no label reaches takes the commonest known class."""
    from scipy.sparse.linalg import cg
    from threadpoolctl import threadpool_limits

    n, strengths = matrix.shape[0], np.asarray(matrix.sum(axis=1), float).ravel()
    scaling = sp.diags_array(np.where(strengths > 0, strengths, 1) ** -0.5)
    system = (sp.eye_array(n) - alpha * scaling @ matrix @ scaling).tocsr()
    names, counts = np.unique(classes, return_counts=True)
    sources = (np.bincount(points[classes == name], minlength=n).astype(float) for name in names)
    with threadpool_limits(1):  # threads cost more than they gain on these short products
        scores = np.array([cg(system, source, rtol=1e-8)[0] for source in sources])
    return names[np.where(scores.any(axis=0), scores.argmax(axis=0), counts.argmax())]


def measure(name, saved, k, repeats=1):
    """The median `seconds`, `labels` and `peak` memory of the clustering call, for a matrix that scipy saved."""
    call = PEERS[name](sp.load_npz(saved), k)
    reset_peak()
    ((seconds, labels),) = in_turn([call], repeats)
    return SimpleNamespace(seconds=seconds, labels=labels, peak=peak_mib())
