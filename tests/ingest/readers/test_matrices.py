"""Matrices in memory, and the rules that all matrices share."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import zarr

from daskksets import DaskksetsWarning


def signed(n=12, seed=0):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    matrix = half + half.T
    matrix[-1] = matrix[:, -1] = 0
    return matrix


def distances(n=9):
    places = np.random.default_rng(1).random((n, 2))
    places[1] = places[0]
    return np.linalg.norm(places[:, None] - places, axis=2)


FORMS = {
    "numpy": np.array,
    "fortran": np.asfortranarray,
    "big-endian": lambda m: m.astype(">f8"),
    "lists": np.ndarray.tolist,
    "pandas": pd.DataFrame,
    "dask": lambda m: da.from_array(m, chunks=(5, 7)),
    "sparse dask": lambda m: da.from_array(m, chunks=5).map_blocks(sp.csr_matrix),
    "zarr": lambda m: zarr.create_array({}, data=m, chunks=(5, 4)),
    "csr_matrix": sp.csr_matrix,
    **{name: getattr(sp, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_matrix_with_its_isolated_last_point(load, form):
    graph = load(FORMS[form](signed()))
    assert np.array_equal(graph.to_scipy().toarray(), signed())
    assert graph.nnz == np.count_nonzero(signed())
    assert graph.ids.tolist() == list(range(12))


@pytest.mark.parametrize("form", ["numpy", "csr", "csc", "coo", "dask", "pandas"])
def test_an_asymmetric_matrix_is_averaged_with_a_warning(load, form):
    matrix = np.triu(signed())
    with pytest.warns(DaskksetsWarning, match="not symmetric"):
        graph = load(FORMS[form](matrix))
    assert np.array_equal(graph.to_scipy().toarray(), (matrix + matrix.T) / 2)


def test_a_chosen_rule_or_mere_rounding_draws_no_warning(load):
    matrix = np.triu(signed())
    assert np.array_equal(load(matrix, directions="max").to_scipy().toarray(), np.maximum(matrix, matrix.T))
    rounded = signed() + np.triu(signed()) * 1e-15
    assert np.array_equal(load(rounded).to_scipy().toarray(), rounded / 2 + rounded.T / 2)


def test_zeros_disorder_and_repeats_are_tidied_without_touching_the_callers_arrays(load, pairs):
    arrays = np.array([0.0, 1, 2, 3, 0]), np.array([2, 1, 1, 0, 0]), np.array([0, 3, 4, 5])
    matrix = sp.csr_array(tuple(array.copy() for array in arrays), shape=(3, 3))
    assert pairs(load(matrix)) == {(0, 1): 3}
    assert all(map(np.array_equal, arrays, (matrix.data, matrix.indices, matrix.indptr)))


def test_explicit_zeros_of_a_symmetric_matrix_are_left_out(load, pairs):
    matrix = sp.csr_array(([0.0, 2, 0, 2], [1, 2, 0, 0], [0, 2, 3, 4]))
    assert pairs(load(matrix)) == {(0, 2): 2}


@pytest.mark.parametrize("form", ["numpy", "csr", "csc", "coo"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_named(load, form, value):
    matrix = signed()
    matrix[3, 7] = value
    with pytest.raises(ValueError, match="row 3, column 7"):
        load(FORMS[form](matrix))


@pytest.mark.parametrize("matrix", [np.zeros((4, 4)), sp.csr_array((4, 4)), sp.coo_array((1, 1)), [[2.5]]])
def test_empty_and_single_point_matrices(load, matrix):
    assert np.array_equal(load(matrix).to_scipy().toarray(), sp.csr_array(matrix).toarray())


@pytest.mark.parametrize(
    ("value", "stored"),
    [(0.5, "f4"), (True, "f4"), (3, "f4"), (0.1, "f8"), (2**24 + 1, "f8"), (1e-60, "f8"), (1e300, "f8")],
)
def test_float32_is_used_only_when_it_loses_nothing(load, tiny_buffers, value, stored):
    tiny_buffers()
    matrix = np.eye(40, dtype=type(value))
    matrix[-1, -1] = value
    for form in (matrix, sp.coo_array(matrix), sp.csr_array(matrix)):
        found = load(form).to_scipy()
        assert (found.dtype, found[39, 39]) == (stored, value)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((5, 2)), "square.*n_neighbors"),
        (np.ones(5), "square"),
        (np.ones((0, 0)), "0 points"),
        (np.eye(2) * 1j, "real numbers"),
        (sp.csr_array(([1.0], [5], [0, 1, 1]), shape=(2, 2)), "row 0, column 5, out of range"),
        (sp.coo_array(([1e308, 1e308], ([0, 0], [0, 0]))), "more than a float64"),
        (np.ma.masked_equal([[1, 2], [2, 1]], 2), "row 0, column 1"),
    ],
)
def test_what_is_no_graph_is_refused(load, matrix, message):
    with pytest.raises(ValueError, match=message):
        load(matrix)


def test_points_name_the_rows_or_choose_among_labels(load, pairs):
    matrix = np.array([[0, 1, 2], [1, 0, -3], [2, -3, 0]])
    assert load(matrix, points=["c", "a", "b"]).ids.tolist() == ["c", "a", "b"]
    with pytest.raises(ValueError, match="must name each"):
        load(matrix, points=["a"])
    frame = pd.DataFrame(matrix, index=list("abc"), columns=list("abc"))[["c", "a", "b"]]
    with pytest.warns(DaskksetsWarning, match="Left out 1 point"):
        graph = load(frame, points=["c", "z", "b"])
    assert (graph.ids.tolist(), pairs(graph)) == (["c", "z", "b"], {("b", "c"): -3})


@pytest.mark.parametrize("form", ["numpy", "dask", "pandas"])
def test_distances_keep_their_zeros_and_lose_their_diagonal(load, form):
    graph = load(FORMS[form](distances() + np.eye(9) / 8), kind="distance")
    assert graph.kind == "distance"
    assert np.array_equal(graph.to_scipy().toarray(), distances())
    assert "Ignored 9 self-distances other than 0." in graph.notes
    assert np.array_equal(load(graph).to_scipy().toarray(), distances())


def test_an_absent_distance_is_never_zero(load):
    matrix = sp.csr_array(np.triu(distances()))
    with pytest.raises(ValueError, match=r"1 pair of the 36, such as \(0, 1\).*--missing drop"):
        load(matrix, kind="distance")
    assert np.array_equal(load(matrix, kind="distance", missing=0).to_scipy().toarray(), distances())
    for missing, filled in (("max", distances().max()), (7, 7)):
        expected = distances()
        expected[0, 1] = expected[1, 0] = filled
        assert np.array_equal(load(matrix, kind="distance", missing=missing).to_scipy().toarray(), expected)


def test_the_points_that_lack_most_distances_are_dropped(load, tiny_buffers):
    tiny_buffers()
    matrix = distances()
    matrix[2, [4, 5, 6]] = matrix[[4, 5, 6], 2] = np.nan
    matrix[7, 8] = matrix[8, 7] = np.inf
    with pytest.raises(ValueError, match=r"row 2, column 4.*--missing"):
        load(matrix, kind="distance")
    graph, kept = load(matrix, kind="distance", missing="drop"), [0, 1, 3, 4, 5, 6, 8]
    assert graph.ids.tolist() == kept
    assert np.array_equal(graph.to_scipy().toarray(), matrix[np.ix_(kept, kept)])


def test_a_negative_distance_is_named(load):
    with pytest.raises(ValueError, match=r"row 0, column 1.*negative"):
        load([[0, -1], [-1, 0]], kind="distance")


@pytest.mark.parametrize("power", [1, 2])
def test_distances_given_as_similarities_are_refused(load, power):
    with pytest.raises(ValueError, match="look like distances"):
        load(distances(70) ** power)


@pytest.mark.parametrize("options", [{"kind": "similarity"}, {"transform": "neglog10"}], ids=str)
def test_values_of_a_stated_kind_are_not_doubted(load, options):
    matrix = distances(70)
    graph = load(10.0**-matrix if "transform" in options else matrix, **options)
    assert np.allclose(graph.to_scipy().toarray(), matrix)
    assert not any("look like distances" in note for note in graph.notes)


def test_a_dense_kernel_is_not_taken_for_distances(load):
    kernel = np.exp(-(distances(70) ** 2) / 0.1)
    for matrix in (kernel, kernel - np.eye(70), 1 - np.eye(70)):
        assert load(matrix).notes == ()


def test_values_of_the_other_kind_are_doubted_despite_rounding(load):
    places = np.random.default_rng(0).random(20)
    distances = np.abs(places[:, None] - places) - 1e-16 * np.eye(20)
    with pytest.raises(ValueError, match="look like distances"):
        load(distances)
    with pytest.warns(DaskksetsWarning, match="as among similarities"):
        load(1 - distances, kind="distance")
