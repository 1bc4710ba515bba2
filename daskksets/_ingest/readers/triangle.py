"""One triangle of a matrix in delimited text: lower or upper, with or without diagonal, labels, header or count."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._store import Ids
from ..build.points import ids_of
from ..job import plural
from ..options import TEXT_OPTIONS, ambiguous, spell
from ..source import Batch, Source
from ..text.layout import PREAMBLE_LINES, Sample, find_decimal, is_cell, is_number
from ..text.matrix_values import known_cells, label_key, row_cells
from .arrays import matrix_source
from .opened import Opened
from .row_names import holds_plink_distances, id_file, row_names

_FEW_ROWS = 6  # up to this many may show a pattern by chance
_SELF_DISTANCE = 0.2  # the most a diagonal may hold, as a share of the median distance; measured, it is not quite 0
_WITH_DIAGONAL = (".rel", ".grm")  # as PLINK and GCTA write relationships


@dataclass
class _Stairs:
    """The sample's rows from `start` have one value more, or one fewer, than the row before."""

    start: int
    lower: bool
    labelled: bool
    labels: list[str]
    cells: list[list[str]]
    beside_diagonal: bool = False  # empty cells show that the rows leave out the diagonal


def _find_stairs(sample: Sample, least: int) -> _Stairs | None:
    """The first run of at least `least` rows, down to the sample's end, that is shaped like a triangle."""
    for start in range(min(PREAMBLE_LINES, len(sample.rows) - least + 1)):
        rows = sample.rows[start:]
        widths = sample.lines.counts[start : len(sample.rows)]
        for lengths in (np.array([len(row) for row in rows]), widths):
            step = int(lengths[1] - lengths[0]) if len(rows) > 1 else 1
            if abs(step) != 1 or (np.diff(lengths) != step).any():
                continue
            full = [row + [""] * (length - len(row)) for row, length in zip(rows, lengths, strict=True)]
            labels = [row[0] for row in full]
            labelled = _are_labels(labels, full)
            cells = [row[labelled:] for row in full]
            ends_well = step < 0 and (sample.total != len(sample.rows) or len(cells[-1]) <= 1 or len(rows) > _FEW_ROWS)
            if (ends_well or (step > 0 and len(cells[0]) <= 1)) and all(is_cell(cell) for row in cells for cell in row):
                above = [row for row in sample.rows[:start] if row[1:] and all(map(is_number, row[1:]))]
                numbered = above == [sample.rows[start - 1]] and all(map(str.isdecimal, above[0][1:]))
                if above and not (numbered and not all(cell.isdecimal() for row in cells for cell in row)):
                    return None  # that is data, and neither a title nor a header of column numbers
                if not start and step > 0 and not labelled and _follows_count(full):
                    continue
                return _Stairs(start, step > 0, labelled, labels, cells)
    return None


def _follows_count(rows: list[list[str]]) -> bool:
    """Whether a lone number is the count of the labelled rows below it, and no value."""
    return len(rows) > 2 and rows[0] == [str(len(rows) - 1)] and not is_cell(rows[1][0])


def _are_labels(firsts: list[str], rows: list[list[str]]) -> bool:
    """Whether the first fields are labels: words, or whole numbers before fractions or a constant diagonal."""
    if not all(map(is_cell, firsts)):
        return all(firsts) and len(set(firsts)) == len(firsts) and 2 * sum(map(is_number, firsts)) <= len(firsts)
    if len(set(firsts)) < len(firsts) or not all(re.fullmatch(r"\d{1,18}", first) for first in firsts):
        return False
    values = [cell for row in rows for cell in row[1:] if cell.strip("0")]
    on_diagonal = {row[-1] for row in rows} if len(rows[0]) == 2 else {row[1] for row in rows if row[1:]}
    if 2 in (len(rows[0]), len(rows[-1])) and min(map(len, rows)) == 2 and len(on_diagonal) == 1:
        return True
    return 2 * sum(not cell.isdecimal() for cell in values) > len(values)


def _is_padded_upper(opened: Opened) -> bool:
    """Whether empty cells align an upper triangle that is no square table, since it lacks the diagonal's place."""
    rows = opened.sample.rows
    keys = list(map(label_key, rows[0][:2]))
    labelled = (
        len(rows) > 3 and keys[1:] == [label_key(rows[2][0])] and label_key(rows[1][0]) not in map(label_key, rows[0])
    )
    body = [row[1:] for row in rows[1:]] if labelled else rows
    blanks = [next((at for at, cell in enumerate(row) if cell), 0) for row in body]
    if len(body) < 3 or blanks != list(range(blanks[0], blanks[0] + len(body))):
        return False
    return blanks[0] == 0 if labelled else blanks[0] == 1 or (blanks[0] == 0 and opened.job.reads_zeros)


