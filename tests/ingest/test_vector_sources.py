"""Every form of vectors gives the graph of the same array, and bad vectors are named by row."""

import contextlib
import uuid

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp
import zarr
from writers import read_vectors_back

import daskksets
from daskksets._cli import main
from daskksets._ingest.vectors import stream as vectors
from daskksets.builders import knn_graph

POINTS = np.random.default_rng(0).normal(size=(300, 6)).astype(np.float16)
NAMES = [f"v{at}" for at in reversed(range(300))]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(vectors, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(vectors, "_BAND_BYTES", 1000)
    return lambda source, **options: daskksets.convert(source, tmp_path / "g", overwrite=True, n_neighbors=4, **options)


def lists(points):
    return pa.FixedSizeListArray.from_arrays(pa.array(points.ravel()), points.shape[1])


def unnamed_sources(folder):
    single = POINTS.astype(np.float32)
    np.save(folder / "rows.npy", POINTS)
    np.save(folder / "columns.npy", np.asfortranarray(single.astype(">f4")))
    np.savez(folder / "one.npz", single)
    np.savetxt(folder / "plain.txt", single)
    zarr.create_array(folder / "narrow.zarr", data=POINTS, chunks=(200, 2))
    zarr.create_array(folder / "shards.zarr", data=single, chunks=(7, 3), shards=(70, 6))
    with h5py.File(folder / "one.h5", "w") as file:
        file["a/vectors"], file["labels"] = POINTS, np.arange(300)
    pq.write_table(pa.table({"vector": lists(POINTS)}), folder / "half.parquet")
    pd.DataFrame(single, columns=list("abcdef")).to_parquet(folder / "wide.parquet")
    chunked = da.from_array(single, ((100, 0, 200), (4, 2)))
    return [*folder.iterdir(), folder / "one.h5/a/vectors", chunked, chunked[chunked[:, 0] < 9], POINTS.tolist()]


def named_sources(folder):
    table = pa.table({"text": ["words"] * 300, "id": NAMES, "embedding": list(POINTS.astype(np.float32))})
    pq.write_table(table, folder / "one.parquet", row_group_size=64)
    (folder / "parts").mkdir()
    for part, (first, stop) in enumerate([(0, 0), (0, 110), (110, 300)]):
        pq.write_table(table[first:stop], folder / f"parts/{part}.parquet")
    indexed = pd.DataFrame({"embedding": list(POINTS.astype(np.float64))}, NAMES)
    indexed.to_parquet(folder / "indexed.parquet")
    pd.DataFrame(POINTS.astype(np.float64), NAMES).to_csv(folder / "named.csv")
    return [*folder.iterdir(), table, table.to_pandas(), indexed]


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("make", "ids"), [(unnamed_sources, list(range(300))), (named_sources, NAMES)])
def test_every_source_gives_the_same_graph(tmp_path, read, make, ids, exact):
    (tmp_path / "in").mkdir()
    expected = knn_graph(POINTS, 4, metric="cosine", exact=exact)
    for source in make(tmp_path / "in"):
        graph = read(source, metric="cosine", exact=exact)
        assert (graph.to_scipy() != expected).nnz == 0, source
        assert graph.ids.tolist() == ids, source


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("value", "metric", "message"),
    [(np.nan, "euclidean", "NaN"), (np.inf, "dot", "infinity"), (np.inf, "cosine", "infinity"), (0, "cosine", "zeros")],
)
@pytest.mark.parametrize("row", [0, 290])
def test_a_bad_vector_is_named_by_its_row(read, row, value, metric, message, exact):
    points = POINTS.astype(np.float32)
    points[row] = value
    for source in (points, da.from_array(points, 50), *([sp.csr_array(points)] if exact else [])):
        with pytest.raises(ValueError, match=rf"row {row} .*{message}"):
            read(source, metric=metric, exact=exact)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("vector", [1.0] * 5, "has 5 values, but the first has 6"),
        ("vector", None, "vector is missing"),
        ("vector", [1.0, None] * 3, "feature 1 is NaN or missing"),
        ("id", None, "id is missing"),
        ("id", "v299", "'v299' comes more than once"),
    ],
)
def test_a_bad_row_of_parquet_is_named(tmp_path, read, column, value, message):
    columns = {"id": list(NAMES), "vector": POINTS.tolist()}
    columns[column][123] = value
    pq.write_table(pa.table(columns), tmp_path / "x.parquet", row_group_size=100)
    with pytest.raises(ValueError, match=rf"x.parquet, row 123\b.*{message}"):
        read(tmp_path / "x.parquet")


