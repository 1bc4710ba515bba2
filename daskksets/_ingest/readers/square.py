"""Square matrices in delimited text, with or without labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._store import Ids
from .. import names as known
from ..build.points import ids_of
from ..header import STAMP, counts_up
from ..job import Job, plural
from ..options import NOT_SQUARE, TEXT_OPTIONS, ambiguous, spell
from ..source import Batch, Source
from ..text.layout import PREAMBLE_LINES, Sample, find_decimal, is_cell, is_number, kind_of_fields, most
from ..text.lines import Lines, Text
from ..text.matrix_values import known_cells, label_key, row_cells
from ..vectors.text import text_vectors
from .arrays import matrix_source
from .opened import Opened
from .row_names import holds_plink_distances, id_file, row_names
from .tables import is_wide, two_sided
from .triangle import is_triangle, read_triangle

_NARROW = 4  # up to this many fields, a line of a matrix looks like an edge


@dataclass
class Square:
    """The sample's rows from `start` have `n` values each, after a label if `labelled`."""

    n: int
    start: int
    names: list[str] | None
    labelled: bool


def _could_be_ids(rows: list[list[str]], skip: int = 0) -> bool:
    return all(re.fullmatch(r"-?\d+", field) for row in rows for field in row[skip:2])


def _resembles_matrix(rows: list[list[str]]) -> bool:
    """Whether a few rows of numbers are square, and have a symmetry, diagonal or fractions that edges seldom have."""
    if not all(len(row) == len(rows) and all(map(is_cell, row)) for row in rows):
        return False
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    level = len({row[at] for at, row in enumerate(rows)}) == 1
    if len(rows) == 2:  # any path of two edges is symmetric
        return not _could_be_ids(rows) or (level and symmetric)
    return not _could_be_ids(rows) or symmetric or level


def is_matrix(opened: Opened) -> bool:
    if opened.job.options.bipartite:
        last = opened.sample.rows[-1]
        last = last + [""] * (opened.layout.width - len(last))
        return is_wide(opened.layout.names, list(map(is_cell, last)), opened.job) and not opened.more
    return not (opened.more and opened.layout.width <= _NARROW) and _find_square(opened) is not None


def _find_square(opened: Opened) -> Square | None:
    """The shape of the matrix that the file is, or None if it is an edge list."""
    sample, layout, name, job = opened.sample, opened.layout, opened.name, opened.job
    forced = job.options.format == "matrix"
    if not forced and (job.options.columns or job.options.weight is not None):
        return None
    forced = forced or (sample.total == layout.width and id_file(opened) is not None)
    if job.options.header is not False and (square := _with_both_labels(sample, forced)):
        return square
    start, names = layout.start, layout.names if layout.start > layout.titles else None
    body = sample.rows[start:]
    if not body or (not forced and layout.names and _names_edges(layout.names)):
        return None
    width, count = max(layout.width, *map(len, body)), None if sample.total is None else sample.total - start
    counts = not names and job.options.header is None and len(body[0]) == width and counts_up(body[0])
    is_likely = forced or width > _NARROW or (count is not None and _resembles_matrix(body[1:]))
    numbered = counts and count in (None, width + 1) and is_likely
    if numbered:
        start, names, body, count = start + 1, body[0], body[1:], count and count - 1
    worded = not most(is_cell(row[0]) for row in body)
    labelled = worded or bool(names and not names[0]) or (forced and count == width - 1)
    square = Square(width - labelled, start, names and names[-(width - labelled) :], labelled)
    if forced:
        return square
    is_square = count == square.n or (count is None and len(sample.lines) <= square.n + start)
    if not is_square or not most(all(map(is_cell, row[labelled:])) for row in body):
        return None
    if width > _NARROW or not _could_be_ids(body, labelled):
        return square
    if (width == 2 and not numbered) or kind_of_fields([row[-1] for row in body]) == STAMP:
        return None
    if (
        width == _NARROW
        and [row[labelled:] for row in body] == [list(row) for row in zip(*body, strict=False)][labelled:]
    ):
        return square
    count = len(body) + numbered
    raise ambiguous(
        name, f"its {count} rows of {width} fields could be {count} edges or a square matrix", "edges", "matrix"
    )


