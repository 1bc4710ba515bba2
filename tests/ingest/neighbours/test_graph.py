"""What the neighbour graph makes of ties, copies, rows of zeros and separate components."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import daskksets
from daskksets import DaskksetsWarning
from daskksets.builders import knn_graph


@pytest.mark.parametrize(
    ("width", "form", "metric"),
    [
        (4, np.array, "euclidean"),
        (9, np.array, "euclidean"),
        (9, sp.csr_array, "euclidean"),
        (9, np.array, "cityblock"),
    ],
)
def test_ties_go_to_the_earlier_row_on_any_number_of_threads(tmp_path, width, form, metric):
    rng = np.random.default_rng(0)
    points = rng.permutation(np.unique(rng.integers(4, size=(700, width)), axis=0)).astype(float)
    table, half = cdist(points, points, metric) + 99 * np.eye(len(points)), np.zeros((len(points),) * 2)
    np.put_along_axis(half, np.argsort(table, axis=1, kind="stable")[:, :6], 0.5, axis=1)
    assert np.array_equal(knn_graph(form(points), 6, metric=metric).toarray(), half + half.T)
    for threads in (1, 4) if metric == "euclidean" else ():
        graph = daskksets.convert(form(points), tmp_path / str(threads), n_neighbors=6, n_threads=threads)
        assert np.array_equal(graph.to_scipy().toarray(), half + half.T)


@pytest.mark.parametrize(("form", "exact"), [(np.array, True), (sp.csr_array, True), (np.array, False)])
@pytest.mark.parametrize(("copies", "weight"), [(5, 2), (400, 2 / 400)])
def test_copies_and_zeros_leave_the_other_links_as_they_were(form, exact, copies, weight):
    points = np.random.default_rng(0).normal(size=(100, 16))
    with pytest.warns(DaskksetsWarning, match="3 rows of zeros, the first of them row 100"):
        graph = knn_graph(form(np.vstack([points, np.zeros((3, 16)), points[[7] * copies]])), 4, exact=exact)
    assert (graph[:100, :100] != knn_graph(points, 4)).nnz == graph[100:103].nnz == 0
    assert graph[103:].indices.tolist() == [7] * copies
    assert graph[103:].data == pytest.approx(weight)


@pytest.mark.parametrize("exact", [True, False])
def test_components_are_linked_by_nearness(tmp_path, exact):
    rng, blob = np.random.default_rng(0), np.arange(360) % 36
    centres = 30 * rng.normal(size=(3, 8))[np.arange(36) % 3] + rng.normal(size=(36, 8))
    points = centres[blob] + rng.normal(0, 0.01, (360, 8))
    graph = daskksets.convert(points, tmp_path / "g", n_neighbors=6, exact=exact)
    matrix = graph.to_scipy().tocoo()
    assert (matrix != knn_graph(points, 6, exact=exact)).nnz == 0
    assert "36 components" in " ".join(graph.notes)
    assert sp.csgraph.connected_components(matrix)[0] == 1
    apart, strangers = blob[matrix.row] != blob[matrix.col], matrix.row % 3 != matrix.col % 3
    assert (
        1000 * matrix.data[strangers].max() < matrix.data[apart & ~strangers].min() < matrix.data[apart].max() < 0.001
    )
