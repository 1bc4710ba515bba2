"""Tables, graph objects and AnnData."""

import contextlib
import io
import shutil
from pathlib import Path

import anndata
import dask.dataframe as dd
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
import zarr

from daskksets import DaskksetsWarning, StoreError, fit
from daskksets._ingest.api import as_graph

EDGES = pd.DataFrame(
    {
        "when": pd.date_range("2020-01-01", periods=4),
        "Source": [30, 10, 2**62 + 1, 10],
        "Target": [10, 20, 20, 30],
        "Weight": [1.0, 0.5, -2.0, 2.0],
    }
)
EXPECTED = {(10, 30): 1.5, (10, 20): 0.5, (20, 2**62 + 1): -2}
TRIPLES = list(EDGES.iloc[:, 1:].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    "table",
    [
        EDGES,
        EDGES.convert_dtypes(),
        dd.from_pandas(EDGES, npartitions=3),
        pa.table(EDGES),
        TRIPLES,
        pd.DataFrame(TRIPLES),
    ],
    ids=["pandas", "nullable", "dask", "arrow", "tuples", "unnamed"],
)
def test_tables_of_edges(load, pairs, table):
    assert pairs(load(table)) == EXPECTED


def test_parquet_whole_and_in_parts(tmp_path, load, pairs):
    EDGES.set_axis([7, 3, 9, 1]).to_parquet(tmp_path / "edges.parquet")
    dd.from_pandas(EDGES, npartitions=3).to_parquet(tmp_path / "parts")
    assert pairs(load(tmp_path / "edges.parquet")) == pairs(load(tmp_path / "parts")) == EXPECTED
    (tmp_path / "cut").write_bytes((tmp_path / "edges.parquet").read_bytes()[:-20])
    with pytest.raises(ValueError, match="not a whole Parquet"):
        load(tmp_path / "cut")


@pytest.mark.parametrize(
    ("column", "ids"),
    [
        (["2", "10"], ["10", "2"]),
        (pd.Categorical(["é", "NA"]), ["NA", "é"]),
        ([2.0, 10.0], [2, 10]),
        (np.array([2**64 - 1, 1], np.uint64), ["1", str(2**64 - 1)]),
        ([1, "a"], ["1", "a"]),
    ],
)
def test_typed_ids_keep_their_type(load, column, ids):
    assert load(pd.DataFrame({"u": column, "v": column[::-1]})).ids.tolist() == ids


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"u": ["a", None], "v": ["b", "c"]}), "row 1: an id is missing"),
        (pd.DataFrame({"u": [0.5], "v": [1.5]}), "not whole"),
        (EDGES.assign(Weight=[1, 2, None, 4]), "row 2.*NaN"),
        (EDGES.assign(Weight=["1", "2", "x", "4"]), "row 2: 'x' is not a number"),
        (pd.DataFrame([[0, 1, 2], [1, 2, 3], [2, 0, 4]]), "ambiguous"),
        (EDGES[:0], "no edges"),
    ],
)
def test_tables_that_are_refused(load, frame, message):
    with pytest.raises(ValueError, match=message):
        load(frame)


def network():
    graph = nx.Graph()
    graph.add_nodes_from(["z", "é", "a", "alone"])
    graph.add_edge("z", "a", weight=0.5, cost=3.0)
    graph.add_edge("a", "é", cost=4.0)
    graph.add_edge("a", "a", weight=2.0, cost=5.0)
    return graph


def test_graph_objects_and_their_files_keep_order_and_isolated_points(tmp_path, load, pairs):
    nx.write_gml(network(), tmp_path / "g.gml")
    nx.write_graphml(network(), tmp_path / "g.xml.gz")
    other = igraph.Graph.from_networkx(network(), vertex_attr_hashable="name")
    for source in (network(), other, tmp_path / "g.gml", tmp_path / "g.xml.gz"):
        graph = load(source)
        assert graph.ids.tolist() == ["z", "é", "a", "alone"]
        assert pairs(graph) == {("a", "z"): 0.5, ("a", "é"): 1, ("a", "a"): 2}
        assert sorted(pairs(load(source, weight="cost")).values()) == [3, 4, 5]
        with pytest.raises(ValueError, match="'cost', 'weight'"):
            load(source, weight="size")


def test_parallel_edges_add_up_and_directions_are_averaged(load, parse, pairs):
    edges = [(0, 1), (1, 0), (0, 1), (1, 2)]
    gml = "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] {} ]"
    listed = parse(gml.format(" ".join(f"edge [ source {a} target {b} ]" for a, b in edges)))
    for graph in (load(nx.MultiGraph(edges)), load(igraph.Graph(edges)), listed):
        assert pairs(graph) == {(0, 1): 3, (1, 2): 1}
    for source in (nx.MultiDiGraph(edges), igraph.Graph(edges, directed=True)):
        assert pairs(load(source)) == {(0, 1): 1.5, (1, 2): 1}


MATRIX = np.array([[0, 1, 0.5], [1, 0, 0], [0.5, 0, 0]], np.float32)
CELLS = ["c2", "c0", "c1"]


