"""Stores: AnnData's encoding in both directions, and damage that must never pass."""

import errno
import json
import os
import shutil

import anndata
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
import zarr

import daskksets
from daskksets import DaskksetsWarning, StoreError
from daskksets._store import Ids, Location, arrays, write_graph
from daskksets._store.arrays import ArrayReader, ArrayWriter
from daskksets._store.foreign import read_ids
from daskksets._store.graph import graph_rows

pytestmark = pytest.mark.filterwarnings("ignore:One set holds", "ignore:.*zarr v[23]")
MATRIX = sp.csr_array(reference.signed_matrix(60, 0))


@pytest.fixture
def store(tmp_path, small_shards):
    daskksets.convert(MATRIX, tmp_path / "g.zarr")
    return tmp_path / "g.zarr"


def foreign(path, matrix, zarr_format=3, index=np.int32, encoding="csr_matrix"):
    attributes = {"encoding-type": encoding, "encoding-version": "0.1.0", "shape": list(matrix.shape)}
    group = zarr.create_group(path, zarr_format=zarr_format, attributes=attributes)
    for name, dtype in (("indptr", np.int32), ("indices", index), ("data", matrix.dtype)):
        group.create_array(name, data=getattr(matrix, name).astype(dtype), chunks=(200,))
    return group


def test_anndata_and_zarr_read_our_store(store):
    group = zarr.open_group(store, mode="r")
    assert (anndata.io.read_elem(group) != MATRIX).nnz == 0
    assert (group.metadata.zarr_format, group["indptr"].dtype, group["indices"].shards) == (3, np.int64, (256,))
    graph = daskksets.open_graph(store)
    assert (graph.n, graph.nnz, graph.kind, graph.ids.tolist()) == (60, MATRIX.nnz, "similarity", list(range(60)))
    assert (graph.to_scipy() != MATRIX).nnz == 0


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(("index", "encoding"), [(np.int64, "csr_matrix"), (np.uint16, "csc_matrix")])
def test_a_foreign_group_is_clustered_where_it_lies(zarr_format, index, encoding, tmp_path, partition_size):
    partition_size(300)
    order = np.lexsort((-MATRIX.indices, MATRIX.nonzero()[0]))
    unsorted = sp.csr_array((MATRIX.data[order], MATRIX.indices[order], MATRIX.indptr))
    foreign(tmp_path / "g", unsorted, zarr_format, index, encoding)
    start = reference.some_labels(60, 4, 0)
    result = daskksets.fit(tmp_path / "g", 4, init=start, scratch=tmp_path / "scratch")
    np.testing.assert_array_equal(result.labels, reference.algorithm_1(MATRIX.toarray(), start))
    assert not (tmp_path / "scratch").exists()


def test_an_anndata_graph_keeps_its_cell_names_even_when_asymmetric(tmp_path):
    names = [f"cell {i}" for i in range(60)]
    graphs = {"connectivities": sp.csr_matrix(MATRIX), "lopsided": sp.csr_matrix(sp.triu(MATRIX))}
    anndata.AnnData(obs=pd.DataFrame(index=names), obsp=graphs).write_zarr(tmp_path / "cells.zarr")
    assert daskksets.fit(tmp_path / "cells.zarr/obsp/connectivities", 3).ids.tolist() == names
    with pytest.warns(DaskksetsWarning, match="symmetric"):
        result = daskksets.fit(tmp_path / "cells.zarr/obsp/lopsided", 3)
    upper = np.triu(MATRIX.toarray())
    assert result.ids.tolist() == names
    assert result.objective == pytest.approx(reference.objective((upper + upper.T) / 2, result.labels))


def flip(shard, place):
    raw = bytearray(shard.read_bytes())
    raw[int(place * (len(raw) - 1))] ^= 4
    shard.write_bytes(raw)


