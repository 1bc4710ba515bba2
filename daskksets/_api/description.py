"""The table that explains a result: each set's size, its weight inside and across, and its typical members."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.move_rule import SIZE, T
from .._search.totals import SetSums
from .._store import Ids

_SHOWN_SETS, _SHOWN_MEMBERS, _LONGEST_ID = 12, 3, 24
_LEGENDS = {
    "similarity": "inside, across: the weight of the edges within the set, and of those that leave it",
    "distance": "inside, across: the mean distance within the set, and from it to the other points",
}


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

    def contrast(self) -> str:
        """A sentence on how well the sets stand apart; nothing if that is not known."""
        sizes, inside, rows = self.sums.totals[SIZE], self.sums.totals[T], self.sums.row_sums - self.sums.loops
        n, whole = sizes.sum(), rows.sum()
        if not 1 < len(sizes) < n or math.isnan(whole) or not (inside.any() or rows.any()):
            return ""
        if self.kind == "similarity" and inside.min() >= 0 and (rows - inside).min() >= -1e-9 * whole:
            share, chance = inside.sum() / whole, np.square(rows / whole).sum()
            return f"{share:.0%} of the weight of the edges lies inside the sets; by chance it would be {chance:.0%}."
        sign, pairs = (-1, sizes @ sizes - n) if self.kind == "distance" else (1, sizes @ sizes)
        near, far = sign * inside.sum() / pairs + 0.0, sign * (whole - inside.sum()) / (n * n - sizes @ sizes) + 0.0
        return f"The mean {self.kind} is {_number(near)} inside the sets, and {_number(far)} between them."

    def lines(self) -> list[str]:
        """The largest sets, as text in columns, and what those mean."""
        cells, rest = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in cells]
        legend = _LEGENDS[self.kind], "typical members: those most closely tied to their set"
        return [*lines, *filter(None, [rest]), *legend]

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
