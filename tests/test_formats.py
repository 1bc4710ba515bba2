"""What earlier releases stored still opens. The files under formats/ are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import daskksets
from daskksets._search.checkpoint import Checkpoint

V1 = Path(__file__).parent / "formats/1"
V02 = V1.with_name("1-release-0.2")
IDS = ["007", "Zoë", "ann", "bob", "cy", "dee"]
LABELS = [0, 0, 1, 1, 1, 0]
MATRIX = np.array(
    [
        [0, 2, 0, 0, 0, 1.5],
        [2, 0, -1, 0, 0, 1],
        [0, -1, 0, 1, 3, 0],
        [0, 0, 1, 0.25, 1, 0],
        [0, 0, 3, 1, 0, 0.5],
        [1.5, 1, 0, 0, 0.5, 0],
    ]
)


def test_version_1_graphs():
    graph = daskksets.open_graph(V1 / "graph.zarr")
    assert (graph.ids.tolist(), graph.kind) == (IDS, "similarity")
    np.testing.assert_array_equal(graph.to_scipy().toarray(), MATRIX)
    graph = daskksets.open_graph(V1 / "distances.zarr")
    assert (graph.ids.tolist(), graph.kind) == ([3, 40, 2**62], "distance")
    np.testing.assert_array_equal(graph.to_scipy().toarray(), [[0, 0.1, 0], [0.1, 0, 7], [0, 7, 0]])


def test_version_1_result():
    result = daskksets.load_result(V1 / "result.zarr")
    assert (result.ids.tolist(), result.labels.tolist(), result.sizes.tolist()) == (IDS, LABELS, [3, 3])
    assert (result.objective, result.converged, len(result.restarts)) == (pytest.approx(19.25 / 3), True, 3)
    assert result.assign(MATRIX).tolist() == LABELS


def test_version_1_checkpoint(tmp_path):
    """It holds a finished restart, one among its sweeps, and one within its start."""
    saved = shutil.copytree(V1 / "checkpoint", tmp_path / "checkpoint")
    result = daskksets.fit(V1 / "graph.zarr", 2, init="multilevel", n_init=3, checkpoint=saved)
    assert (result.labels.tolist(), result.converged) == (LABELS, True)
    assert result.restarts[1].history[0] == daskksets.score(MATRIX, [0, 1, 0, 1, 0, 1])


@pytest.mark.filterwarnings("ignore:One set holds")
def test_a_version_1_checkpoint_of_a_default_call_keeps_its_restarts(tmp_path):
    """Four of its six restarts are finished. The graph is one for which the default is no longer "ksets"."""
    stored = V1.with_name("1-default-call")
    saved = shutil.copytree(stored / "checkpoint", tmp_path / "checkpoint")
    assert daskksets.fit(stored / "edges.txt", 3).objective_name == "likelihood"
    result = daskksets.fit(stored / "edges.txt", 3, checkpoint=saved)
    assert (result.objective_name, len(result.restarts)) == ("ksets", 6)
    for number in range(4):
        with np.load(stored / f"checkpoint/restart-{number}.npz") as file:
            assert list(result.restarts[number].history) == json.loads(file["facts"].tobytes())["values"]
    assert daskksets.score(stored / "edges.txt", result) == pytest.approx(result.objective)


def test_a_version_1_result_describes_what_it_can():
    table = daskksets.load_result(V1 / "result.zarr").describe()
    assert table["size"].tolist() == [3, 3]
    assert table["across"].isna().all()


@pytest.mark.parametrize(("name", "objective"), [("default", "network"), ("steered", "cut")])
def test_the_store_and_results_of_release_0_2_open_whole(name, objective, tmp_path):
    stored = V1.with_name("1-release-0.2")
    expected, graph = (
        json.loads((stored / "expected.json").read_text())[name],
        daskksets.open_graph(stored / "graph.zarr"),
    )
    assert (graph.n, graph.nnz, graph.ids.tolist()) == (60, 232, list(range(60)))
    old = daskksets.load_result(stored / f"{name}.zarr")
    old.save(tmp_path / "again.zarr")
    members, matrix = np.eye(3)[expected["labels"]], graph.to_scipy()
    between = members.T @ matrix @ members
    for result in (old, daskksets.load_result(tmp_path / "again.zarr")):
        assert (result.labels.tolist(), result.objective_name) == (expected["labels"], objective)
        assert [result.objective, daskksets.score(graph, result)] == pytest.approx([expected["objective"]] * 2)
        table = result.describe()
        assert table["inside"].tolist() == result.inside.tolist() == (between.diagonal() / 2).tolist()
        assert table["across"].tolist() == (between.sum(axis=1) - between.diagonal()).tolist()
        assert [result.labels[typical].tolist() for typical in table["typical"]] == [[0] * 5, [1] * 5, [2] * 5]
        assert daskksets.theory.certify(graph, result).local_optimum
        assert result.assign(members.T).tolist() == [0, 1, 2]
        assert result.split(graph, 0).max() == 3
    if name == "steered":
        assert (old.names, old.constraints["max_size"]) == (("left", "right", "2"), 30)
        assert sorted(old.constraints["fixed"].values()) == ["left", "right"]


CALLS = {
    "auto": {"k": "auto"},
    "even": {"k": 3, "max_size": 22},
    "finished": {"k": 3, "n_init": 3},
    "named": {"k": 3, "objective": "community"},
    "in-annealing": {"k": 3, "init": "anneal", "n_init": 1},
    "in-start": {"k": 3},
}


def resume_from_0_2(name, folder):
    if not (saved := folder / name).exists():
        shutil.copytree(V02 / f"checkpoint-{name}", saved)
    return daskksets.fit(V02 / "graph.zarr", checkpoint=saved, **CALLS[name])


def test_every_checkpoint_of_release_0_2_is_tried():
    assert {folder.name for folder in V02.glob("checkpoint-*")} == {f"checkpoint-{name}" for name in CALLS}


@pytest.mark.parametrize(
    ("name", "objective", "restarts"),
    [("auto", "modularity", 1), ("even", "cut", 1), ("finished", "network", 3), ("named", "community", 6)],
)
def test_a_checkpoint_of_release_0_2_keeps_its_restarts_and_gives_that_releases_result(
    name, objective, restarts, tmp_path
):
    expected = json.loads((V02 / "expected.json").read_text())[f"checkpoint-{name}"]
    for _ in range(2):  # the second time with what this release has added
        result = resume_from_0_2(name, tmp_path)
        assert (result.objective_name, len(result.restarts), result.converged) == (objective, restarts, True)
        assert result.labels.tolist() == expected["labels"]
        assert result.objective == pytest.approx(expected["objective"], rel=1e-12)
    for number, stored in enumerate(sorted(V02.glob(f"checkpoint-{name}/restart-*.npz"))):
        assert (tmp_path / name / stored.name).read_bytes() == stored.read_bytes()
        with np.load(stored) as file:
            assert list(result.restarts[number].history) == json.loads(file["facts"].tobytes())["values"]


@pytest.mark.parametrize("name", ["in-annealing", "in-start"])
def test_a_start_that_release_0_2_left_is_carried_on(name, tmp_path, monkeypatch):
    stages, save = [], Checkpoint.save
    monkeypatch.setattr(
        Checkpoint, "save", lambda *given: stages.append(getattr(given[2], "number", -1)) or save(*given)
    )
    result = resume_from_0_2(name, tmp_path)
    assert 0 not in stages  # the saved stage is not made again
    assert (result.k, result.converged) == (3, True)
    assert daskksets.theory.certify(V02 / "graph.zarr", result).local_optimum


V03 = V1.with_name("1-release-0.3")
CALLS_OF_0_3 = {
    "auto": {"k": "auto"},
    "auto-named": {"k": "auto", "objective": "modularity"},
    "even": {"k": 3, "max_size": 30},
    "finished": {"k": 3, "n_init": 3},
    "half-done": {"k": 3, "n_init": 3},
    "in-annealing": {"k": 3, "init": "anneal", "n_init": 1},
    "in-start": {"k": 3},
    "auto-in-start": {"k": "auto"},
    "in-sweeps": {"k": 3, "init": "random", "n_init": 1},
    "given": {"k": 3, "init": np.arange(83) % 3},
}


@pytest.mark.parametrize("name", ["default", "auto", "steered", "named"])
def test_the_results_of_release_0_3_open_whole_and_start_a_fit(name):
    expected, result = (
        json.loads((V03 / "expected.json").read_text())[name],
        daskksets.load_result(V03 / f"{name}.zarr"),
    )
    assert (result.labels.tolist(), result.objective_name) == (expected["labels"], expected["name"])
    assert [result.objective, daskksets.score(V03 / "graph.zarr", result)] == pytest.approx([expected["objective"]] * 2)
    assert daskksets.theory.certify(V03 / "graph.zarr", result).local_optimum
    assert (result.resolution, result.threshold) == (1 if name == "named" else None, None)
    assert daskksets.fit(V03 / "graph.zarr", init=result).objective_name == expected["name"]


def test_every_checkpoint_of_release_0_3_is_tried():
    assert {folder.name for folder in V03.glob("checkpoint-*")} == {f"checkpoint-{name}" for name in CALLS_OF_0_3}


@pytest.mark.filterwarnings("ignore:The graph has no clear structure")
@pytest.mark.parametrize("name", CALLS_OF_0_3)
def test_a_checkpoint_of_release_0_3_resumes_and_keeps_its_finished_restarts(name, tmp_path):
    expected, stored = json.loads((V03 / "expected.json").read_text())[f"checkpoint-{name}"], V03 / f"checkpoint-{name}"
    result = daskksets.fit(
        V03 / "graph.zarr", checkpoint=shutil.copytree(stored, tmp_path / "saved"), **CALLS_OF_0_3[name]
    )
    objective = "modularity" if name == "auto-in-start" else expected["name"]  # that call had yet to choose one
    assert (result.objective_name, len(result.restarts), result.converged) == (objective, expected["restarts"], True)
    finished = 0
    for restart, file in zip(result.restarts, sorted(stored.glob("restart-*.npz")), strict=False):
        with np.load(file) as saved:
            facts = json.loads(saved["facts"].tobytes())
        values = facts.get("values", [])
        assert list(restart.history[: len(values)]) == values
        finished += facts.get("converged", False)
    assert finished < expected["restarts"] or result.labels.tolist() == expected["labels"]
