"""PyTorch Geometric's two rows of node numbers."""

import io

import numpy as np
import pytest

ENDS = np.array([[0, 1, 1, 4], [1, 0, 4, 1]])
PAIRS = {(0, 1): 1, (1, 4): 1}


def test_an_edge_index_keeps_the_nodes_between(load, parse, pairs):
    np.save(file := io.BytesIO(), np.asfortranarray(ENDS, np.int32))
    text = parse("0 1 1 4\n1 0 4 1\n", format="edge_index")
    for graph in (load(ENDS), load(ENDS.tolist()), load(tuple(ENDS)), parse(file.getvalue()), text):
        assert (graph.n, pairs(graph)) == (5, PAIRS)
    assert load(ENDS, points=range(7)).n == 7


def test_three_columns_could_be_two_weighted_edges(load, pairs):
    with pytest.raises(ValueError, match=r"--format edge_index.*--format edges"):
        load(ENDS[:, :3])
    assert pairs(load(ENDS[:, :3], format="edge_index")) == PAIRS
    assert pairs(load(ENDS[:, :3], format="edges")) == {(0, 1): 2.5}


@pytest.mark.parametrize(("array", "message"), [(ENDS - 1, "negative"), (ENDS.T, "two rows of integers")])
def test_what_is_no_edge_index_is_refused(load, array, message):
    with pytest.raises(ValueError, match=message):
        load(array, format="edge_index")
