"""Time and peak memory of the default fit from a store, beside other libraries. Run it on an idle machine.

networks   three large real networks, in turn with PLM: K given, "auto", and resolution=1
generated  two generated social networks, likewise
medium     two real graphs of one or two million entries, in turn with Leiden
records    20 disjoint copies of a table of scored pairs, in turn with Leiden's constant Potts model
mesh       16 even parts of a mesh of 15,000 points, in turn with METIS
peers      com-DBLP and large generated graphs, each method in a fresh process
real       the real graphs with published classes, against Leiden and PLM
first_run  the command line with no compiled code, and again with it
tenfold    the time for each entry, when a graph is ten times as large
streaming  under a memory limit of a quarter of the graph
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import graphs
import harness
import numpy as np
import pandas as pd
import peers as libraries
import scipy.sparse as sp
import stores
from fits import environment, fit, measure
from harness import ami, header, in_turn, information, isolated, ratio, row, timed
from quality import cut_weight
from shapes import match, pair_f1


def large_cases(args):
    makers = {
        "dblp": lambda: stores.dblp(args),
        "cloud": lambda: stores.cloud(args, 2_000_000, 24),
        "planted-0.3": lambda: stores.planted(args, 1_000_000, 16, mix=0.3),
        "planted-0.5": lambda: stores.planted(args, 1_000_000, 16, mix=0.5),
    }
    return (make() for name, make in makers.items() if name in args.graph or name.split("-")[0] in args.graph)


def modularity(matrix, labels):
    entries = matrix.tocoo()
    total, strengths = entries.data.sum(dtype=float), np.bincount(labels[entries.row], entries.data)
    inside = entries.data[labels[entries.row] == labels[entries.col]].sum(dtype=float)
    return inside / total - np.sum((strengths / total) ** 2)


def quality(case, labels, matrix=None):
    """Agreement with the classes, if any are known; and modularity, if none are or if the `matrix` is given."""
    scores = []
    if case.truth.max() >= 0:
        scores.append(f"match {match(case.truth, labels):.3f}")
    if matrix is not None or not scores:
        scores.append(f"modularity {modularity(case.graph.to_scipy() if matrix is None else matrix, labels):.4f}")
    return ", ".join(scores)


def beside(args, case, calls, peer, measure_quality):
    """A row for each of our calls, which take turns with the peer."""
    fits = [lambda call=call: fit(case.store, **call).labels for call in calls.values()]
    for call in fits:
        call()
    *ours, (their_seconds, theirs) = in_turn([*fits, peer], args.repeats)
    for name, (seconds, labels) in zip(calls, ours, strict=True):
        scores = measure_quality(labels), measure_quality(theirs)
        row(case.title, name, seconds, their_seconds, ratio(their_seconds, seconds), *scores)


def header_beside(peer):
    header("Graph", "Call", "Ours, s", f"{peer}, s", f"{peer} over ours", "Our quality", f"{peer}'s")


def networks(args):
    header_beside("PLM")
    for case in (stores.dblp(args), stores.large(args, "web", 64), stores.large(args, "roads")):
        calls = {f"k={case.k}": {"k": case.k}, '"auto"': {"k": "auto"}, "resolution=1": {"k": "auto", "resolution": 1}}
        matrix = case.graph.to_scipy()
        beside(args, case, calls, libraries.plm(matrix), partial(quality, case, matrix=matrix))


def generated(args):
    header_beside("PLM")
    for case in (stores.of_battery(args, name) for name in ("social, 50", "social, 1000")):
        calls = {f"k={case.k}": {"k": case.k}, '"auto"': {"k": "auto"}}
        beside(args, case, calls, libraries.plm(case.graph.to_scipy()), partial(quality, case))


def medium(args):
    header_beside("Leiden")
    for case in (case for case in stores.labelled(args) if case.title in ("wisconsin", "knn_fashion")):
        calls = {f"k={case.k}": {"k": case.k}, '"auto"': {"k": "auto"}}
        beside(args, case, calls, libraries.leiden(case.graph.to_scipy()), partial(information, case.truth))


def records(args):
    def tiled():
        matrix, classes = graphs.scored(args.data)["er_historical"][0]()
        return sp.block_diag([matrix] * 20, format="csr"), (classes + len(classes) * np.arange(20)[:, None]).ravel()

    header_beside("Leiden")
    case = stores.real(args, "er_historical x 20", tiled)
    calls = {"cpm at 0.05": {"k": "auto", "objective": "cpm", "resolution": 0.05}, '"auto"': {"k": "auto"}}
    peer = libraries.leiden(case.graph.to_scipy(), objective="CPM", resolution=0.05)
    beside(args, case, calls, peer, lambda labels: f"F1 {pair_f1(case.truth, labels):.3f}")


def mesh(args):
    def triangles():
        from scipy.spatial import Delaunay

        corners = Delaunay(np.random.default_rng(0).random((15_000, 2))).simplices
        return graphs.symmetric(15_000, corners.ravel(), np.roll(corners, 1, axis=1).ravel()).sign(), np.zeros(15_000)

    header_beside("METIS")
    matrix = (case := stores.real(args, "mesh of triangles", triangles)).graph.to_scipy()
    calls = {"16 even parts": {"k": 16, "imbalance": libraries.IMBALANCE}}
    beside(args, case, calls, libraries.metis(matrix, 16), lambda labels: f"cut {cut_weight(matrix, labels):.0f}")


def contenders(args, case):
    """Each method's name and measurement, ours first. A peer runs once, unless it takes under two seconds."""
    yield "daskksets", measure(case, args.repeats)
    if args.baseline:
        yield "baseline", measure(case, args.repeats, args.baseline)
    with tempfile.TemporaryDirectory(dir=args.work) as folder:
        sp.save_npz(saved := Path(folder, "matrix.npz"), case.graph.to_scipy(), compressed=False)
        for name in args.peers:
            if (run := isolated(libraries.measure, name, saved, case.k)).seconds < 2:
                run = isolated(libraries.measure, name, saved, case.k, args.repeats)
            yield libraries.TITLES[name], run


