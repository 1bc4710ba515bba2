"""The graphs, each as a symmetric scipy matrix and its true classes, in which −1 means unknown."""

import gzip
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sp

NEIGHBOURS = 10


def symmetric(n, tails, heads, weights=1.0):
    """Enter each edge in both directions. Repeats are summed and loops dropped."""
    proper = tails != heads
    values = np.broadcast_to(np.asarray(weights, np.float32), proper.shape)[proper]
    one_way = sp.csr_array((values, (tails[proper].astype(np.int32), heads[proper].astype(np.int32))), shape=(n, n))
    matrix = one_way + one_way.T
    matrix.eliminate_zeros()
    return matrix


def planted(n, k, degree=20, mix=0.3, flip=None):
    """Equal classes, and hardly a triangle. An edge ends anywhere with probability `mix`, or else in its own class.

    `flip` gives signs: positive within a class and negative between, each wrong with that probability.
    """
    rng, edges, per_class = np.random.default_rng(0), n * degree // 2, n // k
    classes = rng.permutation(np.arange(n) % k)
    tails = rng.integers(n, size=edges)
    heads = np.argsort(classes, kind="stable")[per_class * classes[tails] + rng.integers(per_class, size=edges)]
    strays = rng.random(edges) < mix
    np.copyto(heads, rng.integers(n, size=edges), where=strays)
    if flip is None:
        return symmetric(n, tails, heads), classes
    positive = (classes[tails] == classes[heads]) ^ (rng.random(edges) < flip)
    return symmetric(n, tails, heads, np.where(positive, 1, -1)), classes


def cloud(n, k):
    """Nearest neighbours among Gaussians of uneven size, centred on a 4 × 4 × 4 × 4 lattice. Triangles abound."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    classes = rng.choice(k, n, p=rng.dirichlet([4] * k))
    centres = 5.5 * rng.permutation(np.array(list(np.ndindex(4, 4, 4, 4))))
    points = centres[classes] + rng.normal(size=(n, 4))
    tree = KDTree(points)
    found = tree.query(points[tree.indices], NEIGHBOURS + 1, workers=-1)[1]  # faster in the tree's own order
    return symmetric(n, tree.indices.repeat(NEIGHBOURS + 1), found.ravel(), 0.5), classes


def lfr(n, mixing):
    """The benchmark of Lancichinetti, Fortunato and Radicchi: power laws for degrees and for class sizes."""
    import networkit

    networkit.setSeed(1, False)
    maker = networkit.generators.LFRGenerator(n)
    maker.generatePowerlawDegreeSequence(15, 300, -2.2)
    maker.generatePowerlawCommunitySizeSequence(150, 1500, -1.2)
    maker.setMu(mixing)
    tails, heads = np.array(list(maker.generate().iterEdges())).T
    return symmetric(n, tails, heads), np.array(maker.getPartition().getVector())


def nearest_neighbours(vectors, classes):
    """Mutual neighbours have the weight 1, and one-sided ones a half."""
    from sklearn.neighbors import kneighbors_graph

    return symmetric(len(vectors), *kneighbors_graph(vectors, NEIGHBOURS).nonzero(), 0.5), classes


def _unweighted(n, tails, heads):
    return symmetric(n, tails, heads).sign()


def _from_text(edge_file, class_file, sep=r"\s+", header=None):
    """The points are those of the class file, in its order."""
    edges, classes = (pd.read_csv(path, sep=sep, header=header).T.to_numpy() for path in (edge_file, class_file))
    place = pd.Index(classes[0]).get_indexer
    return _unweighted(classes.shape[1], place(edges[0]), place(edges[1])), pd.factorize(classes[1])[0]


def _from_adjacency(path):
    with np.load(path) as file:
        n = int(file["adj_shape"][0])
        return _unweighted(n, np.arange(n).repeat(np.diff(file["adj_indptr"])), file["adj_indices"]), file["labels"]


def _from_triangle(path):
    """README.md describes the layout."""
    with np.load(path) as file:
        n, classes = len(file["counts"]), file["classes"]
        return symmetric(n, np.arange(n).repeat(file["counts"]), file["steps"].cumsum(), file["weights"]), classes


def _digits():
    from sklearn.datasets import load_digits

    return nearest_neighbours(*load_digits(return_X_y=True))


def labelled(data):
    """A loader for each real graph with published classes. Those not named knn_* are networks."""
    email, lastfm = data / "email_eu_core/email-Eu-core", data / "lastfm_asia"
    return {
        "football": partial(_from_text, data / "football/football.edges", data / "football/football.clusters"),
        "polblogs": partial(_from_text, data / "polblogs/polblogs.edges", data / "polblogs/polblogs.clusters"),
        "cora_full": partial(_from_text, data / "cora_full/cora.edges", data / "cora_full/cora.clusters"),
        "email": partial(_from_text, f"{email}.txt", f"{email}-department-labels.txt", header=0),
        "cora": partial(_from_adjacency, data / "cora/cora.npz"),
        "lastfm": partial(_from_text, lastfm / "edges.csv", lastfm / "target.csv", ",", 0),
        "knn_digits": _digits,
        **{path.stem: partial(_from_triangle, path) for path in sorted(data.glob("labelled/*.npz"))},
    }


def wider(data):
    """The same for the graphs with many classes, or very unequal ones."""
    return {path.stem: partial(_from_triangle, path) for path in sorted(data.glob("wider/*.npz"))}


def scored(data):
    """For each task with many small clusters: its loader, and the members of each group if those may overlap."""

    def members(path):
        with np.load(path) as file:
            return np.split(file["members"], file["sizes"].cumsum()[:-1]) if "sizes" in file else None

    return {path.stem: (partial(_from_triangle, path), members(path)) for path in sorted(data.glob("scored/*.npz"))}


def cells(data):
    return _from_triangle(data / "cells/pbmc3k.npz")


def dblp_communities(data):
    """The rows of the members of com-DBLP's 5,000 best communities."""
    ids = np.unique(pd.read_csv(data / "com_dblp/com-dblp.ungraph.txt.gz", sep="\t", comment="#", header=None))
    with gzip.open(data / "com_dblp/com-dblp.top5000.cmty.txt.gz", "rt") as lines:
        return [ids.searchsorted(list(map(int, line.split()))) for line in lines]


def large(data, name):
    """Either "roads", whose classes are four separate regions, or "web", which has none."""
    return _from_triangle(data / f"large/{name}.npz")


def dblp(data):
    """Its communities overlap, so every class counts as unknown."""
    edges = pd.read_csv(data / "com_dblp/com-dblp.ungraph.txt.gz", sep="\t", comment="#", names=["tail", "head"])
    ids = np.union1d(edges["tail"], edges["head"])
    return symmetric(len(ids), ids.searchsorted(edges["tail"]), ids.searchsorted(edges["head"])), np.full(len(ids), -1)


def stocks(data):
    """Signed correlations of 2008, with each company's sector."""
    return sp.load_npz(data / "fin_ynet/adj_MR_yearly_2008.npz"), np.load(data / "fin_ynet/labels_MR_yearly_2008.npy")