def _names_edges(names: list[str]) -> bool:
    valued = len(names) <= _NARROW and any(len(name) > 1 and known.names_a_value(name) for name in names)
    lettered = len(names) == 3 and known.are_twins(*names[:2]) and known.names_a_value(names[2])
    return valued or lettered or bool(known.named_ends(names))


def _with_both_labels(sample: Sample, forced: bool) -> Square | None:
    """The matrix below a header whose names come again down the first column, or None."""
    for line, header in enumerate(sample.rows[:PREAMBLE_LINES]):
        body = sample.rows[line + 1 :]
        if not body:
            continue
        widest = max(map(len, body))
        cornerless = widest == len(header) + 1 or (label_key(header[0]) == label_key(body[0][0]) and header[0] != "")
        names = header if cornerless else header[1:]
        labels, keys = {label_key(row[0]) for row in body}, set(map(label_key, names))
        if is_number(header[0]) and not (
            cornerless and widest == len(header) + 1 and len(labels) == len(body) and labels <= keys and len(names) > 2
        ):
            continue
        if cornerless and not is_number(header[0]) and all(map(is_cell, header[1:])):
            continue
        repeated = header[0] and body[0][1:2] == header[:1]
        if repeated and all(map(is_cell, header)) and not (counts_up(names) or is_number(header[0])):
            continue  # no labels, and a dash or NA on the diagonal
        matches = len(labels & keys)
        fits = matches > len(body) / 2 and (matches > 1 or forced or not header[0]) and widest <= len(names) + 1
        valued = forced or any(is_number(cell) for row in body for cell in row[1:])
        if fits and valued and most(all(map(is_cell, row[1:])) for row in body):
            return Square(len(names), line + 1, names, True)
    return None


def _zeroed_side(sample: Sample, square: Square, job: Job) -> int:
    """1 or -1 if zeros stand in for the upper or the lower triangle, as in PLINK's square0; else 0."""
    rows = [row[square.labelled :] for row in sample.rows[square.start :]][: square.n]
    if len(rows) < 3 or any(len(row) != square.n for row in rows):
        return 0
    if rows[0][1].strip("0.,") and rows[1][0].strip("0.,"):
        return 0
    filled = np.array([[bool(cell.strip("0.,")) for cell in row] for row in rows])
    for side, zeroed, other in (
        (1, np.triu(filled, 1), np.tril(filled, -1)),
        (-1, np.tril(filled, -1), np.triu(filled, 1)),
    ):
        share = other[:, : len(rows)].sum() / (len(rows) * (len(rows) - 1) / 2)
        binary = {cell for row in rows for cell in row} <= {"0", "1"}
        if not zeroed.any() and share > 0.8 and (job.reads_zeros or not binary):
            return side
    return 0


