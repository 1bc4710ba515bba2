"""Generated graphs whose right answer is beyond dispute, for the benchmarks and the tests.

Each generator returns a symmetric matrix and the class of each point, in which −1 marks a point that may go anywhere.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components


def match(classes, labels):
    """The best F1 score of each class among the sets and of each set among the classes, averaged. 1 is perfect."""
    known = classes >= 0
    rows, columns = (np.unique(np.asarray(side)[known], return_inverse=True)[1] for side in (classes, labels))
    keys, counts = np.unique(rows * (width := columns.max() + 1) + columns, return_counts=True)
    cells = np.column_stack(np.divmod(keys, width))
    scores = 2 * counts / (np.bincount(rows)[cells[:, 0]] + np.bincount(columns)[cells[:, 1]])
    means = []
    for side in cells.T:
        best = np.zeros(side.max() + 1)
        np.maximum.at(best, side, scores)
        means.append(best.mean())
    return float(np.mean(means))


def pair_f1(classes, labels):
    """The F1 score of the pairs of points that share a set, against those that share a class."""

    def pairs(keys):
        counts = np.unique(keys, return_counts=True)[1]
        return counts @ (counts - 1.0)

    return 2 * pairs(np.int64(classes) * (labels.max() + 1) + labels) / (pairs(classes) + pairs(labels))


def falling(n, k, exponent=1.0, least=20):
    """`k` sizes from `least` up that follow a power law, and add up to nearly `n`."""
    law = 1 / np.arange(1.0, k + 1) ** exponent
    return least + np.floor(law / law.sum() * (n - k * least)).astype(int)


def communities(sizes, degree=16, mix=0.1, hubs=False, circles=0.0, seed=0):
    """Random edges within classes of these sizes, and the share `mix` of them among all points.

    `hubs` gives the degrees a heavy tail. The share `circles` of the edges within a class join near members, and so
    close triangles.
    """
    rng = np.random.default_rng(seed)
    ((tails, heads),) = community_edges(sizes, degree, mix, hubs, circles, rng)
    return _network(tails, heads, _classes(sizes), rng)


def community_edges(sizes, degree, mix, hubs, circles, rng, batch=None):
    """The two ends of the edges of `communities`, in batches. The points are numbered class by class."""
    classes, sizes = _classes(sizes), np.asarray(sizes)
    n, starts = len(classes), np.cumsum(sizes) - sizes
    appeal = np.minimum(rng.random(n) ** (-1 / 1.8), sizes[classes] ** 0.5) if hubs else np.ones(n)
    # Each point has as many tickets as it starts edges, and an edge ends at the owner of a random ticket.
    held = np.rint(appeal * (degree / 2 / appeal.mean())).astype(int)
    owners, tickets = np.arange(n, dtype=np.int32).repeat(held), np.add.reduceat(held, starts)
    for first in range(0, len(owners), batch := batch or len(owners)):
        tails = owners[first : first + batch]
        home, count = classes[tails], len(tails)
        heads = owners[(np.cumsum(tickets) - tickets)[home] + rng.integers(tickets[home])]
        is_near, is_astray = rng.random(count) < circles, rng.random(count) < mix
        ahead = (tails - starts[home] + rng.integers(1, degree, count)) % sizes[home]
        heads[is_near] = (starts[home] + ahead)[is_near]
        heads[is_astray] = rng.choice(owners, is_astray.sum())
        yield tails, heads


def nested(branches=(5, 6, 8), size=60, degree=24, seed=0):
    """Groups of this size, within groups within groups. The classes have a row for each level, the finest first.

    Each level outwards, up to the whole graph, gets 0.3 times the edges of the one before.
    """
    rng, widths = np.random.default_rng(seed), size * np.cumprod([1, *reversed(branches)])
    points, odds = np.arange(widths[-1]), 0.3 ** np.arange(len(widths))
    tails = points.repeat(degree // 2)
    width = rng.choice(widths, len(tails), p=odds / odds.sum())
    matrix, origins = _network(tails, tails // width * width + rng.integers(width), points, rng)
    return matrix, origins // widths[:-1, None]


def cliques(sizes, in_a_ring=False, seed=0):
    """They are separate, or else one edge leads from each to the next."""
    classes, starts = _classes(sizes), np.cumsum(sizes) - sizes
    member = sp.csr_array((np.ones(len(classes)), (np.arange(len(classes)), classes)))
    tails, heads = (member @ member.T).nonzero()
    if in_a_ring:
        tails, heads = np.append(tails, starts + 1), np.append(heads, np.roll(starts, -1))
    return _network(tails, heads, classes, np.random.default_rng(seed))


def towns(sides, bridges=3, seed=0):
    """Square lattices that keep two streets in three, with so many bridges from each to the next."""
    rng, tails, heads, classes = np.random.default_rng(seed), [], [], []
    for town, side in enumerate(sides):
        corners = np.arange(side * side).reshape(side, side)
        streets = np.hstack([[lines[:-1].ravel(), lines[1:].ravel()] for lines in (corners, corners.T)])
        streets = streets[:, rng.random(streets.shape[1]) < 2 / 3]
        pieces = connected_components(sp.coo_array((np.ones(streets.shape[1]), streets), (side * side,) * 2))[1]
        is_reached, first = pieces == np.bincount(pieces).argmax(), len(classes)
        ends = first - 1 + np.cumsum(is_reached)[streets[:, is_reached[streets[0]]]]
        across = np.arange(bridges if town else 0)
        tails += [ends[0], first + across]
        heads += [ends[1], first - 1 - across]
        classes += [town] * is_reached.sum()
    return _network(np.concatenate(tails), np.concatenate(heads), np.array(classes), rng)


def vectors(sizes, dimensions=8, gap=7.0, seed=0):
    """Gaussians of unit variance around points of a lattice with this spacing: the vectors, and their classes."""
    rng, classes = np.random.default_rng(seed), _classes(sizes)
    axes = min(dimensions, 16)  # so that the sites can be numbered
    base, centres = int(len(sizes) ** (1 / axes)) + 2, np.zeros((len(sizes), dimensions))
    sites = rng.choice(base**axes, len(sizes), replace=False)
    centres[:, :axes] = gap * (sites[:, None] // base ** np.arange(axes) % base)
    return rng.normal(centres[classes]), classes


def neighbours(sizes, dimensions=8, gap=7.0, seed=0):
    """Each of those vectors is linked to its ten nearest."""
    from scipy.spatial import KDTree

    points, classes = vectors(sizes, dimensions, gap, seed)
    heads = KDTree(points).query(points, range(2, 12))[1]
    return _network(np.indices(heads.shape)[0].ravel(), heads.ravel(), classes, np.random.default_rng(seed))


def correlations(sizes, length=500, seed=0):
    """Of series that are half their class's signal, and half their own noise."""
    rng, classes = np.random.default_rng(seed), _classes(sizes)
    signals = rng.standard_normal((len(sizes), length))
    return np.corrcoef(rng.normal(signals[classes])), classes


