import numpy as np
import pytest
import reference
import scipy.sparse as sp

import daskksets
from daskksets import DaskksetsWarning

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")
each_objective = pytest.mark.parametrize("objective", ["ksets", "normalized", "community"])
each_start = pytest.mark.parametrize("init", ["auto", "multilevel", "anneal", "random"])


@each_objective
def test_one_set_and_as_many_sets_as_points(objective):
    g = reference.signed_matrix(9, 0)
    for k, labels in ((1, np.zeros(9)), (9, np.arange(9))):
        result = daskksets.fit(g, k, objective=objective)
        np.testing.assert_array_equal(result.labels, labels)
        assert result.converged
        assert result.objective == pytest.approx(reference.objective(g, labels, objective))


def test_a_single_point():
    assert daskksets.fit(np.array([[2.0]]), 1).objective == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 7}, "more than the graph's 6 points"),
        ({"k": 0}, "k must be a whole number"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"objective": "conductance"}, "'community'"),
        ({"init": "kmeans++"}, "'multilevel'"),
        ({"n_init": 0}, "n_init"),
        ({"max_sweeps": 0}, "max_sweeps"),
        ({"random_state": -1}, "random_state"),
        ({"n_threads": 0}, "n_threads"),
        ({"memory_limit": "lots"}, "not a size"),
        ({"init": [0, 1]}, "2 labels for 6 points"),
        ({"init": [0, 1, 2, 0, 0, 0]}, "from 0 to k"),
        ({"init": [0, 1, -1, 0, 0, 0]}, "from 0 to k"),
        ({"init": [0, 1, 0.5, 0, 0, 0]}, "whole numbers"),
        ({"init": np.zeros((6, 1), int)}, "one-dimensional"),
        ({"kind": "distance", "objective": "community"}, "similarities only"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        daskksets.fit(reference.cliques(3, 3), **{"k": 2, **arguments})


def test_a_client_must_be_one():
    with pytest.raises(TypeError, match="Client"):
        daskksets.fit(reference.cliques(3, 3), 2, "tcp://127.0.0.1:8786")


@each_objective
@each_start
def test_isolated_points_get_labels_the_last_one_too(objective, init):
    g = reference.cliques(1, 5, 1, 5, 1)
    result = daskksets.fit(sp.csr_array(g), 3, objective=objective, init=init)
    assert (len(result.labels), len(set(result.labels))) == (13, 3)
    assert reference.is_local_optimum(g, result.labels, objective)


@each_objective
@pytest.mark.parametrize("k", [2, 5, 9])
def test_more_or_fewer_components_than_sets(objective, k):
    result = daskksets.fit(reference.cliques(*[6] * 5), k, objective=objective)
    assert len(set(result.labels)) == k
    assert result.converged
    if k == 5:
        np.testing.assert_array_equal(result.labels, np.arange(30) // 6)


@each_objective
@each_start
@pytest.mark.parametrize("n", [5, 3000])
def test_an_all_zero_matrix(objective, init, n):
    result = daskksets.fit(sp.csr_array((n, n)), 3, objective=objective, init=init, n_init=2)
    assert (result.objective, result.converged, len(set(result.labels))) == (0, True, 3)


def test_explicit_zeros_and_unsorted_or_repeated_indices_change_nothing():
    g = np.round(reference.signed_matrix(20, 1) * 8)
    indices = np.tile(np.r_[np.arange(20)[::-1], np.arange(20)], 20)
    data = np.hstack([g[:, ::-1] / 4, 3 * g / 4]).ravel()
    messy = sp.csr_array((data, indices, np.arange(21) * 40), shape=(20, 20))
    kept = messy.copy()
    np.testing.assert_array_equal(daskksets.fit(messy, 3).labels, daskksets.fit(g, 3).labels)
    np.testing.assert_array_equal(messy.indices, kept.indices)
    np.testing.assert_array_equal(messy.data, kept.data)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_named(value):
    g = reference.cliques(5, 5)
    g[3, 7] = g[7, 3] = value
    with pytest.raises(ValueError, match=r"3\D+7"):
        daskksets.fit(g, 2)


def test_an_asymmetric_matrix_is_averaged_with_a_warning():
    g, start = np.random.default_rng(0).normal(size=(25, 25)), reference.some_labels(25, 3, 0)
    with pytest.warns(DaskksetsWarning, match="symmetric"):
        result = daskksets.fit(g, 3, init=start)
    np.testing.assert_array_equal(result.labels, reference.algorithm_1((g + g.T) / 2, start))


@each_objective
@pytest.mark.parametrize("noise", [0, 1e-16, 1e-14])
def test_near_ties_do_not_oscillate(objective, noise):
    g = 0.1 + noise * reference.signed_matrix(60, 0, density=1)
    ring = 0.1 * (np.roll(np.eye(60), 1, 0) + np.roll(np.eye(60), -1, 0))
    for matrix in (g, ring, ring + 1e6):
        result = daskksets.fit(matrix, 7, objective=objective, init="random", n_init=3, max_sweeps=100)
        assert all(restart.converged for restart in result.restarts)


def test_an_outlier_that_passes_through_a_set_leaves_no_trace():
    g = reference.signed_matrix(30, 4)
    g[0, 1] = g[1, 0] = -1e17
    start = reference.some_labels(30, 3, 4)
    start[:2] = 0
    result = daskksets.fit(g, 3, init=start)
    assert result.objective == pytest.approx(reference.objective(g, result.labels), rel=1e-12)
    assert max(reference.move_gains(g, result.labels, x).max() for x in range(30)) < 1e-9


@each_objective
@each_start
def test_the_scale_of_the_weights_changes_nothing(objective, init):
    matrix = reference.planted(600, 4, degree=24, mix=0.2)[0].astype(float)
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero())) / 3
    call = {"objective": objective, "init": init, "n_init": 1}
    expected = daskksets.fit(matrix, 4, **call).labels
    for scale in (1e-9, 1e9):
        np.testing.assert_array_equal(daskksets.fit(matrix * scale, 4, **call).labels, expected)


def test_starting_labels_with_an_empty_set_are_mended_and_left_unchanged():
    g, start = reference.cliques(4, 4, 4), np.array([0, 2] * 6, np.uint8)
    with pytest.warns(DaskksetsWarning, match="empty, such as set 1"):
        result = daskksets.fit(g, 3, init=start)
    assert result.sizes.min() > 0
    np.testing.assert_array_equal(start, [0, 2] * 6)
    np.testing.assert_array_equal(g, reference.cliques(4, 4, 4))


def test_max_sweeps_ends_a_run_with_a_warning_and_a_true_objective():
    g = reference.signed_matrix(100, 0)
    with pytest.warns(DaskksetsWarning, match="max_sweeps=1") as caught:
        result = daskksets.fit(g, 4, init="random", max_sweeps=1)
    assert caught[0].filename == __file__
    assert (result.converged, result.n_sweeps) == (False, 1)
    assert result.objective == daskksets.score(g, result.labels)
    assert daskksets.fit(g, 4, init=result).objective > result.objective


def test_a_hub_row_bigger_than_a_partition(partition_size):
    partition_size(20)
    g, start = reference.signed_matrix(90, 5, density=0.01), reference.some_labels(90, 3, 5)
    g[40] = g[:, 40] = np.random.default_rng(0).normal(size=90)
    np.testing.assert_array_equal(daskksets.fit(g, 3, init=start).labels, reference.algorithm_1(g, start))
    assert daskksets.fit(g, 3, n_init=2).converged
