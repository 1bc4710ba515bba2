"""Which files a folder or pattern stands for, and the columns in folders' names."""

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pytest
from fsspec.asyn import AsyncFileSystem

from daskksets import DaskksetsWarning

EDGES = pd.DataFrame({"source": [1, 2, 3, 1], "target": [2, 3, 4, 4]})
SIGNED = {(1, 2): 1, (2, 3): -1, (3, 4): 1, (1, 4): -1}
PLAIN = dict.fromkeys(SIGNED, 1)


@pytest.mark.parametrize(
    ("frame", "partitions"),
    [
        (EDGES.assign(sign=[1, -1, 1, -1]), ["sign"]),
        (EDGES.assign(weight=[0.5, -1e-7, 2, 0.5], year=[2020, 2020, 2021, 2021]), ["year", "weight"]),
        (EDGES.assign(weight=[1, 2, 3, 4]), ["source", "target"]),
        (pd.DataFrame({"user": ["007", "a/b c", "8"], "item": ["x", "y", "z"], "stars": [1, 2, 3]}), ["user"]),
        (pd.DataFrame({"user": ["1", "2"], "friend": ["2", "3"]}), ["user"]),
    ],
)
def test_a_partitioned_folder_equals_its_table(frame, partitions, tmp_path, load, pairs):
    frame.to_parquet(tmp_path / "edges", partition_cols=partitions)
    expected, files = pairs(load(frame)), sorted((tmp_path / "edges").rglob("*.parquet"))
    for source in (tmp_path / "edges", tmp_path / "edges/**/*.parquet", files):
        assert pairs(load(source)) == expected


def test_a_folder_above_the_one_named_is_no_column(tmp_path, load, pairs):
    (tmp_path / "weight=5").mkdir()
    EDGES.to_parquet(tmp_path / "weight=5/edges.parquet")
    assert pairs(load(tmp_path / "weight=5")) == PLAIN


def test_folders_that_may_only_divide_the_rows(tmp_path, load, pairs):
    for name in ("bucket", "polarity"):
        EDGES.assign(**{name: [1, -1, 1, -1]}).to_parquet(tmp_path / name, partition_cols=[name])
    assert pairs(load(tmp_path / "bucket")) == pairs(load(tmp_path / "polarity", weight=False)) == PLAIN
    assert pairs(load(tmp_path / "bucket", weight="bucket")) == SIGNED
    with pytest.warns(DaskksetsWarning, match="folders named polarity"):
        assert pairs(load(tmp_path / "polarity")) == SIGNED


def test_a_missing_value_in_a_folders_name_is_refused(tmp_path, load):
    EDGES.assign(sign=[1, None, 1, -1]).to_parquet(tmp_path / "edges", partition_cols=["sign"])
    with pytest.raises(ValueError, match="NaN or missing"):
        load(tmp_path / "edges")


def test_text_parts_do_not_lose_a_column_unseen(tmp_path, load, pairs):
    for name in ("sign", "year"):
        table = pa.table(EDGES.assign(**{name: [1, -1, 1, -1]}))
        pa.dataset.write_dataset(table, tmp_path / name, format="csv", partitioning=[name], partitioning_flavor="hive")
    with pytest.raises(ValueError, match="column 'sign' in the folder's name"):
        load(tmp_path / "sign")
    assert pairs(load(tmp_path / "sign", weight=False)) == pairs(load(tmp_path / "year")) == PLAIN


@pytest.mark.parametrize(
    ("name", "log", "data"),
    [
        ("Delta", "_delta_log/00000000000000000000.json", "sign=1"),
        ("Iceberg", "metadata/00001-a1.metadata.json", "data/sign=1"),
        ("Hudi", ".hoodie/hoodie.properties", "sign=1"),
    ],
)
def test_a_table_with_a_log_is_refused_by_name(name, log, data, tmp_path, load, pairs):
    table = tmp_path / "lake/table"
    for folder in (table / data, (table / log).parent):
        folder.mkdir(parents=True)
    (table / log).write_text("{}")
    EDGES.to_parquet(table / data / "0.parquet")
    for source in (table, table.parent, table / data, table / "**/*.parquet", table / data / "*", tmp_path / "l*/*/**"):
        with pytest.raises(ValueError, match=f"table is an? .*{name}"):
            load(source)
    assert pairs(load(table / data / "0.parquet")) == PLAIN


def test_the_advice_for_a_delta_table_gives_its_present_rows(tmp_path, load, pairs):
    deltalake = pytest.importorskip("deltalake")
    for sign in ([9, 9, 9, 9], [1, -1, 1, -1]):
        deltalake.write_deltalake(tmp_path / "table", EDGES.assign(sign=sign), mode="overwrite")
    with pytest.raises(ValueError, match=r"DeltaTable\(path\).to_pyarrow_dataset\(\).scanner\(\).to_reader\(\)"):
        load(tmp_path / "table")
    assert pairs(load(deltalake.DeltaTable(tmp_path / "table").to_pyarrow_dataset().scanner().to_reader())) == SIGNED


def test_only_the_users_pattern_is_expanded(tmp_path, load, pairs, monkeypatch):
    for folder, line in (("run[1]", "a b\n"), ("run1", "c d\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "part[0].txt").write_text(line)
    monkeypatch.chdir(tmp_path / "run[1]")
    for source in ("*.txt", "part[0].txt", ".", tmp_path / "run[1]/*"):
        assert pairs(load(source)) == {("a", "b"): 1}
    assert pairs(load(tmp_path / "run[0-9]/*")) == {("c", "d"): 1}


def test_a_wildcard_passes_over_hidden_folders(tmp_path, load, pairs):
    for folder, line in ((".", "a b"), ("more", "b c"), (".ipynb_checkpoints", "c d"), ("_temporary/0", "d e")):
        (tmp_path / "edges" / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / "edges" / folder / "part.txt").write_text(line)
    for source in ("edges", "edges/**", "edges/**/*.txt"):
        assert set(pairs(load(tmp_path / source))) == {("a", "b"), ("b", "c")}
    assert set(pairs(load(tmp_path / "edges/*/part.txt"))) == {("b", "c")}
    assert set(pairs(load(tmp_path / "e*/_temporary/*/part.txt"))) == {("d", "e")}


def test_an_empty_blob_is_an_empty_part(load, pairs):
    class Blobs(AsyncFileSystem):
        """Asked what lies below a blob, adlfs gives a list with that blob's name, and no details."""

        protocol, blobs = "blobs", {"box/0.txt": b"0 1\n1 2\n", "box/1.txt": b""}

        async def _info(self, path, **_):
            if path not in self.blobs:
                raise FileNotFoundError(path)
            return {"name": path, "type": "file", "size": len(self.blobs[path])}

        async def _find(self, path, **_):
            return [path] if path in self.blobs else {}

        async def _cat_file(self, path, start=None, end=None, **_):
            return self.blobs[path][start:end]

    fsspec.register_implementation("blobs", Blobs, clobber=True)
    assert pairs(load(["blobs://box/0.txt", "blobs://box/1.txt"])) == {(0, 1): 1, (1, 2): 1}
