"""Input that could mean two things is refused until an option settles it, and is then read rightly."""

import anndata
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import daskksets
from daskksets import DaskksetsWarning

PAIRS = ["ab", "cd", "ac", "ad", "bc", "bd"]


@pytest.mark.parametrize(
    ("name", "near", "far", "cure"),
    [("distance", 1, 9, {"kind": "distance"}), ("p_value", 0.001, 0.9, {"transform": "neglog10"})],
)
def test_values_whose_name_says_that_small_is_close(load, name, near, far, cure):
    edges = pd.DataFrame(map(tuple, PAIRS), columns=["source", "target"]).assign(**{name: [near] * 2 + [far] * 4})
    for source in (edges, nx.from_pandas_edgelist(edges, edge_attr=name)):
        with pytest.raises(ValueError, match=f"{name}.*--kind similarity"):
            load(source, weight=name)
    assert daskksets.fit(edges, 2, **cure).labels.tolist() == [0, 0, 1, 1]
    assert load(edges, kind="similarity").to_scipy().max() == far


@pytest.mark.parametrize("n", [12, 40, 200])
def test_flows_in_a_narrow_range_are_told_from_distances(load, n):
    rng, group = np.random.default_rng(n), np.arange(n) % 3
    upper = np.triu(rng.poisson(np.where(group[:, None] == group, 200, 100)), 1)
    assert not any("distances" in note for note in load(upper + upper.T).notes)
    places = np.eye(3)[group] + rng.normal(0, 0.1, (n, 3))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    with pytest.raises(ValueError, match="look like distances"):
        load(distances)
    assert np.array_equal(load(distances, kind="similarity").to_scipy().toarray(), distances)


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
@pytest.mark.filterwarnings("ignore:.*zarr")
def test_the_distances_of_cells(tmp_path, suffix):
    near = sp.csr_matrix(np.kron(np.eye(2), 1 - np.eye(2)))
    cells = anndata.AnnData(obs=pd.DataFrame(index=list("abcd")), obsp={"distances": near})
    getattr(cells, f"write_{suffix}")(tmp_path / f"cells.{suffix}")
    path = tmp_path / f"cells.{suffix}/obsp/distances"
    with pytest.raises(ValueError, match="holds distances"):
        daskksets.fit(path, 2)
    for cure in ({"kind": "distance", "threshold": 2}, {"kind": "similarity"}):
        assert daskksets.fit(path, 2, **cure).labels.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("last", ["score", "weight"])
def test_measures_are_no_ids(load, last):
    people = pd.DataFrame(np.random.default_rng(0).integers(1, 50, (40, 3)), columns=["age", "height", last])
    with pytest.raises(ValueError, match="table of points"):
        load(people)
    assert load(people, n_neighbors=5).n == 40
    assert load(people, columns=(1, 2)).n == len({*people.age, *people.height})


def test_a_marked_line_that_could_be_an_edge(parse):
    text = "source,target\n#jazz,ann\nann,bob\n"
    with pytest.raises(ValueError, match=r"line 2.*comment"):
        parse(text)
    assert list(parse(text, comments="").ids) == ["#jazz", "ann", "bob"]
    assert list(parse(text, comments="#%").ids) == list(parse("ann bob 2\n#checked by hand\n").ids) == ["ann", "bob"]


def test_a_metis_file_may_lack_only_the_lines_that_would_be_blank(parse):
    assert parse("4 1\n2\n1\n", format="metis").n == 4
    for cut in ("4 2\n2\n1\n", "4 1 10\n5 2\n7 1\n"):
        with pytest.raises(ValueError, match="cut short"):
            parse(cut, format="metis")


def test_graphml_with_two_graphs(parse):
    graph = '<graph><edge source="a" target="b"/></graph>'
    with pytest.raises(ValueError, match="holds 2 graphs"):
        parse(f"<graphml>{graph}{graph}</graphml>", format="graphml")


def test_a_row_of_totals_is_no_vector(tmp_path, load):
    table = pd.DataFrame(np.random.default_rng(0).random((12, 2)), [f"p{at}" for at in range(12)], ["x", "y"])
    clean = load(table, n_neighbors=3).to_scipy()
    table.loc["Total"] = table.sum()
    table.to_csv(tmp_path / "t.csv")
    table.to_parquet(tmp_path / "t.parquet")
    for source in (table, tmp_path / "t.csv", tmp_path / "t.parquet"):
        with pytest.warns(DaskksetsWarning, match="Left out 'Total'"):
            graph = load(source, n_neighbors=3)
        assert (list(graph.ids), (graph.to_scipy() != clean).nnz) == (list(table.index[:-1]), 0)
    assert load(table, n_neighbors=3, points=list(table.index)).n == 13


def test_labels_that_lost_their_threshold(tmp_path):
    group = np.arange(120) // 3
    scores = np.where(group[:, None] == group, 0.95, 0.9 * (group[:, None] // 4 == group // 4))
    scores = sp.csr_array(scores * (1 - np.eye(120)))
    daskksets.fit(scores, threshold=0.92).to_csv(path := tmp_path / "labels.csv")
    with pytest.warns(DaskksetsWarning, match="merge several.*threshold=.*Parquet"):
        daskksets.fit(scores, init=path)
    assert daskksets.fit(scores, init=path, threshold=0.92).k == 40