def is_triangle(opened: Opened) -> bool:
    if opened.more or opened.job.options.weight is not None:
        return False
    if _is_padded_upper(opened):
        return True
    sample = opened.sample
    stairs = _find_stairs(sample, 3)
    if not stairs and sample.total in (2, 3) and len(sample.rows[0]) == 1:  # three points, perhaps below their count
        fractions = all("." in cell for row in sample.rows[-2:] for cell in row)
        stairs = _find_stairs(sample, 2) if fractions or id_file(opened) else None
    if not stairs:
        return False
    rows = sample.rows[stairs.start :]
    if len(set(rows[0])) == len(rows[0]) and all(row[1:] == below for row, below in itertools.pairwise(rows)):
        raise ambiguous(opened.name, "it could be a matrix, or a complete graph's neighbours", "triangle", "adjlist")
    numbers = sorted(int(row[0]) for row in rows if re.fullmatch(r"[0-9]{1,18}", row[0]))
    numbered = numbers in (list(range(len(rows))), list(range(1, len(rows) + 1)))
    named = stairs.labelled or stairs.start or opened.job.options.points is not None or id_file(opened)
    if numbered and not (named or opened.job.options.format) and len({row[-1] for row in rows}) > 1:
        raise ValueError(
            f"{opened.name} is ambiguous: its first column could be values or labels. For values pass "
            f"{spell('format', 'triangle')}; for labels, put the number of points on a line above; for a node and its "
            f"neighbours, pass {spell('format', 'adjlist')}."
        )
    return True


def read_triangle(opened: Opened) -> Source:
    job = opened.job
    job.options.only("a triangle of a matrix", *TEXT_OPTIONS)
    first_cell = opened.sample.rows[0][0]
    if padded := _is_padded_upper(opened):
        mark = re.escape(opened.sample.separator.encode())
        opened.text.rewrite(lambda data: re.sub(rb"(?m)^%b+|(%b)%b+" % (mark, mark, mark), rb"\1", data))
        opened.sample = Sample.of(opened.text, job)
    stairs = _find_stairs(opened.sample, 1)
    if stairs is None:
        raise ValueError(
            f"{opened.name} is no triangle: each row must have one value more, or one fewer, than the row before. "
            f"Leave out {spell('format', 'triangle')}."
        )
    if holds_plink_distances(opened):
        job.assume("distance")
    stairs.beside_diagonal = padded and not first_cell
    reader = _Reader(opened, stairs)
    return matrix_source(opened.name, reader.batches(), reader.ids, job, absent_is_zero=False, undirected=True)


