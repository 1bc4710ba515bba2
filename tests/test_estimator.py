import numpy as np
import pandas as pd
import pytest
import reference
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_mutual_info_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.estimator_checks import check_estimator

import daskksets
from daskksets import KSetsPlus


@pytest.mark.filterwarnings("ignore")
def test_it_passes_scikit_learns_checks():
    outcomes = check_estimator(KSetsPlus(3, init="random", n_init=1))
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30


def test_it_clusters_features_in_a_pipeline():
    points, truth = load_digits(return_X_y=True)
    labels = make_pipeline(Normalizer(), KSetsPlus(10)).fit_predict(points)
    assert adjusted_mutual_info_score(truth, labels) > 0.85


def test_precomputed_input_gives_what_fit_gives():
    g, d = reference.planted(200, 4)[0], reference.distances(50, 0)[0]
    for matrix, affinity, kind in ((g, "precomputed", "similarity"), (d, "precomputed_distance", "distance")):
        model, result = KSetsPlus(4, affinity=affinity).fit(matrix), daskksets.fit(matrix, 4, kind=kind)
        np.testing.assert_array_equal(model.labels_, result.labels)
        assert (model.objective_, model.n_iter_) == (result.objective, result.n_sweeps)
    with pytest.raises(ValueError, match="precomputed_distance"):
        KSetsPlus(affinity="rbf").fit(d)


def test_a_precomputed_frame_is_matched_by_its_labels():
    frame = pd.DataFrame(reference.distances(20, 0)[0]).rename(index=str, columns=str)
    model = KSetsPlus(3, affinity="precomputed_distance")
    np.testing.assert_array_equal(model.fit_predict(frame.iloc[:, ::-1]), model.fit_predict(frame))


def test_too_few_samples_for_the_neighbours_draw_a_warning():
    points = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    with pytest.warns(daskksets.DaskksetsWarning, match="fewer neighbours"):
        KSetsPlus(2).fit(points)
    assert KSetsPlus(2, n_neighbors=2).fit_predict(points).tolist() == [0, 0, 0, 1, 1, 1]
