"""Matrix Market files, streamed: scipy's reader holds all the entries at once."""

import re
from collections.abc import Iterator

import numpy as np

from ..job import plural
from ..source import Batch, Source
from ..text.lines import Lines
from .arrays import check_matrix, matrix_source
from .opened import Opened

_BANNER = re.compile(rb"\s*%%? ?MatrixMarket[ \t]+(.*)", re.IGNORECASE)
_FIELDS = r"real|double|float|(?:unsigned[- ]?)?(?:integer|int|long)|complex|pattern"
_FORMS = re.compile(rf"matrix (coordinate|array) ({_FIELDS}) (general|symmetric|hermitian)")


def read_mtx(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("Matrix Market", "encoding")
    banner = _BANNER.match(text.head.data)
    declared = " ".join(banner[1].decode().lower().split()) if banner else ""
    form = _FORMS.match(declared)
    if not form:
        raise ValueError(
            f"{text.name}, line 1: expected a banner such as '%%MatrixMarket matrix coordinate real "
            "symmetric'"
            + (f", but it declares {declared!r}. A skew-symmetric matrix, or a vector, is no graph." if banner else ".")
        )
    dense, pattern, general = form[1] == "array", form[2] == "pattern", form[3] == "general"
    head, parts = opened.words, 0 if pattern else 2 if form[2] == "complex" else 1
    sizes = head.row(0)
    if len(sizes) != 3 - dense or not all(re.fullmatch(r"[0-9]{1,30}", size) for size in sizes):
        raise ValueError(f"{head.place(0)}: expected the numbers of rows, columns{'' if dense else ' and entries'}.")
    n, width = check_matrix((int(sizes[0]), int(sizes[1])), float, head.place(0), job), int(sizes[1])
    promised = int(sizes[2]) if not dense else n * width if general else n * (n + 1) // 2
    text.check_claim(promised, "entries", head.place(0))
    job.note(f"Read Matrix Market ({form[1]} {form[2]} {form[3]}); its row 1 is the point 0.")

    def values(lines: Lines, skip: int) -> np.ndarray | None:
        lines.refuse(lines.counts != skip + parts, f"expected {skip + parts} fields, but found {{fields}}.")
        if parts == 2:
            lines.refuse(lines.floats(lines.firsts + skip + 1) != 0, "Complex values are no similarities.")
        return lines.floats(lines.firsts + skip) if parts else None

    def coordinates(lines: Lines, _: int) -> Batch:
        found = values(lines, 2)
        rows, columns = (
            lines.integers(lines.firsts + at, 1, most, "the index") - 1 for at, most in enumerate((n, width))
        )
        return Batch(rows, columns, found, lines.place)

    lengths = np.arange(n, 0, -1) if dense and not general else np.full(width if dense else 0, n)
    starts = np.cumsum(lengths) - lengths

    def by_column(lines: Lines, done: int) -> Batch:
        at = done + np.arange(len(lines))
        columns = np.searchsorted(starts, at, side="right") - 1
        rows = at - starts[columns] + (0 if general else columns)
        return Batch(rows, columns, values(lines, 0), lines.place)

    def batches() -> Iterator[Batch]:
        done, entries = 0, by_column if dense else coordinates
        for lines in text.lines(start=int(head.numbers[0]) + 1):
            surplus = np.arange(len(lines)) >= promised - done
            lines.refuse(surplus, f"the header promises only {plural(promised, 'entry', 'entries')}.")
            yield entries(lines, done)
            done += len(lines)
        if done < promised:
            raise ValueError(
                f"{text.name} is cut short: its header promises {promised:,} entries, but it has {done:,}."
            )

    return matrix_source(
        text.name, batches(), n, job, absent_is_zero=general, undirected=not general, columns=width if general else None
    )
