"""Vectors as other tools really save them."""

import contextlib
import json
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from writers import read_vectors_back

from daskksets import DaskksetsWarning, fit

FRAME = pd.DataFrame(np.random.default_rng(0).integers(-99, 99, (40, 4)) / 8).add_prefix("f")


@pytest.mark.parametrize("listed", [False, True])
def test_prose_may_span_lines_in_blocks_of_any_size(tmp_path, tiny_buffers, listed):
    features = {"vector": FRAME.to_numpy().tolist()} if listed else FRAME
    frame = pd.DataFrame({"id": np.arange(40) * 3, "text": ['Dear "all",\n\n# 1,2\n', "Thanks"] * 20, **features})
    frame.to_csv(tmp_path / "v.csv", index=False)
    for size in (1 << 20, 50):
        tiny_buffers(size)
        with pytest.warns(DaskksetsWarning, match="Left out 'text'") if not listed else contextlib.nullcontext():
            ids, table = read_vectors_back(tmp_path / "v.csv")
        assert (ids, table.tolist()) == (frame.id.tolist(), FRAME.to_numpy().tolist())


@pytest.mark.parametrize(
    ("word", "read", "warning"),
    [("the", "the", "repeats a word"), ("\ufeffthe", "\ufeffthe", None), ("d\udcc3", r"d\xc3", "cut inside a letter")],
)
def test_any_word_of_a_vocabulary_is_a_point(tmp_path, word, read, warning):
    lines = "".join(f"{one} 0.5 {at}.25\n" for at, one in enumerate(["the", "café", word, "end"]))
    (tmp_path / "v.vec").write_text(f"4 2\n{lines}", "utf-8", "surrogateescape")
    with pytest.warns(DaskksetsWarning, match=warning) if warning else contextlib.nullcontext():
        ids, table = read_vectors_back(tmp_path / "v.vec")
    assert (ids, table[:, 1].tolist()) == (["the", "café", read, "end"], [0.25, 1.25, 2.25, 3.25])


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
@pytest.mark.parametrize("parts", [(slice(30, 40), slice(0, 30)), ([31, 30, 39], slice(0, 30))])
def test_parts_may_save_their_index_differently(tmp_path, write, parts):
    for at, rows in enumerate(parts):
        write(FRAME.iloc[rows], tmp_path / str(at))
    ids, table = read_vectors_back(tmp_path)
    assert ids == [row for rows in parts for row in FRAME.index[rows]]
    assert np.array_equal(table, FRAME.loc[ids])


def test_a_named_index_may_count_from_zero(tmp_path):
    FRAME.rename_axis("id").to_parquet(tmp_path / "v.parquet")
    assert read_vectors_back(tmp_path / "v.parquet")[0] == list(range(40))


def test_a_saved_data_set_of_wide_streams_is_read_without_its_other_files(tmp_path):
    table = pa.table(pd.DataFrame(np.random.default_rng(0).normal(size=(6, 800))).add_prefix("f"))
    for name in ("data-00000-of-00001", "cache-0123456789abcdef"):
        with pa.ipc.new_stream(tmp_path / f"{name}.arrow", table.schema) as writer:
            writer.write_table(table)
    (tmp_path / "state.json").write_text(json.dumps({"_split": None}, indent=2))
    assert np.array_equal(read_vectors_back(tmp_path)[1], table.to_pandas())
    (tmp_path / "notes.txt").write_text("about")
    with pytest.raises(ValueError, match=r"notes\.txt is unlike .* pattern"):
        read_vectors_back(tmp_path)


def test_a_missing_hdf5_filter_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with h5py.File(tmp_path / "v.h5", "w") as file:
        array = file.create_dataset("v", (4, 4), "f4", chunks=(4, 4), compression=32015, allow_unknown_filter=True)
        array.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(ImportError, match=r"daskksets\[hdf5plugin\]"):
        read_vectors_back(tmp_path / "v.h5")


def test_thin_sparse_vectors_give_the_graph_of_their_values(tmp_path, load, pairs):
    rows = [{"type": 0, "size": 1 << 24, "indices": [3, 70, 900, 1 << 23], "values": row} for row in FRAME.to_numpy()]
    pq.write_table(pa.table({"id": np.arange(40), "features": rows}), tmp_path / "v.parquet")
    options = {"n_neighbors": 3, "metric": "cosine"}
    assert pairs(load(tmp_path / "v.parquet", **options)) == pairs(load(FRAME, **options))


def test_one_feature_does_not_decide_unseen(load, pairs):
    rng = np.random.default_rng(1)
    with pytest.warns(DaskksetsWarning, match="Left out 'seen'"):
        graph = load(FRAME.assign(seen=1_700_000_000 + rng.integers(30, size=40) * 86_400), n_neighbors=3)
    assert pairs(graph) == pairs(load(FRAME, n_neighbors=3))
    with pytest.warns(DaskksetsWarning, match="'income' .* one scale"):
        load(FRAME.assign(income=rng.integers(9, size=40) * 1000), n_neighbors=3)


def test_more_neighbours_than_a_set_can_hold_are_doubted():
    with pytest.warns(DaskksetsWarning, match="4 points on average.*n_neighbors"):
        fit(FRAME, 10, n_neighbors=15)
