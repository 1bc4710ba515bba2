"""What follows a fit needs no table of K × K or n × K."""

import pickle
import sys

import numpy as np
import pytest
import reference
import scipy.sparse as sp

import daskksets
from daskksets import theory

MEASURED = """
import re
import numpy as np, scipy.sparse as sp
import daskksets
from daskksets._cli import main

labels, limit = np.arange(120_000) // 4, {"memory_limit": "600MiB"}
result = daskksets.fit("g.zarr", 30_000, init=labels, objective="likelihood", **limit)
result.save("r.zarr")
assert daskksets.score("g.zarr", result, "likelihood", **limit) == result.objective
assert (result.assign(sp.eye_array(120_000, format="csr")) == labels).all()
assert daskksets.hierarchy("g.zarr", result, **limit).labels(7).max() == 6
assert main("certify g.zarr r.zarr --memory-limit 600MiB".split()) == main(["info", "r.zarr"]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.slow
def test_thirty_thousand_sets_take_little_memory(python, tmp_path):
    chain = sp.eye_array(120_000, k=1)
    daskksets.convert(sp.csr_array(sp.kron(sp.eye(30_000), 1 - np.eye(4)) + (chain + chain.T) / 4), tmp_path / "g.zarr")
    said = python(MEASURED)
    assert "local optimum: yes\nevery two sets are clusters: yes" in said
    assert int(said.split()[-1]) < 600 << 10


@pytest.mark.parametrize("objective", ["ksets", "normalized", "community", "modularity", "cut", "likelihood"])
def test_margins_and_new_points_agree_with_trying_every_set(objective):
    rng, n, k = np.random.default_rng(0), 150, 50
    g = reference.signed_matrix(n, 0, density=0.03)
    g = np.abs(g) if objective == "likelihood" else g
    g[:3], g[:, :3] = 0, 0
    labels = rng.permutation(np.r_[np.arange(k), rng.integers(k, size=n - k)])
    found = theory.certify(g, labels, objective, max_size=(most := int(np.bincount(labels).max())))
    with pytest.warns(daskksets.DaskksetsWarning, match="max_sweeps"):
        result = daskksets.fit(g, k, init=labels, objective=objective, max_sweeps=1)
    goal, weights = result._objective, np.abs(g).sum(axis=1)

    def shares(members, extra=None):
        """Of each set, with a point that has these values added to it."""
        h = g - np.diag(g.diagonal()) * (objective == "likelihood")
        w = np.ones(n) if objective == "ksets" else np.abs(h).sum(axis=1)
        within, weight = ((members @ h) * members).sum(axis=1), members @ w
        if extra is not None:
            within, weight = within + 2 * members @ extra, weight + (objective == "ksets" or np.abs(extra).sum())
        return goal.shares(within, weight) * goal.scale

    members = np.eye(k)[labels].T
    for x in np.flatnonzero(np.bincount(labels)[labels] > 1):
        out, into = members.copy(), members.copy()
        out[:, x], into[:, x] = 0, 1
        gains = shares(into) - shares(out)
        gains -= gains[labels[x]]
        gains[(members.sum(axis=1) == most) | (np.arange(k) == labels[x])] = -np.inf
        assert [-found.margins[x], gains[found.next_best[x]]] == pytest.approx([gains.max()] * 2, abs=1e-9)
    members, rows = np.eye(k)[result.labels].T, g[weights > 0] / 2
    for row, choice in zip(rows, result.assign(rows), strict=True):
        gains = shares(members, row) - shares(members)
        assert gains[choice] == pytest.approx(gains.max(), abs=1e-9)


@pytest.mark.parametrize("size", [10**6, 200], ids=["kept", "read again"])
@pytest.mark.parametrize("seed", range(3))
def test_the_verdict_on_pairs_agrees_with_the_tables(seed, size, partition_size):
    partition_size(size)
    g, labels = reference.signed_matrix(90, seed, density=0.05), reference.some_labels(90, 40, seed)
    g = (np.abs(g) - np.diag(np.abs(g.diagonal()))) if seed == 2 else g
    found = pickle.loads(pickle.dumps(theory.certify(g, labels, kind="distance" if seed == 2 else None)))
    members = np.eye(40)[labels] / np.bincount(labels)
    np.testing.assert_allclose(found.means, members.T @ g @ members, atol=1e-12)
    assert found._unseparated == (found.separation < 0).sum() // 2
    assert found.pairwise_clusters == (found.separation >= 0).all()


def test_tables_that_do_not_fit_are_refused_but_the_verdicts_stand(monkeypatch):
    found = theory.certify(reference.cliques(3, 3), [0, 0, 0, 1, 1, 1])
    monkeypatch.setattr("daskksets._api.certificate.resolve_limit", lambda limit: 100)
    assert (found.local_optimum, found.pairwise_clusters) == (True, True)
    with pytest.raises(daskksets.MemoryLimitError, match="Use pairwise_clusters"):
        _ = found.separation
