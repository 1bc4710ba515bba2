"""The approximate search: its recall, its independence of where it runs, and hard data."""

import logging
import re

import numpy as np
import pytest
import scipy.sparse as sp
import threadpoolctl
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_mutual_info_score
from sklearn.neighbors import kneighbors_graph

import daskksets
from daskksets import DaskksetsWarning, KSetsPlus, MemoryLimitError
from daskksets._ingest.api import as_graph
from daskksets._ingest.neighbours import approximate, groups, plan
from daskksets._ingest.neighbours import graph as knn
from daskksets._ingest.neighbours.nearest import Nearest
from daskksets._ingest.neighbours.records import as_records
from daskksets._ingest.neighbours.sketches import choose_basis, sketch
from daskksets._resources import Resources
from daskksets.builders import assign_vectors, knn_graph


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    """Groups of a few hundred vectors, so that a few thousand are split, and split again."""
    monkeypatch.setattr(plan, "BUCKET", 32)


def blobs(n, width=20, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.integers(6, size=n)
    inside = 8 * np.eye(6)[truth] + rng.normal(size=(n, 6))
    return (inside @ np.linalg.qr(np.random.default_rng(0).normal(size=(width, 6)))[0].T).astype(np.float32), truth


def distances(points, metric, rows=slice(None)):
    points = points.astype(np.float64)
    table = -points[rows] @ points.T if metric == "dot" else cdist(points[rows], points, metric)
    table[np.arange(len(table)), np.arange(len(points))[rows]] = np.inf
    return table


def linked_share(graph, points, k, metric="euclidean", rows=slice(0, None, 10)):
    nearest = np.argsort(distances(points, metric, rows), axis=1)[:, :k]
    return np.take_along_axis(graph[rows].toarray() > 0, nearest, axis=1).mean()


def same(a, b):
    return a.shape == b.shape and (a != b).nnz == 0


def noted(notes, pattern):
    return float(re.search(pattern, " ".join(notes))[1])


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "dot"])
def test_recall_is_high_and_noted_and_full_effort_is_exact(tmp_path, metric):
    points = blobs(3000)[0]
    graph = daskksets.convert(points, tmp_path / "g", n_neighbors=8, metric=metric, exact=False)
    matrix = graph.to_scipy()
    strong = matrix.data[matrix.data > 0.001]  # the others join components
    assert (set(strong), strong.sum(), matrix.diagonal().any()) == ({0.5, 1}, 3000 * 8, False)
    assert linked_share(matrix, points, 8, metric) == pytest.approx(
        noted(graph.notes, r"recall is (\d\.\d+)"), abs=0.04
    )
    assert linked_share(matrix, points, 8, metric) > 0.92
    assert noted(graph.notes, r"through (\d+) of") < noted(graph.notes, r"of (\d+) buckets") / 4
    assert same(matrix, knn_graph(points, 8, metric=metric, exact=False))
    for settings in ({"exact": False, "search_effort": 1000}, {}):
        assert linked_share(knn_graph(points, 8, metric=metric, **settings), points, 8, metric) == 1


def test_low_recall_draws_a_warning_whose_advice_helps():
    points = np.random.default_rng(0).normal(size=(2000, 12))
    with pytest.warns(DaskksetsWarning, match=r"found only \d+%.*--search-effort 1\b"):
        hasty = knn_graph(points, 5, exact=False, search_effort=0.1)
    assert linked_share(hasty, points, 5) < 0.9 < linked_share(knn_graph(points, 5, exact=False), points, 5)


def test_small_inputs_are_exact_and_the_size_alone_decides(tmp_path, monkeypatch):
    points = np.random.default_rng(0).normal(size=(600, 5))
    half = sp.csr_array(kneighbors_graph(points, 6)) / 2
    assert same(daskksets.convert(points, tmp_path / "small", n_neighbors=6).to_scipy(), half + half.T)
    monkeypatch.setattr(knn, "_EXACT_ROWS", 599)
    assert "approximate" in " ".join(daskksets.convert(points, tmp_path / "large", n_neighbors=6).notes)
    assert same(knn_graph(points, 6, exact=True), half + half.T)
    assert same(knn_graph(points, 6, metric="manhattan"), knn_graph(points, 6, metric="manhattan", exact=True))
    with pytest.raises(ValueError, match="no approximate search for sparse"):
        knn_graph(sp.csr_array(points), exact=False)


def test_threads_workers_and_scratch_do_not_change_the_graph(tmp_path, monkeypatch, client):
    monkeypatch.setattr(plan, "BUCKET", 256)  # as on the workers
    points, graphs = blobs(7000, 60)[0], []
    for cores, settings in ((1, {}), (2, {}), (3, {"scratch": "memory://neighbours"}), (1, {"client": client})):
        monkeypatch.setattr("daskksets._ingest.job.usable_cores", lambda cores=cores: cores)
        graphs.append(daskksets.convert(points, tmp_path / "g", overwrite=True, n_neighbors=5, exact=False, **settings))
        graphs[-1] = graphs[-1].to_scipy(), graphs[-1].notes
    assert all(same(matrix, graphs[0][0]) and notes == graphs[0][1] for matrix, notes in graphs)


