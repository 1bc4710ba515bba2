"""Coarse levels on disk: the same labels as in memory, faults that are named, and no file left behind."""

import gc
import os
import sys
from types import SimpleNamespace

import cramped
import numpy as np
import pytest
import shapes
from cramped import tune
from hypothesis import given, settings
from hypothesis import strategies as st

import daskksets
from daskksets import StoreError
from daskksets._cli import main
from daskksets._runtime.engine import Cancelled
from daskksets._runtime.spill import Shelf
from daskksets._search.starts import Searching

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="finds the files in /proc")
ENTRIES = 8000


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    matrix = shapes.communities(shapes.falling(5000, 6), mix=0.2, hubs=True, circles=0.4)[0]
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero()), dtype=np.float32) / 3
    return daskksets.convert(matrix, tmp_path_factory.mktemp("graph") / "g.zarr")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder that levels spill to. Nothing may stay in it, even until the next collection of garbage."""
    cramped.cramp(monkeypatch, ENTRIES)
    gc.disable()
    yield tmp_path
    gc.enable()
    assert not list(tmp_path.iterdir())
    assert not cramped.open_files(tmp_path)


@given(st.lists(st.integers(0, 9000), min_size=1, max_size=3), st.sampled_from(["u4", "i8", "f4", "f8"]), st.data())
@settings(max_examples=60, deadline=None, derandomize=True)
def test_any_slice_of_a_spilled_array_reads_back(lengths, dtype, data):
    shelf, rng = Shelf(lambda _: False, None), np.random.default_rng(0)
    arrays = [(rng.random(length) * 1e9).astype(dtype) for length in lengths]
    for array, spilled in zip(arrays, list(map(shelf.put, arrays)), strict=True):
        ends = st.integers(0, len(array)) | st.sampled_from([0, len(array) // 2048 * 2048, len(array)])
        part = slice(*sorted(data.draw(ends) for _ in range(2)))
        np.testing.assert_array_equal(spilled[part], array[part], strict=True)


@pytest.mark.parametrize(
    "call", [{"k": 6}, {"k": "auto"}, {"k": 6, "max_size": 860}, {"k": 6, "fixed": {0: 3, 1: 0}}], ids=str
)
def test_labels_depend_on_neither_threads_nor_where_a_level_lies(call, graph, partition_size, monkeypatch):
    partition_size(ENTRIES)
    tune(monkeypatch, balancing_work=0)  # as few sweeps as a huge graph gets
    expected = daskksets.fit(graph, n_threads=1, **call)
    for threads, room in ((4, 300_000), (2, 0)):
        monkeypatch.setattr("daskksets._runtime.cache.PartitionCache._room", lambda self, room=room: room)
        result = daskksets.fit(graph, n_threads=threads, **call)
        np.testing.assert_array_equal(result.labels, expected.labels)
        assert result.restarts == expected.restarts


@linux_only
def test_a_level_lies_in_the_scratch_folder_only_while_it_is_needed(graph, scratch, monkeypatch):
    counts, save = [], daskksets._search.checkpoint.Checkpoint.save

    def count():
        counts.append(len(cramped.open_files(scratch)))

    cramped.strike(monkeypatch, "__getitem__", 1, count)

    def count_after_the_cycle(saved, restart, state):
        if not isinstance(state, Searching):
            count()
        save(saved, restart, state)

    monkeypatch.setattr(daskksets._search.checkpoint.Checkpoint, "save", count_after_the_cycle)
    daskksets.fit(graph, 6, scratch=scratch, checkpoint=graph.path + ".saved", n_threads=1)
    assert counts[0] > 0
    assert set(counts[1:]) == {0}


def test_levels_spill_to_this_machine_if_scratch_is_a_url(graph, scratch):
    result = daskksets.fit(graph, 6, scratch=f"memory://{scratch.name}")
    np.testing.assert_array_equal(result.labels, daskksets.fit(graph, 6, scratch=scratch).labels)


def test_a_scratch_folder_that_cannot_be_made_is_named(graph, scratch):
    with pytest.raises(OSError, match=r"cannot be written to .*zarr\.json"):
        daskksets.fit(graph, 6, scratch=f"{graph.path}/zarr.json/below")


@linux_only
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("how", "method", "count", "message"),
    [
        ("full", "put", 5, "No space left on device.*scratch="),
        ("cut short", "__getitem__", 1, "is damaged"),
        ("flipped", "__getitem__", 1, "is damaged"),
        ("zeroed", "__getitem__", 1500, "is damaged"),
    ],
)
def test_a_fault_of_the_disk_is_named_and_frees_it(how, method, count, message, threads, graph, scratch, monkeypatch):
    cramped.strike(monkeypatch, method, count, lambda: cramped.damage(scratch, how))
    with pytest.raises(OSError if how == "full" else StoreError, match=message) as failure:
        daskksets.fit(graph, 6, scratch=scratch, n_threads=threads)
    assert failure.tb  # as a notebook keeps it
    assert not cramped.open_files(scratch)


def test_an_interrupt_frees_the_disk(graph, scratch, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    cramped.strike(monkeypatch, "__getitem__", 100, interrupt)
    with pytest.raises(KeyboardInterrupt) as failure:
        daskksets.fit(graph, 6, scratch=scratch, n_threads=1)
    assert failure.tb
    assert not cramped.open_files(scratch)


def test_a_thread_that_outlives_its_run_leaves_no_file(scratch):
    shelf = Shelf(lambda nbytes: False, scratch)
    shelf.close()
    with pytest.raises(Cancelled):
        shelf.put(np.arange(10))
    assert not cramped.open_files(scratch)


@linux_only
def test_a_full_disk_is_a_failed_write_to_the_command(graph, scratch, monkeypatch, capsys):
    cramped.strike(monkeypatch, "put", 5, lambda: cramped.damage(scratch, "full"))
    assert main(["fit", graph.path, "-k", "6", "--json", "--scratch", str(scratch)]) == 5
    assert f"{scratch} (No space left on device). Make room there" in capsys.readouterr().err


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs tmpfs")
def test_what_does_not_fit_in_memory_is_not_written_to_tmpfs():
    with pytest.raises(daskksets.MemoryLimitError, match=r"/dev/shm are held in memory too.*scratch="):
        Shelf(lambda _: False, "/dev/shm").put(np.arange(10))


def test_a_disk_without_room_for_a_level_is_refused_before_it_is_written_to(graph, scratch, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    with pytest.raises(OSError, match=r"it needs about .* are free.*Make room there"):
        daskksets.fit(graph, 6, scratch=scratch)
