import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.metrics.pairwise import haversine_distances

from daskksets import MemoryLimitError, convert
from daskksets._ingest.build import two_step as squaring
from daskksets.builders import great_circle, knn_graph, two_step


@pytest.fixture
def signed():
    rng = np.random.default_rng(0)
    half = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.04)
    half[5, :59] = 1
    half[59] = half[:, 59] = 0
    return half + half.T


def test_two_step_is_the_formula_whether_or_not_the_graph_fits(tmp_path, signed, pairs, monkeypatch):
    names = [f"p{at}" for at in range(60)]
    held = two_step(signed, tmp_path / "held", -0.3, points=names)
    np.testing.assert_allclose(held.to_scipy().toarray(), signed - 0.3 * signed @ signed, atol=1e-12)
    assert held.ids.tolist() == names
    monkeypatch.setattr(squaring, "BATCH", 40)
    monkeypatch.setattr(squaring, "_HELD_BYTES", 1 << 50)
    monkeypatch.setattr(squaring, "_WORK_BYTES", 1 << 28)
    assert pairs(two_step(signed, tmp_path / "scanned", -0.3, points=names, memory_limit="50GiB")) == pairs(held)


def test_two_step_prunes_by_size_and_by_hub(tmp_path, load, signed):
    full = signed + 0.5 * signed @ signed
    pruned = two_step(load(signed), tmp_path / "pruned", prune=0.6)
    np.testing.assert_allclose(pruned.to_scipy().toarray(), full * (np.abs(full) >= 0.6))
    through = np.count_nonzero(signed, axis=1) <= 20
    light = two_step(signed, tmp_path / "light", max_degree=20)
    np.testing.assert_allclose(light.to_scipy().toarray(), signed + 0.5 * (signed * through) @ signed)
    assert "Left out the paths through 1 point with over 20 entries." in light.notes


def test_two_step_refuses_an_explosion_at_once_and_distances(tmp_path, load):
    n = 2_000_000
    spokes = sp.coo_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), shape=(n, n))
    with pytest.raises(ValueError, match=r"4,000,000,000,000 entries.*--max-degree"):
        two_step(spokes + spokes.T, tmp_path / "star")
    with pytest.raises(ValueError, match="does not apply to distances"):
        two_step(load(1 - np.eye(3), kind="distance"), tmp_path / "far")


@pytest.mark.parametrize("form", [np.array, sp.csr_array, pd.DataFrame])
def test_knn_graph_matches_brute_force(form):
    points = np.random.default_rng(0).normal(size=(30, 3))
    nearest = np.argsort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1:5]
    half = np.zeros((30, 30))
    np.put_along_axis(half, nearest, 0.5, axis=1)
    graph = knn_graph(form(points), 4)
    assert isinstance(graph, sp.csr_array)
    assert np.array_equal(graph.toarray(), half + half.T)


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.filterwarnings("ignore:.*linked to all the others")
def test_knn_graph_links_few_identical_points_all_together(n):
    assert np.array_equal(knn_graph(np.ones((n, 2))).toarray(), 1 - np.eye(n))


def test_features_from_files_and_frames(tmp_path, load):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), [f"p{at}" for at in range(20)], list("xyz"))
    frame.to_csv(tmp_path / "named.csv")
    np.savetxt(tmp_path / "plain.txt", frame)
    np.save(tmp_path / "plain.npy", frame)
    sp.save_npz(tmp_path / "plain.npz", sp.csr_array(frame))
    for source in (frame, *sorted(tmp_path.iterdir())):
        graph = load(source, n_neighbors=3)
        assert (graph.to_scipy() != knn_graph(frame, 3)).nnz == 0
        assert graph.ids[1] == (1 if "plain" in str(source) else "p1")


def test_great_circle_in_memory_and_in_a_store(tmp_path):
    rng = np.random.default_rng(0)
    latitude, longitude = (
        np.r_[0, 0, 0, rng.uniform(-90, 90, 500)],
        np.r_[0, 180, 0, rng.uniform(-180, 180, 500)],
    )
    km = great_circle(latitude, longitude)
    np.testing.assert_allclose(km, 6371.0088 * haversine_distances(np.radians(np.c_[latitude, longitude])), atol=1e-6)
    assert np.array_equal(km, km.T)
    graph = great_circle(latitude, longitude, tmp_path / "km", points=range(10, 513))
    assert (graph.kind, graph.ids[0]) == ("distance", 10)
    assert np.array_equal(graph.to_scipy().toarray(), km)
    with pytest.raises(MemoryLimitError):
        great_circle(latitude, longitude, tmp_path / "small", memory_limit="1MiB")
    with pytest.raises(ValueError, match=r"latitude\[1\] is 180"):
        great_circle(longitude, latitude)


AT_THE_LEAST_LIMIT = """
import re, sys, numpy as np, daskksets
from daskksets.builders import great_circle, two_step

places, limit = np.random.default_rng(0).uniform(-90, 90, (2, 4000)), 1 << 20
build = {
    "great_circle": lambda: great_circle(*places, "built", memory_limit=limit),
    "two_step": lambda: two_step("stars", "built", memory_limit=limit),
}[sys.argv[1]]
for _ in range(6):
    try:
        entries = build().nnz
        break
    except daskksets.MemoryLimitError as error:
        limit = error.least
print(entries, limit >> 10, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(("name", "entries"), [("great_circle", 4000 * 3999), ("two_step", 16 * 1000**2)])
def test_a_builder_keeps_to_its_least_limit(python, tmp_path, name, entries):
    hubs, spokes = np.divmod(np.arange(16 * 999), 999)
    convert(np.column_stack([hubs, 16 + 999 * hubs + spokes]), tmp_path / "stars", format="edges")
    built, limit, peak = map(int, python(AT_THE_LEAST_LIMIT, name).split())
    assert built == entries
    assert peak <= limit < 560 << 10
