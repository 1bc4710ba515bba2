"""Starting from earlier clusters, which keep their ids."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import shapes
from cramped import Cramped, cramp
from shapes import communities, match

import daskksets
from daskksets._cli import main


def groups(*spans):
    """Cliques on these ranges of ids, each tied to the next by one edge."""
    inside = [pair for span in spans for pair in itertools.combinations(range(*span), 2)]
    return inside + [(one[0], other[0]) for one, other in itertools.pairwise(spans)]


def members(result):
    clusters = result.to_series()
    return {name: (int(ids.min()), int(ids.max()) + 1) for name, ids in clusters.groupby(clusters).groups.items()}


def earlier(**spans):
    return pd.Series({point: name for name, span in spans.items() for point in range(*span)})


@pytest.mark.parametrize("k", ["auto", 3])
def test_a_new_group_gets_a_set_and_an_unused_id(k, levels):
    start = earlier(a=(0, 12), b=(12, 24)).map({"a": 7001, "b": 42})
    levels(np.ones((20, 20)))
    result = daskksets.fit(groups((0, 12), (12, 24), (24, 33)), k, init=start)
    assert members(result) == {7001: (0, 12), 42: (12, 24), 7002: (24, 33)}
    assert sorted(set(result.labels)) == [0, 1, 2]
    assert result.describe().index.tolist() == result.cluster_ids.tolist()


def test_a_saved_result_with_lasting_ids_and_point_weights_can_be_replaced(tmp_path):
    start, edges = earlier(a=(0, 12), b=(12, 24)).map({"a": 7001, "b": 42}), groups((0, 12), (12, 24))
    for call in {"init": start}, {"k": 2, "point_weights": np.arange(1, 25) % 3 + 1}, {"init": start}:
        (result := daskksets.fit(edges, **call)).save(tmp_path / "latest.zarr", overwrite=True)
        assert members(daskksets.load_result(tmp_path / "latest.zarr")) == members(result)


def test_a_large_star_that_hangs_by_a_thread_is_a_cluster_from_the_first_day():
    matrix, classes = communities([1500] * 3, mix=0.05, hubs=True)
    star = [(4500, leaf) for leaf in range(4501, 5500)] + [(4500, 0)]
    edges = np.transpose(sp.triu(matrix).nonzero()).tolist() + star
    clusters = daskksets.fit(pd.DataFrame(edges, columns=["source", "target"])).to_series().sort_index()
    assert match(np.append(classes, np.full(1000, 3)), clusters.to_numpy()) > 0.99


def test_the_larger_part_of_a_split_or_a_merge_keeps_the_name():
    start = earlier(sales=(0, 30), small=(30, 37), ops=(37, 50), rest=(50, 70))
    result = daskksets.fit(groups((0, 9), (9, 30), (30, 50), (50, 70)), init=start)
    assert members(result) == {"0": (0, 9), "sales": (9, 30), "ops": (30, 50), "rest": (50, 70)}


@pytest.mark.parametrize("file", ["day.zarr", "day.parquet"])
def test_the_id_of_a_cluster_that_has_gone_is_never_given_again(file, tmp_path):
    first = daskksets.fit(groups((0, 10), (10, 20), (20, 30)))
    second = daskksets.fit(groups((0, 10), (10, 20)), init=first)
    second.save(tmp_path / file) if file.endswith("zarr") else second.to_parquet(tmp_path / file)
    third = daskksets.fit(groups((0, 10), (10, 20), (40, 50)), init=tmp_path / file)
    assert members(third) == {0: (0, 10), 1: (10, 20), 3: (40, 50)}
    third.save(tmp_path / "third.zarr")
    assert daskksets.load_result(tmp_path / "third.zarr").cluster_ids.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("shape", "call"),
    [
        (lambda: communities(shapes.falling(4000, 20), mix=0.3, hubs=True, circles=0.5), {}),
        (lambda: communities(shapes.falling(4000, 20), mix=0.3, hubs=True, circles=0.5), {"resolution": 4}),
        (lambda: shapes.neighbours([1200] * 3, dimensions=2, gap=9), {}),
        (lambda: shapes.records(2000), {"threshold": 0.6}),
    ],
    ids=["social", "resolution", "blobs", "records"],
)
def test_an_unchanged_graph_keeps_its_clusters_and_what_they_were_found_under(shape, call, levels):
    first = daskksets.fit(matrix := levels(shape()[0]), **call)
    again = daskksets.fit(matrix, init=first)
    assert (again.to_series() != first.to_series()).mean() < 0.005
    for name in ("objective_name", "resolution", "threshold"):
        assert getattr(again, name) == getattr(first, name)
    assert daskksets.score(matrix, again) == pytest.approx(again.objective)


def test_new_records_join_their_entities_or_found_their_own(levels):
    matrix, classes = shapes.records(3000)
    first = daskksets.fit(levels(matrix), subset=np.arange(3000) % 10 > 0)
    result = daskksets.fit(matrix, init=first.to_series())
    assert shapes.pair_f1(classes, result.labels) > 0.98
    assert daskksets.compare(first, result).moved < 0.01


def test_a_days_changes_move_few_points_and_give_the_same_on_workers(client, load, monkeypatch):
    matrix, classes = communities([200] * 10 + [80], mix=0.02, hubs=True)
    first = daskksets.fit(matrix, subset=(classes < 10) & (np.arange(len(classes)) % 50 > 0))
    cramp(monkeypatch, 6000)
    client.register_plugin(Cramped(6000))
    result = daskksets.fit(graph := load(sp.csr_array(matrix)), init=first)
    assert (match(classes, result.labels) > 0.99, daskksets.compare(first, result).moved < 0.005) == (True, True)
    assert daskksets.fit(graph, client=client, init=first).to_series().equals(result.to_series())


def test_the_command_keeps_the_ids_of_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(groups((0, 10), (10, 20), (20, 30)), columns=["source", "target"]).to_csv("today.csv", index=False)
    earlier(sales=(0, 10), ops=(10, 20)).rename_axis("id").rename("cluster").to_csv("yesterday.csv")
    assert main(["fit", "today.csv", "--init", "yesterday.csv", "-q", "-o", "labels.csv"]) == 0
    assert pd.read_csv("labels.csv")["cluster"].tolist() == ["sales"] * 10 + ["ops"] * 10 + ["0"] * 10