DAMAGE = {
    "missing": lambda shard: shard.unlink(),
    "emptied": lambda shard: shard.write_bytes(b""),
    "truncated": lambda shard: shard.write_bytes(shard.read_bytes()[:-9]),
    "beheaded": lambda shard: shard.write_bytes(shard.read_bytes()[40:]),
    "swapped": lambda shard: shutil.copy(shard.parents[2] / "indices/c/1", shard),
    "flipped at the start": lambda shard: flip(shard, 0),
    "flipped inside": lambda shard: flip(shard, 0.4),
    "flipped in the index": lambda shard: flip(shard, 0.97),
}


@pytest.mark.parametrize("array", ["indptr", "indices", "data", "digests"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_shard_is_named(store, array, damage):
    DAMAGE[damage](store / array / "c/0")
    with pytest.raises(StoreError, match=f"{array}/c/0"):
        daskksets.fit(store, 3)


def test_damage_to_values_that_are_all_equal_is_found_too(tmp_path):
    daskksets.convert(reference.cliques(5, 5), tmp_path / "g.zarr")
    (tmp_path / "g.zarr/data/c/0").unlink()
    with pytest.raises(StoreError, match="data/c/0"):
        daskksets.fit(tmp_path / "g.zarr", 2)


def test_edits_through_zarr_or_to_the_metadata_are_found(store):
    zarr.open_array(store / "indices")[300] = 10**6
    with pytest.raises(StoreError, match=r"indices/c/1 .*edited"):
        daskksets.score(store, np.arange(60) % 2)
    document = json.loads((store / "zarr.json").read_text())
    for change, message in (({"kind": "distance"}, "edited"), ({"format_version": 2}, "Upgrade")):
        document["attributes"]["daskksets"].update(change)
        (store / "zarr.json").write_text(json.dumps(document))
        with pytest.raises(StoreError, match=message):
            daskksets.open_graph(store)
    (store / "zarr.json").unlink()
    with pytest.raises(StoreError, match="not a complete"):
        daskksets.open_graph(store)


@pytest.mark.parametrize(
    ("array", "value", "message"),
    [
        ("indices", 60, "index 60 in row"),
        ("indices", -1, "index -1 in row"),
        ("indptr", 10**6, "out of order"),
        ("data", np.nan, "nan at row"),
    ],
)
def test_bad_numbers_in_a_foreign_group_never_reach_a_kernel(array, value, message, tmp_path):
    foreign(tmp_path / "g", MATRIX)[array][30] = value
    with pytest.raises(ValueError, match=message):
        daskksets.fit(tmp_path / "g", 3)


@pytest.mark.parametrize("damage", ["missing", "emptied", "truncated"])
def test_a_damaged_foreign_chunk_is_named(damage, tmp_path):
    foreign(tmp_path / "g", MATRIX)
    DAMAGE[damage](tmp_path / "g/data/c/1")
    with pytest.raises(StoreError, match="g/data"):
        daskksets.fit(tmp_path / "g", 3)


def test_a_chunk_of_zeros_is_told_from_a_lost_one(tmp_path):
    """Leaves that hang on point 0 have only zeros for columns, and zarr writes no chunk of those."""
    for hub in (0, 1):
        star = sp.coo_array((np.ones(600), (np.full(600, hub), np.arange(2, 602))), (602, 602))
        foreign(tmp_path / str(hub), matrix := sp.csr_array(star + star.T))
        chunk = tmp_path / f"{hub}/indices/c/4"
        if hub:
            chunk.unlink()
            with pytest.raises(StoreError, match=r"indices/c/4 .* is missing"):
                daskksets.open_graph(tmp_path / "1")
        else:
            assert not chunk.exists()
            assert not (daskksets.open_graph(tmp_path / "0").to_scipy() != matrix).nnz


def test_a_file_system_that_cannot_flush_stops_nothing(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    daskksets.convert(MATRIX, tmp_path / "g.zarr")
    assert daskksets.open_graph(tmp_path / "g.zarr").nnz == MATRIX.nnz


def test_repeated_chunks_are_read_right_and_still_checked(tmp_path, small_shards):
    shard = arrays.CHUNK * arrays.CHUNKS_PER_SHARD
    values = np.repeat(np.float32([1, 2, 1, 1]), shard)[:-1]
    writer = ArrayWriter(location := Location(tmp_path / "values"), values.dtype)
    writer.append(values)
    reader = ArrayReader(location, writer.close(), np.array(writer.digests, np.uint64))
    for start, stop in np.sort(np.random.default_rng(0).integers(len(values) + 1, size=(50, 2))).tolist():
        np.testing.assert_array_equal(part := reader.read(start, stop), values[start:stop])
        part[:] = 7  # the caller's to change
    shutil.copy(tmp_path / "values/c/0", tmp_path / "values/c/1")
    with pytest.raises(StoreError, match=r"c/1.*swapped"):
        reader.read()


KILLED_BETWEEN_RENAMES = """
import ctypes, os, sys, daskksets
ctypes.CDLL.renameat2 = lambda *_: -1  # as on NFS, which cannot swap two folders
sys.addaudithook(lambda event, paths: event == "os.rename" and paths[1].endswith("g.zarr") and os._exit(0))
daskksets.convert(daskksets.open_graph("g.zarr").to_scipy()[:5, :5], "g.zarr", overwrite=True)
"""


def test_a_store_that_a_kill_left_aside_is_put_back(store, python, load):
    python(KILLED_BETWEEN_RENAMES)
    (aside,) = store.parent.glob(".g.zarr.previous-*")
    for read in (daskksets.open_graph, load):
        assert not store.exists()
        assert read(store).nnz == MATRIX.nnz
        store.rename(aside)
    with pytest.raises(FileExistsError, match="overwrite"):
        daskksets.convert(MATRIX, store)


def test_a_failed_write_leaves_the_old_store_and_nothing_else(store):
    with pytest.raises(OSError, match="full"), write_graph(Location(store), Ids(5), np.float32, overwrite=True):
        raise OSError("disk full")
    assert (daskksets.open_graph(store).to_scipy() != MATRIX).nnz == 0
    assert [path.name for path in store.parent.iterdir()] == ["g.zarr"]


def test_overwrite_replaces_only_our_own_store(store, tmp_path):
    small = reference.cliques(2, 2)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        daskksets.convert(small, store)
    (store / "notes.txt").write_text("mine")
    foreign(tmp_path / "theirs", MATRIX)
    for target in (store, store / "notes.txt", tmp_path, tmp_path / "theirs"):
        with pytest.raises(FileExistsError):
            daskksets.convert(small, target, overwrite=True)
    (store / "notes.txt").unlink()
    assert daskksets.convert(small, store, overwrite=True).n == 4


def test_offsets_past_32_bits_are_kept(tmp_path):
    with write_graph(Location(tmp_path / "g.zarr"), Ids(2), np.float32) as writer:
        writer.nnz = 2**32
        writer.append(np.array([1, 1]), np.array([1, 0]), np.ones(2))
    assert zarr.open_array(tmp_path / "g.zarr/indptr")[-1] == 2**32 + 2


@pytest.mark.parametrize("odd", [1, 300])
def test_the_order_within_a_foreign_row_changes_no_label(odd, tmp_path, partition_size, monkeypatch):
    partition_size(800)
    monkeypatch.setattr("daskksets._runtime.cache.PartitionCache.free", lambda self: 0)  # every pass reads again
    rng = np.random.default_rng(0)
    upper = sp.triu(sp.random_array((150, 150), density=0.08, random_state=rng), 1, "csr")
    upper.data = np.where(np.arange(upper.nnz) < odd, 2.0, 1.0)
    order = rng.permutation(150)
    unsorted = (upper + upper.T).tocsr()[order][:, order]
    assert not unsorted.has_sorted_indices
    foreign(tmp_path / "g", unsorted)
    here, converted = (daskksets.fit(graph, 5, n_init=1) for graph in (tmp_path / "g", unsorted))
    assert here.restarts == converted.restarts


def test_lost_offsets_are_told_from_leading_isolated_points(tmp_path):
    matrix = sp.block_diag([sp.csr_array((250, 250)), MATRIX, MATRIX, MATRIX], "csr")
    foreign(tmp_path / "g", matrix)
    assert not (tmp_path / "g/indptr/c/0").exists()
    assert (daskksets.open_graph(tmp_path / "g").to_scipy() != matrix).nnz == 0
    (tmp_path / "g/indptr/c/1").unlink()
    with pytest.raises(StoreError, match=r"indptr/c/1 .* is missing"):
        daskksets.open_graph(tmp_path / "g")


@pytest.mark.parametrize("name", ["data/mine.txt", "data/c/mine.txt"])
def test_overwrite_spares_a_file_deep_in_the_store(name, store):
    (store / name).write_text("mine")
    with pytest.raises(FileExistsError, match=name):
        daskksets.convert(MATRIX, store, overwrite=True)
    assert (store / name).exists()


@pytest.mark.parametrize("length", [0, 1, 63, 64, 65, 256, 257, 600])
@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float64])
def test_zarr_reads_every_length_that_we_encode(length, dtype, tmp_path, small_shards):
    values = np.random.default_rng(length).integers(0, 200, length).astype(dtype)
    writer = ArrayWriter(Location(tmp_path), dtype)
    for piece in np.array_split(values, 3):
        writer.append(piece)
    reader = ArrayReader(Location(tmp_path), writer.close(), np.array(writer.digests, np.uint64))
    np.testing.assert_array_equal(zarr.open_array(tmp_path)[:], values)
    np.testing.assert_array_equal(reader.read(), values)


def test_a_local_store_is_written_and_read_without_zarr_or_arrow(python):
    code = """
import sys, daskksets, scipy.sparse
daskksets.convert(scipy.sparse.eye_array(3).tocsr(), "g.zarr")
daskksets.open_graph("g.zarr").to_scipy()
print(*{"zarr", "pyarrow"} & set(sys.modules))
"""
    assert python(code).split() == []


def test_cell_names_may_be_categorical(tmp_path):
    names = [f"cell {i}" for i in reversed(range(60))]
    cells = anndata.AnnData(obs=pd.DataFrame(index=names), obsp={"connectivities": sp.csr_matrix(MATRIX)})
    cells.write_zarr(tmp_path / "written")
    obs = zarr.open_group(tmp_path / "written/obs", use_consolidated=False)
    del obs["_index"]
    anndata.io.write_elem(obs, "_index", pd.Categorical(names))
    assert daskksets.open_graph(tmp_path / "written/obsp/connectivities").ids.tolist() == names


def test_cell_names_are_found_from_a_path_with_backslashes(tmp_path):
    anndata.AnnData(obs=pd.DataFrame(index=["a", "b"])).write_zarr(tmp_path / "cells.zarr")
    if os.name != "nt":  # give the folder the name that Windows would find it under
        (tmp_path / "cells.zarr/obs").rename(tmp_path / "cells.zarr\\obs")
    inside = Location(f"{tmp_path}/cells.zarr\\obsp\\connectivities")
    assert read_ids(inside, 2).to_numpy().tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("note", "links"),
    [
        ("Linked each of 9 points to its 2 nearest, by cosine on 3 features.", (False, None, True)),
        (
            "Linked each of 9 points to its 2 nearest, by Euclidean distance on 1 feature, as far as 2.5.",
            (True, 2.5, True),
        ),
        ("Ids are text.", None),
    ],
)
def test_an_older_store_tells_of_its_links_by_a_note(note, links, load):
    rows = graph_rows(load(np.eye(3)))
    del rows.own["links"]
    rows.own["notes"] = [note]
    assert rows.links == links