class _Reader:
    def __init__(self, text: Text, sample: Sample, square: Square, job: Job) -> None:
        self._text, self._sample, self._square, self._job = text, sample, square, job
        cells = (field for row in sample.rows[square.start :] for field in row[square.labelled :])
        self._decimal = find_decimal(cells, sample.separator, text.name, job)
        self.labels = list(square.names or [""] * square.n)
        self._places: dict[str, int] | None = None  # the column of each label, if rows are matched by it
        self._exact = {name: at for at, name in enumerate(square.names or ())}
        self._zeroed = 0 if job.options.directions else _zeroed_side(sample, square, job)
        self._seen = np.zeros(square.n, bool)
        self._count, self._blanks = 0, np.zeros(2, np.int64)  # below and above the diagonal
        if square.names:
            ids_of(square.names, f"The header of {text.name}", job, typed=False)

    def batches(self) -> Iterator[Batch]:
        square, job, name = self._square, self._job, self._text.name
        start = int(self._sample.lines.numbers[square.start])
        for lines in self._text.lines(self._sample.separator, start):
            yield self._entries(lines)
        if self._count < square.n:
            raise ValueError(
                f"{name} has {plural(square.n, 'column')} of values but {plural(self._count, 'row')}: it is "
                f"cut short or not square. {NOT_SQUARE}."
            )
        half = square.n * (square.n - 1) // 2
        if sorted(self._blanks) == [0, half] and half:
            job.note("Read one triangle, and mirrored it.")
        elif self._blanks.any() and not job.distances:
            job.warn(
                f"{name} has {plural(self._blanks.sum(), 'empty cell')} or NA off the diagonal. Each takes the "
                "value of its mirror image, or 0 if that is empty too. Fill them in to say otherwise."
            )

    def _entries(self, lines: Lines) -> Batch:
        n, skip = self._square.n, int(self._square.labelled)
        order = self._count + np.arange(len(lines))
        lines.refuse(order >= n, f"this is one row too many for a square matrix of {plural(n, 'column')}.")
        self._count += len(lines)
        rows = self._rows_of(lines, order) if skip else order
        lines.refuse(
            (lines.filled - skip > n) | (lines.counts - skip < n),
            f"expected {n + skip} fields for a matrix of {n:,} points, but found {{fields}}.",
        )
        line, row, column, values = row_cells(lines, skip, rows, 0, self._decimal)
        if self._zeroed:
            values[(np.sign(column - row) == self._zeroed) & (values == 0)] = np.nan
        batch = known_cells(lines, line, row, column, values)
        self._blanks += [
            rows.sum() - np.count_nonzero(batch.columns < batch.rows),
            (n - 1 - rows).sum() - np.count_nonzero(batch.columns > batch.rows),
        ]
        return batch

    def _rows_of(self, lines: Lines, order: np.ndarray) -> np.ndarray:
        """Rows go by their labels where the header has those, so they may come in any order."""
        rows = order.copy()
        for line, first in enumerate(lines.firsts):
            (label,) = lines.fields.strings(first, first + 1)
            if self._places is None:
                self._places = self._match(label)
            if self._places:
                row = self._exact.get(label, self._places.get(label_key(label)))
                if row is None or self._seen[row]:
                    problem = "is not in the header" if row is None else "comes twice"
                    cure = "Rows and columns must name the same points."
                    raise ValueError(f"{lines.place(line)}: the label {label!r} {problem}. {cure}")
                rows[line], self._seen[row] = row, True
            elif not label:
                raise ValueError(f"{lines.place(line)}: the row's label is empty.")
            self.labels[rows[line]] = label
        return rows

    def _match(self, first_label: str) -> dict[str, int]:
        square = self._square
        places = {label_key(name): at for at, name in enumerate(square.names or ())}
        if places and not any(label_key(row[0]) in places for row in self._sample.rows[square.start :]):
            say = self._job.note if self._job.options.format else self._job.warn
            say(
                f"The rows and columns of {self._text.name} have different labels ({first_label!r} and "
                f"{self.labels[0]!r}). They were taken for the same points in the same order, under the "
                f"rows' labels; {spell('format', 'matrix')} confirms that."
            )
            return {}
        return places


def read_matrix(opened: Opened) -> Source:
    text, sample, job = opened.text, opened.sample, opened.job
    if job.options.bipartite:
        return two_sided(text_vectors(opened.texts(), sample, job), job)
    job.options.only("a square matrix", *TEXT_OPTIONS)
    if job.options.format and is_triangle(opened):
        job.format = "triangle"
        return read_triangle(opened)
    if (square := _find_square(opened)) is None:
        raise ValueError(f"{text.name} has no rows below its header.")
    job.reserve_points(square.n, text.name)
    if square.names and len(square.names) != square.n:
        raise ValueError(
            f"{text.name} has {plural(square.n, 'column')} of values, but its header names {len(square.names):,}."
        )
    labelled = bool(square.names) or square.labelled
    job.note(f"Read a square matrix {sample.describe()}, {'with' if labelled else 'without'} labels.")
    sample.note_titles(square.start - bool(square.names), job)
    named = None if labelled else row_names(opened)
    if named and named.n != square.n:
        raise ValueError(
            f"{text.name} has {square.n:,} rows without labels, but its list of points has {named.n:,} ids."
        )
    if named and holds_plink_distances(opened):
        job.assume("distance")
    reader = _Reader(text, sample, square, job)

    def labels() -> Ids:
        return ids_of(reader.labels, text.name, job, typed=False)

    ids = labels if labelled else named or square.n
    return matrix_source(text.name, reader.batches(), ids, job, absent_is_zero=False, undirected=True)
