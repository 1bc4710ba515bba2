import itertools

import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
from scipy.cluster import hierarchy as scipy_trees
from scipy.spatial.distance import pdist, squareform

import daskksets
from daskksets._runtime.partitions import PartitionReader


def same_groups(one, other):
    return len(np.unique([one, other], axis=1).T) == len(np.unique(one)) == len(np.unique(other))


def nested(branches, size, seed):
    """Groups within groups, and the labels of each level, the finest first."""
    rng, spans = np.random.default_rng(seed), size * np.cumprod([1, *branches])
    rows, shares = np.repeat(np.arange(spans[-1]), 12), 0.3 ** np.arange(len(spans))
    span = rng.choice(spans, len(rows), p=shares / shares.sum())
    half = sp.coo_array((np.ones(len(rows)), (rows, rows - rows % span + rng.integers(span))), (spans[-1],) * 2)
    return (half + half.T).tocsr(), [np.arange(spans[-1]) // span for span in spans[:-1]]


def check(tree):
    """What every tree promises."""
    k, leaves = len(tree.sets), tree.labels(len(tree.sets))
    assert scipy_trees.is_valid_linkage(tree.linkage, throw=True)
    assert (np.diff(tree.linkage[:, 2]) > 0).all()
    assert tree.linkage[-1, 3] == k
    for count in np.unique(np.geomspace(1, k - 1, 8).astype(int)):
        labels = tree.labels(count)
        assert np.unique(labels).tolist() == list(range(count))
        height = tree.linkage[k - count - 1, 2]  # "maxclust" of scipy 1.14 never cuts just above the first merge
        assert same_groups(labels, scipy_trees.fcluster(tree.linkage, height, "distance")[leaves])
    return tree


@pytest.mark.parametrize(("branches", "size", "seed"), [((4, 3, 2), 40, 0), ((10, 8, 5), 30, 1), ((2, 2, 2, 2), 60, 2)])
def test_every_level_of_nested_groups_is_a_cut(branches, size, seed):
    matrix, levels = nested(branches, size, seed)
    tree = check(daskksets.hierarchy(matrix, levels[0]))
    for labels in levels:
        np.testing.assert_array_equal(tree.labels(labels.max() + 1), labels)


@pytest.mark.parametrize("repeats", [0, 5])
def test_distances_give_scipys_average_linkage(repeats):
    points = np.random.default_rng(0).normal(size=(60, 3))
    d = pdist(np.vstack([points, points[:repeats]]))
    tree = check(daskksets.hierarchy(squareform(d), np.arange(60 + repeats), kind="distance"))
    expected = scipy_trees.linkage(d, "average")
    np.testing.assert_allclose(tree.linkage[:, 2], expected[:, 2], atol=1e-12)
    np.testing.assert_allclose(scipy_trees.cophenet(tree.linkage), scipy_trees.cophenet(expected), atol=1e-12)


def test_a_height_is_chance_over_the_weight_between_two_groups_and_less_for_small_ones():
    g = reference.cliques(3, 3, 3) + 7 * np.eye(9)
    g[0, 3] = g[3, 0] = 2
    g[4, 6] = g[6, 4] = 1
    np.fill_diagonal(off := g.copy(), 0)
    a, b, c = off.sum(axis=1).reshape(3, 3).sum(axis=1)
    tree = daskksets.hierarchy(g, list("zzzyyyxxx"))
    assert tree.sets.tolist() == ["x", "y", "z"]
    shares = np.array([a * b, (a + b) * c]) / off.sum() ** 2
    first, last = shares * off.sum() / [2, 1] * shares**0.25
    np.testing.assert_allclose(tree.linkage, [[1, 2, first, 2], [0, 3, last, 3]])


def test_with_signs_friends_join_first_then_strangers_then_foes_then_other_components():
    g = np.zeros((6, 6))
    for one, other, weight in ((0, 1, 1), (1, 2, -1), (2, 3, -2), (4, 5, 0.5)):
        g[one, other] = g[other, one] = weight
    tree = check(daskksets.hierarchy(g, np.arange(6)))
    cuts = ["".join(map(str, tree.labels(k))) for k in (5, 4, 3, 2)]
    assert cuts == ["001234", "001233", "001022", "000011"]
    np.testing.assert_allclose(tree.linkage[:, 2], [0, 0.5, 1, 2, 4])


def test_components_join_last_and_crumbs_share_one_group():
    big, (fine, coarse) = nested((4, 3), 50, 0)
    other = reference.cliques(30)
    matrix = sp.block_diag([big, other, reference.cliques(2, 2, 3), sp.csr_array((1, 1))], format="csr")
    labels = np.r_[fine, np.repeat(np.arange(12, 19), [15, 15, 2, 2, 2, 1, 1])]
    tree = check(daskksets.hierarchy(matrix, labels))
    np.testing.assert_array_equal(tree.labels(2), np.repeat([0, 1], [600, 38]))
    np.testing.assert_array_equal(tree.labels(4), np.r_[coarse, np.full(38, 3)])
    np.testing.assert_array_equal(tree.labels(14), np.r_[fine, np.repeat([12, 13], [30, 8])])


@pytest.mark.parametrize(("crumbs", "groups"), [([2], 4), ([1] * 40 + [2] * 20 + [3, 4, 5, 6, 7], 5)])
def test_crumbs_do_not_use_up_the_groups_of_a_coarse_cut(crumbs, groups):
    big, (fine, coarse) = nested((3, 4), 80, 0)
    matrix = sp.block_diag([big, reference.cliques(*crumbs)], format="csr")
    labels = np.r_[fine, 12 + np.repeat(np.arange(len(crumbs)), crumbs)]
    assert same_groups(check(daskksets.hierarchy(matrix, labels)).labels(groups)[:960], coarse)


def test_a_well_linked_core_does_not_take_all_sets_one_by_one():
    strength = np.geomspace(1, 0.5, 16)  # the further out a set lies, the weaker all its links
    between = np.outer(strength, strength) * (1 - np.eye(16))
    g = np.kron(between, np.ones((2, 2))) + np.kron(np.diag(60 - 2 * between.sum(axis=1)), 1 - np.eye(2))
    sizes = np.bincount(check(daskksets.hierarchy(g, np.arange(32) // 2)).labels(4))
    assert sizes.max() <= 16


def test_many_small_components_are_a_cut():
    matrix = sp.kron(sp.eye(300), 1 - np.eye(4), "csr")
    tree = check(daskksets.hierarchy(matrix, np.arange(1200) // 2))
    np.testing.assert_array_equal(tree.labels(300), np.arange(1200) // 4)


@pytest.mark.parametrize("shape", ["star", "ring", "foes"])
def test_equal_links_take_few_rounds(shape, monkeypatch):
    from daskksets._search.solve import merging

    n, rounds, contract = 3000, itertools.count(), merging.contract
    monkeypatch.setattr(merging, "contract", lambda *arguments: (next(rounds), contract(*arguments))[1])
    ends = np.arange(n - 1), np.arange(1, n) if shape == "ring" else np.full(n - 1, n - 1)
    half = sp.coo_array((np.full(n - 1, -1.0 if shape == "foes" else 1.0), ends), (n, n))
    check(daskksets.hierarchy((half + half.T).tocsr(), np.arange(n)))
    assert next(rounds) < n / 4


def test_partitions_and_dask_give_the_same_tree_from_one_reading(client, partition_size, load, monkeypatch):
    matrix, levels = nested((6, 5, 4), 10, 0)
    graph = load(matrix)
    whole = daskksets.hierarchy(graph, levels[0]).linkage
    np.testing.assert_array_equal(daskksets.hierarchy(graph, levels[0], client).linkage, whole)
    partition_size(2000)
    np.testing.assert_array_equal(daskksets.hierarchy(graph, levels[0], client).linkage, whole)
    reads, read = [], PartitionReader.read
    monkeypatch.setattr(
        PartitionReader, "read", lambda self, number, *rest: reads.append(number) or read(self, number, *rest)
    )
    np.testing.assert_array_equal(daskksets.hierarchy(graph, levels[0]).linkage, whole)
    assert sorted(reads) == list(range(max(len(reads), 10)))


def test_a_result_brings_its_names_subset_and_kind():
    places, ids = np.array([0, 1, 10, 11, 50, 51, 99.0]), list("abcdefg")
    d = pd.DataFrame(abs(places[:, None] - places), ids, ids)
    result = daskksets.fit(d, 3, kind="distance", subset=list("fedcba"), fixed={"a": "low", "c": "mid", "e": "top"})
    tree = daskksets.hierarchy(d, result)
    assert (tree.sets.tolist(), tree.measure) == (["low", "mid", "top"], "mean distance")
    assert (tree.linkage[:, 2].tolist(), tree.labels(2).tolist()) == ([10, 45], [1, 1, 0, 0, 0, 0])
    np.testing.assert_array_equal(tree.labels(3), result.labels)


def test_one_set_no_edges_and_cuts_that_do_not_exist():
    tree = daskksets.hierarchy(reference.cliques(3), [7, 7, 7])
    assert (tree.linkage.shape, tree.labels(1).tolist()) == ((0, 4), [0, 0, 0])
    check(daskksets.hierarchy(np.eye(5), np.arange(5)))
    for k, message in ((2, "more than the tree's 1 sets"), (0, "k must"), (1.5, "k must")):
        with pytest.raises(ValueError, match=message):
            tree.labels(k)
