"""Ids that are no points, and ids that a spreadsheet or a writer has changed."""

import numpy as np
import pandas as pd
import pytest

from daskksets import DaskksetsWarning


def test_the_filler_of_a_neighbour_search_is_left_out(load, pairs):
    edges = np.array([[0, 1], [1, 2], [2, -1], [3, -1]])
    with pytest.warns(DaskksetsWarning, match="Left out -1.*--points"):
        graph = load(edges, format="edges")
    assert (graph.ids.tolist(), pairs(graph)) == ([0, 1, 2, 3], {(0, 1): 1, (1, 2): 1})
    assert load(edges, format="edges", points=range(-1, 4)).nnz == 8


@pytest.mark.parametrize("name", ["Total", "All", "Summe"])
def test_the_totals_of_a_matrix_are_left_out(parse, load, pairs, name):
    table = pd.DataFrame([[0, 5, 0], [5, 0, 2], [0, 2, 0]], list("abc"), list("abc"))
    table[name] = table.sum(axis=1)
    table.loc[name] = table.sum()
    for read in (lambda: parse(table.to_csv()), lambda: load(table)):
        with pytest.warns(DaskksetsWarning, match=f"Left out '{name}'"):
            assert pairs(read()) == {("a", "b"): 5, ("b", "c"): 2}


def test_rounded_ids_are_named(parse):
    with pytest.raises(ValueError, match=r"1\.25003E\+18 was rounded"):
        parse("source,target\n1.25003E+18,17\n17,1.25004E+18\n")
    with pytest.warns(DaskksetsWarning, match="rounded them to 15 digits"):
        parse("".join(f"1250000000000{at}1000,1250000000000{at}2000\n" for at in range(10, 20)))


@pytest.mark.parametrize("cell", ["['bob', 'cy']", "{bob,cy}", "bob; cy", "bob\ncy"])
def test_several_ids_in_a_cell_are_named(parse, cell):
    with pytest.warns(DaskksetsWarning, match="a list of several"):
        parse(f'source,target\nann,"{cell}"\nbob,cy\ncy,ann\n')


@pytest.mark.parametrize("form", ["%.18e", "%f"])
def test_ids_that_numpy_saved_as_floats_are_integers(tmp_path, load, pairs, form):
    np.savetxt(tmp_path / "edges.txt", [(0, 7, 0.5), (7, 123456, 2)], form)
    assert pairs(load(tmp_path / "edges.txt")) == {(0, 7): 0.5, (7, 123456): 2}


@pytest.mark.parametrize(
    ("field", "name"),
    [(r'"Al \"Ace\" Ray"', 'Al "Ace" Ray'), (r'"5\""', '5"'), (r'"C:\dir\"', "C:\\dir\\"), (r'"a\""b"', r"a\"b")],
)
def test_a_quote_is_doubled_or_follows_a_backslash(parse, pairs, field, name):
    assert pairs(parse(f'source,target\n{field},"z"\n')) == {(name, "z"): 1}
