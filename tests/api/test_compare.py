"""Two clusterings: the matching of their sets, and their agreement."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_mutual_info_score, pair_confusion_matrix

import daskksets
from daskksets._api.matching import match_sets


def labels_of(overlaps):
    """From (old set, new set, points)."""
    old, new, sizes = np.transpose(overlaps)
    return np.repeat(old, sizes), np.repeat(new, sizes)


@pytest.mark.parametrize(
    ("overlaps", "expected"),
    [
        pytest.param([(0, 0, 4), (0, 1, 6)], [-1, 0], id="a split"),
        pytest.param([(0, 0, 4), (1, 0, 6)], [1], id="a merge"),
        pytest.param([(0, 0, 5), (0, 1, 5)], [0, -1], id="an even split"),
        pytest.param([(0, 0, 6), (0, 1, 4), (1, 0, 9)], [1, 0], id="the larger part merges away"),
        pytest.param([(0, 0, 2), (-1, 0, 50), (1, 1, 2), (1, -1, 50)], [0, 1], id="growing and shrinking"),
        pytest.param([(0, -1, 50), (0, 0, 1), (-1, 0, 50)], [-1], id="a stray between a gone and a born set"),
        pytest.param([(0, 0, 9), (1, 0, 20), (0, 1, 1), (1, 1, 8)], [1, -1], id="a stray in a part that split off"),
        pytest.param([(0, 0, 1), (0, -1, 1), (-1, 0, 1)], [0], id="half of a pair"),
    ],
)
def test_the_larger_part_keeps_the_id(overlaps, expected):
    assert match_sets(*labels_of(overlaps)).tolist() == expected


@given(st.integers(1, 3000), st.integers(1, 60), st.integers(1, 60), st.floats(0, 1), st.integers(0, 99))
@settings(max_examples=60, deadline=None, derandomize=True)
@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_the_agreement_is_that_of_scikit_learn(n, k_old, k_new, noise, seed):
    rng = np.random.default_rng(seed)
    old = (rng.random(n) ** 3 * k_old).astype(np.uint8)
    new = np.where(rng.random(n) < noise, rng.integers(k_new, size=n), old % k_new)
    found, ((_, extra), (missed, both)) = daskksets.compare(old, new), pair_confusion_matrix(old, new)
    if extra + missed:
        assert found.ami == pytest.approx(adjusted_mutual_info_score(old, new), abs=1e-8)
        assert found.f1 == pytest.approx(2 * both / (2 * both + extra + missed))
    else:
        assert (found.ami, found.f1, found.moved) == (1, 1, 0)
    assert found.moved == pytest.approx((match_sets(old, new)[new] != old).mean())


def test_the_table_has_each_kind_of_change():
    old, new = labels_of([(0, 0, 6), (0, 1, 3), (1, 2, 5), (2, 2, 2), (3, -1, 4), (-1, 3, 7), (-1, 0, 1)])
    before = pd.Series(np.array(list("abcd"))[old])[old >= 0]
    found = daskksets.compare(before, pd.Series(new + 70)[new >= 0].sample(frac=1, random_state=0))
    assert found.table().to_numpy().tolist() == [
        ["kept", "a", 70, 9, 7, 6],
        ["kept", "b", 72, 5, 7, 5],
        ["split", "a", 71, 9, 3, 3],
        ["merged", "c", 72, 2, 7, 2],
        ["born", None, 73, 0, 7, 0],
        ["gone", "d", None, 4, 0, 0],
    ]
    assert (found.n_common, found.moved, found.born.tolist(), found.gone.tolist()) == (16, 5 / 16, [71, 73], ["c", "d"])
    assert "31.25% of 16 common points moved; sets: 2 kept, 1 split, 1 merged, 1 born, 1 gone" in repr(found)


@pytest.mark.parametrize("two_sided", [False, True])
def test_results_series_and_files_are_matched_by_id(two_sided, tmp_path):
    edges = [("a", "b"), ("b", "c"), ("c", "a"), ("a", "c"), ("x", "y"), ("x", "z")]
    result = daskksets.fit(edges, 2, bipartite=two_sided)
    result.save(tmp_path / "r.zarr")
    result.to_csv(tmp_path / "r.csv")
    result.to_parquet(tmp_path / "r.parquet")
    other = result.to_series()[::-1].map({0: "one", 1: 2})
    for old in (result, result.to_series().to_dict(), *tmp_path.iterdir()):
        found = daskksets.compare(old, other)
        assert (found.n_common, found.moved, found.ami) == (len(other), 0, 1)


def test_labels_without_ids_go_by_position_and_doubts_are_named():
    result = daskksets.fit(reference.cliques(3, 3), 2, points=range(1, 7), fixed={1: "left", 6: "right"})
    assert daskksets.compare(result, [5, 5, 5, 5, 5, 5]).gone.tolist() == ["right"]
    with pytest.warns(daskksets.DaskksetsWarning, match="matched by position"):
        assert daskksets.compare(pd.Series([7, 7, 7, 3, 3, 3]), result).moved == 0
    for other, message in [
        ([0, 1], "cannot be matched by position"),
        ([], "no labels"),
        ({"ann": 0}, "none in common"),
        (pd.Series([0, 1, 1], [1, 2, 2]), "id 2 more than once"),
    ]:
        with pytest.raises(ValueError, match=message):
            daskksets.compare(result, other)


def test_very_many_sets_take_memory_by_the_point():
    points = np.arange(200_000)
    tracemalloc.start()
    found = daskksets.compare(points // 2, (points + 1) // 2)  # every overlap ties with the next
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.moved, found.f1, found.counts["kept"]) == (0.5, 0, 100_000)
    assert abs(found.ami) < 1e-4
    assert peak < 400 * len(points)


@pytest.mark.parametrize("spread", [1, 3, 10**12])
def test_points_are_matched_by_id_however_far_apart_the_numbers_lie(spread):
    old = pd.Series([0, 0, 0, 1, 1, 1], spread * np.array([1, 2, 3, 5, 6, 7]))
    new = pd.Series([4, 4, 4, 4, 9, 9, 9], spread * np.array([-2, 0, 2, 3, 5, 7, 8]))
    comparison = daskksets.compare(old, new)
    assert (comparison.moved, comparison.ami) == (0, pytest.approx(1))
    assert "of 4 common points" in str(comparison)
