"""The fine scale, resolutions and thresholds."""

import itertools

import graphs
import numpy as np
import pytest
import reference
import scipy.sparse as sp
import shapes
from cramped import Cramped, cramp, tune
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from shapes import communities, match, pair_f1

import daskksets
from daskksets import theory


def value(g, labels, name, resolution):
    """By the formulas of the manual."""
    together = np.equal.outer(labels, labels)
    if name == "modularity":
        w = np.abs(g).sum(axis=1)
        return ((g - resolution * g.sum() * np.outer(w, w) / w.sum() ** 2) * together).sum() / w.sum()
    pairs = (g - resolution) * together * (1 - np.eye(len(g)))
    return (pairs.sum(axis=1) / together.sum(axis=1) ** (0.25 if name == "compact" else 0)).sum()


@pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")
@given(
    st.integers(4, 16),
    st.integers(0, 999),
    st.sampled_from(["modularity", "cpm", "compact"]),
    st.sampled_from([0.05, 0.4, 2.0]),
    st.sampled_from(["auto", 3]),
    st.sampled_from([40, 10**6]),
)
@settings(max_examples=45, deadline=None, derandomize=True)
def test_no_point_gains_by_moving_nor_with_k_free_by_founding_a_set(n, seed, name, resolution, k, entries):
    g = np.abs(reference.signed_matrix(n, seed))
    g[0, 1] = g[1, 0] = 1
    with pytest.MonkeyPatch.context() as patch:
        cramp(patch, entries)
        result = daskksets.fit(g, k, objective=name, resolution=resolution)
        certificate = theory.certify(g, result)
    found = value(g, result.labels, name, resolution)
    assert [result.objective, certificate.objective] == pytest.approx([found] * 2, abs=1e-9)
    assert (result.converged, certificate.local_optimum, result.resolution) == (True, True, resolution)
    for x, target in itertools.product(range(n), range(result.k + (k == "auto"))):
        if k == "auto" or result.sizes[result.labels[x]] > 1:
            assert value(g, np.where(np.arange(n) == x, target, result.labels), name, resolution) < found + 1e-9


def test_a_higher_resolution_gives_the_next_finer_groups(levels):
    matrix, (finest, middle, _) = shapes.nested((3, 4, 4), 30)
    fits = [daskksets.fit(levels(matrix), resolution=resolution) for resolution in (1, 12)]
    assert [result.objective_name for result in fits] == ["modularity"] * 2
    assert [match(middle, fits[0].labels), match(finest, fits[1].labels)] == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("is_given", [False, True])
def test_the_plain_call_finds_the_entities_among_scored_pairs(is_given, levels):
    matrix, classes = shapes.records(3000)
    result = daskksets.fit(levels(matrix), classes.max() + 1 if is_given else "auto")
    assert (result.objective_name, result.converged) == ("compact", True)
    assert pair_f1(classes, result.labels) > 0.98
    assert not is_given or result.k == classes.max() + 1
    assert is_given or any("resolution=1" in note for note in result.notes)


@pytest.mark.parametrize("is_given", [False, True])
def test_entities_of_hundreds_of_records_stay_whole_though_few_of_their_pairs_are_listed(is_given):
    matrix, classes = shapes.papers(12, seed=1)
    result = daskksets.fit(matrix, classes.max() + 1 if is_given else "auto")
    cores = daskksets.fit(matrix, objective="compact")
    assert result.objective_name == "cpm"
    assert pair_f1(classes, result.labels) > 0.7 > 2 * pair_f1(classes, cores.labels)
    assert is_given or any('objective="compact"' in note for note in result.notes)


@pytest.mark.parametrize(("true", "false", "spread"), [(0.9, 0.5, 0.06), (0.93, 0.7, 0.04), (0.85, 0.3, 0.08)])
def test_middling_scores_of_false_pairs_do_not_make_a_block_an_entity(true, false, spread):
    matrix, classes = shapes.blocks(600, true, false, spread)
    result = daskksets.fit(matrix)
    assert pair_f1(classes, result.labels) > 0.97
    assert false < result.resolution < true
    assert any("gap" in note for note in result.notes)


def test_exact_copies_among_close_variants_are_no_entities_of_their_own():
    classes, variants = np.arange(1200) // 6, np.arange(1200) // 2
    noise = np.triu(np.random.default_rng(0).uniform(0.8, 0.93, (1200, 1200)), 1)
    scores = np.where(np.equal.outer(variants, variants), 1, noise + noise.T) * np.equal.outer(classes, classes)
    assert pair_f1(classes, daskksets.fit(sp.csr_array(scores - np.eye(1200))).labels) == 1


