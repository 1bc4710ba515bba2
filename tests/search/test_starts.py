"""The starts find what is there."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
import shapes
from sklearn.metrics import adjusted_rand_score

import daskksets
from daskksets import DaskksetsWarning, datasets


def grid(side):
    path = sp.diags_array([np.ones(side - 1)] * 2, offsets=(1, -1))
    return sp.csr_array(sp.kronsum(path, path))


@pytest.mark.parametrize(
    "shape",
    [
        {"n": 30_000, "k": 12, "degree": 20, "mix": 0.5},
        {"n": 20_000, "k": 150, "degree": 20, "mix": 0.3},
        {"n": 20_000, "k": 2, "degree": 8, "mix": 0.3},
        {"n": 16_000, "k": 6, "degree": 40, "mix": 1.0, "flip": 0.1},
    ],
)
def test_the_default_start_does_as_well_as_the_true_labels(shape, tmp_path, partition_size):
    partition_size(30_000)
    graph, truth = datasets.planted_partition(tmp_path / "g.zarr", **shape)
    ideal = adjusted_rand_score(truth, daskksets.fit(graph, shape["k"], init=truth).labels)
    assert ideal > 0.8
    assert adjusted_rand_score(truth, daskksets.fit(graph, shape["k"], n_init=1).labels) > ideal - 0.02


def test_auto_chooses_by_structure():
    assert daskksets.fit(grid(60), 4).restarts[0].init == "multilevel"
    assert daskksets.fit(reference.planted(60_000, 4, mix=0.4)[0], 4).restarts[0].init == "anneal"


def test_multilevel_cuts_a_grid_into_compact_pieces(levels):
    matrix = levels(grid(120))
    tails, heads = matrix.nonzero()
    cuts = []
    for seed in range(5):
        labels = daskksets.fit(matrix, 4, objective="community", init="multilevel", random_state=seed).labels
        cuts.append((labels[tails] != labels[heads]).sum() / 2)
        assert np.bincount(labels).min() > 2000
    assert np.mean(cuts) < 2 * 240  # two straight cuts sever 240; chance, 21,000


@pytest.mark.parametrize("init", ["auto", "multilevel", "anneal"])
def test_starts_work_on_dense_distances(init):
    d, _ = reference.distances(700, 1)
    result = daskksets.fit(d, 4, kind="distance", init=init, n_init=2)
    assert adjusted_rand_score(np.arange(700) % 4, result.labels) == 1


def test_multilevel_copes_with_stars_and_dust():
    star = np.zeros((1500, 1500))
    star[0, 1:] = star[1:, 0] = 1
    matrix = sp.block_diag([star, sp.csr_array((4000, 4000)), star, *[reference.cliques(2)] * 500])
    labels = daskksets.fit(matrix, 3, objective="community", init="multilevel", n_init=1).labels
    assert len({labels[0], labels[5500], labels[-1]}) == 3


@pytest.mark.filterwarnings("ignore:One set holds")
@pytest.mark.parametrize("seed", range(3))
def test_annealing_finds_sets_of_unequal_size(seed, levels):
    matrix, truth = shapes.communities([4000, 2000, 1000, 500, 500], degree=24, mix=0.25, seed=seed)
    assert shapes.match(truth, daskksets.fit(levels(matrix), 5, init="anneal", n_init=1).labels) > 0.95


@pytest.mark.parametrize("objective", ["modularity", "community", "likelihood"])
@pytest.mark.parametrize("loop", [0, 3])
def test_annealing_parts_groups_that_condensed_into_one_set(objective, loop, levels):
    matrix, truth = shapes.communities([200] * 32, degree=24, mix=0.2, seed=0)
    graph = levels(sp.csr_array(matrix + loop * sp.eye_array(len(truth))))
    labels = daskksets.fit(graph, 32, objective=objective, init="anneal", n_init=1, random_state=0).labels
    assert shapes.match(truth, labels) > 0.99


def test_a_degenerate_result_names_a_better_objective():
    matrix, truth = reference.planted(2000, 4, degree=8, mix=0.15)
    cores = np.zeros((2000, 2000))
    for label in range(4):
        members = np.flatnonzero(truth == label)[:25]
        cores[np.ix_(members, members)] = 1 - np.eye(25)
    with pytest.warns(DaskksetsWarning, match='objective="likelihood"'):
        daskksets.fit(matrix + cores, 4, objective="ksets")
    assert adjusted_rand_score(truth, daskksets.fit(matrix + cores, 4).labels) > 0.95
    assert adjusted_rand_score(truth, daskksets.fit(matrix + cores, 4, objective="community").labels) > 0.95


def test_choose_k_finds_the_planted_number_by_modularity():
    import networkx as nx

    matrix, _ = reference.planted(900, 5, mix=0.2)
    choice = daskksets.choose_k(matrix, range(2, 9), objective="community", n_init=2)
    assert (choice.k, choice.measure, list(choice.scores)) == (5, "modularity", list(range(2, 9)))
    np.testing.assert_array_equal(choice.best.labels, daskksets.fit(matrix, 5, objective="community", n_init=2).labels)
    sets = [np.flatnonzero(choice.best.labels == label) for label in range(5)]
    assert choice.scores[5] == pytest.approx(nx.community.modularity(nx.from_scipy_sparse_array(matrix), sets))


def test_choose_k_on_signs_and_on_distances(tmp_path):
    from sklearn.metrics import silhouette_score

    graph, _ = datasets.planted_partition(tmp_path / "g.zarr", 600, 3, degree=30, mix=1, flip=0.05)
    assert daskksets.choose_k(graph, [1, 2, 3, 4, 6], n_init=2).k == 3
    d, _ = reference.distances(80, 0)
    choice = daskksets.choose_k(d, range(1, 8), kind="distance", n_init=2)
    assert (choice.k, choice.measure) == (4, "silhouette")
    assert choice.scores[4] == pytest.approx(silhouette_score(d, choice.best.labels, metric="precomputed"))
    with pytest.raises(ValueError, match="range"):
        daskksets.choose_k(d, 5)
