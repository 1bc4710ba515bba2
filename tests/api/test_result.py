import csv
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp

import daskksets
from daskksets import StoreError, theory
from daskksets._ingest.labels import read_labels
from daskksets._store import Ids

pytestmark = pytest.mark.filterwarnings("ignore:One set holds")
NAMES = ["007", "NA", "Zoë", "a,b", 'say "hi"', "=1+1", "@home", "-x", "-5", "'=already", "'tis", "two\nlines", "c\rr"]


def named(matrix, names):
    return pd.DataFrame(matrix, index=names, columns=names)


@pytest.fixture(scope="module")
def result():
    return daskksets.fit(named(reference.cliques(6, 7), NAMES), 2, objective="community")


def test_a_saved_result_loads_whole(result, tmp_path):
    result.save(tmp_path / "r.zarr")
    loaded = daskksets.load_result(tmp_path / "r.zarr")
    for name in (
        "labels",
        "ids",
        "sizes",
        "objective",
        "converged",
        "n_sweeps",
        "k",
        "objective_name",
        "kind",
        "notes",
    ):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(result, name))
    assert (loaded.restarts, loaded.ids.tolist()) == (result.restarts, NAMES)
    assert loaded.assign(np.eye(13)).tolist() == result.labels.tolist()
    with pytest.raises(FileExistsError):
        result.save(tmp_path / "r.zarr")
    result.save(tmp_path / "r.zarr", overwrite=True)


def test_results_and_graphs_are_not_mistaken_for_each_other(result, tmp_path):
    result.save(tmp_path / "r.zarr")
    daskksets.convert(reference.cliques(2, 2), tmp_path / "g.zarr")
    with pytest.raises(StoreError, match="load_result"):
        daskksets.open_graph(tmp_path / "r.zarr")
    with pytest.raises(StoreError, match="open_graph"):
        daskksets.load_result(tmp_path / "g.zarr")
    with pytest.raises(FileExistsError):
        result.save(tmp_path / "g.zarr", overwrite=True)
    (tmp_path / "r.zarr/labels/c/0").unlink()
    with pytest.raises(StoreError, match="labels/c/0"):
        daskksets.load_result(tmp_path / "r.zarr")


