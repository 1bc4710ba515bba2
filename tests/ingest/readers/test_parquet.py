"""Parquet's own types."""

from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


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
