"""S3 on a moto server, with the scheduler and a worker as programs of their own, all on loopback."""

import contextlib
import logging
import socket
import subprocess
import sys

import numpy as np
import pytest
import reference
from distributed import Client

import daskksets
from daskksets._cli import main
from daskksets._store import Location

SECRET = "dummy-secret-5f1c"


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@pytest.fixture(scope="module")
def options():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", free_port(), verbose=False)
    server.start()
    options = {"key": "dummy-key", "secret": SECRET, "endpoint_url": "http://{}:{}".format(*server.get_host_and_port())}
    Location("s3://bucket", options).fs.mkdir("bucket")
    yield options
    server.stop()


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
    partition_size(5000)
    matrix, url = reference.planted(2000, 4)[0], "s3://bucket/g.zarr"
    graph = daskksets.convert(matrix, url, storage_options=options)
    with Client(scheduler, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(1)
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


def test_a_url_is_shown_without_its_password_or_signature():
    assert str(Location("https://me:word@example.org/g.zarr?signature=abc")) == "https://example.org/g.zarr"
