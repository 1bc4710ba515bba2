import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import reference
from matplotlib.text import Text

import daskksets
from daskksets import plot


def test_the_pictures_show_the_result(partition_size):
    partition_size(500)
    g = reference.signed_matrix(60, 0)
    result = daskksets.fit(g, 3, init="random", n_init=2)
    assert [tuple(line.get_ydata()) for line in plot.convergence(result).lines[:2]] == [
        r.history for r in result.restarts
    ]
    assert [bar.get_height() for bar in plot.sizes(result).patches] == result.sizes.tolist()
    order = np.argsort(result.labels, kind="stable")
    binned = g[order][:, order].reshape(20, 3, 20, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(plot.matrix(g, result, bins=20).images[0].get_array(), binned, atol=1e-12)
    plt.close("all")


def test_distances_and_many_sets_are_drawn():
    d, _ = reference.distances(90, 0)
    result = daskksets.fit(d, 70, kind="distance", n_init=1)
    figure = plot.summary(d, result, kind="distance")
    order = np.argsort(result.labels, kind="stable")
    np.testing.assert_allclose(figure.axes[2].images[0].get_array(), d[order][:, order])


def links(ax):
    """The lines that `plot.sets` drew, by the names of their two discs."""
    names = {tuple(text.xy): text.get_text() for text in ax.texts}
    return {"".join(sorted(names[tuple(end)] for end in line.get_xydata())): line for line in ax.lines}


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


def test_discs_show_the_sizes_and_lines_the_weight_between_sets(ax):
    g = reference.cliques(8, 4, 2, 2)
    for one, other, weight in ((0, 8, 4), (9, 12, 1), (1, 13, -2)):
        g[one, other] = g[other, one] = weight
    lines = links(plot.sets(g, list("aaaaaaaabbbbccdd"), ax=ax))
    areas = np.array([disc.radius**2 for disc in ax.patches])
    np.testing.assert_allclose(areas / areas.sum(), np.array([8, 4, 2, 2]) / 16)
    assert sorted(lines, key=lambda pair: lines[pair].get_linewidth()) == ["bc", "ac", "ab"]
    assert [pair for pair, line in lines.items() if line.get_color() == "C3"] == ["ac"]


def test_near_sets_get_the_widest_line(ax):
    places = np.array([0, 1, 10, 11, 50, 51.0])
    lines = links(plot.sets(abs(places[:, None] - places), list("aabbcc"), kind="distance", ax=ax))
    assert sorted(lines, key=lambda pair: lines[pair].get_linewidth()) == ["ac", "bc", "ab"]


def test_of_many_sets_the_largest_are_drawn_apart(ax):
    labels = np.repeat(np.arange(50), np.arange(1, 51))
    plot.sets(reference.planted(len(labels), 5)[0], labels, ax=ax)
    assert sorted(int(text.get_text()) for text in ax.texts) == list(range(10, 50))
    assert ax.get_title().startswith("The 40 largest of 50 sets")
    for one, other in itertools.combinations(ax.patches, 2):
        assert np.linalg.norm(one.center - other.center) > one.radius + other.radius


@pytest.mark.parametrize(("k", "names"), [(1, ["$cats$"]), (2, ["$cats$", "1"])])
def test_named_sets_without_edges_between_them(k, names, ax):
    g = reference.cliques(5, 4)
    plot.sets(g, daskksets.fit(g, k, fixed={0: "$cats$"}), ax=ax).figure.canvas.draw()
    assert ([text.get_text() for text in ax.texts], links(ax)) == (names, {})


def test_long_names_on_small_discs_do_not_overprint(ax):
    ax.figure.set_layout_engine("constrained")  # the axes grow after the names are placed
    sizes = [400, *[3] * 39]
    names = np.repeat([f"a long name {number}" for number in range(40)], sizes)
    plot.sets(reference.planted(len(names), 5)[0], names, ax=ax).figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # without the line that leads to the disc
    assert len(boxes) == 40
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("leaves", "names", "branches"),
    [
        (30, ["d", "c", "a", "b"], [[0, 1, 1, 0], [0, 9.5, 9.5, 1], [0, 46, 46, 9.5]]),
        (2, ["d", "3 sets"], [[0, 46, 46, 0]]),
        (1, ["4 sets"], []),
    ],
)
def test_a_dendrogram_shows_the_top_of_the_tree(leaves, names, branches, ax):
    places = np.array([0, 1, 10, 49 + 2 / 3])
    tree = daskksets.hierarchy(abs(places[:, None] - places), list("abcd"), kind="distance")
    plot.dendrogram(tree, leaves=leaves, ax=ax)
    assert ([label.get_text() for label in ax.get_yticklabels()], ax.get_xlabel()) == (names, "mean distance")
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines], branches)


@pytest.mark.parametrize(("labels", "scale"), [([0, 1, 2, 2], "log"), ([0] * 4, "linear")])
def test_the_dendrogram_of_a_network_is_drawn(labels, scale, ax):
    plot.dendrogram(daskksets.hierarchy(reference.cliques(2, 2), labels), ax=ax).figure.canvas.draw()
    assert ax.get_xscale() == scale
