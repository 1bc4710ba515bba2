"""The plain call: which objective it takes, how good its sets are, and the K that it finds."""

import networkx as nx
import numpy as np
import pytest
import reference
import scipy.sparse as sp
import shapes
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_mutual_info_score as ami

import daskksets
from daskksets import DaskksetsWarning, builders, datasets, theory


def uneven_network(n=3000, k=6, seed=0):
    """Planted sets among points whose degrees follow a power law, with some stray pairs."""
    rng = np.random.default_rng(seed)
    truth, pull = rng.integers(k, size=n), rng.pareto(1.6, n) + 1
    tails, heads = rng.choice(n, (2, 20 * n), p=pull / pull.sum())
    keep = (tails != heads) & ((truth[tails] == truth[heads]) | (rng.random(len(tails)) < 0.05))
    links = sp.coo_array((np.ones(keep.sum()), (tails[keep], heads[keep])), (n, n))
    return sp.block_diag([((links + links.T) > 0) * 1.0, *[reference.cliques(2)] * 10], "csr"), truth


@pytest.mark.parametrize("entries", [None, 5000])
def test_a_network_gets_the_likelihood_and_its_sets(entries, partition_size):
    if entries:
        partition_size(entries)
    matrix, truth = uneven_network()
    result = daskksets.fit(matrix, 6)
    assert (result.objective_name, "uneven" in result.objective_reason) == ("likelihood", True)
    assert ami(truth, result.labels[: len(truth)]) > 0.75
    assert result.sizes.max() < len(truth) / 4


def test_the_chosen_objective_follows_its_result_everywhere(tmp_path):
    matrix, _ = uneven_network(600)
    daskksets.fit(matrix, 6).save(tmp_path / "r.zarr")
    result = daskksets.load_result(tmp_path / "r.zarr")
    assert daskksets.score(matrix, result) == pytest.approx(result.objective, rel=1e-12)
    assert daskksets.score(matrix, result.labels, "likelihood") == pytest.approx(result.objective, rel=1e-12)
    assert daskksets.score(matrix, result.labels) == daskksets.score(matrix, result, "ksets")
    assert theory.certify(matrix, result).local_optimum
    again = daskksets.fit(matrix, 6, init=result)
    assert (again.objective_name, again.restarts[0].moves) == ("likelihood", (0,))
    assert daskksets.choose_k(matrix, [5, 6]).best.objective_name == "likelihood"


@pytest.mark.filterwarnings("ignore:One set holds")
def test_named_objectives_and_plain_labels_keep_their_meaning():
    matrix, _ = uneven_network(600)
    named = daskksets.fit(matrix, 6, objective="community")
    assert named.objective_reason is None
    assert daskksets.score(matrix, named) == pytest.approx(named.objective)
    assert daskksets.fit(matrix, 6, init=named).objective_name == "community"
    assert daskksets.fit(matrix, 6, init=named.labels).objective_name == "likelihood"  # "ksets" would tear them
    even, truth = reference.planted(600, 4)
    assert daskksets.fit(even, 4, init=truth).objective_name == "ksets"


def test_modularity_is_newmans():
    graph = nx.karate_club_graph()
    result = daskksets.fit(graph, 4, objective="modularity")
    sets = [result.ids[result.labels == label].tolist() for label in range(4)]
    assert result.objective == pytest.approx(nx.community.modularity(graph, sets))


@pytest.mark.filterwarnings("ignore:One set holds")
def test_ksets_stays_wherever_it_is_sound():
    points = make_blobs(600, 40, centers=4, random_state=0)[0]  # in so many dimensions, a kNN graph has hubs
    for graph, options in (
        (builders.knn_graph(points, 10), {}),
        (reference.planted(2000, 4, degree=5)[0], {}),
        (reference.signed_matrix(100, 0, density=0.05), {}),
        (np.abs(np.corrcoef(points[:80])), {}),
        (cdist(points[:80], points[:80]), {"kind": "distance"}),
    ):
        result = daskksets.fit(graph, 4, n_init=1, **options)
        assert result.objective_name == "ksets"
        assert theory.certify(graph, result.labels, "ksets", **options).local_optimum