@pytest.mark.parametrize("metric", ["euclidean", "dot"])
def test_sketches_change_nothing_whether_or_not_they_fit(monkeypatch, metric):
    rng = np.random.default_rng(0)
    points = blobs(2500, 64)[0] + rng.normal(0, 0.1, (2500, 64)).astype(np.float32)
    fitting, unfitting = choose_basis(as_records(points)), np.linalg.qr(rng.normal(size=(64, 15)))[0].astype(np.float32)
    assert fitting.shape == (64, 15)
    assert choose_basis(as_records(rng.normal(size=(2500, 64)))) is None
    graphs = []
    for basis in (None, fitting, unfitting):
        monkeypatch.setattr(approximate, "choose_basis", lambda _, basis=basis: basis)
        graphs.append(knn_graph(points, 5, metric=metric, exact=False))
    assert all(same(graph, graphs[0]) for graph in graphs)


def test_rounding_in_the_products_changes_nothing():
    """Far from the origin, float32 products cannot tell these neighbours apart."""
    points = (1000 + np.random.default_rng(0).integers(8, size=(700, 19)) / 64).astype(np.float32)
    records, table = as_records(points), distances(points, "sqeuclidean")
    found = Nearest(records, 7, skip_self=True).offer(records[300:]).offer(records[:300])
    assert np.array_equal(found.ids, np.argsort(table, axis=1, kind="stable")[:, :7])
    assert np.array_equal(found.distances, np.sort(table, axis=1)[:, :7])


@pytest.mark.parametrize("by_dot", [False, True])
@pytest.mark.parametrize("count", [3, 63, 64, 65, 130, 513])
@pytest.mark.parametrize("k", [1, 9, 70])
def test_the_nearest_are_exact_among_ties_whatever_the_sketches_leave_out(by_dot, count, k):
    rng = np.random.default_rng([count, k])
    points = rng.integers(-2, 3, size=(count, 6)).astype(np.float32)
    records, table, k = as_records(points), distances(points, "dot" if by_dot else "sqeuclidean"), min(k, count - 1)
    for length in (0, 2, 6):
        sketches = sketch(records, np.linalg.qr(rng.normal(size=(6, length)))[0].astype(np.float32)) if length else None
        found = Nearest(records, k, by_dot, skip_self=True, sketches=sketches).offer(records, sketches=sketches)
        assert np.array_equal(found.ids, np.argsort(table, axis=1, kind="stable")[:, :k])


def test_grouping_keeps_little_more_than_one_copy_of_the_vectors(monkeypatch):
    points, held, deal = blobs(6000)[0], [], groups._deal

    def measured(own_plan, scratch, *task):
        held.append(sum(scratch.location.files().values()) / (4 * (scratch.width + plan.EXTRA)))
        return deal(own_plan, scratch, *task)

    monkeypatch.setattr(groups, "_deal", measured)
    monkeypatch.setattr("daskksets._ingest.job.usable_cores", lambda: 1)
    assert linked_share(knn_graph(points, 5, exact=False), points, 5) > 0.92
    assert len(held) >= 10
    assert max(held) < 1.4 * len(points)


@pytest.mark.parametrize(
    "change", [lambda x: x + 1e9, lambda x: x * 1e-60, lambda x: x * 1e60], ids=["far", "tiny", "huge"]
)
def test_place_and_scale_do_not_matter(change):
    points = blobs(1500)[0].astype(np.float64)
    assert linked_share(knn_graph(change(points), 5, exact=False), points, 5) > 0.92


@pytest.mark.parametrize("jitter", [0, 1e-4], ids=["copies", "near copies"])
def test_a_crowd_at_one_place_costs_no_more_than_other_vectors(monkeypatch, jitter):
    rng, points = np.random.default_rng(1), blobs(12_000)[0]
    crowd = np.arange(12_000) % 10 != 0
    points[crowd] = 0 if not jitter else jitter * blobs(crowd.sum(), seed=2)[0]
    points[crowd] += rng.normal(size=20).astype(np.float32) / 8
    pairs, offer = [], Nearest.offer

    def counted(self, candidates, picks=None, sketches=None):
        pairs.append(len(candidates) * len(self.ids if picks is None else picks))
        return offer(self, candidates, picks, sketches)

    monkeypatch.setattr(Nearest, "offer", counted)
    graph = knn_graph(points, 5, exact=False)
    assert sum(pairs) < 12_000**2 / 8
    if jitter:
        assert linked_share(graph, points, 5, rows=slice(0, None, 50)) > 0.85
    else:
        assert sp.csgraph.connected_components(graph[crowd][:, crowd])[0] == 1


