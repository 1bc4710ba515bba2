"""`fixed`, `min_size`, `max_size` and `subset`."""

import anndata
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import daskksets
from daskksets import StoreError, theory
from daskksets._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")
OBJECTIVES = ("auto", "ksets", "normalized", "community", "network", "modularity", "cut", "likelihood")


@st.composite
def problems(draw):
    """A small graph, and constraints that some labelling meets."""
    n, seed = draw(st.integers(4, 28)), draw(st.integers(0, 1000))
    k = draw(st.integers(1, min(n, 6)))
    g = reference.signed_matrix(n, seed, density=draw(st.sampled_from([0.05, 0.3, 1])))
    objective = draw(st.sampled_from(OBJECTIVES))
    g = np.abs(g) if objective == "likelihood" or draw(st.booleans()) else g
    g[0], g[:, 0] = 0, 0  # a point that weighs nothing
    witness = reference.some_labels(n, k, seed)
    sizes = np.bincount(witness).tolist()
    return g, {
        "k": k,
        "fixed": {point: int(witness[point]) for point in draw(st.sets(st.integers(0, n - 1)))},
        "min_size": draw(st.none() | st.just(min(sizes))),
        "max_size": draw(st.none() | st.integers(max(sizes), max(sizes) + 1)),
        "objective": objective,
        "init": draw(st.sampled_from(["auto", "multilevel", "anneal", "random", np.arange(n) % k])),
    }


