"""PHYLIP's layout: the number of points, then each name and its row, which may run over several lines.

The rows may be square or either triangle, with or without the diagonal. Mash, skani and FastANI write it too.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._store import Ids
from ..build.points import ids_of
from ..columnar import Texts, to_floats
from ..job import Job, plural
from ..options import spell
from ..source import Batch, Source
from ..text.layout import first_rows, is_cell, is_number
from ..text.lines import BLANKS, Lines
from ..text.matrix_values import known_cells, row_cells
from .arrays import matrix_source
from .opened import Opened

_STRICT_NAME = 10  # in strict PHYLIP a name fills this many characters, and may hold blanks or touch a number
_TRIAL_LINES = 2000
_TRIAL_ROWS = 30
_KIND_LINES = 200
_LEAST_IDENTITY = 50  # per cent; tools that compare genomes report nothing below about 70


class _Shape(NamedTuple):
    name: str
    lower: bool  # whether a row has the values below the diagonal, those on it, and those above it
    diagonal: bool
    upper: bool

    def span(self, row: int, n: int) -> tuple[int, int]:
        return 0 if self.lower else row + 1 - self.diagonal, n if self.upper else row + self.diagonal


_SHAPES = (
    _Shape("square", True, True, True),
    _Shape("lower-triangular", True, False, False),
    _Shape("lower-triangular", True, True, False),
    _Shape("upper-triangular", False, False, True),
    _Shape("upper-triangular", False, True, True),
)


@dataclass
class _Walk:
    """Follows the rows through the lines, on one assumption about their shape."""

    n: int
    shape: _Shape
    strict: bool
    names: list[str] = field(default_factory=list)
    column: int = 0
    stop: int = 0
    wrapped: bool = False

    @property
    def complete(self) -> bool:
        return len(self.names) == self.n and self.column == self.stop

    def step(self, lines: Lines, line: int, raw: bytes) -> tuple[int, int, str]:
        """A line's fields before its values, the column of the first of those, and a value that touches the name."""
        count = int(lines.filled[line])
        words = lines.fields.strings(lines.firsts[line], lines.firsts[line] + min(count, 12))
        skip, touching = 0, ""
        if self.column == self.stop:
            if len(self.names) == self.n:
                raise ValueError(f"{lines.place(line)}: the first line promises only {self.n:,} rows.")
            self.column, self.stop = self.shape.span(len(self.names), self.n)
            name, skip, touching = self._name(words, raw, count)
            self.names.append(name)
            self.column += bool(touching)
        else:
            self.wrapped = True
        first, self.column = self.column, self.column + count - skip
        if self.column > self.stop or not (skip or is_cell(words[0])):
            start, stop = self.shape.span(len(self.names) - 1, self.n)
            raise ValueError(
                f"{lines.place(line)}: the row of {self.names[-1]!r} does not have {stop - start:,} values."
            )
        return skip, first, touching

    def _name(self, words: list[str], raw: bytes, count: int) -> tuple[str, int, str]:
        if count - 1 == self.stop - self.column and not self.strict and all(map(is_cell, words[1:3])):
            return words[0], 1, ""
        skip = 1 + max((at for at, word in enumerate(words) if not is_cell(word)), default=0)
        if count - skip != self.stop - self.column:
            skip = next((at for at, word in enumerate(words) if at and is_cell(word)), len(words))
        relaxed = " ".join(words[:skip]), skip, ""
        if count - skip == self.stop - self.column and not self.strict:
            return relaxed
        line = raw[:400].decode(errors="ignore")
        name, rest = line[:_STRICT_NAME], line[_STRICT_NAME:]
        touching = rest.split()[0] if name[-1:].strip() and rest[:1].strip() else ""
        if not name.strip() or (touching and not (is_number(touching) and "." in touching)):
            return relaxed
        skip = len(name.split())
        fits = count - skip + bool(touching) == self.stop - self.column
        return (name.strip(), skip, touching) if self.strict or (fits and len(self.names) >= _TRIAL_ROWS) else relaxed


def _head(opened: Opened) -> tuple[Lines, str, int] | None:
    """The first lines, their separator and the number of points, if the file begins with a lone number."""
    words = opened.words
    if len(words) < 2 or words.filled[0] != 1 or not re.fullmatch(r"[0-9]{1,30}", count := words.row(0)[0]):
        return None
    if b"\t" in words.block.data:  # then names may hold blanks
        tabbed = opened.text.split(opened.text.head, "\t")
        rows = first_rows(tabbed)[1:]
        if all(all(row) and all(map(is_cell, row[1:])) for row in rows) and any(row[1:] for row in rows):
            return tabbed, "\t", int(count)
    return words, BLANKS, int(count)


def _best_walk(head: Lines, n: int, whole: bool) -> tuple[_Walk, bool]:
    """The assumption that explains the most of the first lines, and whether it explains them all."""
    raw = head.block.data.split(b"\n", int(head.numbers[:_TRIAL_LINES][-1]))
    reached: list[tuple[int, _Walk]] = []
    for strict in (False, True):
        for shape in _SHAPES:
            walk, line, fits = _Walk(n, shape, strict), 1, True
            while fits and line < min(len(head), _TRIAL_LINES) and len(walk.names) < _TRIAL_ROWS:
                try:
                    walk.step(head, line, raw[head.numbers[line] - 1])
                    fits = walk.names[-1] not in walk.names[:-1] and not re.fullmatch(r"-?0\.\d+", walk.names[-1])
                except ValueError:
                    fits = False
                line += fits
            if fits and (walk.complete or not whole or line < len(head)):
                return walk, True
            reached.append((line, walk))
    return max(reached, key=lambda pair: pair[0])[1], False


