"""The quality of the default fit, beside other methods. Where no time is given, ours is a mean over the seeds.

small      the battery's 16 small graphs: K given, K found, and PLM, with times
large      its 7 large graphs
real       real graphs with published classes: K given, K found, and Leiden
partitions the real graphs of up to 400,000 entries: in one partition, and in 24 as a huge graph is
generated  LFR and nearest-neighbour graphs
signed     graphs with negative weights
connected  com-DBLP with K found: sets in pieces, and max_size
tree       cuts of the tree above the sets, against direct fits
fixed      5% of the classes known, against label spreading
balanced   sets of even size on the small networks, against the cut of METIS
parts      the same for 64 parts of a road map and of a web crawl
weighted   16 parts of even degree, against METIS with the same weights
"""

import contextlib
import math
from functools import partial
from statistics import geometric_mean
from unittest import mock

import battery
import graphs
import harness
import numpy as np
import peers
import scipy.sparse as sp
import shapes
import stores
from fits import fit
from harness import ami, header, in_turn, information, ratio, row, timed
from scipy.sparse.csgraph import connected_components

import daskksets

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


def run_battery(args, names):
    times = "K given, s", '"auto", s', '"auto" over its K given', "PLM, s"
    header("Graph", "K", "Match, K given", 'Match, "auto"', "Match, PLM", "K found", *times)
    table = []
    for name in names:
        case = stores.of_battery(args, name)
        ks = list(dict.fromkeys(["auto", case.k, fit(case.store, "auto").k]))
        runs = dict(zip(ks, in_turn([partial(fit, case.store, k) for k in ks], args.repeats), strict=True))
        (given_seconds, given), (auto_seconds, auto) = runs[case.k], runs["auto"]
        plm_seconds, plm = timed(peers.plm(case.graph.to_scipy()))
        table.append([shapes.match(case.truth, labels) for labels in (given.labels, auto.labels, plm)])
        costs = given_seconds, auto_seconds, ratio(auto_seconds, runs[auto.k][0]), plm_seconds
        row(name, case.k, *decimals(table[-1]), auto.k, *costs)
    row("Mean", "", *decimals(np.mean(table, axis=0)), *[""] * 5)
    row("Least", "", *decimals(np.min(table, axis=0)), *[""] * 5)


def small(args):
    run_battery(args, battery.small())


def large(args):
    run_battery(args, battery.large())


def real(args):
    """The settings of the search were chosen on every second graph, by name, and the others were held out."""
    first, second = (sorted(load(args), key=lambda case: case.title) for load in (stores.labelled, stores.wider))
    header("Graph", "Half", "K given", '"auto"', "Leiden", "True K", "K found", "Leiden's K")
    table = []
    for place, case in enumerate(first + second):
        given, found = ([result.labels for result in seeded_fits(args, case, k)] for k in (case.k, "auto"))
        methods = given, found, leiden_runs(args, case)
        table.append([np.mean([information(case.truth, labels) for labels in runs]) for runs in methods])
        row(case.title, ("tuning", "held out")[place % 2], *decimals(table[-1]), case.k, *map(set_counts, methods[1:]))
    groups = {
        "`labelled`": table[: len(first)],
        "`wider`": table[len(first) :],
        "the tuning half": table[::2],
        "the held-out half": table[1::2],
        "all": table,
    }
    header("Mean of", "Graphs", "K given", '"auto"', "Leiden", "Lead, K given", 'Lead, "auto"')
    for name, rows in groups.items():
        if rows:
            means = np.mean(rows, axis=0)
            row(name, len(rows), *decimals(means), *(f"{lead:+.3f}" for lead in means[:2] - means[2]))


def partitions(args):
    """A graph of up to `runs_size` is run twice from the input. With that setting scaled down too, it is run once."""
    from daskksets._runtime import partitions as cuts
    from daskksets._search import settings

    def mean_information(case, k, size=None, runs_size=settings.Settings.runs_size):
        cutting = mock.patch.object(cuts, "_partition_size", return_value=size) if size else contextlib.nullcontext()
        with cutting, mock.patch.object(settings, "_DEFAULT", settings.Settings(runs_size=runs_size)):
            return np.mean([information(case.truth, result.labels) for result in seeded_fits(args, case, k)])

    ways = "whole", "24 partitions", "24, with one run down to one partition"
    header("Graph", *(f"{call}, {way}" for call in ("K given", '"auto"') for way in ways))
    table = []
    for case in (case for case in stores.labelled(args) + stores.wider(args) if case.graph.nnz <= 400_000):
        size = (case.graph.nnz + 8 * case.graph.n) // 24 + 1
        table.append([mean_information(case, k, *way) for k in (case.k, "auto") for way in ((), (size,), (size, size))])
        row(case.title, *decimals(table[-1]))
    row(f"Mean of {len(table)}", *decimals(means := np.mean(table, axis=0), 4))
    row("Loss", *decimals(np.repeat(means[::3], 3) - means, 4))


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


def generated(args):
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
    compare(args, (stores.real(args, name, load) for name, load in loaders.items()), args.peers)


