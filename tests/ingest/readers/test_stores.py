"""A store as the input of `convert`, with a list of points."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import zarr
from anndata.io import write_elem

from daskksets import DaskksetsWarning, open_graph
from daskksets._api.subset import subgraph
from daskksets._resources import Resources
from daskksets._store import Location
from daskksets._store.graph import graph_rows
from daskksets._store.group import read_group, seal

EDGES = {(0, 1): 1.0, (1, 2): 2.0, (2, 3): 3.0, (3, 4): 4.0, (4, 5): 5.0}
TEXT = "".join(f"{a} {b} {weight}\n" for (a, b), weight in EDGES.items())
MATRIX = np.diag([1.0, 2, 3, 4, 5], 1) + np.diag([1.0, 2, 3, 4, 5], -1)
BACKWARDS = [5, 4, 3, 2, 1, 0]


def as_written_by_0_1_0(graph, notes):
    location = Location(graph.path)
    document = json.loads(location.read("zarr.json"))
    own = location.attributes()["daskksets"]
    digests = b"".join(array.digests.tobytes() for _, array in sorted(read_group(location, own, "graph").items()))
    del own["has_ids"]
    own["notes"] = notes
    document["attributes"]["daskksets"] = own | {"seal": seal(own, digests)}
    location.write("zarr.json", json.dumps(document).encode())
    return open_graph(graph.path)


@pytest.fixture(params=["edges", "table", "named matrix", "copy", "old edges", "old labelled matrix"])
def with_ids(request, parse, load):
    """A store whose ids, 0 to 5, came from the user."""
    return {
        "edges": lambda: parse(TEXT),
        "table": lambda: load(pd.DataFrame([(*pair, weight) for pair, weight in EDGES.items()])),
        "named matrix": lambda: load(MATRIX, points=range(6)),
        "copy": lambda: load(parse(TEXT)),
        "old edges": lambda: as_written_by_0_1_0(parse(TEXT), ["Ids are column 1 and column 2; values are column 3."]),
        "old labelled matrix": lambda: as_written_by_0_1_0(
            parse(TEXT), ["Read a square matrix separated by commas, with labels."]
        ),
    }[request.param]()


def test_a_store_with_ids_goes_by_them(with_ids, load, pairs):
    for points in (BACKWARDS, [9, *BACKWARDS]):
        graph = load(with_ids.path, points=points)
        assert (graph.ids.tolist(), pairs(graph)) == (points, EDGES)
    with pytest.warns(DaskksetsWarning, match="Left out 3 points"):
        assert pairs(load(with_ids, points=[4, 3, 0])) == {(3, 4): 4}


def test_two_steps_keep_the_ids(parse, load, pairs):
    squared = parse(TEXT, two_step=0.5)
    assert pairs(load(squared, points=BACKWARDS)) == pairs(squared)


def test_a_list_of_wholly_new_names_still_names_the_rows(parse, load):
    graph = load(parse(TEXT), points=list("fedcba"))
    assert graph.ids.tolist() == list("fedcba")
    assert np.array_equal(graph.to_scipy().toarray(), MATRIX)
    assert "Named the rows in order" in graph.notes[-1]


@pytest.mark.parametrize("form", ["new", "copy", "old"])
def test_a_store_of_a_bare_matrix_is_given_names(form, load):
    bare = load(MATRIX)
    bare = {"new": lambda: bare, "copy": lambda: load(bare), "old": lambda: as_written_by_0_1_0(bare, [])}[form]()
    graph = load(bare, points=BACKWARDS)
    assert graph.ids.tolist() == BACKWARDS
    assert np.array_equal(graph.to_scipy().toarray(), MATRIX)
    with pytest.raises(ValueError, match="must name each"):
        load(bare, points=[1, 2])


def test_distances_in_another_programs_store_are_refused(tmp_path, load):
    places = np.arange(8.0) ** 2
    write_elem(zarr.open_group(tmp_path / "other.zarr"), "g", sp.csr_matrix(abs(places - places[:, None])))
    with pytest.raises(ValueError, match="look like distances"):
        load(tmp_path / "other.zarr/g")


def test_vertex_weights_stay_with_their_points(parse, load):
    def weights(graph):
        return graph_rows(open_graph(graph.path)).read_point_weights()

    assert weights(parse("3 2\n2\n1 3\n2\n", "g.graph")) is None
    graph = parse(content := "3 2 110 2\n1 7 0 2\n1 0 0 1 3\n1 5 0 2\n", "g.graph")
    assert weights(graph).tolist() == weights(parse(content, "g.graph", points=list("cba"))).tolist() == [7, 0, 5]
    assert weights(load(graph, points=[2, 1, 0])).tolist() == [7, 0, 5]
    named = parse(content, "g.graph", points=list("abc"))
    assert weights(load(named, points=list("cbaz"))).tolist() == [5, 0, 7, 1]
    with subgraph(graph, [2, 0], Resources()) as part:
        assert weights(part).tolist() == [5, 7]
