"""Clusters that are set up otherwise than the client's own machine. Their workers are threads, to start quickly."""

import socket
import sys

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import reference
from distributed import Client

import daskksets
from daskksets import ClusterError, _memory
from daskksets._runtime.dask import cluster, tasks
from daskksets._runtime.dask.local import start_local_cluster

GRAPH = reference.cliques(5, 5, 5)
IN_THREADS = {"processes": False, "protocol": "tcp", "memory_limit": 0}
EDGES = pd.DataFrame({"source": [0, 1], "target": [1, 2]})


@pytest.fixture
def edges(tmp_path):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    return tmp_path / "edges.parquet"


def test_workers_may_go_by_a_host_name(start_cluster, partition_size):
    """The scheduler knows such a worker by its number, and so do its fellows."""
    partition_size(40)
    with start_cluster(1, **IN_THREADS) as client, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        client.cluster.new_spec["options"] |= {"port": port, "contact_address": f"tcp://localhost:{port}"}
        client.cluster.scale(2)
        client.wait_for_workers(2, timeout=120)
        assert f"tcp://localhost:{port}" in client.run(lambda dask_worker: dask_worker.address).values()
        np.testing.assert_array_equal(daskksets.fit(GRAPH, 3, client).labels, daskksets.fit(GRAPH, 3).labels)


def test_a_conversion_without_workers_ends(start_cluster, edges, load, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.01)
    with start_cluster(0, **IN_THREADS) as client:
        for source in (edges, dd.from_pandas(EDGES, npartitions=1)):
            with pytest.raises(ClusterError, match="no usable worker"):
                load(source, client=client)


def test_a_scheduler_without_the_package_is_named(start_cluster, edges, load, monkeypatch, caplog):
    ask = Client.run_on_scheduler

    def ask_without_the_package(*arguments):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "daskksets", None)
            return ask(*arguments)

    monkeypatch.setattr(Client, "run_on_scheduler", ask_without_the_package)
    with start_cluster(1, **IN_THREADS) as client:
        with pytest.raises(ClusterError, match="scheduler cannot import daskksets"):
            daskksets.fit(GRAPH, 3, client)
        assert load(edges, client=client).nnz == 4
    assert "scheduler cannot import daskksets" in caplog.text


def test_local_workers_share_a_batch_jobs_memory(monkeypatch):
    monkeypatch.setattr(_memory, "_container_limits", lambda: [2 << 30])
    with start_local_cluster(2, None, False) as local:
        assert [nanny.memory_manager.memory_limit for nanny in local.workers.values()] == [1 << 30] * 2


def test_a_worker_that_pauses_early_is_refused_and_hangs_nothing(start_cluster, edges, load, caplog):
    early = dask.config.set({"distributed.worker.memory.pause": 0.01})
    with early, start_cluster(1, **IN_THREADS | {"memory_limit": "4GiB"}) as client:
        with pytest.raises(daskksets.MemoryLimitError, match=r"as dask lets a run use 1% of it"):
            daskksets.fit(GRAPH, 3, client)
        assert load(edges, client=client).nnz == 4
    assert "is too small to convert" in caplog.text


def test_a_library_that_a_worker_cannot_import_is_named(start_cluster, monkeypatch):
    monkeypatch.setattr(tasks, "import_module", lambda _: __import__("a_broken_library"))
    with start_cluster(1, **IN_THREADS) as client, pytest.raises(ClusterError, match=r"but cannot .*a_broken_library"):
        daskksets.fit(GRAPH, 3, client)