def record_pairs(n, rng, first=0):
    """The scored pairs of `n` records, of which one to four are one entity's, and each record's entity.

    All pairs within an entity score above 0.6. For every second record there is a false pair, which scores near 0.
    """
    classes = np.repeat(np.arange(n), rng.integers(1, 5, n))[:n]
    tails = [np.flatnonzero(classes[step:] == classes[:-step]) for step in (1, 2, 3)]
    heads, strays = np.concatenate([rows + step for step, rows in enumerate(tails, 1)]), np.arange(0, n, 2)
    scores = np.append(rng.uniform(0.6, 0.999, len(heads)), 10 ** rng.uniform(-8, -2.6, len(strays)))
    tails, heads = (
        np.concatenate([*tails, strays]),
        np.append(heads, (strays + rng.integers(4, n // 2, len(strays))) % n),
    )
    return tails + first, heads + first, scores.astype(np.float32), classes


def records(n, seed=0):
    rng = np.random.default_rng(seed)
    (tails, heads, scores, classes), rows = record_pairs(n, rng), rng.permutation(n)
    half = sp.csr_array((scores, (rows[tails], rows[heads])), (n, n))
    return half + half.T, classes[np.argsort(rows)]


def blocks(entities, true=0.9, false=0.5, spread=0.06, seed=0):
    """Every pair of records is scored within blocks of about twelve entities, as after blocking by a key."""
    rng = np.random.default_rng(seed)
    classes = _classes(rng.geometric(0.45, entities))
    keys = rng.integers(entities // 12, size=entities)[classes]
    members = sp.csr_array((np.ones(len(keys)), (np.arange(len(keys)), keys)))
    half = sp.triu(members @ members.T, 1, "coo")
    half.data = rng.normal(np.where(classes[half.row] == classes[half.col], true, false), spread).clip(0.01, 1)
    return sp.csr_array(half + half.T), classes


def papers(names, fresh=0.25, seed=0):
    """Papers under so many author names, and each one's author, who may have hundreds. About 15 authors share a name.

    Two papers of one name score the cosine of their co-authors' names. A co-author is new to the author with the
    probability `fresh`, and else a recent one. So most pairs of an author's papers are not listed.
    """
    rng, pool = np.random.default_rng(seed), 30_000
    commonness, entries, classes = np.cumsum(np.arange(30, pool + 30) ** -0.8), [], []
    for author, name in enumerate(_classes(rng.geometric(1 / 15, names))):
        past = []
        for _ in range(min(int(1 + 3 * rng.pareto(0.85)), 400)):
            for _ in range(1 + rng.poisson(2)):
                is_new = not past or rng.random() < fresh
                new = commonness.searchsorted(rng.random() * commonness[-1])
                past.append(new if is_new else past[-1 - int(rng.exponential(60)) % len(past)])
                entries.append((len(classes), name * pool + past[-1]))
            classes.append(author)
    table = sp.csr_array((np.ones(len(entries)), tuple(np.transpose(entries)))).sign()
    table = sp.diags_array(table.sum(axis=1) ** -0.5) @ table
    half = sp.triu(table @ table.T, 1, "csr")
    return half + half.T, np.array(classes)


def with_crumbs(graph, count, size):
    """A generator's outcome beside so many separate cliques of this size. At size 1 they are isolated points."""
    matrix, classes = graph
    return sp.block_diag([matrix, cliques([size] * count)[0]], "csr"), np.append(classes, np.full(count * size, -1))


def _classes(sizes):
    return np.arange(len(sizes)).repeat(sizes)


def _network(tails, heads, classes, rng):
    """The graph without loops or weights that has these edges, with its points in random order."""
    n, is_edge = len(classes), tails != heads
    order = rng.permutation(n)
    rows = np.argsort(order).astype(np.int32)
    one_way = sp.csr_array((np.ones(is_edge.sum(), bool), (rows[tails[is_edge]], rows[heads[is_edge]])), (n, n))
    return (one_way + one_way.T).astype(np.float32), classes[order]