def peers(args):
    header("Graph", "Method", "Seconds", "Over ours", "Peak MiB", "Over ours", "Sets", "Quality")
    for case in large_cases(args):
        ours = None
        for name, run in contenders(args, case):
            ours = ours or run
            costs = run.seconds, ratio(run.seconds, ours.seconds), run.peak, ratio(run.peak, ours.peak)
            row(case.title, name, *costs, len(np.unique(run.labels)), quality(case, run.labels))


def real(args):
    speeds = "Leiden over ours", "PLM over ours"
    header("Graph", "Entries", "Ours, s", "Leiden, s", "PLM, s", *speeds, "Our AMI", "Leiden's", "PLM's")
    for case in stores.labelled(args):
        matrix = case.graph.to_scipy()
        calls = [lambda case=case: fit(case.store, case.k).labels, libraries.leiden(matrix), libraries.plm(matrix)]
        calls[0]()
        times, labellings = zip(*in_turn(calls, args.repeats), strict=True)
        scores = (f"{ami(case.truth, labels):.3f}" for labels in labellings)
        row(case.title, f"{matrix.nnz:,}", *times, *(ratio(seconds, times[0]) for seconds in times[1:]), *scores)


def command_line_runs(args, checkout):
    """The seconds of the first command and of the second, and the AMI."""
    truth = pd.read_csv(args.data / "cora_full/cora.clusters", sep=r"\s+", header=None, index_col=0)[1]
    edges = (args.data / "cora_full/cora.edges").resolve()
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "daskksets", "fit", edges, "-k", str(truth.nunique()), "-o", "labels.csv"]
        variables = environment(checkout) | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        command = partial(subprocess.run, words, env=variables, cwd=folder, check=True, capture_output=True)
        first = timed(command)[0]
        (output := Path(folder, "labels.csv")).unlink()
        second = timed(command)[0]
        labels = pd.read_csv(output, index_col=0).iloc[:, 0]
    return first, second, ami(pd.factorize(truth)[0], labels.loc[truth.index])


def first_run(args):
    checkouts = {"daskksets": None} | ({"baseline": args.baseline} if args.baseline else {})
    rounds = [[command_line_runs(args, checkout) for checkout in checkouts.values()] for _ in range(args.repeats)]
    runs = dict(zip(checkouts, np.median(rounds, axis=0), strict=True))
    header("`daskksets fit` of cora_full", "First run, s", "Over the baseline's", "Second run, s", "AMI")
    for name, (first, second, score) in runs.items():
        row(name, first, ratio(first, runs["baseline"][0]) if args.baseline else "", second, f"{score:.3f}")


def tenfold(args):
    header("Graph", "Entries", "Seconds", "ns an entry", "Growth", "Peak MiB", "Quality")
    for family, make, k in (
        ("social", stores.social, 1000),
        ("planted", stores.planted, 16),
        ("cloud", stores.cloud, 24),
    ):
        if not any(name.startswith(family) for name in args.graph):
            continue
        costs = []
        for case, repeats in ((make(args, args.points, k), args.repeats), (make(args, 10 * args.points, k), 1)):
            run, entries = measure(case, repeats), case.graph.nnz
            costs.append(1e9 * run.seconds / entries)
            score = quality(case, run.labels)
            row(case.title, f"{entries:,}", run.seconds, costs[-1], ratio(costs[-1], costs[0]), run.peak, score)


def streaming(args):
    case = stores.streamed(args, 3_000_000, 16, 100, 0.6)
    quarter = max((8 * case.graph.nnz + 8 * case.graph.n) // 4, 400 << 20)  # the libraries alone need about 200 MiB
    resident, limited = (measure(case, memory_limit=limit) for limit in ("16GiB", quarter))
    header(f"{case.graph.nnz:,} entries", "Seconds", "Ratio", "Peak MiB", "AMI", "Same labels")
    for name, run in (("resident", resident), (f"limit {quarter >> 20} MiB", limited)):
        result = f"{ami(case.truth, run.labels):.4f}", np.array_equal(run.labels, resident.labels)
        row(name, run.seconds, ratio(run.seconds, resident.seconds), run.peak, *result)


if __name__ == "__main__":
    parser, names = harness.graph_parser(__doc__), ["dblp", "social", "cloud", "planted", "planted-0.3", "planted-0.5"]
    parser.add_argument("--graph", nargs="+", choices=names, default=names, help="for peers and tenfold")
    parser.add_argument(
        "--peers", nargs="*", choices=libraries.PEERS, default=["kaminpar", "metis", "plm"], help="for peers"
    )
    parser.add_argument("--points", type=int, default=500_000, help="for tenfold: the smaller size (default: 500,000)")
    need_data = [networks, medium, records, peers, real, first_run]
    harness.run_parts(parser, [*need_data, generated, mesh, tenfold, streaming], need_data)
