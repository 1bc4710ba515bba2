"""Feature vectors in delimited text, one on each line."""

from collections.abc import Iterator

import numpy as np

from ..job import Job
from ..text.id_file import ID_HEADERS
from ..text.layout import Sample, find_decimal, find_layout, is_value
from ..text.lines import Text


def text_vectors(text: Text, job: Job) -> Iterator[tuple[list[str], np.ndarray]]:
    """Blocks of rows as float64, each with its ids, or with an empty list if the file has none.

    Every column is a feature, except a first one of text or with a name such as id.
    """
    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    body, width = sample.rows[layout.start :], layout.width
    if not body:
        raise ValueError(f"{text.name} has no rows below its header.")
    skip = int(
        not all(is_value(row[0]) for row in body) or bool(layout.names and layout.names[0].lower() in ("", *ID_HEADERS))
    )
    decimal = find_decimal((field for row in body for field in row[skip:]), sample.separator, text.name, job)
    job.note(f"Read feature vectors {sample.describe()}, {'with ids in the first column' if skip else 'without ids'}.")
    sample.note_titles(layout.titles, job)
    for lines in text.lines(sample.separator, int(sample.lines.numbers[layout.start])):
        lines.refuse(lines.filled != width, f"expected {width} fields, but found {{fields}}.")
        values = lines.floats(lines.picks(skip)[0], decimal, "Keep only ids and features.")
        block = values.reshape(len(lines), width - skip)
        lines.refuse(~np.isfinite(block).all(axis=1), "a feature is missing or not finite.")
        yield lines.fields.picked(lines.firsts).to_pylist() if skip else [], block
