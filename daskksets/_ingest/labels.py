"""Files that give each id a label."""

import os
from typing import Any

import numpy as np

from .._store import Ids
from .._store.location import StrPath

_FORMULA = r"'*[=+\-@\t\r]"


def read_labels(path: StrPath, storage_options: dict[str, Any] | None = None) -> tuple[np.ndarray, Ids]:
    """A file with a header, an id column and a label column, such as the writers here make."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv
    import pyarrow.parquet

    cure = "It needs a header line, and the two columns id and cluster; text must be UTF-8."
    try:
        if os.fspath(path).lower().endswith((".parquet", ".pq")):
            table = _named(pyarrow.parquet.read_table(path))
        else:
            with pa.input_stream(os.fspath(path)) as file:
                header = file.read(4096).partition(b"\n")[0].decode(errors="replace")
            parsing = pyarrow.csv.ParseOptions(delimiter=max(",\t;", key=header.count), newlines_in_values=True)
            types = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(("id", "Id", "iD", "ID"), pa.string()))
            table = _named(pyarrow.csv.read_csv(path, parse_options=parsing, convert_options=types))
            if table.column_names.count("id") == 1:
                plain = pc.replace_substring_regex(table["id"], f"^'({_FORMULA})", r"\1", max_replacements=1)
                table = table.set_column(table.column_names.index("id"), "id", plain)
    except (pa.ArrowInvalid, UnicodeDecodeError) as error:
        raise ValueError(f"{path} cannot be read as labels ({error}). {cure}") from None
    if any(table.column_names.count(name) != 1 for name in ("id", "cluster")) or not len(table):
        raise ValueError(f"{path} has {len(table)} rows and the columns {table.column_names}. {cure}")
    if table["cluster"].null_count or table["id"].null_count:
        raise ValueError(f"{path} has a row without an id or a cluster. Give each point both.")
    return table["cluster"].to_numpy(), Ids.of(table["id"])


def _named(table: Any) -> Any:
    """Names in lower case. The only column beside id is the cluster, whatever it is called."""
    names = [name.lower() for name in table.column_names]
    if len(names) == 2 and "id" in names:
        names[1 - names.index("id")] = "cluster"
    return table.rename_columns(names)
