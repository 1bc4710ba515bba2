"""The starts find what is there."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import daskksets
from daskksets import DaskksetsWarning, datasets
from daskksets._runtime import Demand, launch
from daskksets._runtime.partitions import PartitionReader
from daskksets._search import cells, starts
from daskksets._search.anneal import Annealer
from daskksets._search.objective import Objective
from daskksets._search.survey import take_survey
from daskksets._store.graph import graph_rows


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


def test_auto_chooses_by_structure_and_spends_less_on_larger_graphs():
    small, large = (daskksets.fit(grid(side), 4, objective="ksets") for side in (20, 220))
    assert len(small.restarts) > len(large.restarts)
    assert large.restarts[0].init == "multilevel"
    assert daskksets.fit(reference.planted(20_000, 4)[0], 4, n_init=1).restarts[0].init == "anneal"


@pytest.mark.parametrize("cramped", [False, True])
def test_multilevel_cuts_a_grid_into_compact_pieces(cramped, partition_size, monkeypatch):
    partition_size(10_000)
    if cramped:  # as on a huge graph: few groups, and a sample of the links between them
        monkeypatch.setattr(starts, "cell_size", lambda *_: 24)
        monkeypatch.setattr(cells, "link_budget", lambda *_: 10_000)
    matrix = grid(120)
    labels = daskksets.fit(matrix, 4, objective="community", init="multilevel", n_init=1).labels
    tails, heads = matrix.nonzero()
    assert (labels[tails] != labels[heads]).sum() / 2 < 2 * 240  # two straight cuts sever 240; chance, 21,000
    assert np.bincount(labels).min() > 2000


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


def test_regrouping_leaves_an_optimum_that_sweeps_cannot(tmp_path):
    matrix, truth = reference.planted(6000, 4, degree=24)
    graph = daskksets.convert(matrix, tmp_path / "g.zarr")
    trapped = np.where(truth == 3, 0, truth)  # set 0 holds two groups, and the fourth set is a crumb
    trapped[np.flatnonzero(truth == 1)[0]] = 3
    trapped = daskksets.fit(graph, 4, init=trapped, objective="normalized").labels
    assert adjusted_rand_score(truth, trapped) < 0.8
    with launch(PartitionReader(graph_rows(graph)), Demand("test"), None, None) as engine:
        survey = take_survey(engine, False)
        goal = Objective.named("ksets", survey, graph.n, 4, "similarity")

        def regroup(shape, labels):
            return Annealer(shape, survey, 4).regroup(goal, labels, 9, np.random.default_rng(0))

        freed = engine.run("test", regroup, trapped.astype(np.uint8))
        assert adjusted_rand_score(truth, freed) > 0.99
        assert engine.run("test", regroup, freed) is None


def test_a_degenerate_result_names_the_community_objective():
    matrix, truth = reference.planted(2000, 4, degree=8, mix=0.15)
    cores = np.zeros((2000, 2000))
    for label in range(4):
        members = np.flatnonzero(truth == label)[:25]
        cores[np.ix_(members, members)] = 1 - np.eye(25)
    with pytest.warns(DaskksetsWarning, match='objective="community"'):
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