@pytest.mark.parametrize(("n", "k"), [(2, 1), (9, 3), (1500, 4), (900, 300)])
def test_every_vector_gets_its_neighbours(n, k):
    graph = knn_graph(np.arange(n)[:, None] ** 3.0, k, exact=False)
    assert (graph.sum(), graph.diagonal().any()) == (n * k, False)
    assert np.diff(graph.indptr).min() >= k
    assert knn_graph(np.ones((n, 3)), k, exact=False)[[0]].nnz == n - 1


def test_a_limit_is_kept_or_refused_before_the_search(tmp_path, python, caplog):
    points = np.tile(blobs(100_000, 8)[0], 48)  # 146 MiB
    np.save(tmp_path / "x.npy", points)
    with caplog.at_level(logging.INFO), pytest.raises(MemoryLimitError, match="100,000 vectors"):
        daskksets.convert(tmp_path / "x.npy", tmp_path / "g", n_neighbors=3, memory_limit="50MiB")
    assert "recall" not in caplog.text
    program = """
import re, sys, daskksets
sys.modules["sklearn"] = None
limit = 50 << 20
for _ in range(5):
    try:
        graph = daskksets.convert("x.npy", "g", n_neighbors=3, memory_limit=limit, search_effort=0.25)
        break
    except daskksets.MemoryLimitError as error:
        limit = error.least
print(graph.n, limit >> 10, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(daskksets.convert([[0.0], [1.0], [5.0], [7.0]], "small", n_neighbors=1).nnz)
"""
    n, limit, peak, entries = map(int, python(program).split())
    assert (n, entries) == (100_000, 4)
    assert peak < limit < 560 << 10


def test_the_estimator_takes_the_options():
    points, truth = blobs(1500)
    points *= np.random.default_rng(0).lognormal(0, 2, (1500, 1)).astype(np.float32)
    model = KSetsPlus(6, metric="cosine", exact=False, search_effort=2, n_init=1).fit(points)
    assert adjusted_mutual_info_score(truth, model.labels_) > 0.95
    assert re.search("by cosine.*recall", " ".join(model.result_.notes))


@pytest.mark.filterwarnings("ignore:Left out 450 points")
def test_new_vectors_join_the_sets_of_their_neighbours(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    (points, truth), (new, new_truth) = blobs(900), blobs(600, seed=1)
    ids = [f"v{at}" for at in range(900)]
    pq.write_table(pa.table({"id": ids, "vector": list(points)}), file := tmp_path / "old.parquet")
    search = {"n_neighbors": 8, "metric": "cosine"}
    for kept in (ids, ids[::-1], ids[::-2]):
        rows = [int(name[1:]) for name in kept]
        result = daskksets.fit(file, 6, init=truth[rows], points=kept, **search)
        labels = assign_vectors(result, new, file, **search)
        assert adjusted_mutual_info_score(np.r_[truth[rows], new_truth], np.r_[result.labels, labels]) > 0.97
        links = np.zeros((600, len(rows)))
        np.put_along_axis(links, np.argsort(cdist(new, points[rows], "cosine"), axis=1)[:, :8], 1, axis=1)
        assert np.array_equal(labels, result.assign(links))
    assert assign_vectors(result, new[0], file, **search).tolist() == [labels[0]]
    for arguments, message in (
        ((new[:, :3], file), "3 features"),
        ((new, points), "no vector for the result's point 'v899'"),
        ((new * np.nan, file), "new_vectors, row 0"),
    ):
        with pytest.raises(ValueError, match=message):
            assign_vectors(result, *arguments, **search)


@pytest.mark.parametrize("search", [{"exact": True}, {"exact": True, "metric": "dot"}, {"exact": False}], ids=str)
def test_one_thread_is_kept_to(search, monkeypatch):
    vectors, pools, limits, run_search = np.random.default_rng(0).random((600, 20)), [], [], Nearest.offer
    with as_graph(vectors, n_neighbors=3, **search) as graph:
        expected = graph.to_scipy()

    blas = threadpoolctl.ThreadpoolController().select(user_api="blas")

    def watched(*arguments, **options):
        limits.extend(library["num_threads"] for library in blas.info())
        return run_search(*arguments, **options)

    monkeypatch.setattr(Nearest, "offer", watched)
    monkeypatch.setattr("daskksets._ingest.job.ThreadPoolExecutor", lambda *arguments: pools.append(arguments))
    with as_graph(vectors, Resources(n_threads=1), n_neighbors=3, **search) as graph:
        assert (graph.to_scipy() != expected).nnz == 0
    assert not pools
    assert limits[-1] == 1
