"""Files of labels with the columns id, cluster and perhaps others: CSV, TSV and Parquet."""

import contextlib
import csv
import gzip
import io
import json
import os
import re
from typing import IO, Any

import numpy as np

from .._errors import without_secrets
from .._store import Ids
from .._store.location import OWN_KEY, StrPath
from .._store.staging import replacing_file

_AT_ONCE = 1 << 16
# A spreadsheet runs a cell that begins like this, unless it is a plain number.
# An apostrophe in front keeps it text; one more goes before a cell that already looks so, so that it can be undone.
_FORMULA = re.compile(r"(?![+-][0-9]+(\.[0-9]+)?\Z)'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r"\r|\A\s|\s\Z")  # blanks round a bare field are dropped; some Pythons leave a CR bare
PARQUET = (".parquet", ".pq")
_NOT_CSV = ".xlsx .xls .ods .json .npy .npz .h5 .h5ad .zarr .feather .arrow .pkl .zip .tar .bz2 .xz .zst .lz4 .7z"


def check_csv_name(path: StrPath, others: str = "") -> None:
    """Refuse a name that promises another format. `others` lists those that the caller does write."""
    if os.fspath(path).lower().rstrip("/").removesuffix(".gz").endswith((*_NOT_CSV.split(), *PARQUET)):
        raise ValueError(
            f"{without_secrets(path)} asks for a format that is not written here. Use .csv, .csv.gz, .tsv{others}."
        )


def write_csv(ids: Ids | None, columns: dict[str, np.ndarray], target: StrPath | IO[str], **where: Any) -> None:
    """Without `ids` there is no such column. `where` goes to `replacing_file`."""
    columns = _with_sides(ids, columns) if ids else columns
    if not isinstance(target, str | os.PathLike):
        _write_rows(ids, columns, target, ",")
        return
    check_csv_name(target)
    with replacing_file(target, **where) as draft, contextlib.ExitStack() as stack:
        raw: Any = stack.enter_context(open(draft, "wb"))
        if os.fspath(target).lower().endswith(".gz"):  # with no name or time inside, equal labels give equal bytes
            raw = stack.enter_context(gzip.GzipFile("", "wb", fileobj=raw, mtime=0))
        file = stack.enter_context(io.TextIOWrapper(raw, encoding="utf-8", newline=""))
        _write_rows(ids, columns, file, _separator(target))


def write_parquet(
    ids: Ids, columns: dict[str, np.ndarray], target: StrPath, record: dict[str, Any], fixed: np.ndarray, **where: Any
) -> None:
    """The `record` goes into the metadata. The `fixed` rows may be too many for that, and are marked in a column."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = dict(_with_sides(ids, columns))
    types = {
        name: pa.string() if column.dtype == object else pa.from_numpy_dtype(np.promote_types(column.dtype, np.int32))
        for name, column in columns.items()
    }
    if len(fixed):
        columns["fixed"], types["fixed"] = np.zeros(ids.n, bool), pa.bool_()
        columns["fixed"][fixed] = True
    schema = pa.schema({"id": ids.to_arrow(0, 0).type, **types}, {OWN_KEY: json.dumps(record)})
    with replacing_file(target, **where) as draft, pq.ParquetWriter(draft, schema, write_page_checksum=True) as writer:
        for start in range(0, ids.n, 16 * _AT_ONCE):
            stop = start + 16 * _AT_ONCE
            parts = [ids.to_arrow(start, stop), *(column[start:stop] for column in columns.values())]
            writer.write_table(pa.table(parts, schema=schema))


def _with_sides(ids: Ids, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return columns if ids.sides is None else columns | {"side": ids.sides}


def _separator(path: StrPath) -> str:
    return "\t" if os.fspath(path).lower().removesuffix(".gz").endswith(".tsv") else ","


def _write_rows(ids: Ids | None, columns: dict[str, np.ndarray], file: IO[str], separator: str) -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    quoting = csv.writer(file, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["id", *columns] if ids else columns)
    is_text = ([ids.text is not None] if ids else []) + [column.dtype.kind in "OU" for column in columns.values()]
    texts = np.flatnonzero(is_text).tolist()
    for start in range(0, len(next(iter(columns.values()))), _AT_ONCE):
        cells, plain = [ids.to_arrow(start, start + _AT_ONCE).to_pylist()] if ids else [], True
        cells += [column[start : start + _AT_ONCE].tolist() for column in columns.values()]
        for at in texts:
            cells[at] = [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells[at]]
            plain &= not any(isinstance(cell, str) and _NEEDS_QUOTES.search(cell) for cell in cells[at])
        (writer if plain else quoting).writerows(zip(*cells, strict=True))
