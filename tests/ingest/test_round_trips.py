"""Random graphs, written in every format and dialect, read back equal. Only an ambiguous one may be refused."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import VECTOR_WRITERS, WRITERS, content, random_graph, random_vectors, read_back, read_vectors_back

seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize("name", WRITERS)
def test_a_written_graph_reads_back_or_is_refused(tmp_path, name):
    writer, outcomes = WRITERS[name], []

    @seeded
    @given(st.integers(0, 2**32))
    def check(seed):
        graph, path = random_graph(writer, np.random.default_rng(seed)), tmp_path / f"graph{writer.suffix}"
        writer.write(graph, path)
        try:
            found, _ = read_back(path, "distance" if writer.complete else None)
        except ValueError as refusal:
            if not name.startswith("pandas"):
                return outcomes.append("refused")
            if graph.number_of_edges() != 3 or "3 edges or a square matrix" not in str(refusal):
                raise
            found, _ = read_back(path, format="edges")  # three rows of three numbers can be either
        assert found == content(graph)
        outcomes.append("read")

    check()
    assert outcomes.count("read") > 2 * outcomes.count("refused")


# Any printable name without blanks at its ends, that begins with a letter and so is no comment or number.
names = st.from_regex(r"[a-zé][a-zA-Z0-9é_.:/'\",;| -]{0,6}[a-z0-9]", fullmatch=True)


@settings(seeded, max_examples=30)
@given(
    st.lists(names, min_size=4, max_size=8, unique=True),
    st.floats(1e-3, 1e6),
    st.sampled_from(["pandas edges", "pandas edges with an index", "networkx GraphML", "networkx GML"]),
)
def test_any_names_and_weights_come_back_exactly(tmp_path_factory, ids, weight, name):
    graph, writer = nx.cycle_graph(ids), WRITERS[name]
    nx.set_edge_attributes(graph, weight, "weight")
    path = tmp_path_factory.getbasetemp() / f"named{writer.suffix}"
    writer.write(graph, path)
    assert read_back(path)[0] == content(graph)


@pytest.mark.parametrize("name", VECTOR_WRITERS)
def test_written_vectors_read_back(tmp_path, name):
    writer = VECTOR_WRITERS[name]
    for seed in range(6):
        frame = random_vectors(writer, np.random.default_rng(seed))
        writer.write(frame, path := tmp_path / f"vectors{writer.suffix}")
        ids, vectors = read_vectors_back(path)
        assert np.array_equal(vectors, frame)
        assert ids == (frame.index.tolist() if writer.names else None)
