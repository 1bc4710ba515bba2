"""Files of labels and of ids."""

import gzip

import pandas as pd
import pytest

from daskksets._ingest.labels import read_ids, read_labels

NUMBERS, WORDS = {"007": 2, "#b": 0, "Zoë": 2}, {"007": "red team", "#b": "blue", "Zoë": "blue"}


def read(tmp_path, content):
    (tmp_path / "labels").write_bytes(content.encode() if isinstance(content, str) else content)
    values, ids = read_labels(tmp_path / "labels")
    return dict(zip(ids.to_numpy().tolist(), values.tolist(), strict=True))


@pytest.mark.parametrize("labels", [NUMBERS, WORDS])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(index=False),
        lambda frame: frame.to_csv(index=False) + " \n,\n",
        lambda frame: frame.to_csv(index=False, header=False, sep="\t"),
        lambda frame: "# made today\n" + frame.to_csv(index=False, header=["node", "label"], sep=";"),
        lambda frame: frame[["cluster", "id"]].to_csv().encode("utf-8-sig"),
        lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
        lambda frame: frame.astype({"cluster": "category"}).to_parquet(),
    ],
)
def test_labels_go_by_id_and_may_be_words(tmp_path, labels, write):
    assert read(tmp_path, write(pd.DataFrame({"id": list(labels), "cluster": list(labels.values())}))) == labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,cluster\na,1\nb,\n", "without an id or a cluster"),
        ("id,cluster\na,1\nb,NA\n", "without an id or a cluster"),
        ("id,cluster\na,1\na,2\n", "more than once"),
        ("id,cluster\n", "no rows"),
        ("a,b,1\nb,c,2\n", "3 columns"),
        ("a 1\nb 2\nc 3 4\nd 1\n", "line 3"),
    ],
)
def test_what_is_no_file_of_labels_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_file_of_ids(tmp_path):
    (tmp_path / "ids").write_text("id\nAnn Lee\n\n7\n")
    assert read_ids(tmp_path / "ids").to_numpy().tolist() == ["Ann Lee", "7"]


@pytest.mark.parametrize("name", ["to_parquet", "to_feather", "to_json"])
def test_labels_come_in_any_table(name, tmp_path):
    frame = pd.DataFrame({"node": [5, 7, 9], "colour": ["red", None, "blue"]})
    getattr(frame, name)(tmp_path / "known", **{"orient": "records", "lines": True} if name == "to_json" else {})
    values, ids = read_labels(tmp_path / "known", partial=True)
    assert (ids.to_numpy().tolist(), values[[0, 2]].tolist(), bool(values[1])) == ([5, 7, 9], ["red", "blue"], False)


def test_ids_may_lie_in_a_range_index(tmp_path):
    pd.DataFrame({"cluster": [1, 0, 1]}, pd.RangeIndex(3, name="id")).to_parquet(tmp_path / "labels")
    values, ids = read_labels(tmp_path / "labels")
    assert (values.tolist(), ids.to_numpy().tolist()) == ([1, 0, 1], [0, 1, 2])
