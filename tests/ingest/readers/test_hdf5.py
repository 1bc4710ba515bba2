"""HDF5 files of AnnData's older layouts and of MuData, and datasets that HDF5 would misread."""

import anndata
import h5py
import numpy as np
import pandas as pd
import psutil
import pytest
import reference
import scipy.sparse as sp

from daskksets import StoreError

MATRIX, CELLS = sp.csr_matrix(reference.cliques(2, 3)), list("edcba")
POINTS = np.random.default_rng(0).normal(size=(5, 3))


def write_sparse(file, path, matrix, attributes, **storage):
    group = file.create_group(path)
    group.attrs.update(attributes)
    for name in ("indptr", "indices", "data"):
        values = getattr(matrix, name)
        group.create_dataset(name, data=values, **storage, chunks=values.shape if storage else None)


def assert_read(graph, cells=CELLS):
    assert graph.ids.tolist() == cells
    assert not (graph.to_scipy() != MATRIX).nnz


def test_the_layout_of_anndata_06(tmp_path, load):
    with h5py.File(tmp_path / "c.h5ad", "w") as file:
        file["obs"] = np.array([(cell, 1) for cell in CELLS], [("index", "S8"), ("genes", int)])
        file["obsm"] = np.array([(row,) for row in POINTS], [("X_pca", float, 3)])
        attributes = {"h5sparse_format": np.bytes_("csr"), "h5sparse_shape": MATRIX.shape}
        write_sparse(file, "uns/neighbors/connectivities", MATRIX, attributes)
    assert_read(load(tmp_path / "c.h5ad"))
    with pytest.raises(StoreError, match="Load it with anndata"):
        load(tmp_path / "c.h5ad/obsm/X_pca", n_neighbors=2)


def test_the_layout_of_anndata_07_with_categorical_names(tmp_path, load):
    with h5py.File(tmp_path / "c.h5ad", "w") as file:
        file["obs/__categories/cell"], file["obs/cell"] = sorted(CELLS), np.arange(5)[::-1]
        file["obs"].attrs["_index"] = "cell"
        file["obs/cell"].attrs["categories"] = file["obs/__categories/cell"].ref
        write_sparse(file, "uns/neighbors/connectivities", MATRIX, {"encoding-type": "csr_matrix", "shape": (5, 5)})
    assert_read(load(tmp_path / "c.h5ad"))


@pytest.mark.parametrize("joint", [True, False])
def test_mudata(joint, tmp_path, load):
    """A modality has its own order of cells."""
    path = tmp_path / "c.h5mu"
    rna = anndata.AnnData(obs=pd.DataFrame(index=CELLS[::-1]), obsp={"connectivities": MATRIX}, obsm={"X": POINTS})
    with h5py.File(path, "w", userblock_size=512) as file:
        anndata.io.write_elem(file, "obs", pd.DataFrame(index=CELLS))
        anndata.io.write_elem(file, "obsp", {"connectivities": MATRIX} if joint else {})
        anndata.io.write_elem(file.create_group("mod"), "rna", rna)
    with path.open("r+b") as file:
        file.write(b"MuData (format-version=0.1.0;creator=mudata;creator-version=0.3.1)")
    for inner in ("mod/rna", "mod/rna/obsp/connectivities"):
        assert_read(load(path / inner), CELLS[::-1])
    assert load(path / "mod/rna/obsm/X", n_neighbors=2).ids.tolist() == CELLS[::-1]
    if joint:
        assert_read(load(path))
    else:
        with pytest.raises(StoreError, match=r"as in \S+c\.h5mu/mod/rna"):
            load(path)


@pytest.mark.parametrize("name", ["virtual", "linked"])
def test_values_in_another_file_are_refused_and_the_advice_reads_them(name, tmp_path, load, pairs):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["rows"] = POINTS
    layout = h5py.VirtualLayout(POINTS.shape, POINTS.dtype)
    layout[:] = h5py.VirtualSource("part.h5", "rows", POINTS.shape)
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("virtual", layout)
        file["linked"], file["rows"] = h5py.ExternalLink("part.h5", "rows"), -POINTS
    with pytest.raises(ValueError, match=r"in other files.*pass the dataset"):
        load(tmp_path / "all.h5" / name, n_neighbors=2)
    with h5py.File(tmp_path / "all.h5") as file:
        assert pairs(load(file[name], n_neighbors=2)) == pairs(load(POINTS, n_neighbors=2))


@pytest.mark.skipif(not psutil.LINUX, reason="counts the bytes that were read")
def test_a_large_chunk_is_read_once(tmp_path, load):
    n = 600_000
    matrix = sp.diags([np.random.default_rng(0).random(n - 1)] * 2, [-1, 1], format="csr")

    def bytes_read(name, **storage):
        with h5py.File(tmp_path / name, "w") as file:
            attributes = {"encoding-type": "csr_matrix", "shape": matrix.shape}
            write_sparse(file, "obsp/connectivities", matrix, attributes, **storage)
        before = psutil.Process().io_counters().read_chars
        load(tmp_path / name)
        return psutil.Process().io_counters().read_chars - before

    assert bytes_read("plain.h5ad") > bytes_read("chunked.h5ad", fletcher32=True) / 1.2
