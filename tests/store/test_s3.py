"""S3 on a moto server, with the scheduler and a worker as programs of their own, all on loopback."""

import contextlib
import io
import logging
import os
import socket
import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
from distributed import Client
from servers import SECRET

import daskksets
from daskksets._cli import main
from daskksets._store import Location

OLD, NEW = reference.cliques(3, 3), reference.cliques(2, 2)
EDGES = b"a b 2\nb c 3\n"


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@pytest.fixture
def options(s3):
    return {name: s3.options[name] for name in ("key", "secret", "endpoint_url")}


@pytest.fixture
def scheduler(tmp_path):
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = (
        [*dask, "scheduler", "--host", address, *quiet],
        [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "2", "--no-nanny", *quiet],
    )
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((tmp_path / "dask.log").open("w"))
        for command in commands:
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))
            stack.callback(process.kill)
        yield address


def test_a_store_on_s3_is_clustered_and_no_credential_is_kept(
    options, scheduler, tmp_path, caplog, capsys, partition_size
):
    caplog.set_level(logging.DEBUG, "daskksets")
    partition_size(1200)
    matrix, url = reference.planted(200, 4)[0], "s3://bucket/g.zarr"
    graph = daskksets.convert(matrix, url, storage_options=options)
    with Client(scheduler, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
        result = daskksets.fit(url, 4, client, n_init=2, storage_options=options, checkpoint=tmp_path / "checkpoint")
        np.testing.assert_array_equal(result.labels, daskksets.fit(matrix, 4, n_init=2).labels)

        flags = [f"--storage-option={name}={value}" for name, value in options.items()]
        command = ["fit", url, "-k", "4", "--n-init", "2", "--scheduler", scheduler, "--json", *flags]
        assert main([*command, "-o", "s3://bucket/result.zarr"]) == 0
        loaded = daskksets.load_result("s3://bucket/result.zarr", storage_options=options)
        np.testing.assert_array_equal(loaded.labels, result.labels)

        Location(url, options).fs.rm("bucket/g.zarr/indices/c/0")
        with pytest.raises(daskksets.StoreError, match=r"s3://bucket/g\.zarr/indices/c/0") as failure:
            daskksets.fit(graph, 4, client)
    result.save(tmp_path / "result.zarr")
    assert SECRET not in f"{graph!r} {failure.value} {caplog.text} {capsys.readouterr()}"
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


def test_overwriting_on_s3_leaves_one_whole_store(options):
    url = "s3://bucket/again/g.zarr"
    daskksets.convert(reference.cliques(3, 3), url, storage_options=options)
    with pytest.raises(FileExistsError):
        daskksets.convert(reference.cliques(2, 2), url, storage_options=options)
    daskksets.convert(reference.cliques(2, 2), url, overwrite=True, storage_options=options)
    assert daskksets.open_graph(url, storage_options=options).to_scipy().nnz == 4
    assert Location(url, options).fs.ls("bucket/again") == ["bucket/again/g.zarr"]


def upload(s3, folder, prefix):
    for path in folder.rglob("*"):
        if path.is_file():
            s3.put(f"{prefix}/{path.relative_to(folder).as_posix()}", path.read_bytes())


@pytest.mark.parametrize("name", ["run[1]", "run?", "ru*"])
def test_a_name_is_never_expanded(s3, name):
    s3.put("run1/precious", b"mine")
    for matrix in (OLD, NEW):
        daskksets.convert(matrix, f"s3://bucket/{name}", overwrite=True, storage_options=s3.options)
    assert {key: data for key, data in s3.objects().items() if f"/{name}/" not in key} == {
        "bucket/run1/precious": b"mine"
    }
    assert daskksets.fit(f"s3://bucket/{name}", 2, storage_options=s3.options).ids.tolist() == [0, 1, 2, 3]


def test_a_store_may_fill_a_bucket_but_never_makes_one(s3):
    assert daskksets.convert(NEW, "s3://bucket", storage_options=s3.options).to_scipy().nnz == 4
    with pytest.raises(FileNotFoundError, match="bucket"):
        daskksets.convert(NEW, "s3://absent/g.zarr", storage_options=s3.options)
    assert s3.fs.ls("") == ["bucket"]


def test_passing_failures_of_reads_and_writes_are_retried(s3):
    s3.put("edges.txt", EDGES)
    seen = set()

    def fail_once(*request):
        if request not in seen:
            seen.add(request)
            return 500, "InternalError"

    s3.rule = fail_once
    graph = daskksets.convert("s3://bucket/edges.txt", "s3://bucket/g.zarr", storage_options=s3.options)
    assert graph.to_scipy().sum() == 10
    s3.rule = lambda *_: (503, "ServiceUnavailable")
    with pytest.raises(OSError, match=r"Reading s3://bucket/g\.zarr/\S+ failed 7 times"):
        graph.to_scipy()


def test_everything_works_where_listing_is_not_allowed(s3, tmp_path):
    names = list("abcd")
    cells = anndata.AnnData(obs=pd.DataFrame(index=names), obsp={"connectivities": sp.csr_matrix(NEW)})
    cells.write_zarr(tmp_path / "cells.zarr")
    upload(s3, tmp_path / "cells.zarr", "cells.zarr")
    s3.put("edges.txt", EDGES)
    s3.may_list, call = False, {"storage_options": s3.options}
    assert daskksets.fit("s3://bucket/cells.zarr", 2, **call).ids.tolist() == names
    for source in ("s3://bucket/edges.txt", NEW):
        daskksets.convert(source, "s3://bucket/g.zarr", overwrite=True, **call)
    assert sum(key.startswith("bucket/g.zarr/") for key in s3.objects()) == 9  # the old ids have gone
    daskksets.fit("s3://bucket/g.zarr", 2, **call).save("s3://bucket/r.zarr", **call)
    assert daskksets.load_result("s3://bucket/r.zarr", **call).k == 2
    with pytest.raises(FileExistsError, match="never replaced"):
        daskksets.convert(NEW, "s3://bucket/cells.zarr", overwrite=True, **call)
    for read in (daskksets.open_graph, lambda url, **call: daskksets.fit(url, 2, **call)):
        with pytest.raises(PermissionError, match="denied, or there is no"):
            read("s3://bucket/absent", **call)


def test_wrong_credentials_are_not_taken_for_absence(s3):
    s3.rule = lambda *_: (403, "SignatureDoesNotMatch")
    with pytest.raises(PermissionError, match="credentials"):
        daskksets.load_result("s3://bucket/r.zarr", storage_options=s3.options)


def test_folder_markers_are_not_files(s3, tmp_path):
    for marker in ("parts/", "parts/more/", "parts/more", "parts/x_$folder$", "g.zarr/", "g.zarr/data/"):
        s3.put(marker, b"")
    part = io.BytesIO()
    pd.DataFrame({"source": [0], "target": [1]}).to_parquet(part)
    for name in ("parts/1.parquet", "parts/more/2.parquet"):
        s3.put(name, part.getvalue())
    for source in ("s3://bucket/parts", "s3://bucket/parts/", "s3://bucket/parts/**"):
        graph = daskksets.convert(source, "s3://bucket/g.zarr", overwrite=True, storage_options=s3.options)
        assert "Read 2 parts." in graph.notes


@pytest.mark.parametrize("nested", [False, True])
def test_a_chained_url_is_read_and_written(s3, tmp_path, nested):
    cache = {"cache_storage": str(tmp_path / "cache")}
    call = {"storage_options": {"s3": s3.options, "simplecache": cache} if nested else s3.options | cache}
    for number in (1, 2):
        s3.put(f"parts/{number}.txt", EDGES)
    url = "simplecache::s3://bucket/g.zarr"
    for source, total in (("simplecache::s3://bucket/parts/*.txt", 20), (NEW, 4)):
        daskksets.convert(source, url, overwrite=True, **call)
        assert daskksets.open_graph(url, **call).to_scipy().sum() == total
    assert daskksets.fit(url, 2, **call).k == 2
    assert os.listdir(tmp_path / "cache")


def test_an_emptied_shard_on_s3_is_damage(s3):
    graph = daskksets.convert(NEW, "s3://bucket/g.zarr", storage_options=s3.options)
    s3.put("g.zarr/data/c/0", b"")
    with pytest.raises(daskksets.StoreError, match="data/c/0"):
        graph.to_scipy()


def test_scratch_may_be_a_url_and_is_left_empty(s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for scratch, options in (("s3://bucket/work", s3.options), ("memory://work", None)):
        for more in ({}, {"two_step": 0.5}):
            assert daskksets.fit(OLD, 2, scratch=scratch, storage_options=options, **more).k == 2
    assert not [*s3.objects(), *os.listdir(), *Location("memory://work").fs.find("/work")]


def test_a_pattern_loses_no_folder_that_fails_to_list(s3, load):
    for name in "abc":
        s3.put(f"edges/{name}/part.txt", f"{name} z\n".encode())
    failures = [(500, "InternalError")]
    s3.rule = lambda method, path, query: "edges/b/" in query.replace("%2F", "/") and failures and failures.pop()
    assert load("s3://bucket/edges/*/part.txt", storage_options=s3.options).nnz == 6
    assert not failures
