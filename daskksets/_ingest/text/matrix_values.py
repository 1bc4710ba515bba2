"""The cells and labels of a matrix in text."""

import functools
import re
import unicodedata
from typing import Any

import numpy as np

from ..source import Batch
from .layout import DASHES
from .lines import Lines

_CURE = "Correct it, or leave the field empty if it has no value."


@functools.lru_cache(maxsize=1 << 14)
def label_key(label: str) -> str:
    """A label without what R and spreadsheets change in a header: case, punctuation, an X before a digit."""
    return re.sub(r"^x(?=\d)|[\W_]", "", unicodedata.normalize("NFKC", label).casefold()) or label


def row_cells(
    lines: Lines, skip: Any, rows: np.ndarray, first_columns: Any = 0, decimal: str = "."
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The line, row, column and value of each field after the first `skip`. Each line is part of one of the `rows`."""
    picks, line = lines.picks(skip)
    rows, columns = rows[line], picks - (lines.firsts + skip - first_columns)[line]
    return line, rows, columns, _values(lines, picks, rows == columns, decimal)


def _values(lines: Lines, picks: np.ndarray, on_diagonal: np.ndarray, decimal: str) -> np.ndarray:
    """The fields `picks` as numbers. One that is empty, NA, or a dash on the diagonal is NaN."""
    written, diagonal = ~lines.fields.is_empty(picks), np.flatnonzero(on_diagonal)
    for dash in DASHES:
        written[diagonal[lines.fields.equals(picks[diagonal], dash)]] = False
    if written.all():
        return lines.floats(picks, decimal, _CURE)
    values = np.full(len(picks), np.nan)
    values[written] = lines.floats(picks[written], decimal, _CURE)
    return values


def known_cells(lines: Lines, line: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Batch:
    """The entries that are not NaN. `line` says where in `lines` each stands."""
    if (unknown := np.isnan(values)).any():
        line, rows, columns, values = (part[~unknown] for part in (line, rows, columns, values))
    return Batch(rows, columns, values, lambda at: f"{lines.place(line[at])}, column {columns[at] + 1} of the matrix")
