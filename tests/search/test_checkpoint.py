import contextlib
import errno
import itertools
import json
import signal

import cramped
import numpy as np
import pytest
import reference
import shapes

import daskksets
from daskksets import StoreError
from daskksets._search import checkpoint
from daskksets._search.checkpoint import Checkpoint
from daskksets._search.starts import Findings, Stage

pytestmark = pytest.mark.filterwarnings("ignore:One set holds", "ignore:The graph has no clear structure")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    matrix = reference.planted(4000, 8, mix=0.5)[0].astype(float)
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero())) / 3
    return daskksets.convert(matrix, tmp_path_factory.mktemp("graph") / "g.zarr")


@pytest.mark.parametrize(
    "call",
    [
        {"k": 8, "n_init": 2},
        {"k": "auto"},
        {"k": 8, "max_size": 260},
        {"k": 8, "fixed": {0: 3, 1: 0}},
        {"k": 8, "init": "anneal", "objective": "community"},
        {"k": 8, "init": "random", "n_init": 2, "objective": "likelihood"},
    ],
    ids=str,
)
@pytest.mark.parametrize("is_social", [False, True], ids=["even", "social"])
def test_a_run_broken_off_after_every_save_ends_the_same(call, is_social, load, tmp_path, monkeypatch):
    cramped.cramp(monkeypatch, 6000)
    sizes = shapes.falling(2000, 8) if is_social else [250] * 8
    graph = load(shapes.communities(sizes, mix=0.25, hubs=is_social, circles=0.4 * is_social)[0])
    expected, save, breaks = daskksets.fit(graph, **call), checkpoint.Checkpoint.save, 0

    def save_and_die(self, restart, state):
        save(self, restart, state)
        raise InterruptedError

    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_and_die)
    while True:
        try:
            result = daskksets.fit(graph, checkpoint=tmp_path / "saved", n_threads=1, **call)
            break
        except InterruptedError:
            breaks += 1
            assert breaks < 200
    assert breaks > 1
    np.testing.assert_array_equal(result.labels, expected.labels)
    assert result.restarts == expected.restarts


def earlier_sets():
    return shapes.communities([150] * 4, mix=0.3, hubs=True)[0], {"init": {point: point % 3 for point in range(500)}}


@pytest.mark.parametrize(
    "task",
    [
        lambda: (shapes.communities([150] * 4, mix=0.3, hubs=True, circles=0.4)[0], {"k": 4}),
        lambda: (shapes.communities([150] * 4, mix=0.3, hubs=True, circles=0.4)[0], {"resolution": 2}),
        lambda: (shapes.records(600)[0], {"k": 300}),
        earlier_sets,
    ],
    ids=["runs", "resolution", "prices", "earlier sets"],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Most points are now in sets that merge")
def test_runs_on_partitions_and_trials_of_the_scale_resume_too(task, load, partition_size, tmp_path, monkeypatch):
    partition_size(2500)
    matrix, call = task()
    expected, save, saves = daskksets.fit(graph := load(matrix), **call), Checkpoint.save, itertools.count(1)

    def save_and_sometimes_die(self, restart, state):
        save(self, restart, state)
        if next(saves) % 4 == 0:
            raise InterruptedError

    monkeypatch.setattr(Checkpoint, "save", save_and_sometimes_die)
    monkeypatch.setattr(Checkpoint, "is_due", lambda *_: True)
    result = None
    while result is None:
        with contextlib.suppress(InterruptedError):
            result = daskksets.fit(graph, checkpoint=tmp_path / "saved", n_threads=1, **call)
    assert (result.labels.tolist(), result.restarts) == (expected.labels.tolist(), expected.restarts)
    assert next(saves) > 4


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM], ids=lambda blow: blow.name)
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


@pytest.mark.parametrize("name", [".partial-0123abcd-checkpoint.json", f"{'0f' * 16}.draft"], ids=["0.3", "0.2"])
def test_the_draft_of_a_killed_run_is_no_obstacle_and_is_deleted(name, tmp_path):
    (tmp_path / name).write_text("{")
    for _ in range(2):
        daskksets.fit(reference.cliques(4, 4), 2, checkpoint=tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["checkpoint.json", "restart-0.npz"]


def test_a_save_that_fails_leaves_the_one_before(tmp_path, monkeypatch):
    saved, found = Checkpoint(tmp_path, {"n": 2, "k": 2}, 0), Findings(2, "anneal")
    saved.save(0, Stage(0, np.array([0, 1]), found))

    def fill_disk(file, **_):
        file.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_disk)
    with pytest.raises(OSError, match="No space"):
        saved.save(0, Stage(1, np.array([1, 0]), found))
    assert (saved.load(0, "anneal").labels.tolist(), len(list(tmp_path.iterdir()))) == ([0, 1], 2)


def test_no_flipped_bit_in_a_saved_restart_escapes_as_another_error(tmp_path):
    saved = Checkpoint(tmp_path, {"n": 6000, "k": 2}, 0)
    labels, file = (np.arange(6000) % 2).astype(np.uint8), tmp_path / "restart-0.npz"
    saved.save(0, Stage(0, labels, Findings(2, "anneal")))
    whole = file.read_bytes()
    for place in (*range(600), *range(len(whole) - 400, len(whole))):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with contextlib.suppress(StoreError):
            np.testing.assert_array_equal(saved.load(0, "anneal").labels, labels)


def test_a_failed_read_is_not_called_damage(tmp_path, monkeypatch):
    call = {"graph": reference.cliques(4, 4), "k": 2, "checkpoint": tmp_path / "saved"}
    daskksets.fit(**call)

    def stale(*_, **__):
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr(np, "load", stale)
    with pytest.raises(OSError, match="Stale"):
        daskksets.fit(**call)