def test_other_bad_vectors_are_refused(read):
    far = POINTS.astype(np.float64)
    far[299] = 1e30
    for source, message in (
        ([[1, 2], [3, 4], [5]], "row 2 .*1 values"),
        (np.ma.masked_equal(POINTS, POINTS[0, 0]), "row 0 .*missing"),
        (far, "row 299 .*too far"),
        (POINTS[:0], "nothing to link"),
        (POINTS * 1j, "real numbers"),
    ):
        with pytest.raises(ValueError, match=message):
            read(source, exact=False)


def test_an_unclear_file_is_refused_with_advice_that_works(tmp_path, read):
    table = pa.table({"url": NAMES, "year": range(5, 305), "title": lists(POINTS[::-1]), "body": lists(POINTS)})
    for unclear in (table, table.drop_columns("title")):
        with pytest.raises(ValueError, match=r"More than one column.*--columns.*'url', 'year'"):
            read(unclear)
    for columns, ids in ((("url", "body"), NAMES), ((2, 4), list(range(5, 305)))):
        graph = read(table, columns=columns)
        assert ((graph.to_scipy() != knn_graph(POINTS, 4)).nnz, graph.ids.tolist()) == (0, ids)
    with h5py.File(tmp_path / "two.hdf5", "w") as file:
        file["test"], file["train"] = POINTS[:50], POINTS
    with pytest.raises(ValueError, match=r"two.hdf5/test\. .*test, train"):
        read(tmp_path / "two.hdf5")
    assert read(tmp_path / "two.hdf5/train").n == 300


def test_the_command_line_goes_from_parquet_to_labels(tmp_path):
    points = POINTS + 20 * np.eye(6, dtype=np.float16)[np.arange(300) % 3]
    pq.write_table(pa.table({"id": NAMES, "embedding": lists(points)}), tmp_path / "x.parquet")
    flags = ["--n-neighbors", "15", "--metric", "cosine", "--no-exact", "--search-effort", "2", "-k", "3"]
    assert main(["fit", str(tmp_path / "x.parquet"), *flags, "-o", str(tmp_path / "labels.csv")]) == 0
    labels = pd.read_csv(tmp_path / "labels.csv")
    assert labels["id"].tolist() == NAMES
    assert labels["cluster"].tolist() == labels["cluster"][:3].tolist() * 100


FEATURES = pd.DataFrame(POINTS.astype(np.float64)).add_prefix("f")
NUMBERS = np.random.default_rng(1).permutation(300) * 7 + 1000


@pytest.mark.parametrize(
    ("frame", "options", "ids", "warning"),
    [
        (FEATURES.assign(movieId=NUMBERS), {}, NUMBERS, None),
        (FEATURES.assign(title=NAMES), {}, NAMES, None),
        (FEATURES.assign(**{"Unnamed: 0": range(300), "doc": NAMES}), {}, NAMES, None),
        (FEATURES.assign(sku=NUMBERS), {}, NUMBERS, "Took 'sku'"),
        (FEATURES.assign(label=NUMBERS % 3), {}, range(300), "Left out 'label'"),
        (FEATURES.assign(user_id=NUMBERS % 9), {}, range(300), "rows are numbered"),
        (FEATURES.assign(sku=NUMBERS), {"columns": ["sku"]}, NUMBERS, None),
        (FEATURES.assign(id=NUMBERS, age=NUMBERS / 3), {"columns": [None, *FEATURES]}, range(300), None),
    ],
)
def test_one_rule_finds_the_ids_in_every_kind_of_table(tmp_path, read, frame, options, ids, warning):
    frame.to_csv(tmp_path / "x.csv", index=False)
    frame.to_parquet(tmp_path / "x.parquet")
    for source in (frame, tmp_path / "x.csv", tmp_path / "x.parquet"):
        with pytest.warns(daskksets.DaskksetsWarning, match=warning) if warning else contextlib.nullcontext():
            graph = read(source, **options)
        assert ((graph.to_scipy() != knn_graph(POINTS, 4)).nnz, graph.ids.tolist()) == (0, list(ids)), source