@given(problems(), st.sampled_from([40, 10**6]))
@settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
def test_constraints_hold_and_no_allowed_move_gains(partition_size, problem, entries):
    partition_size(entries)
    g, call = problem
    result = daskksets.fit(g, n_init=1, **call)
    labels, sizes, name = result.labels, np.bincount(result.labels, minlength=call["k"]), result.objective_name
    least, most = call["min_size"] or 1, call["max_size"] or len(g)
    assert least <= sizes.min() <= sizes.max() <= most
    assert all(labels[point] == label for point, label in call["fixed"].items())
    value = reference.objective(g, labels, name)
    assert (result.converged, result.objective) == (True, pytest.approx(value, abs=1e-9))
    for point in set(range(len(g))) - set(call["fixed"]):
        for target in np.flatnonzero(sizes < most) if sizes[labels[point]] > least else ():
            moved = labels.copy()
            moved[point] = target
            assert reference.objective(g, moved, name) <= value + 1e-9
    assert theory.certify(g, result).local_optimum


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"fixed": {99: 0}}, "1 unknown ids .* such as 99"),
        ({"fixed": {0: "a", 1: "b", 2: "c"}}, "names 3 sets, but k=2"),
        ({"fixed": {0: 2}}, "set 2, but sets are numbered"),
        ({"fixed": [0, 1]}, "dict or a pandas Series"),
        ({"max_size": 3}, "hold 6, but there are 8"),
        ({"min_size": 5}, "need 10, but there are 8"),
        ({"min_size": 4, "max_size": 3}, "more than max_size"),
        ({"fixed": dict.fromkeys(range(5), 0), "max_size": 4}, "5 points in set 0, but max_size=4"),
        ({"fixed": dict.fromkeys(range(8), 0)}, "only 0 of the 8 are free"),
        ({"subset": [1, 9]}, "such as 9"),
        ({"subset": [1, 2, 1]}, "1 more than once"),
        ({"subset": [True, False]}, "mask of 2 items for 8 points"),
        ({"subset": []}, "empty"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_numbers(call, message):
    with pytest.raises(ValueError, match=message):
        daskksets.fit(reference.cliques(4, 4), 2, **call)


@pytest.mark.parametrize("init", ["multilevel", "anneal"])
@pytest.mark.parametrize("entries", [None, 10_000])
def test_one_known_point_names_its_whole_group_and_the_other_sets_are_found(init, entries, partition_size):
    if entries:
        partition_size(entries)
    matrix, truth = reference.planted(3000, 5, mix=0.1)
    fixed = {int(np.argmax(truth == group)): label for group, label in ((0, 4), (3, 1))}
    labels = daskksets.fit(matrix, 5, fixed=fixed, init=init, n_init=1).labels
    found = [np.bincount(labels[truth == group]) for group in range(5)]
    assert (found[0].argmax(), found[3].argmax(), len({counts.argmax() for counts in found})) == (4, 1, 5)
    assert min(counts.max() / counts.sum() for counts in found) > 0.9


def test_known_points_decide_between_equally_good_splits():
    ring = sp.csr_array(np.roll(np.eye(400), 1, axis=1) + np.roll(np.eye(400), 2, axis=1))
    for turn in (0, 77):
        truth = (np.arange(400) + turn) % 400 // 200
        labels = daskksets.fit(ring + ring.T, 2, fixed={point: truth[point] for point in range(0, 400, 10)}).labels
        assert (labels == truth).mean() > 0.95


def test_even_sizes_cut_a_grid_nearly_as_well_as_straight_lines():
    path = sp.diags_array([np.ones(39)] * 2, offsets=(1, -1))
    grid = sp.csr_array(sp.kronsum(path, path))
    result = daskksets.fit(grid, 4, max_size=400)
    assert (result.objective_name, result.sizes.tolist()) == ("cut", [400] * 4)
    assert result.describe()["across"].sum() / 2 < 1.5 * 80


def test_names_and_constraints_are_saved_and_written(tmp_path):
    known = pd.Series(["cats", None, "dogs"], [0, 1, 11])
    daskksets.fit(reference.cliques(4, 4, 4), 3, fixed=known, max_size=5).save(tmp_path / "r.zarr")
    result = daskksets.load_result(tmp_path / "r.zarr")
    assert result.constraints == {"fixed": {0: "cats", 11: "dogs"}, "max_size": 5}
    assert result.to_series().tolist() == ["cats"] * 4 + ["2"] * 4 + ["dogs"] * 4
    result.to_parquet(tmp_path / "labels.parquet")
    assert pd.read_parquet(tmp_path / "labels.parquet")["cluster"].tolist() == result.to_series().tolist()


def test_a_checkpoint_knows_its_constraints(tmp_path):
    call = {"graph": reference.cliques(6, 2), "k": 2, "checkpoint": tmp_path / "saved"}
    assert daskksets.fit(**call, max_size=4).restarts == daskksets.fit(**call, max_size=4).restarts
    with pytest.raises(StoreError, match="other constraints"):
        daskksets.fit(**call, max_size=5)


@pytest.mark.parametrize("kind", ["similarity", "distance"])
def test_a_subset_fit_equals_the_fit_of_the_extracted_graph(kind, tmp_path):
    g = reference.distances(90, 0)[0] if kind == "distance" else reference.signed_matrix(90, 0)
    names, rows = np.array([f"p{row}" for row in range(90)]), np.random.default_rng(0).permutation(90)[:50]
    graph = daskksets.convert(g, tmp_path / "g.zarr", kind, points=names)
    for subset, order in ((names[rows], rows), (np.isin(np.arange(90), rows), np.sort(rows))):
        result, expected = daskksets.fit(graph, 3, subset=subset), daskksets.fit(g[np.ix_(order, order)], 3, kind=kind)
        assert (result.ids.tolist(), result.restarts) == (names[order].tolist(), expected.restarts)
        np.testing.assert_array_equal(result.labels, expected.labels)
        assert daskksets.score(graph, result) == pytest.approx(result.objective)


def test_splitting_a_set_gives_labels_for_all_points():
    g = reference.cliques(4, 4, 4)
    g[:8, :8] += 0.2
    result = daskksets.fit(g, 2)
    assert result.split(g, 0, 2).tolist() == [0] * 4 + [2] * 4 + [1] * 4


def test_the_command_line_takes_all_three(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("a b\nb c\nc a\nc d\nd e\ne f\nf d\nf g\n")
    (tmp_path / "known.csv").write_text("id,cluster\na,left\nf,right\n")
    (tmp_path / "some.txt").write_text("f\ne\nd\nc\nb\na\n")
    fit = ["fit", "edges.txt", "-k", "2", "--fixed", "known.csv", "--subset", "some.txt", "--max-size", "3"]
    assert main(fit) == 0
    assert capsys.readouterr().out.split() == [
        "id,cluster",
        "f,right",
        "e,right",
        "d,right",
        "c,left",
        "b,left",
        "a,left",
    ]
    assert (
        main([*fit, "-o", "r.zarr"])
        == main(["certify", "edges.txt", "r.zarr", "--margins", "-", "--n-threads", "1"])
        == 0
    )
    assert "f,,inf" in capsys.readouterr().out


def test_cells_are_matched_by_name_when_their_names_are_the_ids():
    result = daskksets.fit(reference.cliques(2, 3), 2)
    for names, expected in (("43210", "11100"), ("vwxyz", "00111"), ("56789", "00111"), ("41", "10")):
        adata = anndata.AnnData(obs=pd.DataFrame(index=list(names)))
        result.to_obs(adata)
        assert "".join(adata.obs["ksets"]) == expected
    adata = anndata.AnnData(obs=pd.DataFrame(index=list("vwxyz")))
    daskksets.fit(reference.cliques(2, 3), 2, subset=[4, 3, 0]).to_obs(adata)
    assert adata.obs["ksets"].cat.codes.tolist() == [1, -1, -1, 0, 0]


def test_a_result_of_distances_brings_its_kind():
    d, _ = reference.distances(40, 0)
    result = daskksets.fit(d, 4, kind="distance")
    assert daskksets.score(d, result) == pytest.approx(result.objective)
    assert theory.certify(d, result).local_optimum
    assert daskksets.fit(d, 4, init=result).kind == "distance"
    assert daskksets.score(d, result, kind="similarity") == daskksets.score(d, result.labels, kind="similarity")


@pytest.mark.parametrize("sets", [[1, 0], ["red", "blue"]])
@pytest.mark.parametrize("unknown", [-1, "", None, np.nan, "NA"])
def test_points_whose_set_is_unknown_are_free(tmp_path, sets, unknown):
    labels = [sets[0], *[unknown] * 6, sets[1]]
    pd.Series(labels, dtype=object).to_csv(tmp_path / "known.csv", index_label="id", header=["cluster"], sep=";")
    for fixed in (labels, dict(enumerate(labels)), pd.Series(labels), tmp_path / "known.csv"):
        assert (
            daskksets.fit(reference.cliques(4, 4), 2, fixed=fixed).to_series().tolist() == np.repeat(sets, 4).tolist()
        )


@pytest.mark.parametrize("sets", [[1, 0], [1.0, 0.0], ["red", "blue"]])
def test_a_masked_point_is_free_in_fixed_and_refused_among_labels(sets):
    graph, hidden = reference.cliques(4, 4), [False, *[True] * 6, False]
    masked = np.ma.array([sets[0], *[sets[1]] * 3, *[sets[0]] * 3, sets[1]], mask=hidden)
    result = daskksets.fit(graph, 2, fixed=masked)
    assert result.to_series().tolist() == np.repeat(sets, 4).tolist()
    assert result.constraints == {"fixed": {0: sets[0], 7: sets[1]}}
    with pytest.raises(ValueError, match="point 1 is masked"):
        daskksets.score(graph, masked)


def test_a_start_goes_by_names_and_may_have_lost_a_set():
    graph, known = reference.cliques(4, 4, 4), {0: "m", 4: "n"}
    first = daskksets.fit(graph, 3, fixed=known)
    for start in (first, first.to_series()):
        again = daskksets.fit(graph, 3, fixed=known | {8: "a"}, init=start)
        assert again.to_series().tolist() == list("mmmmnnnnaaaa")
    rest = daskksets.fit(graph, 2, init=first, subset=[0, 1, 2, 3, 8, 9, 10, 11])
    assert rest.labels.tolist() == [0] * 4 + [1] * 4


def test_certify_takes_constraints_back_and_notices_broken_ones():
    graph = reference.cliques(4, 4, 4)
    result = daskksets.fit(graph, 2, subset=range(8), max_size=4, fixed={0: "left"})
    assert daskksets.theory.certify(graph, result, **result.constraints).local_optimum
    for broken in ({"max_size": 6}, {"fixed": {0: 1}}, {"fixed": {0: "a", 1: "b"}}):
        with pytest.warns(daskksets.DaskksetsWarning, match=next(iter(broken))):
            daskksets.theory.certify(graph, [0] * 8 + [1] * 4, **broken)


def test_certify_names_the_objective_that_a_file_of_labels_is_an_optimum_of(tmp_path, capsys):
    np.savetxt(edges := str(tmp_path / "e.txt"), nx.barabasi_albert_graph(60, 2, seed=0).edges, "%d")
    labels = str(tmp_path / "labels.csv")
    assert main(["fit", edges, "-k", "4", "--objective", "modularity", "-q", "-o", labels]) == 0
    assert main(["certify", edges, labels]) == 0
    named = capsys.readouterr().out.split("it is one under --objective ")[1].split()[0]
    assert main(["certify", edges, labels, "--objective", named]) == 0
    assert "local optimum: yes" in capsys.readouterr().out