def test_teams_with_counts_of_messages_are_not_cut_into_their_cores():
    matrix, classes = communities([90, 70, 60, 50, 40, 30, 30], degree=12, mix=0.05)
    half = sp.triu(matrix, format="csr")
    half.data = np.random.default_rng(0).integers(1, 20, half.nnz)
    assert match(classes, daskksets.fit(half + half.T).labels) > 0.98


@pytest.mark.parametrize(("k", "lone"), [(2, 0), (4, 0), (4, 3)])
def test_a_sparse_signed_network_keeps_its_camps_with_k_free(k, lone):
    matrix, classes = graphs.planted(2000, k, 24, mix=1, flip=0.04)
    labels = daskksets.fit(sp.block_diag([matrix, sp.csr_array((lone, lone))])).labels
    assert pair_f1(classes, labels[:2000]) > 0.95
    assert (np.bincount(labels)[labels[2000:]] == 1).all()


@pytest.mark.parametrize("top", [1, 100])
def test_scores_that_were_rounded_are_no_counts(top):
    matrix, _ = shapes.records(1000)
    matrix.data = np.ceil(100 * matrix.data) / 100 * top
    assert daskksets.fit(matrix).objective_name == "compact"


def test_the_sets_of_some_records_do_not_depend_on_how_many_others_there_are():
    matrix, _ = shapes.records(500)
    among = daskksets.fit(sp.block_diag([matrix] * 40)).labels[:500]
    assert pair_f1(daskksets.fit(matrix).labels, among) == 1


def test_huge_levels_of_the_fine_scale_are_passed_over(monkeypatch):
    cramp(monkeypatch, 2000)
    tune(monkeypatch, passed_over=100)
    matrix, classes = shapes.records(3000)
    assert pair_f1(classes, daskksets.fit(matrix).labels) > 0.98


@pytest.mark.parametrize("graph", ["network", "neighbours"])
def test_graded_weights_alone_do_not_make_communities_fine(graph):
    matrix, classes = communities([3000] * 3, mix=0.2) if graph == "network" else shapes.neighbours([1500] * 3)
    matrix = matrix.astype(float)
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero())) / 2
    result = daskksets.fit(matrix)
    assert (result.objective_name != "compact", pair_f1(classes, result.labels) > 0.97) == (True, True)


def test_log_odds_get_correlation_clustering(levels):
    matrix, classes = shapes.records(2000)
    matrix.data = np.log(matrix.data / (1 - matrix.data))
    result = daskksets.fit(levels(matrix))
    assert (result.objective_name, result.resolution) == ("cpm", 0)
    assert pair_f1(classes, result.labels) > 0.99


@pytest.mark.parametrize("k", [4, "auto"])
@pytest.mark.parametrize("weight", [-1, 1e5])
def test_one_negative_or_very_heavy_edge_hides_no_group(weight, k):
    matrix, classes = communities([300] * 4, mix=0.05, hubs=True)
    matrix, (one, other) = matrix.tolil(), np.flatnonzero(classes == 0)[:2]
    matrix *= 1.0 if weight > 0 else np.outer(*[matrix.sum(axis=1) / 16] * 2)
    matrix[one, other] = matrix[other, one] = weight
    assert match(classes, daskksets.fit(matrix.tocsr(), k).labels) > 0.95


@pytest.mark.parametrize("k", [4, "auto"])
def test_a_full_table_of_counts_whose_rows_weigh_very_differently(k):
    rng, classes = np.random.default_rng(3), np.arange(120) // 30
    mass = rng.lognormal(0, 0.8, 120)
    upper = np.triu(rng.poisson(np.outer(mass, mass) * np.where(np.equal.outer(classes, classes), 80, 8)), 1)
    assert match(classes, daskksets.fit(upper + upper.T, k).labels) > 0.97


@pytest.mark.parametrize("n", [60, 90, 150])
def test_a_small_network_keeps_its_communities_though_a_random_one_has_as_good(n):
    matrix = communities([n], degree=4, hubs=True)[0]
    with pytest.warns(daskksets.DaskksetsWarning, match="no clear structure"):
        result = daskksets.fit(matrix)
    assert daskksets.score(matrix, result, "modularity") > 0.36


