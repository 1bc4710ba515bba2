"""Agreement with known classes (AMI), beside the peers. Ours is the mean of five seeds, with default arguments."""

import warnings
from functools import partial

import harness
import numpy as np
import rivals
import scipy.sparse as sp
from harness import ami, header, row, stored

import daskksets

SEEDS = range(5)
COLUMNS = ("Graph", "Objective", "daskksets", *rivals.NAMES.values())


def ours(graph, truth, objective):
    results = [daskksets.fit(graph, len(set(truth)), objective=objective, random_state=seed) for seed in SEEDS]
    return np.mean([ami(truth, result.labels) for result in results]), min(result.objective for result in results)


def theirs(matrix, truth):
    with warnings.catch_warnings(action="ignore"):
        return {name: rivals.prepare(name, matrix, len(set(truth)))() for name in rivals.NAMES}


def line(name, objective, scores):
    row(name, objective, *(score if isinstance(score, str) else f"{score:.3f}" for score in scores))


def compare(graphs):
    table, normalized = [], []
    header(*COLUMNS)
    for name, matrix, truth in graphs:
        found = theirs(matrix, truth)
        table.append([ours(matrix, truth, "community")[0], *(ami(truth, labels) for labels in found.values())])
        line(name, "community", table[-1])
        spectral = daskksets.score(matrix, found["spectral"], "normalized")
        normalized.append((name, f"{ours(matrix, truth, 'normalized')[1]:.4f}", f"{spectral:.4f}"))
    line("mean", "community", np.mean(table, axis=0))
    print()
    header("Graph", "normalized objective: our worst seed", "spectral")
    for cells in normalized:
        row(*cells)


def networks(work):
    import graphs

    compare(graphs.networks())


def unseen(work):
    """Graphs of other kinds, which played no part in choosing the method's settings."""
    import graphs
    import networkit
    from sklearn import datasets

    def lfr(mixing):
        networkit.setSeed(1, False)
        maker = networkit.generators.LFRGenerator(20_000)
        maker.generatePowerlawDegreeSequence(15, 300, -2.2)
        maker.generatePowerlawCommunitySizeSequence(150, 1500, -1.2)
        maker.setMu(mixing)
        tails, heads = np.array(list(maker.generate().iterEdges())).T
        matrix = graphs.undirected(tails, heads, np.ones(len(tails), np.float32), 20_000)
        return f"LFR, mixing {mixing}", matrix, np.array(maker.getPartition().getVector())

    blobs = datasets.make_blobs(20_000, 8, centers=30, cluster_std=np.linspace(1.5, 3.5, 30), random_state=1)
    wine, cancer = datasets.load_wine(return_X_y=True), datasets.load_breast_cancer(return_X_y=True)
    tables = {"30 blobs": blobs, "wine": wine, "breast cancer": cancer}
    neighbours = [(f"kNN of {name}", graphs.knn(x / x.std(axis=0), 10), y) for name, (x, y) in tables.items()]
    compare([lfr(0.4), lfr(0.6), lfr(0.7), *neighbours])


def digits(work):
    import graphs

    matrix, truth = graphs.digits()
    found, (score, worst) = theirs(matrix, truth), ours(matrix, truth, "ksets")
    header(*COLUMNS)
    line("digits", "ksets", [score, *(ami(truth, labels) for labels in found.values())])
    objectives = [f"{daskksets.score(matrix, labels):.2f} ({len(set(labels))} sets)" for labels in found.values()]
    line("its objective", "ksets", [f"{worst:.2f} (worst seed)", *objectives])


def signed(work):
    """The peers here take no negative weights. SPONGE's figures are quoted, as it is not on PyPI."""
    import graphs

    stocks = graphs.DATA / "fin_ynet"
    header("Graph", "Objective", "daskksets", "SPONGE (quoted)")
    matrix, truth = graphs.planted(100_000, 8, degree=40, mix=1, flip=0.1)
    line("signed planted", "ksets", [ours(matrix, truth, "ksets")[0], "0.74"])
    matrix, truth = sp.load_npz(stocks / "adj_MR_yearly_2008.npz"), np.load(stocks / "labels_MR_yearly_2008.npy")
    line("stock correlations, 2008", "ksets", [ours(matrix, truth, "ksets")[0], "0.47"])


def planted(work):
    """The peers' figures for these graphs come with their times, from speed.py."""
    import graphs

    header("Graph", "Objective", "daskksets", "KaMinPar")
    for mix in (0.3, 0.5):
        store, saved, truth = stored(work, f"million-{mix}", partial(graphs.planted, 1_000_000, 16, mix=mix))
        peer = ami(truth, rivals.measure("kaminpar", saved, 16)[1])
        line(f"planted, mix {mix}", "ksets", [f"{ours(store, truth, 'ksets')[0]:.4f}", peer])


if __name__ == "__main__":
    harness.main(__doc__, [networks, digits, signed, planted, unseen])