def test_parts_saved_indexes_and_uuids(tmp_path, read):
    (tmp_path / "parts").mkdir()
    for number, part in zip((1, 2, 10), np.split(POINTS, [100, 100]), strict=True):
        np.save(tmp_path / f"parts/{number}.npy", part)
    ranged, uuids = FEATURES.set_axis(range(5, 605, 2)), [uuid.UUID(int=int(number)) for number in NUMBERS]
    ranged.to_parquet(tmp_path / "ranged.parquet")
    for source, ids in (
        (tmp_path / "parts", range(300)),
        (tmp_path / "ranged.parquet", ranged.index),
        (pa.table({"id": pa.array([one.bytes for one in uuids], pa.uuid()), "x": lists(POINTS)}), map(str, uuids)),
    ):
        graph = read(source)
        assert ((graph.to_scipy() != knn_graph(POINTS, 4)).nnz, graph.ids.tolist()) == (0, list(ids)), source
    np.save(tmp_path / "parts/labels.npy", NUMBERS)
    with pytest.raises(ValueError, match=r"labels.npy has shape \(300,\)"):
        read(tmp_path / "parts")


def test_text_comes_in_parts_with_the_same_header(tmp_path):
    frame = pd.DataFrame(np.arange(60).reshape(20, 3) / 8, columns=list("xyz")).assign(id=np.arange(20) * 7)
    for at in range(3):
        frame[8 * at : 8 * at + 8].to_csv(tmp_path / f"part-{at}.csv", index=False)
    ids, table = read_vectors_back(tmp_path)
    assert (ids, table.tolist()) == (frame.id.tolist(), frame[list("xyz")].to_numpy().tolist())
    frame[["id", *"xyz"]].to_csv(tmp_path / "part-3.csv", index=False)
    with pytest.raises(ValueError, match=r"part-3.csv does not begin as .* same header"):
        read_vectors_back(tmp_path)


def test_ids_that_were_saved_as_floats_or_bytes_come_back(tmp_path):
    table, names = np.random.default_rng(0).normal(size=(6, 2)), [uuid.UUID(int=2**127 + at) for at in range(6)]
    np.savetxt(tmp_path / "v.txt", np.c_[np.arange(6) * 1001, table], header="id x y", comments="")
    assert read_vectors_back(tmp_path / "v.txt")[0] == list(range(0, 6006, 1001))
    assert read_vectors_back(pa.table({"id": [u.bytes for u in names], "v": list(table)}))[0] == list(map(str, names))


def test_a_header_that_counts_from_one_is_doubted(tmp_path):
    pd.DataFrame(np.arange(60).reshape(10, 6) / 8, columns=range(1, 7)).to_csv(tmp_path / "v.csv", index=False)
    with pytest.warns(daskksets.DaskksetsWarning, match="read as a header"):
        assert read_vectors_back(tmp_path / "v.csv")[1].shape == (10, 6)


def test_json_lines_may_follow_a_comment(tmp_path):
    (tmp_path / "v.txt").write_text('// exported\n{"id": "a", "v": [0.5, 1, 2]}\n{"id": "b", "v": [3, 4, 5.5]}\n')
    ids, table = read_vectors_back(tmp_path / "v.txt")
    assert (ids, table.tolist()) == (["a", "b"], [[0.5, 1, 2], [3, 4, 5.5]])


@pytest.mark.parametrize(
    ("index", "ids"), [(NAMES, NAMES), (range(900, 0, -3), range(900, 0, -3)), ([0, 1] * 150, range(300))]
)
def test_a_series_of_vectors_keeps_an_index_of_distinct_ids(read, index, ids):
    graph = read(pd.Series(list(POINTS), index))
    assert graph.ids.tolist() == list(ids)
    assert (graph.to_scipy() != knn_graph(POINTS, 4)).nnz == 0


def test_a_lazy_frame_is_refused_with_advice_that_works(tmp_path, read, load):
    lazy = pl.DataFrame({"id": NAMES, "vector": POINTS.astype(np.float32)}).lazy()
    for call in (read, load, knn_graph):
        with pytest.raises(TypeError, match=r"LazyFrame .* frame\.collect\(\).* frame\.sink_parquet"):
            call(lazy)
    lazy.sink_parquet(tmp_path / "saved.parquet")
    assert read(lazy.collect()).ids.tolist() == read(tmp_path / "saved.parquet").ids.tolist() == NAMES
