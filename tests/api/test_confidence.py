"""Points that belong nowhere get a low confidence."""

import numpy as np
import pyarrow as pa
import pytest
import reference
from sklearn.datasets import load_digits
from sklearn.metrics import pairwise_distances, roc_auc_score

import daskksets
from daskksets.builders import assign_vectors


def by_vectors(old, new, metric):
    options = {"n_neighbors": 10, "metric": metric}
    return assign_vectors(daskksets.fit(old, 9, **options), new, old, return_confidence=True, **options)[1]


def by_values(old, new, form):
    among, to = pairwise_distances(old), pairwise_distances(new, old)
    if form != "distance":
        among, to = (np.exp(-((one / 25) ** 2)) for one in (among, to))
    if form == "sparse":
        among, to = (one * (one >= np.sort(one)[:, -11:-10]) for one in (among - np.eye(len(old)), to))
    result = daskksets.fit((among + among.T) / 2, 9, kind="distance" if form == "distance" else "similarity", n_init=1)
    labels, confidence = result.assign(to, return_confidence=True)
    np.testing.assert_array_equal(labels, result.assign(to))
    return confidence


@pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")
@pytest.mark.parametrize("how", ["euclidean", "distance", "dense", "sparse"])
def test_a_digit_that_was_not_fitted_is_told_from_the_others(how):
    (images, digits), areas = load_digits(return_X_y=True), []
    part = np.random.default_rng(0).integers(3, size=len(digits))
    for digit in range(10) if how == "euclidean" else (1, 4, 8):
        old, new = images[(part == 0) & (digits != digit)], images[part == 1]
        confidence = (by_vectors if how == "euclidean" else by_values)(old, new, how)
        assert ((confidence >= 0) & (confidence <= 1)).all()
        areas.append(roc_auc_score(digits[part == 1] != digit, confidence))
    assert np.mean(areas) > 0.9


def test_the_confidence_of_a_vector_is_its_rank_among_the_old_whatever_comes_with_it():
    rng = np.random.default_rng(0)
    old, new = rng.normal(size=(2, 1500, 8)) + 20 * np.eye(8)[np.arange(1500) // 500]
    result, far = daskksets.fit(old, 3, n_neighbors=10), [np.full(8, 30), np.full(8, 300)]
    labels, confidence = assign_vectors(result, [*new, *far], old, n_neighbors=10, return_confidence=True)
    np.testing.assert_array_equal(labels[:-2], result.labels)
    assert (confidence[:-2] < 0.1).mean() == pytest.approx(0.1, abs=0.04)
    assert 0.001 > confidence[-2] > confidence[-1] > 0
    assert assign_vectors(result, new[7], old, n_neighbors=10, return_confidence=True)[1] == confidence[7]
    stream = pa.table({"embedding": list(old)}).to_reader()
    with pytest.raises(ValueError, match="read twice"):
        assign_vectors(result, new, stream, n_neighbors=10, return_confidence=True)


def test_a_new_point_is_less_sure_with_divided_weak_or_no_links():
    result, rows = daskksets.fit(reference.cliques(5, 5), 2), np.zeros((4, 10))
    rows[0, :4], rows[1, 1:7], rows[2, :4] = 1, 1, 0.01
    confidence = result.assign(rows, return_confidence=True)[1]
    assert confidence[0] == 0.5
    assert confidence[0] > confidence[1] > confidence[2] > confidence[3] == 0


def test_a_fitted_point_is_less_sure_between_two_sets_or_without_links():
    matrix = np.zeros((12, 12))
    matrix[:5, :5] = matrix[5:10, 5:10] = 1 - np.eye(5)
    matrix[10, [0, 1, 5]] = matrix[[0, 1, 5], 10] = 1
    confidence = daskksets.theory.certify(matrix, [0] * 5 + [1] * 5 + [0, 1], "modularity", fixed={2: 0}).confidence
    assert confidence[2] == 1
    assert confidence[:10].min() > 0.4 > confidence[10] > confidence[11] == 0