@pytest.fixture(params=[2, 3])
def cells(request, tmp_path):
    graphs = {
        "connectivities": sp.csr_matrix(MATRIX),
        "directed": sp.csc_matrix(np.triu(MATRIX)),
        "dense": MATRIX,
    }
    data = anndata.AnnData(obs=pd.DataFrame(index=pd.Index(CELLS, dtype=object)), obsp=graphs)
    data.obsm["X_pca"] = np.array([[0.0, 0], [0, 1], [0, 5]])
    data.write_h5ad(tmp_path / "cells.h5ad")
    group = zarr.open_group(tmp_path / "cells.zarr", mode="w", zarr_format=request.param)
    has_setting = hasattr(anndata.settings, "zarr_write_format")  # older releases go by it, not by the group
    with anndata.settings.override(**({"zarr_write_format": request.param} if has_setting else {})):
        anndata.io.write_elem(group, "obs", data.obs)
        anndata.io.write_elem(group, "obsp", graphs)
        anndata.io.write_elem(group, "obsm", dict(data.obsm))
    group.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
    shutil.make_archive(tmp_path / "cells.zarr", "zip", tmp_path, "cells.zarr")
    return data


def test_anndata_in_every_form(tmp_path, load, cells):
    wholes = [tmp_path / name for name in ("cells.h5ad", "cells.zarr", "cells.zarr.zip")]
    for source in (cells, *wholes, *(whole / "obsp/dense" for whole in wholes)):
        graph = load(source)
        assert graph.ids.tolist() == CELLS
        assert np.array_equal(graph.to_scipy().toarray(), MATRIX)
    with pytest.raises(StoreError, match="connectivities, dense, directed"):
        load(tmp_path / "cells.h5ad/obsp/absent")


def test_a_foreign_group_is_opened_where_it_lies_unless_it_must_change(tmp_path, cells):
    with as_graph(tmp_path / "cells.zarr") as graph:
        assert graph.path == str(tmp_path / "cells.zarr/obsp/connectivities")
    with contextlib.ExitStack() as stack:
        with pytest.warns(DaskksetsWarning, match="not symmetric.*'c2', 'c0'"):
            graph = stack.enter_context(as_graph(tmp_path / "cells.zarr/obsp/directed", rebuild=True))
        assert graph.ids.tolist() == CELLS
        assert np.array_equal(graph.to_scipy().toarray(), MATRIX / 2)
    with pytest.raises(ValueError, match="No distance"), as_graph(tmp_path / "cells.zarr", kind="distance"):
        pass


def test_anndata_features_keep_the_cell_names(tmp_path, load, cells):
    for name in ("cells.h5ad", "cells.zarr", "cells.zarr.zip"):
        graph = load(tmp_path / name / "obsm/X_pca", n_neighbors=1)
        assert graph.ids.tolist() == CELLS
        assert graph.to_scipy().toarray().tolist() == [[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]]
        with pytest.raises(StoreError, match="X_pca"):
            load(tmp_path / name / "obsm/absent", n_neighbors=1)
        with pytest.raises(StoreError, match="connectivities, dense, directed"):
            load(tmp_path / name / "obsp/absent")


def test_the_name_of_a_group_counts_also_where_it_is_converted(tmp_path, cells):
    path = (tmp_path / "cells.zarr/obsp/directed").rename(tmp_path / "cells.zarr/obsp/distances")
    with pytest.raises(ValueError, match="holds distances"):
        fit(path, 2, directions="max")
    with pytest.warns(DaskksetsWarning, match="may be damaged"):
        fit(path, 2, kind="similarity")


def test_a_store_without_its_metadata_is_a_store_error(load):
    path = Path(load(MATRIX).path)
    (path / "zarr.json").unlink()
    with pytest.raises(StoreError, match="not a complete graph store"):
        load(path)


def test_frames_of_row_numbers_and_of_points(load, pairs):
    games = pd.DataFrame({"No": [1, 2, 3], "Player": [7, 8, 9], "Opponent": [8, 9, 5]})
    assert pairs(load(games)) == {(7, 8): 1, (8, 9): 1, (5, 9): 1}
    places = pd.DataFrame({"name": list("abcd"), "x": [1, 1, 9, 9], "y": [1, 2, 9, 8]})
    for frame in (places, places[["x", "y"]]):
        with pytest.raises(ValueError, match=r"n_neighbors.*columns"):
            load(frame)
    assert pairs(load(places, n_neighbors=1)) == {("a", "b"): 1, ("c", "d"): 1}


@pytest.mark.parametrize("labels", [CELLS, [0, 1, 2]])
def test_a_matrix_read_without_index_col(load, labels):
    graph = load(pd.read_csv(io.StringIO(pd.DataFrame(MATRIX, labels, labels).to_csv())), kind="distance")
    assert graph.ids.tolist() == labels
    assert np.array_equal(graph.to_scipy().toarray(), MATRIX)


def test_condensed_distances_point_to_squareform(load):
    with pytest.raises(ValueError, match="squareform"):
        load(np.ones(10), kind="distance")


def test_a_transform_keeps_a_distance_of_zero(load, pairs):
    graph = load(np.array([[0, 0, 3], [0, 0, np.nan], [3, np.nan, 0]]), transform="inverse")
    assert pairs(graph) == {(0, 0): 1, (1, 1): 1, (2, 2): 1, (0, 1): 1, (0, 2): 0.25}
    for source, options in ((-MATRIX, {}), (MATRIX, {"kind": "distance"}), (graph, {})):
        with pytest.raises(ValueError, match="--transform"):
            load(source, transform="inverse", **options)


def test_lookalike_ids_in_a_table_draw_a_warning(load):
    for twin in ("ann ", "Ann", "ann\u00a0"):
        with pytest.warns(DaskksetsWarning, match="differ only.*'ann'"):
            assert load([("ann", "bob"), (twin, "cy")]).n == 4