def signed(args):
    """None of the peers takes negative weights."""
    planted = stores.planted(args, 100_000, 8, degree=40, mix=1, flip=0.1)
    compare(args, [planted, stores.real(args, "stock correlations", partial(graphs.stocks, args.data))], [])


def sets_in_pieces(matrix, labels):
    entries = matrix.tocoo()
    inside = labels[entries.row] == labels[entries.col]
    within = sp.coo_array((entries.data[inside], (entries.row[inside], entries.col[inside])), matrix.shape)
    leaders = np.unique(connected_components(within)[1], return_index=True)[1]
    return np.count_nonzero(np.bincount(labels[leaders]) > 1)


def connected(args):
    matrix = (case := stores.dblp(args)).graph.to_scipy()
    calls = {
        '`k="auto"`': lambda: fit(case.store, "auto").labels,
        '`k="auto", max_size=200`': lambda: fit(case.store, "auto", max_size=200).labels,
        "Leiden": peers.leiden(matrix),
    }
    header(case.title, "Seconds", "Sets", "Sets in pieces", "Largest set")
    for name, (seconds, labels) in zip(calls, in_turn(calls.values(), args.repeats), strict=True):
        row(name, seconds, len(np.unique(labels)), sets_in_pieces(matrix, labels), np.bincount(labels).max())


def tree(args):
    matrix, levels = shapes.nested()
    made = stores.real(args, "nested", lambda: (matrix, levels[0]))
    wider = {case.title: case for case in stores.wider(args)}
    tasks = [(made, classes, "match", shapes.match) for classes in levels] + [
        (wider[name], np.load(args.data / f"wider/{stem}_coarse.npy"), "information", information)
        for name, stem in (("knn_clinc", "clinc"), ("flights", "flights"))
    ]
    header("Graph", "Leaves", "Cut at", "Measure", "The cut", "A direct fit", "Ratio", "Largest group", "The fit's")
    for case, classes, name, measure in tasks:
        k = len(np.unique(classes[classes >= 0]))
        cuts = [daskksets.hierarchy(case.store, result, progress=False).labels(k) for result in seeded_fits(args, case)]
        fits = [result.labels for result in seeded_fits(args, case, k)]
        scores = [np.mean([measure(classes, labels) for labels in runs]) for runs in (cuts, fits)]
        largest = [np.mean([np.bincount(labels).max() / len(labels) for labels in runs]) for runs in (cuts, fits)]
        row(case.title, case.k, k, name, *decimals(scores), ratio(*scores), *decimals(largest, 2))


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


def compare_cuts(args, cases):
    header("Graph", "K", "max_size", "Our largest set", "METIS's", "Our cut", "METIS's", "Ratio", "Ours, s", "METIS, s")
    ratios = []
    for case in cases:
        matrix, even = case.graph.to_scipy(), case.graph.n / case.k
        most = max(int((1 + peers.IMBALANCE) * even), math.ceil(even))
        runs = [timed(partial(fit, case.store, case.k, max_size=most, random_state=seed)) for seed in range(args.seeds)]
        (times, results), (seconds, theirs) = zip(*runs, strict=True), timed(peers.metis(matrix, case.k))
        cuts = np.mean([cut_weight(matrix, result.labels) for result in results]), cut_weight(matrix, theirs)
        sizes = max(result.sizes.max() for result in results), np.bincount(theirs).max()
        ratios.append(cuts[0] / cuts[1])
        row(case.title, case.k, most, *sizes, *cuts, ratio(*cuts), np.median(times), seconds)
    row("Geometric mean", *[""] * 6, f"{geometric_mean(ratios):.2f}×", "", "")


def balanced(args):
    compare_cuts(args, stores.labelled(args, networks_only=True))


def parts(args):
    compare_cuts(args, [stores.large(args, name, 64) for name in ("roads", "web")])


def weighted(args):
    header("Graph", "Limit", "Our heaviest part", "METIS's", "Our cut", "METIS's", "Ratio", "Ours, s", "METIS, s")
    for case in (stores.dblp(args), stores.large(args, "roads"), stores.large(args, "web", 16)):
        degrees = np.diff((matrix := case.graph.to_scipy()).indptr)
        seconds, ours = timed(partial(fit, case.store, 16, point_weights="degree", imbalance=peers.IMBALANCE))
        their_seconds, theirs = timed(peers.metis(matrix, 16, degrees))
        heaviest = [np.bincount(labels, degrees).max() for labels in (ours.labels, theirs)]
        cuts = [cut_weight(matrix, labels) for labels in (ours.labels, theirs)]
        row(case.title, float(ours.constraints["max_size"]), *heaviest, *cuts, ratio(*cuts), seconds, their_seconds)


if __name__ == "__main__":
    parser = harness.graph_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many (default: 3)")
    parser.add_argument("--peers", nargs="+", choices=peers.PEERS, default=["leiden", "plm"], help="for generated")
    need_data = [real, partitions, signed, connected, tree, fixed, balanced, parts, weighted]
    harness.run_parts(parser, [small, large, generated, *need_data], need_data)