@pytest.mark.parametrize("seed", range(3))
def test_rare_groups_of_vectors_keep_their_sets_while_large_ones_stay_whole(seed):
    """Two of the large groups touch, so there is no clean cut."""
    rng, classes = np.random.default_rng(seed), np.repeat(np.arange(6), [700, 500, 500, 300, 30, 14])
    centres = 9 * np.eye(6)
    centres[2] = centres[1] + 4.5 * np.eye(6)[2]
    vectors = centres[classes] + rng.normal(size=(len(classes), 6))
    assert match(classes, daskksets.fit(vectors, 6, n_neighbors=10).labels) > 0.95


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("metric", "threshold"), [("cosine", 0.95), ("euclidean", 2.5), ("dot", 60)])
def test_a_threshold_on_vectors_finds_the_near_duplicates(metric, threshold, exact):
    rng, classes = np.random.default_rng(0), np.r_[np.arange(1200), np.arange(100), np.arange(50)]
    originals = rng.normal(size=(1200, 64))
    vectors = (8 * originals / np.linalg.norm(originals, axis=1, keepdims=True))[classes]
    vectors[1200:1330] += rng.normal(scale=0.08, size=(130, 64))  # the last twenty are exact copies
    result = daskksets.fit(vectors, n_neighbors=5, metric=metric, threshold=threshold, exact=exact)
    assert pair_f1(classes, result.labels) > (0.999 if exact else 0.95)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("metric", "loose", "tight"), [("cosine", 0.9, 0.999), ("euclidean", 0.5, 0.05)])
def test_a_store_of_neighbours_takes_any_threshold_that_it_holds_the_values_for(metric, loose, tight, form, load):
    vectors = form([[1, 0], [1, 0.01], [1, 0.3], [0, 1], [-1, 0]])
    graph = load(vectors, n_neighbors=2, metric=metric, within=loose)
    assert [daskksets.fit(graph, threshold=threshold).k for threshold in (loose, tight)] == [3, 4]
    for store in (
        load(vectors, n_neighbors=2, metric=metric),
        load(vectors, n_neighbors=2, metric=metric, within=tight),
    ):
        with pytest.raises(ValueError, match="convert them again with within="):
            daskksets.fit(store, threshold=loose)


def test_a_threshold_reads_a_store_as_if_the_other_pairs_were_not_there(levels, load):
    matrix, _ = shapes.records(1500)
    pruned = matrix.multiply(matrix >= 0.8)
    result = daskksets.fit(graph := load(levels(matrix)), threshold=0.8, objective="cpm", resolution=0.2)
    assert result.objective == pytest.approx(value(pruned.toarray(), result.labels, "cpm", 0.2))
    assert daskksets.score(graph, result) == pytest.approx(result.objective)
    assert (result.sizes[result.labels[pruned.sum(axis=1) == 0]] == 1).all()


def test_a_score_that_equals_the_threshold_is_a_link_also_in_single_precision():
    matrix = sp.csr_array(np.float32([[0, 0.9, 0], [0.9, 0, 0.8], [0, 0.8, 0]]))
    result = daskksets.fit(matrix, threshold=0.9)
    assert result.labels.tolist() == [0, 0, 1]
    assert result.assign([[0.9, 0.2, 0.89]]).tolist() == [0]


def test_one_false_match_over_the_threshold_chains_no_entities_together():
    matrix = 0.95 * reference.cliques(5, 4)
    matrix[0, 8] = matrix[8, 0] = 0.92
    assert daskksets.fit(matrix, threshold=0.9).labels.tolist() == [0] * 5 + [1] * 4


def test_a_threshold_on_distances_links_the_near_points_and_exact_copies(levels, tmp_path):
    places = np.array([0, 0, 0.4, 5, 5.3, 9, 20, 20])[:, None]
    result = daskksets.fit(levels(distances := cdist(places, places)), kind="distance", threshold=0.5)
    result.save(tmp_path / "result.zarr")
    result = daskksets.load_result(tmp_path / "result.zarr")
    assert (result.labels.tolist(), result.kind, result.threshold) == ([0, 0, 0, 1, 1, 2, 3, 3], "distance", 0.5)
    assert daskksets.score(distances, result) == pytest.approx(result.objective)
    assert result.assign(cdist([[9.2]], places)).tolist() == [2]


@pytest.mark.parametrize("call", [{}, {"threshold": 0.7}, {"resolution": 3}], ids=str)
def test_workers_give_the_same_labels(call, client, load, monkeypatch):
    graph = load(shapes.records(1500)[0])
    cramp(monkeypatch, 3000)
    client.register_plugin(Cramped(3000))
    np.testing.assert_array_equal(
        daskksets.fit(graph, client=client, **call).labels, daskksets.fit(graph, **call).labels
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"resolution": -1}, "resolution must be a finite number of 0 or more"),
        ({"resolution": float("nan")}, "resolution must be"),
        ({"threshold": "0.9"}, "threshold must be a finite number"),
        ({"resolution": 2, "objective": "ksets"}, "has no resolution"),
        ({"resolution": 2, "kind": "distance"}, "give a threshold"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        daskksets.fit(reference.distances(8, 0)[0], **{"kind": "distance"} | call)
