"""Two-sided tables: every form gives one graph, and the sides last from the input to the outputs and back."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse as sp

import daskksets
from daskksets._cli import main
from daskksets.theory import certify

TABLE = np.kron(np.eye(3), np.ones((4, 2))) * np.random.default_rng(0).integers(1, 5, (12, 6))
TABLE[0, 5] = 1
ENTRIES = sp.coo_array(TABLE)
EDGES = pd.DataFrame({"user_id": ENTRIES.row, "item_id": ENTRIES.col, "rating": ENTRIES.data})
SIDES = [0] * 12 + [1] * 6


def test_every_form_gives_the_same_graph(tmp_path, load):
    pivot = EDGES.pivot(index="user_id", columns="item_id", values="rating")
    sp.save_npz(tmp_path / "columns.npz", ENTRIES.tocsc())
    np.save(tmp_path / "columns.npy", np.asfortranarray(TABLE))
    np.savetxt(tmp_path / "plain.txt", TABLE)
    scipy.io.mmwrite(tmp_path / "sparse.mtx", ENTRIES)
    scipy.io.mmwrite(tmp_path / "dense.mtx", TABLE)
    pivot.to_csv(tmp_path / "pivot.csv")
    pivot.rename(columns=str).to_parquet(tmp_path / "pivot.parquet")
    EDGES.to_csv(tmp_path / "edges.csv", index=False)
    EDGES.to_parquet(tmp_path / "edges.parquet")
    expected = sp.block_array([[None, ENTRIES], [ENTRIES.T, None]])
    for source in (*tmp_path.iterdir(), TABLE, ENTRIES, ENTRIES.tocsr(), pivot, EDGES[::-1], pa.table(EDGES)):
        graph = load(source, bipartite=True)
        assert (graph.to_scipy() != expected).nnz == 0, source
        assert (graph.ids.tolist(), graph.sides.tolist()) == ([*range(12), *range(6)], SIDES), source


def test_workers_build_the_same_store(tmp_path, client, caplog):
    EDGES.assign(item_id="i" + EDGES.item_id.astype(str)).to_csv(tmp_path / "e.csv", index=False)
    alone = daskksets.convert(tmp_path / "e.csv", tmp_path / "alone", bipartite=True)
    shared = daskksets.convert(tmp_path / "e.csv", tmp_path / "shared", bipartite=True, client=client)
    assert "in this process" not in caplog.text
    assert (alone.to_scipy() != shared.to_scipy()).nnz == 0
    assert (shared.ids.tolist(), shared.sides.tolist(), shared.notes) == (alone.ids.tolist(), SIDES, alone.notes)


def test_the_option_is_named_where_it_is_missing_and_refused_where_it_cannot_apply(load):
    with pytest.raises(ValueError, match=r"n_neighbors=10.*bipartite=True"):
        load(TABLE)
    with pytest.raises(ValueError, match=r"'user_id' and 'item_id'.*--bipartite"):
        load(EDGES)
    assert load(EDGES, bipartite=False).n == load(EDGES.rename(columns={"item_id": "friend_id"})).n == 12
    for options in ({"n_neighbors": 2}, {"kind": "distance"}, {"points": range(12)}):
        with pytest.raises(ValueError, match="does not apply"):
            load(TABLE, bipartite=True, **options)


def test_results_keep_the_sides_and_can_be_handed_back(tmp_path):
    result = daskksets.fit(ENTRIES, 3, bipartite=True, fixed={(0, 0): 2, (1, 2): 0, (0, 11): 1})
    assert (result.sides.tolist(), result.labels.tolist()) == (SIDES, [2] * 4 + [0] * 4 + [1] * 4 + [2, 2, 0, 0, 1, 1])
    assert result.to_series()[1].tolist() == result.labels[12:].tolist()
    assert certify(ENTRIES, result, **result.constraints).local_optimum
    part = daskksets.fit(ENTRIES, 2, bipartite=True, subset=[(1, 2), (0, 4), (0, 0), (1, 0)])
    assert (part.sides.tolist(), part.labels.tolist()) == ([1, 0, 0, 1], [0, 0, 1, 1])
    assert len(set(result.split(ENTRIES, 0))) == 4
    with pytest.raises(ValueError, match="3 is on both sides"):
        daskksets.fit(ENTRIES, 3, bipartite=True, fixed={3: 0})
    result.save(tmp_path / "result")
    assert daskksets.load_result(tmp_path / "result").sides.tolist() == SIDES
    store = daskksets.convert(ENTRIES, tmp_path / "g.zarr", bipartite=True).path
    for name, write in (("a.csv", result.to_csv), ("a.parquet", result.to_parquet)):
        write(tmp_path / name)
        words = ["fit", store, "-k", "3", "--bipartite", "--objective", result.objective_name]
        assert main([*words, "--init", str(tmp_path / name), "-o", str(tmp_path / "b.csv")]) == 0
        again = pd.read_csv(tmp_path / "b.csv")
        assert (again["side"].tolist(), again["cluster"].tolist()) == (SIDES, result.labels.tolist())


def test_the_labels_of_a_wide_table_may_come_last_and_a_row_of_sums_is_left_out(parse):
    with pytest.warns(daskksets.DaskksetsWarning, match="Left out 'Total'"):
        graph = parse("a,b,c,d,doc\n1,0,0,2,x\n0,3,4,0,y\n1,3,4,2,Total\n", bipartite=True)
    assert graph.ids.tolist() == ["x", "y", *"abcd"]
    assert graph.to_scipy().toarray()[1, 2:].tolist() == [0, 3, 4, 0]
