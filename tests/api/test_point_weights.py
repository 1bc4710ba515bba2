"""Limits on the sizes that count weight."""

import numpy as np
import pandas as pd
import pytest
import reference
import shapes
from cramped import Cramped, cramp

import daskksets
from daskksets import theory
from daskksets._api.labelling import Labelling


@pytest.fixture(scope="module")
def network():
    return shapes.communities(shapes.falling(1500, 12), mix=0.2, hubs=True)[0]


def test_parts_of_even_degree_keep_to_the_limit_and_are_remembered(network, levels, tmp_path):
    daskksets.fit(levels(network), 6, point_weights="degree", imbalance=0.03).save(tmp_path / "parts.zarr")
    result = daskksets.load_result(tmp_path / "parts.zarr")
    loads = np.bincount(result.labels, np.diff(network.indptr))
    assert loads.tolist() == result.set_weights.tolist()
    assert loads.max() <= result.constraints["max_size"] == int(1.03 * network.nnz / 6)
    assert (result.objective_name, result.constraints["point_weights"]) == ("cut", "degree")
    assert result.inside.sum() > 0.55 * network.sum() / 2
    result.to_parquet(tmp_path / "parts.parquet")
    for labels in (result, Labelling.read(tmp_path / "parts.parquet")):
        assert theory.certify(network, labels).local_optimum


@pytest.mark.parametrize("seed", range(4))
def test_no_move_within_the_limits_gains(seed):
    g, weights = np.abs(reference.signed_matrix(18, seed)), np.random.default_rng(seed).uniform(0, 2, 18)
    least, most = weights.sum() * 0.2, weights.sum() * 0.45
    result = daskksets.fit(g, 3, objective="ksets", point_weights=weights, min_size=least, max_size=most)
    loads = result.set_weights
    assert least <= loads.min() <= loads.max() <= most
    for x, home in enumerate(result.labels):
        is_allowed = (loads + weights[x] <= most) & (loads[home] - weights[x] >= least)
        assert reference.move_gains(g, result.labels, x)[is_allowed].max(initial=0) < 1e-9


def test_an_array_a_series_a_file_and_workers_give_the_same(network, client, load, tmp_path, monkeypatch):
    weights, graph = pd.Series(1.0 + np.arange(network.shape[0]) % 7, name="work").rename_axis("id"), load(network)
    weights[::-1].to_csv(tmp_path / "weights.csv")
    cramp(monkeypatch, 9000)
    client.register_plugin(Cramped(9000))
    expected = daskksets.fit(graph, 4, point_weights=weights.to_numpy())
    assert expected.set_weights.max() <= 1.03 * weights.sum() / 4
    for call in ({"point_weights": weights[::-1], "client": client}, {"point_weights": tmp_path / "weights.csv"}):
        np.testing.assert_array_equal(daskksets.fit(graph, 4, **call).labels, expected.labels)


def test_the_vertex_weights_of_a_metis_file_count(parse):
    graph = parse("4 3 10\n3 2\n1 1 3\n1 2 4\n1 3\n", "chain.graph")
    assert daskksets.fit(graph, 2, imbalance=0).labels.tolist() == [0, 1, 1, 1]


def test_a_free_k_keeps_to_a_limit_on_the_weight(network):
    result = daskksets.fit(network, point_weights="degree", max_size=2500)
    assert (result.set_weights.max() <= 2500, result.converged) == (True, True)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"a": 1, "b": -1, "c": 1, "d": 1}, "the point 'b' the weight -1"),
        ({"a": 1, "b": 1, "d": 1}, "the point 'c' no weight"),
        (pd.Series([1, 1, 1, None], list("abcd")), "the point 'd' no weight"),
        ({"a": 9, "b": 1, "c": 1, "d": 1}, "The point 'a' weighs 9, but a set may hold only 6"),
        ([1, 2], "2 numbers for 4 points"),
        ([3, 3, 3, 1], "No way was found"),
        ("stored", "needs a graph with vertex weights"),
    ],
)
def test_weights_that_cannot_be_shared_out_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        daskksets.fit([("a", "b"), ("b", "c"), ("c", "d")], 2, point_weights=weights, imbalance=0.03)
