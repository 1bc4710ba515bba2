"""The quality of the default fit, beside other methods. Each figure of ours is a mean over the seeds.

labelled  real graphs with published classes: K given, K found, and Leiden
unseen    LFR and nearest-neighbour graphs, on which no setting was tuned
cloud     a large nearest-neighbour graph with classes of uneven size
signed    graphs with negative weights
fixed     5% of the classes known, against label spreading
balanced  sets of even size, against the cut of METIS
cells     real graphs searched whole, against the same graphs shrunk to cells as large ones are
"""

import math
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

import graphs
import harness
import numpy as np
import peers
import stores
from fits import fit
from harness import ami, header, ratio, row

KNOWN_SHARE, ALPHAS = 0.05, (0.5, 0.8, 0.9, 0.99)


def seeded_fits(args, case, k=None, **call):
    return [fit(case.store, k or case.k, random_state=seed, **call) for seed in range(args.seeds)]


def mean_ami(case, labellings):
    return np.mean([ami(case.truth, labels) for labels in labellings])


def default_fit(args, case):
    """The objective that was chosen, and the mean AMI."""
    results = seeded_fits(args, case)
    return results[0].objective_name, mean_ami(case, [result.labels for result in results])


def leiden_runs(args, case):
    matrix = case.graph.to_scipy()
    return [peers.leiden(matrix, seed=seed)() for seed in range(args.seeds)]


def decimals(scores, places=3):
    return [f"{score:.{places}f}" for score in scores]


def set_counts(labellings):
    counts = [len(np.unique(labels)) for labels in labellings]
    return f"{min(counts)} to {max(counts)}" if len(set(counts)) > 1 else counts[0]


def labelled(args):
    header("Graph", "Objective", "AMI, K given", 'AMI, k="auto"', "AMI, Leiden", "True K", "K found", "Leiden's K")
    table = []
    for case in stores.labelled(args):
        objective, given = default_fit(args, case)
        found, leiden = [result.labels for result in seeded_fits(args, case, "auto")], leiden_runs(args, case)
        table.append([given, mean_ami(case, found), mean_ami(case, leiden)])
        row(case.title, objective, *decimals(table[-1]), case.k, set_counts(found), set_counts(leiden))
    means = np.mean(table, axis=0)
    row(f"Mean of {len(table)}", "", *decimals(means, 4), "", "", "")
    row("Lead over Leiden", "", *(f"{lead:+.4f}" for lead in means[:2] - means[2]), "", "", "", "")


def compare(args, cases, names):
    header("Graph", "Objective", "daskksets", *(peers.TITLES[name] for name in names))
    table = []
    for case in cases:
        objective, ours = default_fit(args, case)
        matrix = case.graph.to_scipy()
        table.append([ours, *(ami(case.truth, peers.PEERS[name](matrix, case.k)()) for name in names)])
        row(case.title, objective, *decimals(table[-1]))
    if len(table) > 1:
        row("Mean", "", *decimals(np.mean(table, axis=0)))


def unseen(args):
    from sklearn import datasets

    def neighbours(vectors, classes):
        return graphs.nearest_neighbours(vectors / vectors.std(axis=0), classes)

    n = max(round(20_000 * args.scale), 2_000)
    blobs = datasets.make_blobs(n, 8, centers=30, cluster_std=np.linspace(1.5, 3.5, 30), random_state=1)
    loaders = {f"LFR of {n}, mixing {mixing}": partial(graphs.lfr, n, mixing) for mixing in (0.4, 0.6, 0.7)} | {
        f"kNN of {n} in 30 blobs": partial(neighbours, *blobs),
        "kNN of wine": partial(neighbours, *datasets.load_wine(return_X_y=True)),
        "kNN of breast cancer": partial(neighbours, *datasets.load_breast_cancer(return_X_y=True)),
    }
    compare(args, (stores.real(args, name, load) for name, load in loaders.items()), args.peers or list(peers.PEERS))


def cloud(args):
    compare(args, [stores.cloud(args, 500_000, 24)], args.peers or ["kaminpar", "plm"])


