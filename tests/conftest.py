import contextlib
import itertools
import logging
import os
import signal
import subprocess
import sys
import threading

import pytest

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def partition_size(monkeypatch):
    """Call it to cut even a small graph into many partitions."""
    from daskksets._runtime import partitions

    def set_size(entries):
        monkeypatch.setattr(partitions, "_partition_size", lambda size: entries)

    return set_size


@pytest.fixture(params=["in memory", "spilled"])
def levels(request, monkeypatch):
    """Call it with a matrix. In the second run of a test, that matrix and its coarse levels are in many partitions."""
    from cramped import cramp

    def place(matrix):
        if request.param == "spilled":
            cramp(monkeypatch, ((matrix != 0).sum() + 8 * matrix.shape[0]) // 24)
        return matrix

    return place


@pytest.fixture
def small_shards(monkeypatch):
    from daskksets._store import arrays

    monkeypatch.setattr(arrays, "CHUNK", 64)
    monkeypatch.setattr(arrays, "CHUNKS_PER_SHARD", 4)


@pytest.fixture(scope="session")
def start_cluster():
    """A context manager for worker processes on loopback."""
    import dask
    from distributed import Client, LocalCluster

    # Otherwise a worker that is down just 15 s after an earlier test killed it is never started again.
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})

    @contextlib.contextmanager
    def start(workers, **settings):
        fixed = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
        settings = {"threads_per_worker": 1, "memory_limit": "3GiB", **fixed, **settings}
        with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster, set_as_default=False) as client:
            yield client

    return start


@pytest.fixture(scope="module")
def client(start_cluster):
    with start_cluster(2) as running:
        yield running


@pytest.fixture
def python(tmp_path):
    """Run a program in a process of its own, and return what it printed."""

    def run(code, *arguments):
        command = [sys.executable, "-c", code, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def interruptible():
    """Ctrl-C works in this process and in those that it starts, also where a shell's background job would ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits only "ignore"
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def start_command(interruptible):
    """Start the command in a process group of its own, with its messages in a pipe. It is killed after 2 minutes."""
    with contextlib.ExitStack() as stack:

        def kill(process):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()

        def start(*words):
            command = [sys.executable, "-m", "daskksets", *words]
            process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
            stack.enter_context(process)
            stack.callback(kill, process)
            (timer := threading.Timer(120, kill, [process])).start()
            stack.callback(timer.cancel)
            return process

        yield start


@pytest.fixture
def load(tmp_path):
    """Convert a source into a new store."""
    from daskksets import convert

    numbers = itertools.count()
    return lambda source, **options: convert(source, tmp_path / f"{next(numbers)}.zarr", **options)


@pytest.fixture
def parse(tmp_path, load):
    """Convert a file with this content."""

    def parse(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return parse


@pytest.fixture
def pairs():
    """A graph as {(id, id): value}, each pair once, having checked what every store promises."""

    def pairs(graph):
        matrix = graph.to_scipy()
        assert matrix.has_canonical_format
        assert (matrix != matrix.T).nnz == 0
        assert matrix.data.all()
        entries, ids = matrix.tocoo(), graph.ids.tolist()
        found = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
        return {tuple(sorted((ids[row], ids[column]))): value for row, column, value in found}

    return pairs


@pytest.fixture
def tiny_buffers(monkeypatch):
    """Once called, small inputs take many blocks and buckets, and ordinary rows are hubs."""

    from daskksets._ingest.build import buckets
    from daskksets._ingest.text import lines as text

    def shrink(size=16):
        monkeypatch.setattr(buckets, "_CACHED_BUCKET", size)
        monkeypatch.setattr(buckets, "_RUN", 1)
        monkeypatch.setattr(text, "BLOCK", size)

    return shrink
