"""How a free K ends: its objective, and its connected sets."""

import numpy as np
import pytest
import reference
import scipy.sparse as sp
import shapes
from scipy.sparse.csgraph import connected_components

import daskksets
from daskksets._resources import Resources
from daskksets._runtime import MemoryNeed, launch
from daskksets._runtime.partitions import PartitionReader
from daskksets._search.level import Level
from daskksets._search.refine.pieces import find_pieces
from daskksets._store.graph import graph_rows


def pieces_of(matrix, labels):
    links = sp.coo_array(matrix)
    inside = (labels[links.row] == labels[links.col]) & (links.data > 0)
    return connected_components(sp.coo_array((links.data[inside], (links.row[inside], links.col[inside])), links.shape))


def test_a_network_ends_in_an_optimum_of_modularity_at_the_resolution_that_it_states(levels):
    matrix, classes = shapes.communities([300, 200, 200, 100], mix=0.2, hubs=True)
    result = daskksets.fit(levels(matrix), n_init=2)
    assert (result.objective_name, result.k) == ("modularity", 4)
    assert shapes.match(classes, result.labels) > 0.98
    assert result.objective == pytest.approx(daskksets.score(matrix, result.labels, resolution=result.resolution))
    assert daskksets.theory.certify(matrix, result).local_optimum
    tomorrow = daskksets.fit(matrix, init=result)
    assert (tomorrow.resolution, tomorrow.labels.tolist()) == (result.resolution, result.labels.tolist())


@pytest.mark.parametrize("cause", ["loops", "limits"])
def test_it_ends_by_the_likelihood_where_modularity_did_not_find_the_sets(cause):
    matrix, classes = shapes.communities([300, 200, 200, 100], mix=0.1, hubs=True)
    call = {"max_size": 400} if cause == "limits" else {}
    result = daskksets.fit(matrix + 5 * (cause == "loops") * sp.eye_array(800), **call)
    assert (result.objective_name, result.resolution) == ("likelihood", None)
    assert shapes.match(classes, result.labels) > 0.98


@pytest.mark.parametrize("entries", [10**7, 700])
@pytest.mark.parametrize("seed", range(3))
def test_the_pieces_are_scipys_also_if_some_sets_are_known_to_be_whole(seed, entries, partition_size, load):
    matrix, labels = reference.signed_matrix(300, seed, 0.24), reference.some_labels(300, 9, seed).astype(np.uint16)
    count, expected = pieces_of(matrix, labels)
    is_whole = np.array([len(set(expected[labels == label])) == 1 for label in range(9)])
    assert 0 < is_whole.sum() < 9
    partition_size(entries)
    with launch(PartitionReader(graph_rows(load(sp.csr_array(matrix)))), MemoryNeed("connect"), Resources()) as engine:
        for known in (is_whole[:0], is_whole):
            found = engine.run("connect", lambda shape, _, known=known: find_pieces(Level(shape), labels, known))
            assert (found[1], found[0].tolist()) == (count, expected.tolist())


@pytest.mark.filterwarnings("ignore:The graph has no clear structure")
@pytest.mark.parametrize("call", [{}, {"resolution": 2}, {"objective": "cpm", "resolution": 0.01}], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_sets_of_a_thin_network_are_connected_and_no_point_gains_by_moving(call, seed, levels):
    matrix = shapes.communities(shapes.falling(3000, 12), degree=4, mix=0.3, hubs=True, seed=seed)[0]
    result = daskksets.fit(levels(matrix), random_state=seed, **call)
    assert pieces_of(matrix, result.labels)[0] == result.k
    assert daskksets.theory.certify(matrix, result).local_optimum