def signed(args):
    """None of the peers takes negative weights."""
    planted = stores.planted(args, 100_000, 8, degree=40, mix=1, flip=0.1)
    compare(args, [planted, stores.real(args, "stock correlations", partial(graphs.stocks, args.data))], [])


def accuracies(case, matrix, seed):
    """On the points whose class was held back: ours, and that of label spreading at each α."""
    truth = case.truth
    candidates = np.random.default_rng(seed).permutation(np.flatnonzero(truth >= 0))
    classes = np.unique(truth[candidates]).searchsorted(truth)
    known, rest = np.split(candidates, [math.ceil(KNOWN_SHARE * len(candidates))])
    pinned = dict(zip(known.tolist(), classes[known].tolist(), strict=True))
    ours = fit(case.store, case.k, fixed=pinned, random_state=seed).labels
    spread = [peers.label_spreading(matrix, known, classes[known], alpha) for alpha in ALPHAS]
    return [np.mean(labels[rest] == classes[rest]) for labels in (ours, *spread)]


def fixed(args):
    header("Accuracy on the rest", "daskksets", *(f"Spreading, α = {alpha}" for alpha in ALPHAS))
    table = []
    for case in stores.labelled(args, networks_only=True):
        matrix = case.graph.to_scipy()
        table.append(np.mean([accuracies(case, matrix, seed) for seed in range(args.seeds)], axis=0))
        row(case.title, *decimals(table[-1]))
    ours, *theirs = np.mean(table, axis=0)
    row(f"Mean of {len(table)}", *decimals([ours, *theirs], 4))
    print(f"\nLead over label spreading at its best α, {ALPHAS[np.argmax(theirs)]}: {ours - max(theirs):+.4f}")


def cut_weight(matrix, labels):
    entries = matrix.tocoo()
    return entries.data[labels[entries.row] != labels[entries.col]].sum(dtype=float) / 2


def balanced(args):
    header("Graph", "K", "max_size", "Our largest set", "METIS's", "Our cut", "METIS's", "Ratio", "Worst seed")
    ratios = []
    for case in stores.labelled(args, networks_only=True):
        matrix, even = case.graph.to_scipy(), case.graph.n / case.k
        most = max(int((1 + peers.IMBALANCE) * even), math.ceil(even))
        results, theirs = seeded_fits(args, case, max_size=most), peers.metis(matrix, case.k)()
        cuts, to_beat = [cut_weight(matrix, result.labels) for result in results], cut_weight(matrix, theirs)
        sizes = max(result.sizes.max() for result in results), np.bincount(theirs).max()
        ratios.append(np.mean(cuts) / to_beat)
        row(case.title, case.k, most, *sizes, np.mean(cuts), to_beat, f"{ratios[-1]:.3f}×", ratio(max(cuts), to_beat))
    row("Geometric mean", *[""] * 6, f"{geometric_mean(ratios):.3f}×", "")


def cells(args):
    def in_partitions(call):
        with patch("daskksets._runtime.partitions._partition_size", lambda size: size // 16 + 1):
            return call()

    header("Graphs", "Measure", "Searched whole", "By cells")
    cases, dblp = stores.labelled(args), stores.real(args, "com-DBLP", partial(graphs.dblp, args.data), k=50)
    measures = {
        (f"the {len(cases)} with classes", "mean AMI"): lambda: np.mean([default_fit(args, one)[1] for one in cases]),
        ("com-DBLP, K = 50", "objective"): lambda: np.mean([result.objective for result in seeded_fits(args, dblp)]),
    }
    for names, call in measures.items():
        row(*names, *decimals([call(), in_partitions(call)]))


if __name__ == "__main__":
    parser = harness.graph_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many (default: 3)")
    parser.add_argument(
        "--peers", nargs="+", choices=peers.PEERS, help="default: all for unseen, kaminpar and plm for cloud"
    )
    harness.run_parts(
        parser, [labelled, unseen, cloud, signed, fixed, balanced, cells], [labelled, signed, fixed, balanced, cells]
    )
