"""The four promises, on this process's threads."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import daskksets
from daskksets._runtime import cache

pytestmark = pytest.mark.filterwarnings("ignore:One set holds", "ignore:These similarities look like distances")
OBJECTIVES = ("ksets", "normalized", "community", "network", "modularity", "cut", "likelihood")
STARTS = ("auto", "multilevel", "anneal", "random")


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("entries", [None, 60])
def test_given_labels_follow_the_papers_algorithm(seed, entries, partition_size, small_shards):
    if entries:
        partition_size(entries)
    n, k = 30 + 6 * seed, (2, 3, 7, 26)[seed % 4]
    g, start = reference.signed_matrix(n, seed, density=(0.05, 0.3, 1)[seed % 3]), reference.some_labels(n, k, seed)
    result = daskksets.fit(sp.csr_array(g), k, init=start)
    np.testing.assert_array_equal(result.labels, reference.algorithm_1(g, start))
    assert result.objective == pytest.approx(reference.objective(g, result.labels), rel=1e-12)


def test_more_sets_than_a_byte_holds_follow_the_papers_algorithm():
    g, start = reference.signed_matrix(300, 0, density=0.03), reference.some_labels(300, 258, 0)
    np.testing.assert_array_equal(daskksets.fit(g, 258, init=start).labels, reference.algorithm_1(g, start))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", OBJECTIVES)
def test_each_objective_makes_the_moves_of_a_brute_force_search(name, seed):
    n, k = (24, 4) if seed < 5 else (36, 26)
    g, start = reference.signed_matrix(n, seed), reference.some_labels(n, k, seed)
    g = np.abs(g) if seed % 2 or name == "likelihood" else g
    g[seed], g[:, seed] = 0, 0  # a point that weighs nothing
    result = daskksets.fit(g, k, init=start, objective=name)
    np.testing.assert_array_equal(result.labels, reference.hill_climb(g, start, name))
    assert result.objective == pytest.approx(reference.objective(g, result.labels, name), rel=1e-12)
    assert daskksets.score(g, result.labels, name) == result.objective


@st.composite
def networks(draw):
    """Small and without signs, in any scale, perhaps with hubs, loops, isolated points or classes; and a start."""
    n, seed = draw(st.integers(3, 20) | st.just(30)), draw(st.integers(0, 1000))
    k = draw(st.integers(2, min(n, 5))) if n < 30 else 26  # the kernel lists the sets if they are many
    g = np.abs(reference.signed_matrix(n, seed, density=draw(st.sampled_from([0.1, 0.3, 1]))))
    reach = np.random.default_rng(seed).lognormal(sigma=draw(st.sampled_from([0, 1.5])), size=n)
    together = np.equal.outer(*[np.arange(n) % k] * 2)
    g *= np.outer(reach, reach) * np.where(together, 1, draw(st.sampled_from([1, 0.02, 30])))
    np.fill_diagonal(g, g.diagonal() * draw(st.sampled_from([0, 50])))
    return g * draw(st.sampled_from([1e-6, 1, 1e6])), reference.some_labels(n, k, seed)


@given(networks(), st.sampled_from([40, 10**6]))
@settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
def test_the_likelihoods_bounds_hide_no_move(partition_size, network, entries):
    partition_size(entries)
    g, start = network
    result = daskksets.fit(g, start.max() + 1, init=start, objective="likelihood")
    np.testing.assert_array_equal(result.labels, reference.hill_climb(g, start, "likelihood"))
    assert result.restarts[0].history[0] == pytest.approx(reference.likelihood(g, start), abs=1e-11)
    assert result.objective == pytest.approx(reference.likelihood(g, result.labels), abs=1e-11)


def test_the_likelihood_refuses_signs():
    with pytest.raises(ValueError, match="without signs"):
        daskksets.fit(reference.signed_matrix(10, 0), 2, objective="likelihood")


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_start_ends_in_a_local_optimum_of_k_sets(name, init):
    g = reference.signed_matrix(40, 7, density=0.1)
    g = np.abs(g) if name == "likelihood" else g
    g[-1], g[:, -1] = 0, 0
    result = daskksets.fit(g, 5, objective=name, init=init, n_init=3)
    assert result.converged
    assert reference.is_local_optimum(g, result.labels, name)
    np.testing.assert_array_equal(np.bincount(result.labels), result.sizes)
    assert len(result.sizes) == 5
    assert result.sizes.min() > 0
    assert result.objective == max(restart.objective for restart in result.restarts)
    assert result.objective == pytest.approx(reference.objective(g, result.labels, name))


def test_the_objective_rises_with_every_sweep_that_moves_a_point():
    result = daskksets.fit(reference.signed_matrix(200, 1), 6, init="random", n_init=4)
    for restart in result.restarts:
        assert restart.n_sweeps > 2
        assert restart.moves[-1] == 0
        assert (np.diff(restart.history)[:-1] > 0).all()


def test_labels_are_numbered_by_first_appearance():
    labels = daskksets.fit(reference.signed_matrix(50, 2), 6).labels
    assert list(dict.fromkeys(labels.tolist())) == list(range(6))


def test_distances_give_the_partition_and_objective_of_their_semi_cohesion():
    d, _ = reference.distances(60, 0)
    g, start = daskksets.theory.cohesion_from_distance(d), reference.some_labels(60, 5, 0)
    result = daskksets.fit(d, 5, kind="distance", init=start)
    np.testing.assert_array_equal(result.labels, reference.algorithm_1(g, start))
    assert result.objective == pytest.approx(reference.objective(g, result.labels))


@pytest.mark.parametrize(
    ("name", "init", "k"),
    [
        ("auto", "auto", 6),
        ("auto", "random", 40),
        ("community", "random", 6),
        ("likelihood", "random", 40),
        ("community", "anneal", 12),
    ],
)
def test_labels_depend_on_neither_threads_nor_what_is_cached(name, init, k, tmp_path, partition_size, monkeypatch):
    partition_size(3000)
    matrix = reference.planted(1500, 6, mix=0.45)[0].astype(float)
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero())) / 3
    graph = daskksets.convert(matrix, tmp_path / "g.zarr")
    call = {"objective": name, "init": init, "n_init": 2}
    expected = daskksets.fit(graph, k, n_threads=1, **call)
    for threads, room in ((4, 10**9), (2, 100_000), (1, 0)):
        monkeypatch.setattr(cache.PartitionCache, "_room", lambda self, room=room: room)
        result = daskksets.fit(graph, k, n_threads=threads, **call)
        np.testing.assert_array_equal(result.labels, expected.labels)
        assert result.restarts == expected.restarts


def test_a_settled_partition_is_not_read_again(tmp_path, partition_size, monkeypatch):
    partition_size(200)
    graph = daskksets.convert(reference.cliques(*[10] * 12), tmp_path / "g.zarr")
    start = np.arange(120) // 10
    start[0] = 1
    asked, block = [], cache.PartitionCache.block
    monkeypatch.setattr(cache.PartitionCache, "block", lambda self, number: asked.append(number) or block(self, number))
    assert daskksets.fit(graph, 12, init=start).n_sweeps == 2
    assert asked.count(0) == asked.count(5) + 2  # only the mover's partition is swept, and looked at again


def test_seeds_repeat_and_differ():
    g = reference.signed_matrix(80, 3)
    first, again, other = (daskksets.fit(g, 5, init="random", n_init=1, random_state=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.labels, again.labels)
    assert not np.array_equal(first.labels, other.labels)
    for state in (None, np.random.default_rng(0), np.random.RandomState(0)):
        assert daskksets.fit(g, 5, n_init=1, random_state=state).converged
