"""A column with a whole vector in each cell: a list, Spark's struct, or text such as "[0.1, 0.2]"."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columnar import to_numpy
from ..table import is_numeric, is_text, nulls, numbers
from .stream import place, ragged

_NUMBER = r"(?:np\.float\d+\()?[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\)?"
BARE = rf"-?\d*\.\d+(?:[eE][-+]?\d+)?(?:[, ]+{_NUMBER}){{2}}"
BRACKETED = rf"(?:[\[{{]\s*{_NUMBER}[,\s]+{_NUMBER}|\({BARE})"  # a tuple of integers is more likely an id


def element_type(column: Any) -> Any:
    """The type of a vector's numbers, or None if the column holds no vectors."""
    kind = column.type
    if is_text(kind):
        matches = pc.match_substring_regex(column, rf"^\s*(?:{BRACKETED}|{BARE})").true_count
        return pa.float64() if 2 * matches > len(column) - column.null_count else None
    if pa.types.is_struct(kind) and kind.get_field_index("values") >= 0:
        kind = kind.field("values").type
    return kind.value_type if hasattr(kind, "value_type") and is_numeric(kind.value_type) else None


def to_rows(column: Any, width: int | None, first: int, name: str) -> Any:
    """The vectors as a table, a sparse one if some are. They must have `width` values, or as many as the first."""
    fields = {}
    if pa.types.is_struct(column.type):
        fields = dict(zip((field.name for field in column.type), column.flatten(), strict=True))
        column = fields.get("values", column)
    if column.null_count:
        raise ValueError(f"{place(name, first + int(np.argmax(nulls(column))))}: the vector is missing. Remove it.")
    if is_text(column.type):
        spaced = pc.replace_substring_regex(column, r"np\.float\d+|[\[\]{}(),]", " ")
        column = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(spaced))
    if not hasattr(column.type, "value_type"):
        raise ValueError(f"{place(name, first)}: the vector is of type {column.type}, not a list of numbers.")
    lengths = counts = _lengths(column)
    if (sparse := ~nulls(fields["indices"]) if "indices" in fields else np.zeros(0, bool)).any():
        lengths = np.where(sparse, np.nan_to_num(numbers(fields["size"], str)), counts) if "size" in fields else -counts
    width = int(lengths[0]) if width is None else width
    if (wrong := (lengths != width) | (lengths < 0)).any():
        raise ragged(name, first + (at := int(np.argmax(wrong))), abs(int(lengths[at])), width)
    ends = np.append(0, np.cumsum(counts))
    values = numbers(column.flatten(), lambda at: place(name, first + int(np.searchsorted(ends, at, "right")) - 1))
    if not sparse.any():
        return values.reshape(len(column), width)
    indices = numbers(fields["indices"].flatten(), str)
    if (_lengths(fields["indices"]) != counts)[sparse].any() or not ((indices >= 0) & (indices < width)).all():
        raise ValueError(f"{place(name, first)} or later: a sparse vector's indices do not fit its values or size.")
    import scipy.sparse

    places = np.arange(len(values)) - np.repeat(ends[:-1], counts)
    places[np.repeat(sparse, counts)] = indices
    return scipy.sparse.csr_array((values, places, ends), (len(column), width))


def _lengths(lists: Any) -> np.ndarray:
    return to_numpy(pc.list_value_length(lists).cast(pa.int64()), np.int64)