def is_phylip(opened: Opened) -> bool:
    if not (found := _head(opened)):
        return False
    head, _, n = found
    walk, fits = _best_walk(head, n, opened.text.whole)
    rows = first_rows(head)[1:]
    if not all(map(is_cell, walk.names)):  # a damaged file is refused as PHYLIP, not read as something else
        own_zero = len(rows[0]) > 1 and all(map(is_number, rows[0][1:])) and not rows[0][1].strip("0.")
        return own_zero or (fits and len(walk.names) > 1 and not (n == 2 and len(set(map(len, rows))) == 1))
    if not (fits and all(map(str.isdecimal, walk.names))):
        return False
    if walk.wrapped:
        return all("." in cell for row in rows for cell in row[1:])
    if walk.shape.diagonal:
        told = rows[:1] if walk.shape.lower == walk.shape.upper else rows
        return n > 2 and len({row[1 if walk.shape.upper else -1] for row in told}) == 1
    return walk.shape.upper or len({row[-1] for row in rows}) > 1  # else the names are values, beside a diagonal


def read_phylip(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("a PHYLIP file", "encoding")
    if not (found := _head(opened)):
        raise ValueError(
            f"{opened.words.place(0)}: a PHYLIP distance matrix begins with the number of points alone, followed by "
            "their rows. From an alignment, compute the distances first."
        )
    head, separator, n = found
    job.reserve_points(n, head.place(0))
    text.check_claim(n * (n - 1) // 2, "distances", head.place(0))
    trial, _ = _best_walk(head, n, text.whole)
    first_lines = head.only(slice(1, _KIND_LINES))
    _settle_kind(list(_entries(first_lines, _Walk(n, trial.shape, trial.strict))), text.name, job)
    job.note(f"Read a {trial.shape.name} PHYLIP matrix of {job.kind} values.")
    walk = _Walk(n, trial.shape, trial.strict)

    def batches() -> Iterator[Batch]:
        known = 0
        for lines in text.lines(separator, int(head.numbers[0]) + 1):
            for batch in _entries(lines, walk):
                known += int(np.count_nonzero(batch.rows != batch.columns))
                yield batch
        if not walk.complete:
            raise ValueError(f"{text.name} is cut short: it promises {n:,} rows, but ends in row {len(walk.names):,}.")
        if (unknown := (walk.shape.lower + walk.shape.upper) * n * (n - 1) // 2 - known) and not job.distances:
            job.note(f"Left out {plural(unknown, 'cell')} without a value.")

    def ids() -> Ids:
        return ids_of(walk.names, text.name, job, typed=False)

    return matrix_source(text.name, batches(), ids, job, absent_is_zero=False, undirected=True)


def _settle_kind(sample: list[Batch], name: str, job: Job) -> None:
    """PHYLIP holds distances, but tools that compare genomes write identities in the same layout."""
    own = np.concatenate([batch.values[batch.rows == batch.columns] for batch in sample if batch.values is not None])
    others = np.concatenate([batch.values[batch.rows != batch.columns] for batch in sample if batch.values is not None])
    given = others[others != 0]
    if len(own) and own.min() > 0 and own.min() >= others.max(initial=0):
        return job.assume("similarity")
    doubtful = np.median(own) > np.median(given) if len(own) and len(given) else False
    if not len(own) and len(given):
        doubtful = _LEAST_IDENTITY <= given.min() <= given.max() <= 100
    if doubtful and not job.kind_is_known:
        raise ValueError(
            f"{name} is ambiguous: PHYLIP holds distances, but its values from {given.min():g} to {given.max():g} "
            f"look like identities. If larger is closer pass {spell('kind', 'similarity')}; if smaller, "
            f"{spell('kind', 'distance')}."
        )
    if not (job.kind_is_known or len(own)) and len(given):
        top = 100 if given.max() > 1 else 1
        if given.max() <= top and np.median(given) > _LEAST_IDENTITY / 100 * top and (top > 1 or 0.7 < given.min() < 1):
            job.warn(
                f"{name} was read as distances, though its values could be identities. If larger is closer pass "
                f"{spell('kind', 'similarity')}; if smaller, {spell('kind', 'distance')}."
            )
    job.assume("distance")


def _entries(lines: Lines, walk: _Walk) -> Iterator[Batch]:
    raw = lines.block.data.split(b"\n")
    skips, firsts, rows = (np.zeros(len(lines), np.int32) for _ in range(3))
    touching: dict[int, str] = {}
    for at in range(len(lines)):
        skips[at], firsts[at], value = walk.step(lines, at, raw[lines.numbers[at] - lines.block.number])
        rows[at] = len(walk.names) - 1
        if value:
            touching[at] = value
    yield known_cells(lines, *row_cells(lines, skips, rows, firsts))
    if touching:
        line, values = np.array(list(touching)), to_floats(Texts.of_strings(touching.values()))
        if not isinstance(values, np.ndarray):
            raise ValueError(f"{lines.place(line[values])}: {touching[line[values]]!r} is not a number.")
        yield known_cells(lines, line, rows[line], firsts[line] - 1, values)