class _Reader:
    def __init__(self, opened: Opened, stairs: _Stairs) -> None:
        self._opened, self._stairs, self._job = opened, stairs, opened.job
        sample, titles = opened.sample, stairs.start
        above = sample.rows[titles - 1] if titles else []
        in_file = None if sample.total is None else sample.total - stairs.start
        self._row_count = in_file if stairs.lower else len(stairs.cells[0])  # None if it is not known yet
        self._header: list[str] = []
        self._n: int | None = None  # as the file or the list of names states it
        if len(above) == 1 and re.fullmatch(r"[0-9]{1,18}", above[0]):
            self._n, titles = int(above[0]), titles - 1
        elif len(above) > 1 and self._job.options.header is not False and self._is_header(above):
            self._header, titles = self._without_corner(above), titles - 1
        for line in range(titles):
            self._job.warn(f"{sample.lines.place(line)} was skipped as a title. Start it with # to confirm that.")
        self._named = None if stairs.labelled or self._header else row_names(opened)
        if self._named:
            self._n = self._named.n
        self._labels: list[str] = []
        self._count = 0
        self._job.note(
            f"Read the {'lower' if stairs.lower else 'upper'} triangle of a matrix {sample.describe()}, "
            f"{'with' if self._diagonal else 'without'} its diagonal."
        )

    def _is_header(self, above: list[str]) -> bool:
        stairs, rows = self._stairs, self._row_count
        if stairs.labelled:
            return not set(map(label_key, above)).isdisjoint(map(label_key, stairs.labels))
        return len(above) >= len(stairs.cells) if rows is None else len(above) - rows in (0, 1)

    def _without_corner(self, above: list[str]) -> list[str]:
        stairs = self._stairs
        if not stairs.labelled:
            return above
        keys, first = list(map(label_key, above)), label_key(stairs.labels[0])
        if stairs.lower and len(stairs.cells[0]) == 1 and keys[1] == first and above[0]:
            # The first name is a corner above a diagonal, or a point that has no row.
            return above[1:] if self._diagonal_by_values(strict=False) else above
        shifted = not stairs.lower and len(above) == len(stairs.cells[0]) + 1 and first not in keys
        return above[1:] if not above[0] or shifted or keys[1] == first != keys[0] else above

    @functools.cached_property
    def _diagonal(self) -> bool:
        """Whether the rows include the diagonal: by their labels, else by their number, else by their values."""
        stairs, header, rows, total = self._stairs, self._header, self._row_count, self._opened.sample.total
        if stairs.beside_diagonal:
            return False
        if stairs.labelled and stairs.lower:
            return bool(stairs.cells[0]) and (not header or label_key(header[0]) == label_key(stairs.labels[0]))
        if stairs.labelled and header:
            return label_key(header[0]) == label_key(stairs.labels[0]) and len(header) == len(stairs.cells[0])
        if stairs.labelled and total is not None and self._n is None:
            return total - stairs.start == rows
        if (n := len(header) or self._n) and rows is not None:
            return n == rows
        return self._opened.file.suffix in _WITH_DIAGONAL or self._diagonal_by_values(strict=True)

    def _diagonal_by_values(self, strict: bool) -> bool:
        stairs, opened = self._stairs, self._opened
        rows = [[_number(cell) for cell in (row[::-1] if stairs.lower else row)] for row in stairs.cells if row]
        edge, inner = np.array([row[0] for row in rows]), np.array([cell for row in rows for cell in row[1:]])
        if not np.nan_to_num(edge).any() and np.nan_to_num(inner).any():
            return True
        if self._job.reads_zeros:
            return False
        if len(set(edge)) == 1 and not (inner > edge[0]).any() and (inner < edge[0]).any():
            return True
        highest = [not row[0] < max(row) for row in rows if len(row) > 1]
        dominant = sum(highest) >= 0.9 * len(highest) and (len(rows) > _FEW_ROWS or not (inner > edge.min()).any())
        if strict and self._n is None and dominant:
            raise ValueError(
                f"{opened.name} is ambiguous: the {'last' if stairs.lower else 'first'} value of each row could be the "
                f"diagonal, or lie beside it. Name the points with {spell('points', ...)}, whose number settles it."
            )
        return dominant

    def batches(self) -> Iterator[Batch]:
        opened, stairs, job = self._opened, self._stairs, self._job
        skip, first, gap = int(stairs.labelled), len(stairs.cells[0]), int(not self._diagonal)
        cells = (cell for row in stairs.cells for cell in row)
        decimal, unknown = find_decimal(cells, opened.sample.separator, opened.name, job), 0
        for lines in opened.text.lines(opened.sample.separator, opened.sample.line_number(stairs.start)):
            order = self._count + np.arange(len(lines))
            self._count += len(lines)
            lengths = first + order if stairs.lower else first - order
            lines.refuse(
                (lines.filled - skip > lengths) | (lines.counts - skip < lengths),
                f"a row of this triangle has one value {'more' if stairs.lower else 'fewer'} than the row before.",
            )
            if skip:
                self._labels += lines.fields.picked(lines.firsts).to_pylist()
            rows, first_columns = (lengths - 1 + gap, 0) if stairs.lower else (order, order + gap)
            batch = known_cells(lines, *row_cells(lines, skip, rows, first_columns, decimal))
            unknown += int(lengths.sum()) - len(lines) * (1 - gap) - int(np.count_nonzero(batch.rows != batch.columns))
            yield batch
        if unknown and not job.distances:
            say = job.note if job.kind_is_known else job.warn
            say(f"{opened.name} has no value for {plural(unknown, 'pair')}, so those are not linked.")

    def ids(self) -> Ids | int:
        stairs, name, first = self._stairs, self._opened.name, len(self._stairs.cells[0])
        longest = first + self._count - 1 if stairs.lower else first
        n = longest + (not self._diagonal)
        labels, header = self._labels or self._header, self._header
        if stairs.labelled and len(labels) == n - 1 and self._header:  # as R prints it, one point has no row
            labels = [self._header[0], *labels] if stairs.lower else [*labels, self._header[-1]]
            header = header if stairs.lower or len(header) == n else [labels[0], *header]
        stated = self._n or len(labels) or n
        if (
            stated != n
            or not longest <= self._count <= n
            or len(self._header) not in (0, n, n - 1)
            or len(labels) not in (0, n)
        ):
            raise ValueError(
                f"{name} has {plural(self._count, 'row')} of up to {plural(longest, 'value')}, which is no triangle "
                f"of {plural(self._n or len(self._header) or n, 'point')}. It is cut short, or a name is missing."
            )
        if stairs.labelled and any(label_key(a) != label_key(b) for a, b in zip(header, labels, strict=False)):
            raise ValueError(f"The header of {name} does not name the rows in their order, as a triangle's must.")
        if self._diagonal and stairs.labelled and self._job.distances and not header:
            own = [abs(_number(row[-1 if stairs.lower else 0])) for row in stairs.cells]
            if np.median(own) > _SELF_DISTANCE * np.median([_number(cell) for row in stairs.cells for cell in row]):
                raise ValueError(
                    f"{name} has a row for each point only if it includes the diagonal, but those distances are far "
                    "from 0. Add a line with the label of the point that has no values."
                )
        self._job.reserve_points(n, name)
        return ids_of(labels, name, self._job, typed=False) if labels else self._named or n


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