def test_csv_keeps_ids_as_typed_and_formulas_as_text(result, tmp_path):
    result.to_csv(tmp_path / "labels.csv")
    with (tmp_path / "labels.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    guarded = {"=1+1", "@home", "-x", "'=already"}
    assert header == ["id", "cluster"]
    assert rows == [
        ["'" * (name in guarded) + name, str(label)] for name, label in zip(NAMES, result.labels, strict=True)
    ]


@pytest.mark.parametrize("name", ["l.csv", "l.tsv", "l.csv.gz", "l.parquet"])
def test_label_files_read_back(name, result, tmp_path):
    (result.to_parquet if name.endswith("parquet") else result.to_csv)(tmp_path / name)
    values, ids = read_labels(tmp_path / name)
    assert (Ids.of(NAMES).places_in(ids).tolist(), values.tolist()) == (list(range(13)), result.labels.tolist())
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_series_is_matched_by_id(result):
    series, frame = result.to_series(), named(reference.cliques(6, 7), NAMES)
    assert series.to_dict() == dict(zip(NAMES, result.labels, strict=True))
    shuffled = series.sample(frac=1, random_state=0).map({0: "left", 1: "right"})
    assert daskksets.score(frame, shuffled, "community") == result.objective
    with pytest.raises(ValueError, match="1 points have no label, such as '007'"):
        daskksets.score(frame, series[1:])
    with pytest.raises(ValueError, match="more than once"):
        daskksets.score(frame, pd.concat([series, series]))
    with pytest.raises(ValueError, match="No id of the graph"):
        daskksets.score(reference.cliques(6, 7), series)


def test_labels_go_into_obs_by_name_or_position(result):
    cells = anndata.AnnData(obs=pd.DataFrame(index=[*NAMES[::-1], "new"]))
    result.to_obs(cells)
    assert cells.obs["ksets"].cat.categories.tolist() == ["0", "1"]
    assert cells.obs["ksets"].cat.codes.tolist() == [*result.labels[::-1], -1]
    daskksets.fit(reference.cliques(7, 7), 2).to_obs(cells, "bare")
    assert cells.obs["bare"].tolist() == ["0"] * 7 + ["1"] * 7


@pytest.mark.parametrize("seed", range(3))
def test_new_points_go_to_the_least_adjusted_delta_distance(seed):
    g = reference.signed_matrix(50, seed, density=0.5)
    fitted = daskksets.fit(g[:35, :35], 4)
    sets = [np.flatnonzero(fitted.labels == label) for label in range(4)]
    expected = [np.argmin([theory.adjusted_delta_distance(g, x, members) for members in sets]) for x in range(35, 50)]
    for rows in (g[35:, :35], sp.csr_array(g[35:, :35]), pd.DataFrame(g[35:, :35]).iloc[:, ::-1]):
        assert fitted.assign(rows, self_similarity=g.diagonal()[35:]).tolist() == expected


def test_new_points_are_assigned_by_distance():
    d, _ = reference.distances(60, 0)
    fitted = daskksets.fit(d[:40, :40], 4, kind="distance")
    assert fitted.assign(d[40:, :40]).tolist() == fitted.labels[:20].tolist()
    assert fitted.assign(d[41, :40]).tolist() == [fitted.labels[1]]
    for rows, message in (
        (sp.csr_array(d[40:, :40]), "dense"),
        (d[40:, :39], "each of the 40"),
        (-d[40:, :40], "no distance"),
        (np.full(40, np.nan), "nan"),
        (pd.DataFrame(d[40:, :39]), "lack the id 39"),
    ):
        with pytest.raises(ValueError, match=message):
            fitted.assign(rows)


def test_a_grown_graph_starts_from_an_earlier_result_by_id():
    matrix, truth = reference.planted(400, 4, degree=30, mix=0.1)
    frame = named(matrix.toarray(), [f"p{i}" for i in range(400)])
    earlier = daskksets.fit(frame.iloc[:300, :300], 4)
    grown = frame.iloc[:10:-1, :10:-1]  # in another order, with some points gone and some new
    result = daskksets.fit(grown, 4, init=earlier)
    assert result.restarts[0].moves == (0,)
    names = dict(zip(truth[:300], earlier.labels, strict=True))
    assert result.labels.tolist() == [names[label] for label in truth[:10:-1]]


def test_labels_go_by_id_from_a_dict_and_from_a_default_index_that_holds_the_ids():
    graph = daskksets.convert(reference.cliques(3, 3), "memory://shuffled", overwrite=True, points=[0, 2, 4, 1, 3, 5])
    labels = pd.Series([0, 1, 0, 1, 0, 1])
    assert daskksets.score(graph, labels.to_dict()) == 4
    with pytest.warns(daskksets.DaskksetsWarning, match="to_numpy"):
        assert daskksets.score(graph, labels) == 4
    assert daskksets.score(reference.cliques(3, 3), labels) == daskksets.score(graph, labels.to_numpy()) < 4


@pytest.mark.parametrize(
    ("labels", "message"), [([None, 1] * 2, "None"), (["a", np.nan] * 2, "NaN"), ("labels.csv", "load_result")]
)
def test_what_is_no_labelling_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        daskksets.score(reference.cliques(2, 2), labels)


def test_csv_is_not_written_under_the_name_of_another_format(tmp_path):
    with pytest.raises(ValueError, match="not written"):
        daskksets.fit(reference.cliques(2, 2), 2).to_csv(tmp_path / "labels.xlsx")


def test_a_dict_is_refused_for_new_points_but_a_dok_matrix_is_not():
    result = daskksets.fit(reference.cliques(2, 2), 2)
    assert result.assign(sp.dok_array(np.eye(4))).tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="not a dict"):
        result.assign({0: 1.0})


@pytest.mark.parametrize("objective", ["likelihood", "ksets"])
def test_loops_lie_inside_a_set_whatever_the_objective(objective, tmp_path):
    g = 1 * (reference.cliques(4, 3) > 0) * (1 - np.eye(7)) + np.diag([2, 0, 0, 0, 4, 0, 0])
    g[0, 4] = g[4, 0] = 1
    fitted = daskksets.fit(g, 2, objective=objective, init=[0, 0, 0, 0, 1, 1, 1])
    fitted.save(tmp_path / "r.zarr")
    fitted.save(tmp_path / "r.zarr", overwrite=True)  # which first checks that every array there is a result's
    for result in (fitted, daskksets.load_result(tmp_path / "r.zarr")):
        assert result.inside.tolist() == [7, 5]
        assert result.describe()[["inside", "across"]].to_numpy().tolist() == [[7, 1], [5, 1]]
        assert daskksets.score(g, result, objective) == pytest.approx(result.objective)
        certificate = theory.certify(g, result)
        assert (certificate.objective_name, certificate.local_optimum) == (objective, True)
        np.testing.assert_allclose(certificate.means, [[14 / 16, 1 / 12], [1 / 12, 10 / 9]])


def test_any_result_can_be_split(tmp_path):
    g = reference.cliques(4, 4, 5)
    chosen = daskksets.choose_k(g, [1], objective="likelihood").best
    chosen.save(tmp_path / "r.zarr")
    for result in (chosen, daskksets.load_result(tmp_path / "r.zarr"), pickle.loads(pickle.dumps(chosen))):
        assert result.split(g, 0, 3).tolist() == [0] * 4 + [1] * 4 + [2] * 5
