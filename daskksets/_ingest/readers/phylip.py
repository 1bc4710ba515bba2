"""PHYLIP distance matrices: square or lower-triangular, with rows that may run over several lines."""

from collections.abc import Iterator

import numpy as np

from ..build.points import ids_of
from ..columnar import Texts, to_floats
from ..job import Job
from ..source import Batch, Source
from ..text.layout import is_number, is_value
from ..text.lines import Lines, Text
from .arrays import matrix_source

_STRICT_NAME = 10  # in strict PHYLIP a name fills this many characters, and may hold blanks or touch a number


def looks_like_phylip(head: Lines) -> bool:
    """A lone count, then a name followed by a distance of 0 to itself, or by nothing."""
    if len(head) < 2 or head.filled[0] != 1 or not head.row(0)[0].isdecimal():
        return False
    name, *values = head.row(1)
    if not values:
        return len(head) > 2 and head.filled[2] == 2 and is_number(head.row(2)[1])
    full_row = len(values) == int(head.row(0)[0]) and "." in values[0]
    return all(map(is_number, values)) and not values[0].strip("0.") and (full_row or not is_number(name))


def read_phylip(text: Text, job: Job) -> Source:
    job.options.only("a PHYLIP file", "encoding")
    job.assume("distance")
    head = text.split(text.head)
    if head.filled[0] != 1 or not head.row(0)[0].isdecimal() or len(head) < 2:
        raise ValueError(
            f"{head.place(0)}: a PHYLIP distance matrix begins with the number of points alone, followed by "
            "their rows. From an alignment, compute the distances first."
        )
    n = int(head.row(0)[0][:30])
    job.reserve_points(n, head.place(0))
    text.check_claim(n * (n - 1) // 2, "distances", head.place(0))
    names: list[str] = []
    rows = _rows(text, int(head.numbers[0]) + 1, n, names, job)
    return matrix_source(
        text.name,
        rows,
        lambda: ids_of(names, text.name, job, typed=False),
        job,
        absent_is_zero=False,
        undirected=True,
    )


def _rows(text: Text, start: int, n: int, names: list[str], job: Job) -> Iterator[Batch]:
    """A batch for each block. `names` receives the rows' names."""
    square: bool | None = None
    column = length = 0
    for lines in text.lines(start=start):
        raw = lines.block.data.split(b"\n")
        skips, rows, firsts = (np.zeros(len(lines), np.int32) for _ in range(3))
        glued: list[tuple[int, str]] = []
        for line in range(len(lines)):
            if column == length:
                if len(names) == n:
                    raise ValueError(f"{lines.place(line)}: the first line promises only {n:,} rows.")
                words = lines.fields.strings(lines.firsts[line], lines.firsts[line] + min(lines.filled[line], 6))
                expected = None if square is None else n if square else len(names)
                name, skips[line], rest = _name(
                    words, raw[lines.numbers[line] - lines.block.number], lines.filled[line], expected
                )
                if square is None:
                    square = bool(lines.filled[line] > skips[line] or rest)
                    job.note(f"Read a {'square' if square else 'lower-triangular'} PHYLIP matrix of {job.kind} values.")
                column, length = 0, n if square else len(names)
                names.append(name)
                if rest:
                    glued.append((line, rest))
                    column = 1
            rows[line], firsts[line] = len(names) - 1, column
            column += lines.filled[line] - skips[line]
            if column > length:
                raise ValueError(f"{lines.place(line)}: the row of {names[-1]!r} does not have {length:,} values.")
        yield from _entries(lines, skips, rows, firsts, glued)
    if len(names) < n or column < length:
        raise ValueError(f"{text.name} is cut short: it promises {n:,} rows, but ends in row {len(names):,}.")


def _name(words: list[str], raw: bytes, fields: int, expected: int | None) -> tuple[str, int, str]:
    """A row's name, the fields that it takes, and a value that touches it."""
    line = raw.decode()
    strict, after = line[:_STRICT_NAME], line[_STRICT_NAME:]
    touching = words[0][_STRICT_NAME:] if line.startswith(words[0]) else ""
    if is_number(touching) and "." in touching and (expected is None or fields == expected):
        return strict, 1, touching
    spaced = len(words) > 1 and (not is_value(words[1]) or (expected is not None and fields > expected + 1))
    if spaced and not (strict[-1:].strip() and after[:1].strip()):
        return strict.strip(), len(strict.split()), ""
    return words[0], 1, ""


def _entries(
    lines: Lines, skips: np.ndarray, rows: np.ndarray, firsts: np.ndarray, glued: list[tuple[int, str]]
) -> Iterator[Batch]:
    picks, line = lines.picks(skips)
    columns = picks - (lines.firsts + skips - firsts)[line]
    yield Batch(rows[line], columns, lines.floats(picks), lambda at: lines.place(line[at]))
    if glued:
        at, texts = np.array([line for line, _ in glued]), Texts.of_strings(value for _, value in glued)
        values = to_floats(texts, texts.every())
        if not isinstance(values, np.ndarray):
            raise ValueError(f"{lines.place(at[values])}: {glued[values][1]!r} is not a number.")
        yield Batch(rows[at], np.zeros_like(at), values, lambda entry: lines.place(at[entry]))
