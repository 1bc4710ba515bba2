"""Convert, replace, fit and save on Azurite and on gcp-storage-emulator, through adlfs and gcsfs.

    bash ci/clouds.sh [azure] [gcs]

Both listen on loopback and keep their data in memory. The clients get their addresses and dummy keys, so none looks
for credentials.
"""

import base64
import contextlib
import gzip
import os
import sys
import tempfile
from pathlib import Path

import fsspec
import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp
from azure.storage.blob import ContentSettings
from daemons import free_port, running
from distributed import Client

import daskksets


@contextlib.contextmanager
def azure():
    port, key = free_port(), base64.b64encode(b"dummy key").decode()
    os.environ["AZURITE_ACCOUNTS"] = f"dummy:{key}"
    flags = "--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck", "--silent"
    address = f"http://127.0.0.1:{port}/dummy"
    options = {"connection_string": f"AccountName=dummy;AccountKey={key};BlobEndpoint={address}"}
    with running("azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", str(port), *flags):
        fs = fsspec.filesystem("az", use_listings_cache=False, **options)
        fs.mkdir("box")
        yield "az://box", options, fs, {"content_settings": ContentSettings(content_encoding="gzip")}


@contextlib.contextmanager
def gcs():
    port = free_port()
    os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"  # or gcsfs asks for the bucket's type over gRPC
    options = {"endpoint_url": f"http://127.0.0.1:{port}", "token": "anon", "project": "dummy"}
    flags = "--in-memory", "--default-bucket=box", "--quiet"
    with running("gcp-storage-emulator", "start", "--host=127.0.0.1", f"--port={port}", *flags):
        fs = fsspec.filesystem("gs", use_listings_cache=False, **options)
        yield "gs://box", options, fs, {"fixed_key_metadata": {"content_encoding": "gzip"}}


def band(n, width):
    """A symmetric matrix whose weights do not compress, so that its shards are large."""
    rng = np.random.default_rng(0)
    upper = sp.diags([rng.random(n - at) + 0.1 for at in range(1, width + 1)], range(1, width + 1))
    return sp.csr_array(upper + upper.T)


def assert_holds(graph, matrix):
    assert graph.n == matrix.shape[0]
    assert not (graph.to_scipy() != matrix).nnz


def assert_refused(kind, words, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind as error:
        if words in str(error):
            return
        raise
    raise AssertionError(f"no {kind.__name__} with {words!r}")


def check(root, options, fs, as_gzip):
    remote = {"storage_options": options}
    store, small, large = f"{root}/graph.zarr", band(300, 3), band(210_000, 5)
    upper = sp.triu(large).tocoo()
    edges = pd.DataFrame({"source": upper.row, "target": upper.col, "weight": upper.data})
    for at in range(2):
        fs.pipe_file(f"box/edges/part={at}/0.parquet", edges[at::2].to_parquet(index=False, row_group_size=100_000))
    fs.pipe_file("box/edges/_temporary/0.parquet", b"unfinished")

    assert_holds(daskksets.convert(small, store, **remote), small)
    yield "convert"

    assert_refused(FileExistsError, "overwrite", daskksets.convert, small, store, **remote)
    for source in (f"{root}/edges", f"{root}/edges/**/*.parquet"):
        daskksets.convert(source, store, overwrite=True, **remote)
        assert_holds(daskksets.open_graph(store, **remote), large)
    assert_holds(daskksets.open_graph(f"simplecache::{store}", **remote), large)
    yield "replace, from a folder and from a pattern"

    call = {"k": 4, "n_init": 1}
    expected, result = daskksets.fit(large, **call).labels, daskksets.fit(store, **call, **remote)
    for overwrite in (False, True):
        result.save(f"{root}/result.zarr", overwrite=overwrite, **remote)
        np.testing.assert_array_equal(daskksets.load_result(f"{root}/result.zarr", **remote).labels, expected)
    yield "fit and save"

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        there = daskksets.fit(f"{root}/edges", client=client, scratch=f"{root}/scratch", **call, **remote)
    np.testing.assert_array_equal(there.labels, expected)
    assert {path.split("/")[1] for path in fs.find("box")} == {"edges", "graph.zarr", "result.zarr"}
    assert not [path for path in fs.find("box") if "/." in path]
    yield "convert and fit on workers, leaving nothing behind"

    with h5py.File("cells.h5ad", "w") as file:
        group = file.create_group("obsp/connectivities")
        group.attrs.update({"encoding-type": "csr_matrix", "shape": large.shape})
        group.update(indptr=large.indptr, indices=large.indices, data=large.data)
    fs.pipe_file("box/cells.h5ad", Path("cells.h5ad").read_bytes())
    assert_holds(daskksets.convert(f"{root}/cells.h5ad", "cells.zarr", **remote), large)
    yield "read HDF5"

    fs.pipe_file("box/packed.txt", gzip.compress(b"a b\n" * 1000), **as_gzip)
    assert_refused(OSError, "Content-Encoding", daskksets.convert, f"{root}/packed.txt", "packed.zarr", **remote)
    assert_refused(FileNotFoundError, "no store", daskksets.open_graph, f"{root}/absent.zarr", **remote)
    fs.pipe_file("box/graph.zarr/data/c/0", b"")
    assert_refused(daskksets.StoreError, "data/c/0", daskksets.open_graph(store, **remote).to_scipy)
    yield "refuse what is packed, absent or damaged"


def main(names):
    emulators = {"azure": azure, "gcs": gcs}
    for name in names or emulators:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), emulators[name]() as cloud:
            for step in check(*cloud):
                print(f"{name}, {step}: ok", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
