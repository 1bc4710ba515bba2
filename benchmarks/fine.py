"""Many small clusters, and the choice of a scale, each beside its peer.

unknown      scored pairs with K unknown, against Infomap
given        the same with K given, against Leiden's constant Potts model at the resolution that gives K sets
made_up      the same two on generated tables: loose groups of papers, and blocks with middling false scores
thresholds   the same through thresholds, against connected components
communities  com-DBLP's communities at each resolution of "cpm"
resolutions  the objective that is reached at each resolution, over that of igraph's Leiden
cells        blood cells with the true K
copies       each task among 60 disjoint copies of itself, under 900 MiB
records      53 million made-up records in 20 million groups, under 5 GiB
"""

from functools import partial

import graphs
import harness
import numpy as np
import peers
import scipy.sparse as sp
import shapes
import stores
from fits import fit, measure
from harness import header, ratio, row, timed
from scipy.sparse.csgraph import connected_components

import daskksets

THRESHOLDS, COPIES = (0.3, 0.5, 0.7, 0.8, 0.9), 60


def f1(truth, labels):
    """Of the pairs that share a set. If the truth lists members, the mean over those of the best set's F1."""
    if not isinstance(truth, list):
        return shapes.pair_f1(truth, labels)
    sizes, best = np.bincount(labels), []
    for members in truth:
        sets, shared = np.unique(labels[members], return_counts=True)
        best.append((2 * shared / (sizes[sets] + len(members))).max())
    return np.mean(best)


def tasks(args):
    """The case, the matrix and the truth of each. Where groups may overlap, K is the points over their mean size."""
    for name, (load, members) in graphs.scored(args.data).items():
        case = stores.real(args, name, load)
        if members:
            case = stores.Case(name, case.store, round(case.graph.n / np.mean([len(one) for one in members])))
        yield case, case.graph.to_scipy(), members or case.truth


def table(args, titles, scores):
    header("Task", *titles)
    rows = []
    for case, matrix, truth in tasks(args):
        if (labellings := scores(case, matrix)) is not None:
            rows.append([f1(truth, np.asarray(labels)) for labels in labellings])
            row(case.title, *(f"{score:.3f}" for score in rows[-1]))
    row("Mean", *(f"{score:.3f}" for score in np.mean(rows, axis=0)))
    return np.array(rows)


def unknown(args):
    table(args, ['"auto"', "Infomap"], lambda case, matrix: [fit(case.store, "auto").labels, peers.infomap(matrix)()])


def cpm_with_count(matrix, k):
    top, found = np.quantile(matrix.data, 0.99), []
    low, high = np.log(1e-5 * top), np.log(2 * top)
    while len(found) < 14:
        found.append(peers.leiden(matrix, objective="CPM", resolution=np.exp((low + high) / 2))())
        low, high = ((low + high) / 2, high) if found[-1].max() + 1 < k else (low, (low + high) / 2)
    return min(found, key=lambda labels: abs(labels.max() + 1 - k))


def given(args):
    table(
        args, ["K given", "CPM"], lambda case, matrix: [fit(case.store, case.k).labels, cpm_with_count(matrix, case.k)]
    )


def made_up(args):
    header("Table", '"auto"', "Infomap", "K given", "CPM")
    for name, make in {
        "papers, 25% new co-authors": partial(shapes.papers, 40, seed=11),
        "papers, 35% new co-authors": partial(shapes.papers, 40, 0.35, seed=12),
        "blocks, scores 0.9 and 0.5": partial(shapes.blocks, 3000, seed=13),
        "blocks, scores 0.8 and 0.3": partial(shapes.blocks, 3000, 0.8, 0.3, 0.12, seed=14),
    }.items():
        matrix = (case := stores.real(args, name, make)).graph.to_scipy()
        found = [fit(case.store, "auto").labels, peers.infomap(matrix)()]
        found += [fit(case.store, case.k).labels, cpm_with_count(matrix, case.k)]
        row(name, *(f"{f1(case.truth, labels):.3f}" for labels in found))


