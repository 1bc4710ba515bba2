"""The plain call on graphs whose answer is beyond dispute, in memory and with its levels on disk."""

import functools
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import shapes
from cramped import cramp, tune
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from shapes import cliques, communities, falling, match

import daskksets
from daskksets import DaskksetsWarning

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")  # it has a test of its own
SOCIAL = {"hubs": True, "circles": 0.4}
SHAPES = {
    "a giant and three dwarfs": lambda: communities([2500, 100, 100, 100], mix=0.02),
    "a giant and two dwarfs, with hubs": lambda: communities([4000, 100, 100], mix=0.02, hubs=True),
    "four scales": lambda: communities([9000, 1500, 200, 50], mix=0.05),
    "four scales, social": lambda: communities([9000, 1500, 200, 50], mix=0.05, **SOCIAL),
    "falling sizes": lambda: communities(falling(8000, 20), mix=0.2),
    "falling sizes, social": lambda: communities(falling(8000, 20), mix=0.2, **SOCIAL),
    "many falling sizes, with hubs": lambda: communities(falling(10_000, 80), mix=0.15, hubs=True),
    "many even sets": lambda: communities([40] * 300, mix=0.2),
    "families": lambda: communities(falling(8000, 400, least=6), degree=30, mix=0.002),
    "a ring of cliques": lambda: cliques([8] * 150, in_a_ring=True),
    "separate cliques": lambda: cliques([3, 4, 5] * 400),
    "separate pairs": lambda: cliques([2] * 120),
    "large cliques among triangles": lambda: cliques([45, 25] + [3] * 60),
    "towns": lambda: shapes.towns([100, 75, 50]),
    "stray pairs": lambda: shapes.with_crumbs(communities([1600, 800, 400, 200], hubs=True), 200, 2),
    "stray pairs and a dwarf": lambda: shapes.with_crumbs(communities([2000, 500, 60], mix=0.02), 200, 2),
    "rare kinds of vector": lambda: shapes.neighbours([4000, 2000, 600, 60, 40, 25]),
    "flat blobs": lambda: shapes.neighbours([1500] * 3, dimensions=2, gap=9),
    "many blobs": lambda: shapes.neighbours(falling(10_000, 100, 0.7)),
}


@functools.cache
def shape(name):
    return SHAPES[name]()


def count_pieces(matrix, labels):
    tails, heads = matrix.nonzero()
    inside = labels[tails] == labels[heads]
    return connected_components(sp.coo_array((inside[inside], (tails[inside], heads[inside])), matrix.shape))[0]


@pytest.mark.parametrize("name", SHAPES)
def test_the_classes_are_found_if_k_is_given(name, levels):
    matrix, classes = shape(name)
    result = daskksets.fit(levels(matrix), classes.max() + 1)
    assert (result.converged, len(set(result.labels))) == (True, classes.max() + 1)
    assert match(classes, result.labels) >= 0.95


@pytest.mark.parametrize("name", SHAPES)
def test_the_classes_are_found_as_connected_sets_if_k_is_free(name, levels):
    matrix, classes = shape(name)
    result = daskksets.fit(levels(matrix), "auto")
    assert (result.converged, count_pieces(matrix, result.labels)) == (True, result.k)
    assert match(classes, result.labels) >= 0.9


def test_a_class_that_does_dwarf_the_others_raises_no_warning():
    matrix, classes = shape("a giant and three dwarfs")
    with warnings.catch_warnings(action="error"):
        assert match(classes, daskksets.fit(matrix, 4).labels) >= 0.95


@pytest.mark.parametrize("k", [20, "auto"])
@pytest.mark.parametrize("name", ["falling sizes", "falling sizes, social"])
def test_groups_that_grow_from_seeds_find_them_too(name, k, levels, monkeypatch):
    """As in a graph of a million points."""
    tune(monkeypatch, seeds=1000)
    matrix, classes = shape(name)
    assert match(classes, daskksets.fit(levels(matrix), k).labels) >= (0.9 if k == "auto" else 0.95)


def test_small_classes_survive_the_merges_of_a_spilled_level(monkeypatch):
    tune(monkeypatch, seeds=2000)
    cramp(monkeypatch, 30_000)
    for seed in range(2):
        matrix, classes = communities(falling(30_000, 200), degree=40, mix=0.25, seed=seed, **SOCIAL)
        assert match(classes, daskksets.fit(matrix, 200).labels) >= 0.99


