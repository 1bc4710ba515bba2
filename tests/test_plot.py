import matplotlib.pyplot as plt
import numpy as np
import reference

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
