"""The kernels do not check their indices, so no read may hand them one that is out of range."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
import zarr
from anndata.io import write_elem

import daskksets
from daskksets import StoreError
from daskksets._runtime.partitions import PartitionReader
from daskksets._store.graph import graph_rows

MATRIX = sp.csr_matrix(reference.cliques(5, 5))


@pytest.fixture(params=["ours", "another program's"])
def store(request, tmp_path):
    if request.param == "ours":
        daskksets.convert(MATRIX, tmp_path / "g.zarr")
        return tmp_path / "g.zarr"
    write_elem(zarr.open_group(tmp_path / "other.zarr"), "g", MATRIX)
    return tmp_path / "other.zarr/g"


def test_an_index_that_is_changed_between_two_reads_is_refused(store):
    reader = PartitionReader(graph_rows(daskksets.open_graph(store)))
    for _ in range(2):
        assert np.array_equal(reader.read(0, None, np.empty).indices, MATRIX.indices)
    zarr.open_array(store / "indices")[3] = 10
    for _ in range(2):
        with pytest.raises(StoreError, match="indices"):
            reader.read(0, None, np.empty)


def test_a_read_that_failed_does_not_count_as_checked(store):
    reader = PartitionReader(graph_rows(daskksets.open_graph(store)))
    reader.matrix.n -= 1  # as if the store had been written with a column too many, and with digests to match
    for _ in range(2):
        with pytest.raises(StoreError, match="has index 9"):
            reader.read(0, None, np.empty)


@pytest.mark.parametrize("odd", [None, 0, 170, 398])
def test_equal_weights_are_read_as_one_and_a_single_other_is_not_missed(odd, tmp_path, partition_size, small_shards):
    weights = np.full(399, 2.5)
    weights[slice(0) if odd is None else odd] = 7
    path = sp.csr_array(sp.diags_array([weights, weights], offsets=[1, -1]))
    partition_size(600)
    reader = PartitionReader(graph_rows(daskksets.convert(path, tmp_path / "g.zarr")))
    blocks = [reader.read(number, None, np.empty) for number in reader.shape.partitions]
    assert any(len(block.data) == 1 for block in blocks)
    values = np.concatenate([np.broadcast_to(block.data, len(block.indices)) for block in blocks])
    np.testing.assert_array_equal(values, path.data)
