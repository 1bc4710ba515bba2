"""Slow, dense statements of what the package must compute, and small graphs to try it on."""

import numpy as np
import scipy.sparse as sp


def signed_matrix(n, seed, density=0.3):
    """Symmetric, with a diagonal, and with real values so that nothing ties."""
    rng = np.random.default_rng([seed, 1])
    upper = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < density), 1)
    return upper + upper.T + np.diag(rng.normal(size=n))


def some_labels(n, k, seed):
    return np.random.default_rng([seed, 2]).permutation(np.arange(n) % k)


def planted(n, k, degree=16, mix=0.3, seed=0):
    rng = np.random.default_rng([seed, 3])
    truth, m = some_labels(n, k, seed), n * degree // 2
    members, tails = np.argsort(truth, kind="stable"), rng.integers(n, size=m)
    inside = members[truth[tails] * (n // k) + rng.integers(n // k, size=m)]
    heads = np.where(rng.random(m) < mix, rng.integers(n, size=m), inside)
    half = sp.csr_array((np.float32(tails != heads), (tails, heads)), shape=(n, n))
    return half + half.T, truth


def cliques(*sizes):
    return sp.block_diag([sp.coo_array(1 - np.eye(size)) for size in sizes]).toarray()


def distances(n, seed, centres=4):
    rng = np.random.default_rng([seed, 4])
    points = rng.normal(size=(n, 3)) + 12 * np.eye(centres, 3)[np.arange(n) % centres]
    return np.linalg.norm(points[:, None] - points, axis=2), points


def likelihood(g, labels, k=None):
    """Each set's inner weight as a Poisson count, against 1 − 1/K of what chance gives, less a cost for the labels."""
    links = g - np.diag(np.diag(g))
    if not (whole := links.sum()):
        return 0.0
    degree, total = np.count_nonzero(g) / g.any(axis=1).sum(), 0.0
    rate = 1 - 1 / max(k or len(np.unique(labels)), 2)
    for label in np.unique(labels):
        inside = np.asarray(labels) == label
        found, weight = links[inside][:, inside].sum(), links[inside].sum()
        if found > (expected := rate * weight**2 / whole):
            total += (found * np.log(found / expected) - found + expected) / 2
        if weight:
            total += 0.8 * rate * weight * np.log(weight / whole) / degree
    return total / whole


def objective(g, labels, name="ksets"):
    if name == "likelihood":
        return likelihood(g, labels)
    w = np.ones(len(g)) if name == "ksets" else np.abs(g).sum(axis=1)
    sets = np.unique(labels)
    if name in ("network", "modularity", "cut") and w.any():
        gamma = {"network": max(len(sets) ** 0.5 / 2, 1), "modularity": 1, "cut": 0}[name]
        together = np.equal.outer(labels, labels)
        return ((g - gamma * g.sum() * np.outer(w, w) / w.sum() ** 2) * together).sum() / (w.sum() if gamma else 1)
    c, lam = (g.sum() / w.sum() ** 2, w.sum() / 2 / len(sets)) if name == "community" and w.any() else (0, 0)
    total = 0.0
    for label in sets:
        inside = np.asarray(labels) == label
        weight = w[inside].sum()
        total += (g[inside][:, inside].sum() - c * weight**2) / (weight + lam) if weight + lam else 0
    return total


def move_gains(g, labels, x, name="ksets"):
    """What moving x to each set adds to the objective, each recomputed from nothing."""
    gains = np.full(labels.max() + 1, -np.inf)
    if (labels == labels[x]).sum() > 1:
        before = objective(g, labels, name)
        for target in set(range(len(gains))) - {labels[x]}:
            gains[target] = objective(g, np.where(np.arange(len(g)) == x, target, labels), name) - before
    return gains


def hill_climb(g, labels, name):
    """Visit the points in order, and make the best move of each, until none is left."""
    labels, before = np.array(labels), None
    while not np.array_equal(labels, before):
        before = labels.copy()
        for x in range(len(g)):
            gains = move_gains(g, labels, x, name)
            if gains.max() > 1e-11:
                labels[x] = gains.argmax()
    return labels


def algorithm_1(g, labels):
    """The paper's algorithm, by adjusted Δ-distances from the membership matrix."""
    member, before = np.eye(max(labels) + 1)[labels], None
    while not np.array_equal(member, before):
        before = member.copy()
        for x in range(len(g)):
            size, home = member.sum(axis=0), member[x].argmax()
            if size[home] > 1:
                delta = g[x, x] - 2 * (g[x] @ member) / size + (member * (g @ member)).sum(axis=0) / size**2
                adjusted = delta * size / (size + 1 - 2 * member[x])
                if adjusted.min() < adjusted[home] - 1e-11:
                    member[x] = np.arange(len(size)) == adjusted.argmin()
    return member.argmax(axis=1)


def is_local_optimum(g, labels, name="ksets"):
    slack = 1e-9 * (np.abs(g).max() if name == "ksets" else 1)
    return all(move_gains(g, labels, x, name).max() <= slack for x in range(len(g)))