def test_the_pieces_of_a_giant_are_merged_whole_before_anything_is_refined(monkeypatch):
    from daskksets._search.solve import merging, solvers

    counts, merge_down = [], merging.merge_down

    def counting(*arguments):
        groups, count = yield from merge_down(*arguments)
        counts.append(count)
        return groups, count

    cramp(monkeypatch, 5000)
    tune(monkeypatch, fewest_groups=400, gap=1e9, wide_gap=1e18)  # no clean cut
    monkeypatch.setattr(solvers, "merge_down", counting)
    monkeypatch.setattr(merging.Merger, "polish", lambda *_: pytest.fail("The unfinished groups were refined."))
    matrix, classes = communities(falling(10_000, 20), degree=60, mix=0.1, **SOCIAL)
    assert (match(classes, daskksets.fit(matrix, 20).labels), counts) == (1, [20])


def test_a_huge_graph_whose_levels_never_fit_in_memory_is_searched_once(monkeypatch, caplog):
    cramp(monkeypatch, 5000)
    tune(monkeypatch, seeds=2000, effort=((1 << 63, 2, 2),))
    matrix, classes = communities(falling(20_000, 300), degree=40, mix=0.25, seed=1, **SOCIAL)
    with caplog.at_level("DEBUG", "daskksets"):
        assert match(classes, daskksets.fit(matrix, 300).labels) >= 0.99
    assert ("the step uncoarsen" in caplog.text, "the step coarsen_within_sets" in caplog.text) == (True, False)


def test_with_k_free_each_isolated_point_is_a_set_of_its_own(levels):
    matrix, classes = shapes.with_crumbs(communities([150] * 4), 1500, 1)
    result = daskksets.fit(levels(matrix), "auto")
    assert (result.k, match(classes, result.labels)) == (1504, pytest.approx(1, abs=0.01))
    assert (result.sizes[result.labels[600:]] == 1).all()
    assert "1,500 points have no link, and each is a set of its own." in result.notes


@pytest.mark.parametrize(("count", "size"), [(1500, 1), (1, 2)])
def test_isolated_points_or_a_stray_pair_take_no_set_from_a_class(count, size, levels):
    matrix, classes = shapes.with_crumbs(communities([600, 500], mix=0.2, hubs=True), count, size)
    assert match(classes, daskksets.fit(levels(matrix), 2).labels) >= 0.95


@pytest.mark.parametrize("k", [4, "auto"])
def test_heavy_loops_hide_nothing(k, levels):
    matrix, classes = communities([100] * 4)
    assert match(classes, daskksets.fit(levels(matrix + 100 * sp.eye_array(400)), k).labels) >= 0.95


@pytest.mark.parametrize("limits", [{"max_size": 150}, {"min_size": 40}, {"min_size": 40, "max_size": 150}], ids=str)
def test_a_free_k_keeps_to_limits_on_the_sizes_and_spares_the_classes_that_fit(limits, levels):
    sizes = np.array([900, 400, 120, 100, 80, 60, 20, 20])
    matrix, classes = communities(sizes, mix=0.05)
    least, most = limits.get("min_size", 1), limits.get("max_size", len(classes))
    result = daskksets.fit(levels(matrix), "auto", **limits)
    assert least <= result.sizes.min() <= result.sizes.max() <= most
    assert count_pieces(matrix, result.labels) == result.k
    fits = (least <= sizes) & (sizes <= most)
    assert match(np.where(fits[classes], classes, -1), result.labels) >= 0.95


def test_components_are_joined_only_for_min_size_and_that_is_said(levels):
    matrix, classes = shapes.with_crumbs(cliques([30, 20]), 12, 3)
    with pytest.warns(DaskksetsWarning, match="in pieces"):
        result = daskksets.fit(levels(matrix), "auto", min_size=6)
    assert (result.sizes.min() >= 6, match(classes, result.labels)) == (True, 1)


