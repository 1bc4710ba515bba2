"""The roles of a table's columns, in every kind of table: none is used or dropped without a word."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from daskksets import DaskksetsWarning

EDGES = pd.DataFrame({"source": list("abcab"), "target": list("bcdde")})
VALUES = [4, 1, 9, 2, 7]
WEIGHED = dict(zip(zip(EDGES.source, EDGES.target, strict=True), VALUES, strict=True))


@pytest.fixture(params=["frame", "csv", "parquet", "jsonl"])
def save(request, tmp_path):
    def save(frame):
        if request.param == "csv":
            frame.to_csv(tmp_path / "table", index=False)
        elif request.param == "parquet":
            frame.to_parquet(tmp_path / "table")
        elif request.param == "jsonl":
            frame.to_json(tmp_path / "table", orient="records", lines=True)
        return frame if request.param == "frame" else tmp_path / "table"

    return save


@pytest.mark.parametrize(
    ("name", "beside"),
    [("calls_per_day", "created_at"), ("name_similarity", "n"), ("rho", "p_value"), ("r", "adj.P.Val")],
)
def test_the_weight_is_told_from_times_labels_and_p_values(save, load, pairs, name, beside):
    assert pairs(load(save(EDGES.assign(**{beside: [0.5, 0.25, 0.5, 0.125, 0.25], name: VALUES})))) == WEIGHED


def test_a_p_value_is_not_preferred_to_an_unknown_column(save, load):
    with pytest.raises(ValueError, match=r"'effect', 'pval'.*--weight"):
        load(save(EDGES.assign(effect=VALUES, pval=0.01)))


@pytest.mark.parametrize(
    "column",
    [
        {"time_together": VALUES},
        {"overlap": [f"{value}%" for value in VALUES]},
        {"same": np.array(VALUES) > 3},
        {"label": [0, 1, 1, 0, 1]},
    ],
)
def test_an_unused_column_that_may_weigh_is_named(save, load, pairs, column):
    with pytest.warns(DaskksetsWarning, match=rf"'{next(iter(column))}' was not used.*--no-weight"):
        load(source := save(EDGES.assign(**column)))
    assert pairs(load(source, weight=False)) == dict.fromkeys(WEIGHED, 1)


def test_json_may_quote_its_numbers_or_bring_a_key_late(parse, pairs):
    assert pairs(parse(EDGES.assign(trips=list(map(str, VALUES))).to_json(orient="records", lines=True))) == WEIGHED
    rows = ({"source": at, "target": at + 1} | ({"weight": 9} if at > 250 else {}) for at in range(300))
    with pytest.warns(DaskksetsWarning, match="'weight' only far down"):
        parse("\n".join(map(json.dumps, rows)))


SPLINK = pd.DataFrame(
    {
        "match_weight": [0.0, 1.585, -1.585],
        "match_probability": [0.5, 0.75, 0.25],
        "source_dataset_l": "crm",
        "source_dataset_r": ["shop", "shop", "crm"],
        "unique_id_l": [1, 2, 1],
        "unique_id_r": [1, 1, 2],
        "name_l": ["Doe, J", None, "Roe"],
        "name_r": "Doe, J",
        "gamma_name": [2, -1, 0],
        "weight_l": [70, 80, 70],
        "weight_r": [71, 71, 80],
        "match_key": "0",
    }
)


@pytest.mark.parametrize("names", ["unique_id", "nhs_number"])
def test_linked_records_keep_their_tables_apart(save, load, pairs, names):
    frame = SPLINK.rename(columns=lambda name: name.replace("unique_id", names))
    assert pairs(load(save(frame))) == {
        ("crm-__-1", "shop-__-1"): 0.5,
        ("crm-__-2", "shop-__-1"): 0.75,
        ("crm-__-1", "crm-__-2"): 0.25,
    }
    with pytest.warns(DaskksetsWarning, match="equal ids of two tables"):
        assert load(save(frame), columns=(f"{names}_l", f"{names}_r")).ids.tolist() == [1, 2]
    alone = frame.drop(columns=["source_dataset_l", "source_dataset_r"])[:2]
    assert pairs(load(save(alone))) == {(1, 1): 0.5, (1, 2): 0.75}


@pytest.mark.parametrize("second", [{"Region": ["North", "South"] * 5}, {"Age": range(3, 13)}])
def test_a_table_of_customers_is_refused(save, load, second):
    with pytest.raises(ValueError, match=r"table of points.*--n-neighbors"):
        load(save(pd.DataFrame({"CustomerID": range(1, 11), **second, "Loyalty_Score": np.arange(10) / 4})))


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("width", [2, 3])
def test_the_numbers_of_pandas_columns_are_no_edge(parse, pairs, index, width):
    frame = pd.DataFrame([(*pair, value)[:width] for pair, value in WEIGHED.items()])
    assert pairs(parse(frame.to_csv(index=index))) == (WEIGHED if width == 3 else dict.fromkeys(WEIGHED, 1))


def test_such_numbers_above_numbered_edges_are_doubted(parse, pairs):
    with pytest.warns(DaskksetsWarning, match="read as an edge.*--header"):
        parse(content := "0,1,2\n5,6,0.5\n6,7,0.25\n7,8,1\n5,8,3\n")
    assert pairs(parse(content, header=True)) == {(5, 6): 0.5, (6, 7): 0.25, (7, 8): 1, (5, 8): 3}


def test_a_named_index_is_no_weight(load, pairs):
    assert pairs(load(pa.table(EDGES.rename_axis("pair")))) == dict.fromkeys(WEIGHED, 1)


def test_linked_records_may_be_reordered_or_respelt(save, load, pairs):
    shuffled = SPLINK.astype({"unique_id_l": float}).iloc[:, [7, 6, 5, 4, 2, 3, 1, 0]]
    assert pairs(load(save(shuffled))) == pairs(load(SPLINK))
    with pytest.warns(DaskksetsWarning, match="spells a table in two ways"):
        load(save(SPLINK.assign(source_dataset_r=["shop", "Shop.", "crm"])))
