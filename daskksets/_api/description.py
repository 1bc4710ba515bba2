"""The table that explains a result: each set's size, its weight inside and across, and its typical members."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.move_rule import SIZE
from .._search.totals import SetSums
from .._store import Ids

_SHOWN_SETS, _SHOWN_MEMBERS, _LONGEST_ID = 12, 3, 24


@dataclass(frozen=True)
class Description:
    names: np.ndarray
    sums: SetSums
    ids: Ids
    kind: str

    def columns(self, sets: np.ndarray | slice = slice(None)) -> dict[str, list[Any]]:
        sizes, inside = self.sums.totals[SIZE], self.sums.within / 2
        across = self.sums.row_sums - self.sums.within
        if self.kind == "distance":  # the sums are of negated distances
            inside = -inside / np.maximum(sizes * (sizes - 1) / 2, 1) + 0.0
            across = -across / np.maximum(sizes * (self.ids.n - sizes), 1) + 0.0
        return {
            "cluster": self.names[sets].tolist(),
            "size": sizes[sets].astype(np.int64).tolist(),
            "inside": inside[sets].tolist(),
            "across": across[sets].tolist(),
            "typical": [[self.ids.at(row) for row in rows if row >= 0] for rows in self.sums.typical[sets].tolist()],
        }

    def lines(self) -> list[str]:
        """The largest sets, as text in columns."""
        cells, rest = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in cells]
        return [*lines, rest] if rest else lines

    def html(self, title: str, remark: str) -> str:
        (header, *rows), rest = self._cells()
        head = "".join(f"<th>{cell}</th>" for cell in header)
        body = "".join(f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
        return (
            f"<div><p><strong>{html.escape(title)}</strong><br>{html.escape(remark)}</p>"
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table><p>{rest}</p></div>"
        )

    def _cells(self) -> tuple[list[list[str]], str]:
        """The header and rows for the largest sets, and a line about the others."""
        largest = np.argsort(-self.sums.totals[SIZE], kind="stable")[:_SHOWN_SETS]
        means = "mean distance " * (self.kind == "distance")
        cells = [["cluster", "size", f"{means}inside", "across", "typical members"]]
        for name, size, inside, across, typical in zip(*self.columns(largest).values(), strict=True):
            members = ", ".join(map(_printable, typical[:_SHOWN_MEMBERS]))
            cells.append([_printable(name), f"{size:,}", _number(inside), _number(across), members])
        left = len(self.names) - len(largest)
        return cells, f"... and {left:,} more, none larger" if left else ""


def _printable(value: object) -> str:
    text = "".join(character if character.isprintable() else "?" for character in str(value))
    return text if len(text) <= _LONGEST_ID else f"{text[: _LONGEST_ID - 3]}..."


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
