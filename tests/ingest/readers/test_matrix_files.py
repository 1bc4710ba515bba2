"""Square tables, Matrix Market, METIS, PHYLIP and NumPy's files."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from daskksets import DaskksetsWarning

NAMES = ["Den Haag", "Köln", "Åre", "Bern", "Oslo"]
PLACES = np.array([0, 1.5, 4, 8.25, 20])
MATRIX = np.abs(PLACES[:, None] - PLACES)
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)
CSV = FRAME.to_csv(lineterminator="\n")
LOWER = np.tril(np.ones((5, 5), bool))

LABELLED = {
    "plain": CSV,
    "corner": "city" + CSV,
    "no corner": CSV[1:],
    "tabs": FRAME.to_csv(sep="\t"),
    "R": FRAME.to_csv(sep=" ", index_label=False, quoting=2),
    "semicolons": FRAME.to_csv(sep=";", decimal=","),
    "title and blank rows": "Road distances, km\n\n" + CSV.replace("\n", "\r,,,,,\r"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "header in another case": FRAME.rename(columns=str.upper).to_csv(),
    "rows in another order": FRAME[::-1].to_csv(),
    "header only": FRAME.to_csv(index=False),
    "row labels only": FRAME.to_csv(header=False),
    "lower triangle": FRAME.where(LOWER).to_csv(),
    "upper triangle": FRAME.where(~LOWER).to_csv(),
    "ragged triangle": "\n".join(line.rstrip(",") for line in FRAME.where(LOWER).to_csv().splitlines()),
}


@pytest.mark.parametrize("quirk", LABELLED)
def test_labelled_tables(parse, quirk):
    graph = parse(LABELLED[quirk], kind="distance")
    assert graph.ids.tolist() == NAMES
    assert np.array_equal(graph.to_scipy().toarray(), MATRIX)


@pytest.mark.parametrize("n", [4, 5, 40])
@pytest.mark.parametrize("labels", [{"header": False, "index": False}, {"index": False}, {}])
@pytest.mark.parametrize("scale", [1, 0.25])
def test_numbered_tables_in_many_blocks(parse, tiny_buffers, n, labels, scale):
    tiny_buffers(256)
    half = np.random.default_rng(n).integers(-3, 4, (n, n))
    matrix = (half + half.T) * scale
    options = {"format": "matrix"} if n == 4 and labels == {"index": False} else {}
    graph = parse(pd.DataFrame(matrix).to_csv(**labels), **options)
    assert graph.ids.tolist() == list(range(n))
    assert np.array_equal(graph.to_scipy().toarray(), matrix)


def test_the_format_settles_three_rows_of_three(parse, pairs):
    content = "0 1 2\n1 0 3\n2 3 0\n"
    assert pairs(parse(content, format="matrix")) == {(0, 1): 1, (0, 2): 2, (1, 2): 3}
    assert pairs(parse(content, format="edges")) == {(0, 1): 2.5}


def test_doubtful_tables_draw_a_warning(parse):
    with pytest.warns(DaskksetsWarning, match="different labels"):
        assert parse(FRAME.set_axis(list("vwxyz"), axis=1).to_csv(), kind="distance").ids.tolist() == NAMES
    with pytest.warns(DaskksetsWarning, match="2 empty cells"):
        assert parse(",a,b,c\na,1,,2\nb,,1,-3\nc,2,-3,1\n").nnz == 7


MTX = "%%MatrixMarket matrix coordinate real symmetric\n% note\n"


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CSV.rpartition("Oslo")[0], "m.csv", "5 columns of values but 4 rows"),
        (CSV.replace("\nBern", "\nBonn"), "m.csv", "line 5.*'Bonn' is not in the header"),
        (CSV.replace("\nBern", "\nOslo"), "m.csv", "line 6.*twice"),
        (CSV.replace(",2.5,", ",", 1), "m.csv", "line 3.*expected 6 fields"),
        (CSV.replace(",2.5,", ",far,", 1), "m.csv", "line 3.*'far' is not a number"),
        (CSV.replace(",2.5,", ",inf,", 1), "m.csv", "line 3.*column 3.*inf"),
        (
            MTX + "1000000000000000 1000000000000000 1\n1 1 1\n",
            "m.mtx",
            "line 3.*1,000,000,000,000,000 points",
        ),
        (MTX + "3 3 1000000000000000\n1 1 1\n", "m.mtx", "claims"),
        (MTX + "3 4 1\n1 1 1\n", "m.mtx", "square"),
        (MTX + "3 3 2\n1 1 1\n", "m.mtx", "cut short"),
        (MTX + "3 3 1\n1 1 1\n2 1 1\n", "m.mtx", "line 5.*only 1 entry"),
        (MTX + "3 3 1\n0 1 1\n", "m.mtx", "line 4.*from 1 to 3"),
        (MTX.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "m.mtx", "Complex"),
        ("1000000000000000 1\n2\n1\n", "m.graph", "points"),
        ("3 2\n2\n1 4\n2\n", "m.graph", "line 3.*from 1 to 3"),
        ("3 2\n2\n1 3\n", "m.graph", "cut short"),
        ("2 1 1\n2\n1 5\n", "m.graph", "line 2.*lacks a weight"),
        ("3\na 0 1 2\nb 1 0 3\n", "m.phy", "cut short"),
        ("3\na 0 1 2\nb 1 0\nc 2 3 0\n", "m.phy", "line 4.*'b'"),
        ("2 4\na ACGT\nb ACGA\n", "m.phy", "alignment"),
        ("graph [ node [ id 1 ", "m.gml", "not valid GML"),
        ("<graphml><graph>", "m.graphml", "not valid GraphML"),
    ],
)
def test_errors_name_the_place_and_the_cause(parse, content, name, message):
    with pytest.raises(ValueError, match=message):
        parse(content, name)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", [np.array, sp.coo_array])
def test_matrix_market_as_scipy_writes_it(parse, tiny_buffers, symmetry, form):
    tiny_buffers()
    matrix = np.pad(MATRIX - 4, (0, 1))
    scipy.io.mmwrite(file := io.BytesIO(), form(matrix), symmetry=symmetry)
    assert np.array_equal(parse(gzip.compress(file.getvalue())).to_scipy().toarray(), matrix)


def test_a_general_pattern_is_a_matrix(parse, pairs):
    with pytest.warns(DaskksetsWarning, match="not symmetric"):
        graph = parse("%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 1\n1 3\n")
    assert pairs(graph) == {(0, 1): 1, (0, 2): 0.5}


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("% note\n5 2\n2 4\n1\n\n% note\n1\n\n", (1, 1)),
        ("5 2 001\r\n2 7 4 3 \r\n1 7\r\n\r\n1 3\r\n\r\n\r\n", (7, 3)),
        ("5 2 11 2\n9 9 2 7 4 3\n9 9 1 7\n9 9\n9 9 1 3\n9 9\n", (7, 3)),
    ],
)
def test_metis_with_isolated_points_and_any_name(parse, pairs, tiny_buffers, content, weights):
    graphs = [parse(content)]
    tiny_buffers(4)
    for graph in (*graphs, parse(content, "g.graph")):
        assert (graph.n, pairs(graph)) == (5, dict(zip([(0, 1), (0, 3)], weights, strict=True)))


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("  3\r\nape 0.0 1.5 2.0\r\nbat 1.5 0.0 0.0\r\ncat 2.0 0.0 0.0\r\n", "ape"),
        ("3\nape\nbat 1.5\ncat 2.0 0.0\n", "ape"),
        ("3\nape 0.0 1.5\n  2.0\nbat 1.5 0.0\n  0.0\ncat 2.0 0.0\n  0.0\n", "ape"),
        ("3\nBig ape   0.0 1.5 2.0\nbat       1.5 0.0 0.0\ncat       2.0 0.0 0.0\n", "Big ape"),
        ("3\nChimpanzee0.0 1.5 2.0\nbat       1.5 0.0 0.0\ncat       2.0 0.0 0.0\n", "Chimpanzee"),
    ],
)
def test_phylip_holds_distances(parse, pairs, content, first):
    graph = parse(content, "m.phy")
    assert (graph.kind, graph.ids.tolist()) == ("distance", [first, "bat", "cat"])
    assert pairs(graph) == {(first, "bat"): 1.5, (first, "cat"): 2}
    if first == "ape":
        assert pairs(parse(content, "outfile")) == pairs(graph)


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


SIGNED = np.triu(MATRIX - 4)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, SIGNED),
        saved(np.save, np.asfortranarray(SIGNED, ">f4")),
        gzip.compress(saved(np.save, SIGNED)),
        saved(np.savez_compressed, SIGNED),
        *(saved(sp.save_npz, sp.coo_array(SIGNED).asformat(form)) for form in ("csr", "csc", "coo", "dia", "bsr")),
    ],
    ids=range(9),
)
def test_numpy_files(parse, content):
    assert np.array_equal(parse(content, directions="max").to_scipy().toarray(), np.maximum(SIGNED, SIGNED.T))


def test_an_array_of_edges_in_a_file(parse, pairs):
    assert pairs(parse(saved(np.save, [[5, 7, 0.5], [7, 9, 2]]), format="edges")) == {(5, 7): 0.5, (7, 9): 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.array([[{}]], object)), "pickled"),
        (saved(np.savez, format="csr", shape=np.array([{}]), data=[1.0]), "pickled"),
        (saved(np.savez, adj_data=[1], adj_indices=[0]), "adj_data.*save_npz"),
        (saved(np.save, SIGNED)[:-8], "cut short"),
        (saved(sp.save_npz, sp.csr_array(SIGNED))[:-30], "not a whole"),
        (saved(np.savez, format="csr", shape=[2, 2], data=[1.0], indices=[0], indptr=[0, 5, 1]), "indptr"),
        (
            saved(
                np.lib.format.write_array_header_1_0,
                {"descr": "<f8", "fortran_order": False, "shape": (10**15, 10**15)},
            ),
            "claims",
        ),
    ],
    ids=range(7),
)
def test_numpy_files_that_are_refused(parse, content, message):
    with pytest.raises(ValueError, match=message):
        parse(content)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("scale", [4, 0.5])
def test_a_small_matrix_below_column_numbers_is_no_edge_list(parse, n, scale):
    matrix = MATRIX[:n, :n] * scale
    content, options = pd.DataFrame(matrix).to_csv(index=False, float_format="%g"), {}
    if scale == 4 and n < 4:
        with pytest.raises(ValueError, match=f"ambiguous: its {n + 1} rows"):
            parse(content)
        options = {"format": "matrix"}
    assert np.array_equal(parse(content, kind="distance", **options).to_scipy().toarray(), matrix)


@pytest.mark.parametrize("content", ["0 1\n1 2\n2 3\n", "0 1 2\n1 2 1\n2 3 5\n3 0 1\n"])
def test_edges_may_begin_like_column_numbers(parse, content):
    assert parse(content).n == 4


@pytest.mark.parametrize("dash", ["-", "\u2014"])
@pytest.mark.parametrize("n", [3, 4, 5])
@pytest.mark.parametrize("labels", [{}, {"index": False}, {"header": False}, {"header": False, "index": False}])
def test_a_dash_on_the_diagonal_is_an_empty_cell(parse, dash, n, labels):
    content = FRAME.iloc[:n, :n].replace(0, np.nan).to_csv(na_rep=dash, **labels)
    assert np.array_equal(parse(content, kind="distance").to_scipy().toarray(), MATRIX[:n, :n])
    with pytest.raises(ValueError, match=f"'{dash}' is not a number"):
        parse(content.replace("2.5", dash), kind="distance")
