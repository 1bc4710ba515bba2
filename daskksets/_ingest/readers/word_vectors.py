"""The files of word2vec, fastText and GloVe: a word and its vector, perhaps below a line with the two sizes.

A word may be any punctuation, so nothing here is a quote, a comment or a header.
"""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..._errors import blaming
from ..columnar import Texts, to_arrow
from ..io.files import File
from ..job import Job
from ..options import spell
from ..table import Table
from ..text.layout import is_number, most
from ..text.lines import BLOCK

_SIZES = re.compile(rb"(\d{1,12}) (\d{1,6}) *\r?\n")
_LONGEST_WORD = 1 << 12
_HEAD = 1 << 20
_ROWS = 256  # words at a time


def is_binary(file: File) -> bool:
    """Whether what follows the line of sizes and the first word cannot be numbers in text."""
    sizes = _SIZES.match(file.head)
    vector = file.head[sizes.end() :].partition(b" ")[2][: 2 * int(sizes[2])] if sizes else b""
    return bool(re.search(rb"[^\t-\r -~]", vector)) and not re.match(rb"[-+.\deE ]{2,}\r?\n", vector)


def binary_table(file: File) -> Table:
    sizes = _SIZES.match(file.head)
    assert sizes is not None
    n, size = int(sizes[1]), 4 * int(sizes[2])

    def rows() -> Iterator[tuple[str, bytes]]:
        data, at = file.read(BLOCK), sizes.end()
        for row in range(n):
            if len(data) - at < _LONGEST_WORD + size:
                data, at = data[at:] + file.read(BLOCK + size), 0
            start = data.find(b" ", at, at + _LONGEST_WORD) + 1
            if not start or start + size > len(data):
                raise ValueError(f"{file.name} is cut short or damaged: it has {row:,} of its {n:,} words.")
            word, at = data[at : start - 1].lstrip(b"\n"), start + size
            yield word.decode(errors="backslashreplace"), data[start:at]
        if (data[at:] + file.read(BLOCK)).strip():
            raise ValueError(f"{file.name} is damaged: it goes on after the {n:,} words that its first line states.")

    def vectors(some: Any) -> Any:
        return pa.FixedSizeListArray.from_arrays(to_arrow(np.frombuffer(b"".join(some), "<f4")), size // 4)

    return _table(file.name, rows(), vectors, n)


def text_table(file: File, job: Job) -> Table | None:
    """None if the file is other text. word2vec cuts a long word at any byte, which is then kept as an escape."""
    encoding = job.options.encoding or "utf-8-sig"
    head = file.peek(_HEAD).decode(encoding, "replace")
    sizes = _SIZES.match(head[:30].encode())
    rows = [line.rstrip(" \r").split(" ") for line in head.split("\n", 20)[bool(sizes) : -1] if line.strip()]
    width = int(sizes[2]) if sizes else len(rows[0]) - 1 if rows else 0
    fits = [len(row) == width + 1 and all(map(is_number, row[1:])) and "\t" not in row[0] for row in rows]
    if width < 2 or not most(fits) or not fits[0]:
        return None
    worded = most(row[0] and not is_number(row[0]) and not re.fullmatch(r'".+"|.+[,;]', row[0]) for row in rows)
    if not sizes and (not worded or not any("." in field for field in rows[0][1:])):
        return None

    def split() -> Iterator[tuple[str, str]]:
        lines = io.TextIOWrapper(io.BufferedReader(file), encoding, "backslashreplace" if sizes else "strict")
        with blaming(f"{file.name} is not {encoding} text", f"Pass {spell('encoding', ...)}.", UnicodeError):
            for line in itertools.islice(lines, bool(sizes), None):
                *words, vector = (line := line.rstrip(" \n")).split(" ", max(line.count(" ") - width, 0) + 1)
                if words[1:] and is_number(words[-1]):  # a word may hold blanks, but this is one number too many
                    words, vector = words[:1], line.partition(" ")[2]
                if re.search(r"\\x[89a-f]", word := " ".join(words)):
                    job.warn(f"Some words of {file.name} were cut inside a letter, or need {spell('encoding', ...)}.")
                if line:
                    yield word, f"[{vector}]"

    n = int(sizes[1]) if sizes else None
    return _table(file.name, split(), lambda some: Texts.of_strings(some).to_arrow(), n)


def _table(name: str, rows: Iterator[tuple[str, Any]], vectors: Any, n: int | None) -> Table:
    def batches() -> Iterator[Any]:
        while some := list(itertools.islice(rows, _ROWS)):
            words, rest = zip(*some, strict=True)
            yield pa.record_batch([Texts.of_strings(words).to_typed_arrow(), vectors(rest)], ["id", "vector"])

    return Table.of_batches(name, batches(), n)
