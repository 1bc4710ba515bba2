import contextlib
import errno
import json
import signal

import numpy as np
import pytest
import reference

import daskksets
from daskksets import StoreError
from daskksets._search import checkpoint
from daskksets._search.checkpoint import Checkpoint
from daskksets._search.starts import Stage

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    matrix = reference.planted(4000, 8, mix=0.5)[0].astype(float)
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero())) / 3
    return daskksets.convert(matrix, tmp_path_factory.mktemp("graph") / "g.zarr")


@pytest.mark.parametrize("init", ["multilevel", "anneal", "random"])
def test_a_run_broken_off_after_every_save_ends_the_same(init, graph, tmp_path, monkeypatch, partition_size):
    partition_size(6000)
    call = {"init": init, "n_init": 2, "objective": "community", "n_threads": 1}
    expected, save, breaks = daskksets.fit(graph, 8, **call), checkpoint.Checkpoint.save, 0

    def save_and_die(self, restart, state):
        save(self, restart, state)
        raise InterruptedError

    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_and_die)
    while True:
        try:
            result = daskksets.fit(graph, 8, checkpoint=tmp_path / "saved", **call)
            break
        except InterruptedError:
            breaks += 1
            assert breaks < 200
    assert breaks > 2
    np.testing.assert_array_equal(result.labels, expected.labels)
    assert result.restarts == expected.restarts


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_resumes(blow, graph, tmp_path, start_command):
    words = "fit", graph.path, "-k", "8", "--init", "random", "--n-init", "60"
    with start_command(*words, "--checkpoint", tmp_path / "saved", "-v") as run:
        next(line for line in run.stderr if "Restart" in line)
        run.send_signal(blow)
        said = run.stderr.read()
    assert 0 < len(list((tmp_path / "saved").glob("*.npz"))) < 60
    if blow != signal.SIGKILL:
        assert (run.returncode, "resume" in said, "Traceback" in said) == (130, True, False)
    result = daskksets.fit(graph, 8, init="random", n_init=60, checkpoint=tmp_path / "saved")
    assert result.restarts == daskksets.fit(graph, 8, init="random", n_init=60).restarts


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 3}, "k=2, not 3"),
        ({"objective": "community"}, "objective="),
        ({"random_state": 1}, "random_state="),
        ({"n_init": 3}, "n_init="),
        ({"init": [0, 1] * 4}, "init="),
        ({"max_sweeps": 9}, "max_sweeps="),
        ({"graph": 2 * reference.cliques(4, 4)}, "another graph"),
    ],
)
def test_a_checkpoint_of_another_call_is_refused(change, message, tmp_path):
    call = {"graph": reference.cliques(4, 4), "k": 2, "checkpoint": tmp_path / "saved"}
    daskksets.fit(**call)
    with pytest.raises(StoreError, match=message):
        daskksets.fit(**call | change)
    assert daskksets.fit(**call, n_threads=1, memory_limit="20GiB").converged


def test_a_fresh_seed_is_remembered(graph, tmp_path):
    call = {"init": "random", "n_init": 1, "random_state": None, "checkpoint": tmp_path / "saved"}
    first = daskksets.fit(graph, 8, **call)
    (tmp_path / "saved/restart-0.npz").unlink()
    np.testing.assert_array_equal(daskksets.fit(graph, 8, **call).labels, first.labels)


def test_damaged_checkpoints_and_other_folders_are_refused(graph, tmp_path):
    call = {"n_init": 2, "checkpoint": tmp_path / "saved"}
    daskksets.fit(graph, 8, **call)
    file, manifest = tmp_path / "saved/restart-0.npz", tmp_path / "saved/checkpoint.json"
    raw = file.read_bytes()
    for damaged in (
        b"",
        raw[:-40],
        raw[:2000] + bytes([raw[2000] ^ 1]) + raw[2001:],
        file.with_stem("restart-1").read_bytes(),
    ):
        file.write_bytes(damaged)
        with pytest.raises(StoreError, match=r"restart-0\.npz is damaged"):
            daskksets.fit(graph, 8, **call)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 2}))
    with pytest.raises(StoreError, match="Upgrade"):
        daskksets.fit(graph, 8, **call)
    with pytest.raises(StoreError, match="not a checkpoint"):
        daskksets.fit(graph, 8, checkpoint=tmp_path)


def test_a_file_that_only_looks_like_a_draft_is_never_deleted(tmp_path):
    graph, thesis = reference.cliques(4, 4), tmp_path / "saved/thesis.draft"
    daskksets.fit(graph, 2, checkpoint=tmp_path / "saved")
    thesis.write_text("mine")
    daskksets.fit(graph, 2, checkpoint=tmp_path / "saved")
    assert thesis.exists()


def test_no_flipped_bit_in_a_saved_restart_escapes_as_another_error(tmp_path):
    saved = Checkpoint(tmp_path, {"n": 6000, "k": 2}, 0)
    labels, file = (np.arange(6000) % 2).astype(np.uint8), tmp_path / "restart-0.npz"
    saved.save(0, Stage(0, labels))
    whole = file.read_bytes()
    for place in (*range(600), *range(len(whole) - 400, len(whole))):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with contextlib.suppress(StoreError):
            np.testing.assert_array_equal(saved.load(0).labels, labels)


def test_a_failed_read_is_not_called_damage(tmp_path, monkeypatch):
    call = {"graph": reference.cliques(4, 4), "k": 2, "checkpoint": tmp_path / "saved"}
    daskksets.fit(**call)

    def stale(*_, **__):
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr(np, "load", stale)
    with pytest.raises(OSError, match="Stale"):
        daskksets.fit(**call)
