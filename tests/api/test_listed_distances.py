"""Distances of candidate pairs only, read through a threshold."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import daskksets
from daskksets._cli import main

ROWS = [("a", "b", 0), ("b", "c", 0.1), ("a", "c", 0.3), ("c", "d", 0.8), ("d", "e", 0), ("f", "g", 0.3), ("g", "h", 2)]
PAIRS = pd.DataFrame(ROWS, columns=["source", "target", "distance"])
SETS = dict(zip("abcdefgh", [0, 0, 0, 1, 1, 2, 2, 3], strict=True))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_an_unlisted_pair_is_no_link_and_a_distance_of_0_is_one(dtype):
    pairs = PAIRS.astype({"distance": dtype})
    result = daskksets.fit(pairs, kind="distance", threshold=0.3)
    assert (result.to_series().to_dict(), result.kind, result.threshold) == (SETS, "distance", 0.3)
    assert daskksets.score(pairs, result) == pytest.approx(result.objective)
    assert daskksets.fit(pairs, init=result).to_series().to_dict() == SETS
    assert daskksets.hierarchy(pairs, result).labels(4).tolist() == result.labels.tolist()
    assert daskksets.fit(pairs, kind="distance", threshold=0).labels.tolist() == [0, 0, 1, 2, 2, 3, 4, 5]


def test_the_candidate_pairs_give_what_all_distances_give():
    places = np.random.default_rng(0).random((60, 2))
    tails, heads = np.nonzero(np.triu((distances := cdist(places, places)) < 0.4, 1))
    pairs = pd.DataFrame({"source": tails, "target": heads, "distance": distances[tails, heads]})
    for more in ({}, {"subset": range(10, 50)}):
        some, full = (daskksets.fit(one, kind="distance", threshold=0.15, **more) for one in (pairs, distances))
        assert (some.labels.tolist(), some.objective) == (full.labels.tolist(), pytest.approx(full.objective))


@pytest.mark.parametrize(("threshold", "message"), [(None, "No distance .* threshold="), (-1, "below every distance")])
def test_they_need_a_threshold_that_a_distance_can_meet(threshold, message):
    with pytest.raises(ValueError, match=message):
        daskksets.fit(PAIRS, kind="distance", threshold=threshold)


def test_the_command_takes_them_too(tmp_path):
    PAIRS.to_csv(pairs := str(tmp_path / "pairs.csv"), index=False)
    labels = str(tmp_path / "labels.parquet")
    assert main(["fit", pairs, "--kind", "distance", "--threshold", "0.3", "--confidence", "-o", labels]) == 0
    assert pd.read_parquet(labels).set_index("id")["cluster"].to_dict() == SETS
    assert main(["certify", pairs, labels]) == 0
