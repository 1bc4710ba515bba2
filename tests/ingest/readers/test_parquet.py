"""Parquet's own types, checksums and memory, and damage to the files that Arrow reads."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from daskksets import MemoryLimitError
from daskksets._ingest.detect import open_input
from daskksets._ingest.job import Job
from daskksets._ingest.options import Options
from daskksets._ingest.readers.parquet import Parquet


def table(kind, source, target, weight=("0.1", "1234567.891")):
    ids = [pa.array(map(Decimal, values), kind) for values in (source, target)]
    return pa.table([*ids, pa.array(map(Decimal, weight), pa.decimal128(20, 9))], ["source", "target", "weight"])


@pytest.mark.parametrize(
    "kind", [pa.decimal128(9, 0), pa.decimal128(38, 0), pa.decimal128(38, 10), pa.decimal256(50, 2)]
)
def test_decimal_ids_are_integers(kind, tmp_path, load, pairs):
    edges = table(kind, [10, -2], [9, 10])
    pq.write_table(edges, tmp_path / "edges.parquet")
    for source in (tmp_path / "edges.parquet", edges, edges.to_pandas()):
        assert pairs(load(source)) == {(9, 10): 0.1, (-2, 10): 1234567.891}


def test_decimal_ids_beyond_int64_keep_every_digit(load):
    assert load(table(pa.decimal128(38, 2), [10**30 + 1, 1], [1, 2])).ids.tolist() == ["1", str(10**30 + 1), "2"]


def test_decimal_ids_with_fractions_are_refused(load):
    with pytest.raises(ValueError, match="not whole"):
        load(table(pa.decimal128(9, 2), ["1.50", 1], [1, 2]))


@pytest.mark.parametrize("options", [{}, {"n_neighbors": 2}])
def test_a_page_that_fails_its_checksum_is_refused(options, tmp_path, load):
    path, ids = tmp_path / "table.parquet", np.random.default_rng(0).integers(1 << 40, size=(2, 50))
    pq.write_table(pa.table({"x": ids[0], "y": ids[1]}), path, compression="none", write_page_checksum=True)
    data = bytearray(path.read_bytes())
    data[data.index(ids[0, 20].tobytes())] ^= 1
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"damaged .*checksum"):
        load(path, **options)


def test_a_saved_range_index_names_the_vectors(tmp_path, load):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["x", "y"])[10:]
    for folder in ("sliced", "counted"):
        (tmp_path / folder).mkdir()
        for at, part in enumerate([frame[:12], frame[12:]]):
            (part if folder == "sliced" else part.reset_index(drop=True)).to_parquet(tmp_path / folder / f"{at}.pq")
    for source in (tmp_path / "sliced", tmp_path / "counted"):
        first = 10 if source.name == "sliced" else 0
        assert load(source, n_neighbors=2).ids.tolist() == list(range(first, first + 20))


def test_the_plan_for_a_wide_table_covers_what_arrow_holds(tmp_path, load):
    path, columns = tmp_path / "wide.parquet", np.random.default_rng(0).normal(size=(100, 20_000))
    pq.write_table(pa.table({f"f{at}": column for at, column in enumerate(columns)}), path)
    with pytest.raises(MemoryLimitError, match="for a page of each column") as refusal:
        load(path, n_neighbors=2, memory_limit="1MiB")
    planned = int(re.search(r"(\d+)MiB for a page", str(refusal.value))[1]) << 20
    with Job(Options()) as job:
        table, before = Parquet(open_input(path, job).file, job), pa.total_allocated_bytes()
        held = max(pa.total_allocated_bytes() for _ in table.read(table.schema.names, 1000)) - before
    assert planned / 4 < held < planned


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
@pytest.mark.parametrize(
    "saved",
    [
        "[1]",
        '{"index_columns": [{"start": 0, "stop": 9, "step": 1}]}',
        '{"index_columns": [{"name": null, "start": 0, "stop": 9, "step": 0}]}',
        '{"index_columns": [{"name": null, "start": 1e30, "stop": 9, "step": 1}]}',
        '{"index_columns": [7]}',
        '{"columns": [{"pandas_type": "int64"}]}',
        '{"columns": [',
    ],
)
@pytest.mark.parametrize("options", [{}, {"n_neighbors": 2}])
def test_damaged_metadata_of_pandas_are_refused_with_the_name_of_the_file(write, saved, options, tmp_path, load):
    write(pa.table({"x": range(9), "y": [4] * 9}, metadata={"pandas": saved}), path := tmp_path / "table")
    with pytest.raises(ValueError, match=r"table is not a whole .* that pandas saved"):
        load(path, **options)


@pytest.mark.parametrize("options", [{}, {"n_neighbors": 2}])
def test_a_column_whose_metadata_contradict_the_schema_does_not_abort_the_process(options, tmp_path, load):
    path = tmp_path / "table.parquet"
    pq.write_table(pa.table({"x": range(9), "y": [4] * 9}), path, store_schema=False)
    optional, required = b"\x25\x02\x18\x01y", b"\x25\x00\x18\x01y"  # in Thrift: the repetition, then the name
    path.write_bytes(path.read_bytes().replace(optional, required))
    assert not pq.read_schema(path).field("y").nullable
    try:
        pq.read_table(path)
    except OSError:
        with pytest.raises(ValueError, match=r"table\.parquet is damaged"):
            load(path, **options)
    else:
        pytest.skip("This pyarrow writes no histograms of levels, which would show the contradiction.")


def test_an_arrow_stream_with_a_damaged_length_is_refused(tmp_path, load):
    path, table = tmp_path / "table.arrow", pa.table({"x": range(9), "y": [4] * 9})
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write(table)
    path.write_bytes(path.read_bytes().replace(table.nbytes.to_bytes(8, "little"), (1 << 60).to_bytes(8, "little")))
    with pytest.raises(ValueError, match=r"table\.arrow is damaged, or needs smaller batches"):
        load(path)
