"""Files of labels and of ids."""

import gzip

import numpy as np
import pandas as pd
import pytest

import daskksets
from daskksets._api.label_files import write_csv
from daskksets._ingest.labels import read_ids, read_labels
from daskksets._store import Ids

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
        ("id,cluster\na,1\nb,#DIV/0!\n", "error, #DIV/0!,"),
        ("id,cluster\n", "no rows"),
        ("a,b,1\nb,c,2\n", "3 columns"),
        ("a 1\nb 2\nc 3 4\nd 1\n", "line 3"),
    ],
)
def test_what_is_no_file_of_labels_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("spelt", [" {} ", '" {} "', "{}\u00a0", "\ufeff\u200b{}", "\u2003{}", "{}.0", "wide"])
def test_ids_and_labels_match_however_they_are_spelt(spelt, tmp_path):
    def spell(number):
        return spelt.format(number) if spelt != "wide" else "".join(chr(0xFF10 + int(digit)) for digit in str(number))

    known = {10: 0, 11: 0, 12: 1, 13: 1}
    label = spell(1) if spelt == "wide" else 1
    (path := tmp_path / "labels.csv").write_text(
        f"id,cluster\n10,0\n{spell(11)},0\n{spell(12)},{label}\n13,1\n", "utf-8"
    )
    assert read_labels(path)[0].tolist() == [0, 0, 1, 1]
    assert (daskksets.compare(path, known).n_common, daskksets.compare(known, path).n_common) == (4, 4)


def test_the_exact_spelling_comes_first_and_a_doubtful_one_is_named(tmp_path):
    (tmp_path / "ids").write_text("Ann Lee\nx2\nZoe\u0308\nnew\n", "utf-8")
    ids = read_ids(tmp_path / "ids")
    assert Ids.of(["x²", "Zoë", "x2", "Ann\u00a0Lee"]).places_in(ids).tolist() == [-1, 2, 1, 0]
    with pytest.raises(ValueError, match=r"'Ann  Lee' and 'Ann\\xa0Lee' look alike"):
        Ids.of(["Ann  Lee", "Ann\u00a0Lee"]).places_in(ids)


@pytest.mark.parametrize("name", ["labels.csv", "labels.tsv"])
@pytest.mark.parametrize("ids", [["a", " a", "a ", "\ta", "b\r", "c\r\nd"], ["#", "# a", "%", "a;b", "c;d", "e;f"]])
def test_our_own_files_keep_any_ids_apart(name, ids, tmp_path):
    write_csv(Ids.of(ids), {"cluster": np.arange(6)}, tmp_path / name)
    values, found = read_labels(tmp_path / name)
    assert values[Ids.of(ids).places_in(found)].tolist() == list(range(6))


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
