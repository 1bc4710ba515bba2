"""Triangles that are longer than the beginning by which they are judged."""

import networkx as nx
import numpy as np
import pytest
from writers import WRITERS, content, read_back

TRIANGLES = [name for name in WRITERS if name.startswith("triangle")]


def written(tmp_path, name):
    half = np.triu(np.random.default_rng(0).integers(1, 400, (40, 40)) / 4, 1)
    graph = nx.from_numpy_array(half + half.T)
    graph = nx.relabel_nodes(graph, "s{}".format) if WRITERS[name].names else graph
    WRITERS[name].write(graph, tmp_path / "t.txt")
    return graph, tmp_path / "t.txt"


@pytest.mark.parametrize("name", TRIANGLES)
def test_a_triangle_in_many_blocks(tmp_path, tiny_buffers, name):
    graph, path = written(tmp_path, name)
    tiny_buffers(256)
    assert read_back(path, "distance") == (content(graph), False)


@pytest.mark.parametrize("name", [name for name in TRIANGLES if "count True" in name or "lower False" in name])
def test_a_triangle_that_is_cut_short_is_refused(tmp_path, name):
    _, path = written(tmp_path, name)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-4]))
    with pytest.raises(ValueError, match=r"cut short|expected \d+ fields"):
        read_back(path, "distance")
