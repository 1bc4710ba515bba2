"""A week of fits that each start from the day before, beside igraph's Leiden started from its old labels.

networks  com-DBLP and a web crawl. Each day 0.5% of the edges and 0.25% of the points come, and as many go.
          The third day brings five tight groups of 200 points.
pairs     a table of scored pairs whose records grow by 1% a day
"""

from functools import partial

import graphs
import harness
import numpy as np
import pandas as pd
import peers
import scipy.sparse as sp
import stores
from fits import fit
from harness import header, in_turn, ratio, row
from quality import sets_in_pieces
from shapes import pair_f1

import daskksets

DAYS, NEW_GROUPS, NEW_SIZE = 7, 5, 200


def changing_network(matrix, rng):
    """Each day's edges. Every edge and point has a lot, and each day's window of lots lies a little further on."""
    edges, n = sp.triu(matrix, 1, format="coo"), matrix.shape[0]
    edge_lots, point_lots, inner = rng.random(edges.nnz), rng.random(n), np.column_stack(np.triu_indices(NEW_SIZE, 1))
    firsts = n + NEW_SIZE * np.arange(NEW_GROUPS)
    new = np.vstack([*(first + rng.choice(inner, 2000, replace=False) for first in firsts), np.c_[firsts, firsts % n]])
    for day in range(DAYS + 1):
        has_edge, has_point = (
            abs(lots - 0.5 - rate * (day - DAYS / 2)) < 0.5 - rate * DAYS / 2
            for lots, rate in ((edge_lots, 0.005), (point_lots, 0.0025))
        )
        ends = np.c_[edges.row, edges.col][has_edge & has_point[edges.row] & has_point[edges.col]]
        yield pd.DataFrame(np.vstack([ends, new]) if day >= 3 else ends, columns=["source", "target"])


def growing_pairs(matrix, rng):
    pairs, lots = sp.triu(matrix, 1, format="coo"), rng.random(matrix.shape[0])
    for day in range(DAYS + 1):
        is_there = np.maximum(lots[pairs.row], lots[pairs.col]) < 1 - 0.01 * (DAYS - day)
        yield pd.DataFrame({"source": pairs.row, "target": pairs.col, "weight": pairs.data})[is_there]


def week(args, tables, **leiden):
    """The last graph; our last result, and one from nothing; Leiden's labels; and the figures of the two."""
    ours = theirs = None
    moved, seconds = [], []
    for table in tables:
        graph = daskksets.convert(table, args.work / "day.zarr", overwrite=True, progress=False)
        start = None
        if ours:
            start = theirs.reindex(graph.ids).to_numpy(float, copy=True)
            start[np.isnan(start)] = -1 - np.arange(np.isnan(start).sum())
            start = np.unique(start, return_inverse=True)[1]
        calls = partial(fit, graph, "auto", init=ours or "auto"), partial(fit, graph, "auto")
        (took, result), (cold_took, cold) = in_turn(calls, args.repeats)
        labels = pd.Series(peers.leiden(graph.to_scipy(), start=start, **leiden)(), graph.ids)
        if ours:
            before, after = ours.to_series().align(result.to_series(), join="inner")
            moved.append([(before != after).mean(), daskksets.compare(theirs, labels).moved])
            seconds.append([took, cold_took])
        ours, theirs = result, labels
    figures = [f"{share:.2%}" for share in np.max(moved, axis=0)] + [ratio(*np.median(seconds, axis=0))]
    return graph, (ours.labels, cold.labels, theirs.to_numpy()), figures


TITLES = "Most moved in a day", "By Leiden", "A day's time over a fit from nothing"


def networks(args):
    header("Graph", *TITLES, "Last modularity", "From nothing", "Leiden's", "New groups found", "Sets in pieces")
    for case in (stores.dblp(args), stores.large(args, "web", 100)):
        days = changing_network(case.graph.to_scipy(), np.random.default_rng(args.seed))
        graph, labellings, figures = week(args, days)
        ours, qualities = labellings[0], [daskksets.score(graph, labels, "modularity") for labels in labellings]
        groups = pd.Series(ours, graph.ids)[case.graph.n + np.arange(NEW_GROUPS * NEW_SIZE)].to_numpy()
        found = sum(
            len(set(group)) == 1 and np.count_nonzero(ours == group[0]) < 1.5 * NEW_SIZE
            for group in groups.reshape(NEW_GROUPS, -1)
        )
        row(case.title, *figures, *(f"{q:.4f}" for q in qualities), found, sets_in_pieces(graph.to_scipy(), ours))


def pairs(args):
    case = stores.real(args, "er_historical", graphs.scored(args.data)["er_historical"][0])
    days = growing_pairs(case.graph.to_scipy(), np.random.default_rng(args.seed))
    graph, labellings, figures = week(args, days, objective="CPM", resolution=0.05)
    header("Table", *TITLES, "Last F1", "From nothing", "Leiden's, by CPM at 0.05")
    row(case.title, *figures, *(pair_f1(case.truth[graph.ids], labels) for labels in labellings))


if __name__ == "__main__":
    parser = harness.graph_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="for the changes (default: 0)")
    harness.run_parts(parser, [networks, pairs], [networks, pairs])