@pytest.mark.parametrize("entries", [None, 8000])
def test_even_parts_of_a_lattice_cut_little_more_than_straight_lines(entries, partition_size):
    if entries:
        partition_size(entries)
    line = sp.diags_array([np.ones(63)] * 2, offsets=(1, -1))
    result = daskksets.fit(lattice := sp.csr_array(sp.kronsum(line, line)), 16, max_size=263)
    tails, heads = lattice.nonzero()
    assert result.sizes.max() <= 263
    assert np.count_nonzero(result.labels[tails] != result.labels[heads]) / 2 <= 1.25 * 6 * 64


@pytest.mark.parametrize("k", [3, "auto"])
def test_a_large_blob_of_vectors_and_two_small_ones(k):
    vectors, classes = shapes.vectors([700, 90, 30], gap=10)
    assert match(classes, daskksets.fit(vectors, k, n_neighbors=15).labels) == 1


@pytest.mark.parametrize("k", [4, "auto"])
def test_correlations_in_uneven_blocks(k, levels):
    matrix, classes = shapes.correlations([100, 25, 15, 10])
    assert match(classes, daskksets.fit(levels(matrix), k).labels) == 1


def test_correlations_of_noise_are_called_that(levels):
    with pytest.warns(DaskksetsWarning, match="no clear structure"):
        daskksets.fit(levels(shapes.correlations([1] * 70, 1500)[0]), "auto")


def test_one_round_blob_of_vectors_is_called_that():
    with pytest.warns(DaskksetsWarning, match="no clear structure"):
        daskksets.fit(shapes.vectors([1500])[0], "auto", n_neighbors=15)


def test_a_far_point_hides_no_class_among_distances(levels):
    vectors, classes = shapes.vectors([35] * 4, gap=10)
    vectors = np.vstack([vectors, np.full(8, 400)])
    labels = daskksets.fit(levels(cdist(vectors, vectors)), "auto", kind="distance").labels
    assert match(classes, labels[:-1]) == 1


def test_distances_that_rounding_took_below_zero_count_as_zero(levels):
    vectors, classes = shapes.vectors([20] * 3, gap=10)
    distances = cdist(*[np.vstack([vectors, vectors[0]])] * 2).astype(np.float32)
    distances[0, -1] = distances[-1, 0] = -1e-7
    assert match(np.append(classes, 0), daskksets.fit(levels(distances), 3, kind="distance").labels) == 1


def beside(first, second):
    """Two graphs and their classes as one, with no edge between them."""
    return sp.block_diag([first[0], second[0]], format="csr"), np.append(first[1], second[1] + first[1].max() + 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_second_component_hides_no_cluster_of_the_first(seed):
    matrix, classes = beside(communities(falling(5000, 12), mix=0.3, seed=seed, **SOCIAL), communities([400]))
    assert match(classes, daskksets.fit(matrix, "auto").labels) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_second_component_hides_no_clusters_of_one_size(seed):
    matrix, classes = beside(communities([60] * 10, mix=0.3, seed=seed), communities([50]))
    assert match(classes, daskksets.fit(matrix, "auto").labels) > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_a_free_k_keeps_a_giant_whole_whose_pieces_are_luck(seed):
    matrix, classes = communities([10000, 3000, 300, 40], mix=0.05, degree=12, seed=seed)
    result = daskksets.fit(matrix, "auto")
    assert (result.k, match(classes, result.labels)) == (4, pytest.approx(1, abs=0.02))


@pytest.mark.parametrize("seed", range(3))
def test_a_component_that_became_one_group_keeps_its_set(seed):
    matrix, classes = beside(shapes.neighbours([6000, 1000], seed=seed), cliques([12, 30]))
    assert match(classes, daskksets.fit(matrix, 4).labels) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("k", [2, 4, 12])
def test_a_free_k_gives_no_twig_a_set(k):
    matrix, classes = communities([2400 // k] * k, mix=0.05)
    path, roots = sp.eye_array(4, k=1), np.arange(0, 2400, 40)
    twigs = sp.block_diag([path + path.T] * len(roots))
    stems = sp.coo_array((np.ones(len(roots)), (roots, 4 * np.arange(len(roots)))), (2400, twigs.shape[0]))
    result = daskksets.fit(sp.block_array([[matrix, stems], [stems.T, twigs]]), "auto")
    assert (result.k, match(classes, result.labels[:2400])) == (k, pytest.approx(1, abs=0.01))


def test_a_free_k_cuts_a_single_map_into_large_regions():
    assert np.median(daskksets.fit(shapes.towns([150])[0], "auto").sizes) > 200