def thresholds(args):
    def labellings(case, matrix):
        if not matrix.data.min() < 1 >= round(float(matrix.data.max()), 2):
            return None
        ours = [fit(case.store, "auto", threshold=threshold).labels for threshold in THRESHOLDS]
        return ours + [connected_components(matrix >= threshold)[1] for threshold in THRESHOLDS]

    titles = [f"{who} at {threshold}" for who in ("Ours", "Components") for threshold in THRESHOLDS]
    ours, theirs = table(args, titles, labellings).reshape(-1, 2, len(THRESHOLDS)).max(axis=2).mean(axis=0)
    print(f"\nAt each task's best threshold: {ours:.3f}, and components {theirs:.3f}")


def communities(args):
    case, members = stores.dblp(args), graphs.dblp_communities(args.data)
    matrix = case.graph.to_scipy()
    header("Resolution", "Ours", "Leiden", "Ours, s", "Leiden, s")
    for price in (0.03, 0.1, 0.2, 0.3, 0.5):
        seconds, result = timed(partial(fit, case.store, "auto", objective="cpm", resolution=price))
        their_seconds, theirs = timed(peers.leiden(matrix, objective="CPM", resolution=price))
        row(price, f1(members, result.labels), f1(members, theirs), seconds, their_seconds)
    row('`objective="compact"`', f1(members, fit(case.store, "auto", objective="compact").labels), "", "", "")


def resolutions(args):
    cases = [*stores.labelled(args), stores.dblp(args), stores.large(args, "web", 100)]
    header("Objective", "Resolution", "Graphs", "Ours over Leiden's, mean", "Least")
    for name, theirs, values in (("modularity", "modularity", (0.3, 1, 5, 20)), ("cpm", "CPM", (0.01, 0.05, 0.3))):
        for value in values:
            goal, ratios = {"objective": name, "resolution": value}, []
            for case in cases:
                labels = peers.leiden(case.graph.to_scipy(), objective=theirs, resolution=value)()
                value_of_theirs = daskksets.score(case.store, labels, **goal)  # which may be negative
                ratios.append(1 + (fit(case.store, "auto", **goal).objective - value_of_theirs) / abs(value_of_theirs))
            row(
                name,
                value,
                len(cases),
                f"{np.mean(ratios):.4f}",
                f"{min(ratios):.4f}, {cases[np.argmin(ratios)].title}",
            )


def cells(args):
    case = stores.real(args, "pbmc3k", partial(graphs.cells, args.data))
    header("Seed", f"Match at K = {case.k}")
    for seed in range(3):
        row(seed, shapes.match(case.truth, fit(case.store, case.k, random_state=seed).labels))


def copies(args):
    def tiled(matrix):
        return sp.block_diag([matrix] * COPIES, format="csr"), np.zeros(1)

    def run(case, workers):
        """Under 900 MiB, or else under the limit that the refusals lead to."""
        limit = 900 << 20
        while hasattr(
            found := measure(case, workers=workers, warm=False, worker_limit="8GiB", memory_limit=limit), "least"
        ):
            limit = found.least + (200 << 20)
        return found, f"{max([found.peak, *found.worker_peaks])} of {limit >> 20}"

    header("Task", "F1 alone", "Among the copies", "Seconds", "Peak MiB", "On two workers", "The same labels")
    for case, matrix, truth in tasks(args):
        many = stores.real(args, f"{case.title} x {COPIES}", partial(tiled, matrix), "auto")
        (here, there), peaks = zip(*(run(many, workers) for workers in (0, 2)), strict=True)
        among = np.mean([f1(truth, labels) for labels in here.labels.reshape(COPIES, -1)[::5]])
        same = np.array_equal(here.labels, there.labels)
        row(case.title, f1(truth, fit(case.store, "auto").labels), among, here.seconds, *peaks, same)


def records(args):
    case = stores.records(args, 54_500_000)
    run = measure(case, memory_limit="5GiB", warm=False)
    header("Records", "Pairs", "Groups", "Sets found", "F1", "Seconds", "Peak MiB", "Over the limit")
    counts = case.graph.n, case.graph.nnz // 2, case.truth.max() + 1, run.labels.max() + 1
    row(*(f"{count:,}" for count in counts), f1(case.truth, run.labels), run.seconds, run.peak, ratio(run.peak, 5120))


if __name__ == "__main__":
    need_data = [unknown, given, thresholds, communities, resolutions, cells, copies]
    harness.run_parts(harness.graph_parser(__doc__), [*need_data, made_up, records], need_data)