def test_a_knn_graph_of_noise_gets_no_giant_set():
    result = daskksets.fit(builders.knn_graph(np.random.default_rng(0).normal(size=(600, 40)), 10), 4)
    assert result.sizes.max() < 300


@pytest.mark.filterwarnings("ignore:One set holds")
def test_the_reason_says_when_ksets_has_failed_its_trial():
    matrix, truth = shapes.with_crumbs(shapes.communities([2000, 500, 60], mix=0.02), 2000, 1)
    result = daskksets.fit(matrix, 3)
    assert (result.objective_name, "not keep" in result.objective_reason) == ("likelihood", True)
    assert shapes.match(truth, result.labels) > 0.95


@pytest.mark.parametrize("entries", [None, 20_000])
def test_well_parted_groups_of_unequal_size_are_not_evened_out(entries, partition_size):
    if entries:
        partition_size(entries)
    points, truth = make_blobs([4000, 2500, 2500, 1500, 1000, 500], 6, centers=7 * np.eye(6), random_state=0)
    assert ami(truth, daskksets.fit(builders.knn_graph(points, 10), 6).labels) > 0.99


@pytest.mark.parametrize(
    "shape",
    [
        {"n": 6000, "k": 2},
        {"n": 12_000, "k": 21},
        {"n": 600, "k": 5},
        {"n": 8000, "k": 200},
        {"n": 6000, "k": 4, "degree": 40, "mix": 1.0, "flip": 0.05},
    ],
    ids=str,
)
@pytest.mark.parametrize("entries", [None, 50_000])
def test_auto_finds_the_planted_number(shape, entries, tmp_path, partition_size):
    if entries:
        partition_size(entries)
    graph, truth = datasets.planted_partition(tmp_path / "g.zarr", **shape)
    result = daskksets.fit(graph, "auto")
    assert (result.k, result.converged) == (shape["k"], True)
    assert ami(truth, result.labels) > 0.9


def test_auto_finds_the_number_in_distances_and_resumes(tmp_path):
    call = {"graph": reference.distances(700, 1)[0], "k": "auto", "kind": "distance", "checkpoint": tmp_path / "saved"}
    first = daskksets.fit(**call)
    assert first.k == 4
    assert daskksets.fit(**call).restarts == first.restarts


def test_auto_says_when_there_is_no_structure():
    points = np.random.default_rng(0).normal(size=(200, 5))
    for graph, options in (
        (reference.planted(3000, 4, mix=1.0)[0], {}),
        (reference.planted(300, 4, mix=1.0)[0], {}),
        (np.zeros((5, 5)), {}),
        (cdist(points, points), {"kind": "distance"}),
    ):
        with pytest.warns(DaskksetsWarning, match="no clear structure"):
            assert "no clear structure" in " ".join(daskksets.fit(graph, "auto", **options).notes)
    with pytest.raises(ValueError, match="Give k"):
        daskksets.fit(reference.cliques(4, 4), "auto", fixed={0: 1})


@pytest.mark.parametrize("entries", [None, 100])
def test_a_result_describes_its_sets(entries, partition_size, tmp_path, monkeypatch):
    if entries:
        partition_size(entries)
        monkeypatch.setattr("daskksets._search.totals.reports_at_once", lambda n: 16)
    g = reference.signed_matrix(60, 3)
    daskksets.fit(g, 4).save(tmp_path / "r.zarr")
    result = daskksets.load_result(tmp_path / "r.zarr")
    for label, row in result.describe().iterrows():
        members = np.flatnonzero(result.labels == label)
        block = g[np.ix_(members, members)]
        assert (row["size"], row["inside"]) == (len(members), pytest.approx(block.sum() / 2))
        assert row["across"] == pytest.approx(g[members].sum() - block.sum())
        assert row["typical"] == members[np.argsort(block.diagonal() - block.sum(axis=1))][:5].tolist()


def test_distances_are_described_by_their_means_and_ids_are_escaped():
    d = np.array([[0, 1, 8, 9], [1, 0, 9, 10], [8, 9, 0, 2], [9, 10, 2, 0]])
    result = daskksets.fit(d, 2, kind="distance", points=["<b>", "x", "y", "z"])
    assert result.describe()[["inside", "across"]].to_numpy().tolist() == [[1, 9], [2, 9]]
    assert "&lt;b&gt;" in result._repr_html_()
