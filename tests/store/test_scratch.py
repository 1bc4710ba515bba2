"""Work folders: private, on disk, and gone by the next run."""

import os
import stat
import subprocess
import sys
import tempfile

import pytest
import reference

import daskksets
from daskksets._ingest.api import as_graph
from daskksets._resources import Resources
from daskksets._store import scratch

GRAPH = reference.cliques(3, 3)
needs_tmpfs = pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs tmpfs")
HOLD = """
import socket, sys
from daskksets._store import scratch
if sys.argv[2] == "in a container":
    socket.gethostname = lambda: "another-name"
if sys.argv[2] == "on another machine":
    scratch._machine = lambda: {"another-name", "another-kernel"}
with scratch.scratch_folder(sys.argv[1]):
    print(flush=True)
    input()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_temporary_store_is_private(tmp_path):
    with as_graph(GRAPH, Resources(scratch=tmp_path)):
        assert [stat.S_IMODE(folder.stat().st_mode) for folder in tmp_path.iterdir()] == [0o700]


@pytest.mark.skipif(sys.platform != "linux", reason="needs the kernel's id")
@pytest.mark.parametrize("where", ["here", "in a container", "on another machine"])
def test_the_next_run_removes_what_a_killed_process_left_and_nothing_in_use(where, tmp_path, load):
    graph, parent = load(GRAPH), tmp_path / "scratch"
    with subprocess.Popen([sys.executable, "-c", HOLD, parent, where], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        with scratch.scratch_folder(parent):
            daskksets.score(graph, [0] * 6, scratch=parent)
            assert len(os.listdir(parent)) == 2
        holder.kill()
    daskksets.score(graph, [0] * 6, scratch=parent)  # it needs no temporary store itself
    assert len(os.listdir(parent)) == (where == "on another machine")


@needs_tmpfs
def test_by_default_temporary_files_avoid_tmpfs(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/dev/shm")
    assert scratch.is_in_memory("/dev/shm")
    assert scratch.local_scratch(None) == ("/dev/shm" if scratch.is_in_memory("/var/tmp") else "/var/tmp")
    assert scratch.local_scratch("/dev/shm") == "/dev/shm"


@needs_tmpfs
def test_a_temporary_store_on_tmpfs_counts_as_memory(load):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder, as_graph(GRAPH, Resources(scratch=folder)) as graph:
        with open(f"{graph.path}/as-if-large", "wb") as file:
            file.truncate(50 << 30)
        with pytest.raises(daskksets.MemoryLimitError, match="temporary store on tmpfs") as refusal:
            daskksets.fit(graph, 2, memory_limit="40GiB")
    assert 50 << 30 < refusal.value.least < 55 << 30
