"""Files of labels with the columns id, cluster and perhaps others: CSV, TSV and Parquet."""

import contextlib
import csv
import gzip
import io
import os
from typing import IO, Any

import numpy as np

from .._errors import without_secrets
from .._store import Ids
from .._store.location import StrPath
from .._store.staging import replacing_file

_AT_ONCE = 1 << 16
# A spreadsheet runs a cell that begins like this. An apostrophe in front keeps it text; one more goes
# before an id that already looks so protected, so that the rule can be undone.
_FORMULA = r"'*[=+\-@\t\r]"
_NUMBER = r"^[+-][0-9]+(\.[0-9]+)?$"
PARQUET = (".parquet", ".pq")
_NOT_CSV = ".xlsx .xls .ods .json .npy .npz .h5 .h5ad .zarr .feather .arrow .pkl .zip .tar .bz2 .xz .zst .lz4 .7z"


def check_csv_name(path: StrPath, others: str = "") -> None:
    """Refuse a name that promises another format. `others` lists those that the caller does write."""
    if os.fspath(path).lower().rstrip("/").removesuffix(".gz").endswith((*_NOT_CSV.split(), *PARQUET)):
        raise ValueError(
            f"{without_secrets(path)} asks for a format that is not written here. Use .csv, .csv.gz, .tsv{others}."
        )


def write_csv(ids: Ids, columns: dict[str, np.ndarray], target: StrPath | IO[str]) -> None:
    columns = _with_sides(ids, columns)
    if not isinstance(target, str | os.PathLike):
        _write_rows(ids, columns, target, ",")
        return
    check_csv_name(target)
    with replacing_file(target) as draft, contextlib.ExitStack() as stack:
        raw: Any = stack.enter_context(open(draft, "wb"))
        if os.fspath(target).lower().endswith(".gz"):  # with no name or time inside, equal labels give equal bytes
            raw = stack.enter_context(gzip.GzipFile("", "wb", fileobj=raw, mtime=0))
        file = stack.enter_context(io.TextIOWrapper(raw, encoding="utf-8", newline=""))
        _write_rows(ids, columns, file, _separator(target))


def write_parquet(ids: Ids, columns: dict[str, np.ndarray], target: StrPath) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = _with_sides(ids, columns)
    types = {name: pa.string() if column.dtype == object else pa.int32() for name, column in columns.items()}
    schema = pa.schema({"id": ids.to_arrow(0, 0).type, **types})
    with replacing_file(target) as draft, pq.ParquetWriter(draft, schema, write_page_checksum=True) as writer:
        for start in range(0, ids.n, 16 * _AT_ONCE):
            stop = start + 16 * _AT_ONCE
            parts = [ids.to_arrow(start, stop), *(column[start:stop] for column in columns.values())]
            writer.write_table(pa.table(parts, schema=schema))


def _with_sides(ids: Ids, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return columns if ids.sides is None else columns | {"side": ids.sides}


def _separator(path: StrPath) -> str:
    return "\t" if os.fspath(path).lower().removesuffix(".gz").endswith(".tsv") else ","


def _write_rows(ids: Ids, columns: dict[str, np.ndarray], file: IO[str], separator: str) -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    quoting = csv.writer(file, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["id", *columns])
    for start in range(0, ids.n, _AT_ONCE):
        names, plain = ids.to_arrow(start, start + _AT_ONCE), True
        if ids.text is not None:
            import pyarrow.compute as pc

            guarded = pc.replace_substring_regex(names, f"^({_FORMULA})", r"'\1", max_replacements=1)
            names = pc.if_else(pc.match_substring_regex(names, _NUMBER), names, guarded)
            plain = not pc.any(pc.match_substring(names, "\r")).as_py()  # some Pythons leave a bare CR unquoted
        rows = zip(names.to_pylist(), *(c[start : start + _AT_ONCE].tolist() for c in columns.values()), strict=True)
        (writer if plain else quoting).writerows(rows)
