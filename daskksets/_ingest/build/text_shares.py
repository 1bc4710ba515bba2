"""An edge list in text, divided into ranges of bytes that workers parse."""

import functools
from collections.abc import Iterator
from typing import Any

from ..job import Job
from ..source import Batch
from ..text import lines
from ..text.edge_format import EdgeFormat, TextPart
from .points import EdgePoints
from .shares import FileSpan, Share, divide_files

_LONGEST_LINE = 1 << 20


def divide_text(parts: list[TextPart] | None, count: int) -> list[Share]:
    """A share's reader raises a ValueError for any line that needs a remark, since it cannot tell the line's number."""
    files = [part.file.part for part in parts or () if part.file.part]
    if not parts or len(files) < len(parts):
        return []
    formats = {file.location.url: (part.format, part.start) for file, part in zip(files, parts, strict=True)}
    return [
        Share(
            functools.partial(_read_spans, [(span, *formats[span.part.location.url]) for span in run]),
            [span.part for span in run],
        )
        for run in divide_files(files, count)
    ]


def _read_spans(spans: list[tuple[FileSpan, EdgeFormat, int]], points: EdgePoints, job: Job) -> Iterator[Batch]:
    for (part, low, high), form, start in spans:
        with part.location.open_seekable() as file:
            for block in _whole_lines(file, low, high, start):
                parsed = form.parse_bytes(block, str(part.location))
                if parsed.doubts:
                    raise ValueError(parsed.doubts)
                for note in parsed.notes:
                    job.note(note)
                codes = points.add(parsed.ids, parsed.picks)
                yield Batch(codes[0::2], codes[1::2], parsed.values)


def _whole_lines(file: Any, low: int, high: int, start: int) -> Iterator[bytes]:
    """Blocks of the lines that begin from byte `low` to before `high`. The first line of all begins at `start`."""
    position = max(low - 1, start)
    file.seek(position)
    if low > start:
        position += len(_rest_of_line(file))
    while position < high and (block := file.read(min(lines.BLOCK, high - position))):
        block += b"" if block.endswith(b"\n") else _rest_of_line(file)
        position += len(block)
        yield block


def _rest_of_line(file: Any) -> bytes:
    rest = file.readline(_LONGEST_LINE)
    if len(rest) == _LONGEST_LINE:
        raise ValueError("A line is too long to be read without a plan for its memory.")
    return rest
