"""The paper's results, each on random semi-metrics or similarities."""

import itertools

import numpy as np
import pytest
import reference
from sklearn.cluster import KMeans

import daskksets
from daskksets import theory

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")
seeds = pytest.mark.parametrize("seed", range(5))


def semi_metric(n, seed):
    """Far from obeying the triangle inequality."""
    d = reference.signed_matrix(n, seed, density=1) ** 2
    np.fill_diagonal(d, 0)
    return d


def mean(d, first, second):
    return d[np.ix_(first, second)].mean()


@seeds
def test_duality(seed):
    d = semi_metric(12, seed)
    g = theory.cohesion_from_distance(d)
    np.testing.assert_allclose(g.sum(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(theory.distance_from_cohesion(g), d, atol=1e-12)
    g = theory.cohesion_from_similarity(reference.signed_matrix(12, seed))
    np.testing.assert_allclose(theory.cohesion_from_distance(theory.distance_from_cohesion(g)), g, atol=1e-12)


@seeds
def test_the_six_statements_are_equivalent(seed):
    d, everything, verdicts = semi_metric(7, seed), np.ones(7, bool), set()
    g = theory.cohesion_from_distance(d)
    for bits in range(1, 2**7 - 1):
        s = (bits >> np.arange(7)) % 2 == 1
        statements = {
            theory.is_cluster(g, s),
            theory.is_cluster(g, np.flatnonzero(~s)),
            g[s][:, ~s].sum() <= 0,
            g[s][:, s].sum() >= g[s][:, ~s].sum(),
            2 * mean(d, s, everything) - d.mean() - mean(d, s, s) >= 0,
            2 * mean(d, s, ~s) - mean(d, s, s) - mean(d, ~s, ~s) >= 0,
        }
        assert len(statements) == 1
        verdicts |= statements
    assert verdicts == {True, False}


def test_the_three_point_example():
    g = theory.cohesion_from_distance([[0, 1, 1], [1, 0, 6], [1, 6, 0]])
    assert theory.delta_distance(g, 0, [1, 2]) == pytest.approx(-1)
    assert theory.adjusted_delta_distance(g, 0, {1, 2}) == pytest.approx(-2 / 3)
    assert theory.adjusted_delta_distance(g, 0, [0]) == -np.inf


@seeds
def test_the_sum_of_delta_over_a_set(seed):
    d, members = semi_metric(12, seed), np.arange(2 + seed)
    total = sum(theory.delta_distance(theory.cohesion_from_distance(d), x, members) for x in members)
    assert total == pytest.approx(len(members) * mean(d, members, members))


@seeds
def test_the_shift_lemma(seed):
    g, members = reference.signed_matrix(30, seed), [0, 3, 4, 9]
    sigma = theory.least_sigma(g) + seed
    shifted = theory.cohesion_from_similarity(g, sigma)
    for x, factor in ((0, 1 - 1 / 4), (1, 1 + 1 / 4)):
        for distance, shift in ((theory.delta_distance, sigma * factor), (theory.adjusted_delta_distance, sigma)):
            assert distance(shifted, x, members) == pytest.approx(distance(g, x, members) + shift)
    plain, lifted = (daskksets.fit(matrix, 4, init=reference.some_labels(30, 4, seed)) for matrix in (g, shifted))
    np.testing.assert_array_equal(plain.labels, lifted.labels)
    assert lifted.objective == pytest.approx(plain.objective - g.sum() / 30 + 3 * sigma)


@seeds
def test_sigma_is_the_least_that_works(seed):
    g = reference.signed_matrix(15, seed)
    d = theory.distance_from_cohesion(theory.cohesion_from_similarity(g))
    assert d[~np.eye(15, dtype=bool)].min() == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="too small"):
        theory.cohesion_from_similarity(g, theory.least_sigma(g) - 1e-6)


@seeds
def test_each_move_raises_the_objective_by_the_fall_in_adjusted_distance(seed):
    g, labels = reference.signed_matrix(16, seed), reference.some_labels(16, 3, seed)
    for x in range(16):
        distances = np.array([theory.adjusted_delta_distance(g, x, labels == label) for label in range(3)])
        others = np.arange(3) != labels[x]
        np.testing.assert_allclose(
            reference.move_gains(g, labels, x)[others], (distances[labels[x]] - distances)[others]
        )


@seeds
def test_every_two_sets_are_clusters_in_isolation(seed):
    d = semi_metric(40, seed)
    result = daskksets.fit(d, 5, kind="distance", init="random", n_init=1)
    for first, second in itertools.combinations(range(5), 2):
        pair = np.isin(result.labels, (first, second))
        assert theory.is_cluster(theory.cohesion_from_distance(d[pair][:, pair]), result.labels[pair] == first)
    certificate = theory.certify(d, result, kind="distance")
    assert (certificate.local_optimum, certificate.pairwise_clusters) == (True, True)
    assert certificate.means[0, 1] == pytest.approx(mean(d, result.labels == 0, result.labels == 1))


def test_squared_euclidean_distances_give_the_k_means_objective():
    d, points = reference.distances(90, 0)
    means = KMeans(5, n_init=1, random_state=0, tol=0).fit(points)
    scatter = ((points - points.mean(axis=0)) ** 2).sum()
    assert daskksets.score(d**2, means.labels_, kind="distance") == pytest.approx(2 * (scatter - means.inertia_))


@seeds
@pytest.mark.parametrize("objective", ["ksets", "normalized", "community"])
def test_the_certificate_agrees_with_the_definitions(objective, seed, partition_size):
    partition_size(70)
    k = 26 if seed == 4 else 4
    g, labels = reference.signed_matrix(34, seed, density=(0.1, 1)[seed % 2]), reference.some_labels(34, k, seed)
    g = -np.abs(g) if seed == 2 else g  # then an absent entry decides σ
    found = theory.certify(g, 10 * labels, objective)
    gains = np.array([reference.move_gains(g, labels, x, objective) for x in range(34)])
    np.testing.assert_allclose(found.margins, -gains.max(axis=1), atol=1e-12)
    np.testing.assert_array_equal(found.next_best, np.where(np.isfinite(found.margins), gains.argmax(axis=1), -1))
    assert (found.n_improvable, found.local_optimum) == ((gains.max(axis=1) > 0).sum(), False)
    assert found.sets.tolist() == list(range(0, 10 * k, 10))
    assert found.sigma == pytest.approx(theory.least_sigma(g))
    d = theory.distance_from_cohesion(theory.cohesion_from_similarity(g))
    for i, j in itertools.combinations(range(4), 2):
        s, t = labels == i, labels == j
        assert found.means[i, j] == pytest.approx(mean(g, s, t))
        assert found.separation[i, j] == pytest.approx(2 * mean(d, s, t) - mean(d, s, s) - mean(d, t, t))


def test_the_certificate_fails_sets_that_are_no_clusters():
    d = [[0, 9, 1, 1], [9, 0, 1, 1], [1, 1, 0, 9], [1, 1, 9, 0]]
    assert not theory.certify(np.array(d), [0, 0, 1, 1], kind="distance").pairwise_clusters


def test_inputs_outside_a_definition_are_refused():
    g = reference.signed_matrix(5, 0)
    for call, message in (
        (lambda: theory.cohesion_from_distance(g), "semi-metric"),
        (lambda: theory.is_cluster(g, [0]), "not a semi-cohesion"),
        (lambda: theory.least_sigma(np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda: theory.delta_distance(g, 0, []), "empty"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(("x", "members", "message"), [(0, [0, 1, 1], "booleans"), (3, [0], "row"), (-1, [0], "row")])
def test_a_point_or_set_that_could_be_misread_is_refused(x, members, message):
    with pytest.raises(ValueError, match=message):
        theory.adjusted_delta_distance(np.eye(3), x, members)
