"""Text files as blocks of whole UTF-8 lines, and those as fields. All decoding happens here."""

import codecs
import copy
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..._kernels import ingest_text as kernels
from ..._memory import MiB
from ..columnar import INVISIBLE, Texts, to_floats
from ..io.files import File
from ..job import Job
from ..options import spell

BLOCK = MiB
MAX_LINE = 64 * MiB
MAX_CLAIM = 10**13  # entries that a stream of unknown size may promise
BLANKS = " "
MARKED_ROW = (
    f"could be a comment, or data whose id begins so. Pass {spell('comments', '#%')} to skip such lines, or "
    f"{spell('comments', '')} to read them."
)
_SPLIT_BYTES = 40  # for each byte of a block that is all one-digit fields: its fields, numbers and entries
_HEAD_LINES = 8
_ENCODING_CURE = f"Save it as UTF-8. A graph or vectors can also be read as they are, with {spell('encoding', ...)}."
_UNQUOTED = bytes(set(range(256)) - set(b'"\n'))  # all but quotes and line feeds
# A field in quotes, whose own quotes are doubled or follow a backslash. The text at hand may end inside it.
_QUOTED = re.compile(rb'(?<![^\n,;|\t]) *"(?:(?:[^"]++|"")*+|(?:[^"\\]++|\\.)*+)(?:" *(?=[\n,;|\t])|\Z)')


class TextBlock(NamedTuple):
    data: bytes
    number: int  # of its first line, from 1
    lines: int


def span_blocks(file: Any, low: int, high: int, start: int) -> Iterator[TextBlock]:
    """The lines of plain UTF-8 that begin from byte `low` to before `high`. The first line of all begins at `start`."""
    position = file.seek(max(low - 1, start))
    if low > start:
        position += len(_rest_of_line(file))
    while position < high and (data := file.read(min(BLOCK, high - position))):
        data += b"" if data.endswith(b"\n") else _rest_of_line(file)
        position += len(data)
        if b"\0" in data or not (data.isascii() or data.decode(errors="ignore").encode() == data):
            raise ValueError("The text is not UTF-8.")
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(codecs.BOM_UTF8, b"")
        data += b"" if data.endswith(b"\n") else b"\n"
        yield TextBlock(data, 1, data.count(b"\n"))


def _rest_of_line(file: Any) -> bytes:
    if len(rest := file.readline(MiB)) == MiB:
        raise ValueError("A line is too long to be read without a plan for its memory.")
    return rest


def _whole_rows(data: bytes, is_last: bool) -> tuple[bytes, bytes]:
    """Some lines as rows, and the rest, whose quotes may yet be closed.

    A line break within quotes becomes a carriage return. Blank lines follow its row, so that all keep their numbers.
    """
    views = (data, data.replace(b'\\"', b"")) if b"\\" in data else (data,)
    if b'"' not in data or not any(b'"' in view.translate(None, _UNQUOTED).replace(b'""', b"") for view in views):
        return data, b""  # every line has an even number of quotes

    def joined(field: re.Match[bytes]) -> bytes:
        is_stray = b"\t" in field[0] and data[field.start() - 1] == 9  # few writers of tabs quote, or escape a quote
        is_stray |= field.end() == len(data) and (is_last or len(field[0]) > MiB)
        return field[0] if is_stray else field[0].replace(b"\n", b"\r")

    rows = _QUOTED.sub(joined, data)
    cut = rows.rfind(b"\n") + 1
    return re.sub(rb"(?m)^[^\r\n]*+\r.*", lambda row: row[0] + b"\n" * row[0].count(b"\r"), rows[:cut]), data[cut:]


def _has_invisible(data: bytes) -> bool:
    """A search for one byte is many times faster than one for several, so the first bytes are tried alone."""
    blanks = [blank.encode() for blank in INVISIBLE]
    present = {first for first in {blank[0] for blank in blanks} if first in data}
    return any(blank[0] in present and blank in data for blank in blanks)


class Lines:
    """A block's lines of data. Line i has `counts[i]` fields, from number `firsts[i]` of `fields`.

    `filled[i]` counts them up to the last that is not empty, and `numbers[i]` is the line's number in the file.
    """

    def __init__(self, name: str, block: TextBlock, separator: str, comments: bytes, keep_blank: bool) -> None:
        self.name, self.block, data = name, block, np.frombuffer(block.data, np.uint8)
        by_blanks = separator == BLANKS
        classes = kernels.byte_classes(kernels.BLANKS if by_blanks else ord(separator), comments)
        text, ends = np.empty(len(data), np.uint8), np.empty(len(data) + 1, np.int32)
        firsts, filled = np.empty(block.lines + 1, np.int32), np.empty(block.lines, np.int32)
        states = np.empty(block.lines, np.uint8)
        kernels.split(data, classes, by_blanks, b"\\" in block.data, text, ends, firsts, filled, states)
        self.fields = Texts(text, ends[: firsts[-1] + 1])
        if _has_invisible(block.data):
            edges = f"^[{INVISIBLE}][ {INVISIBLE}]*|[ {INVISIBLE}]*[{INVISIBLE}]$"
            trimmed = Texts.of_arrow(pc.replace_substring_regex(self.fields.to_arrow(), edges, ""))
            self.fields = Texts(np.append(trimmed.text, np.uint8(0)), trimmed.ends.astype(np.int32))
        self.firsts, self.counts, self.filled, self.states = firsts[:-1], np.diff(firsts), filled, states
        self.numbers = np.arange(block.number, block.number + block.lines)
        tight = states == kernels.TIGHT_COMMENT
        self._marked = self.numbers[tight], self.firsts[tight], filled[tight]
        wanted = (states == kernels.DATA) | (states == kernels.BAD_QUOTE)
        self.keep(wanted if keep_blank else wanted & (filled > 0))

    def __len__(self) -> int:
        return len(self.firsts)

    def only(self, which: np.ndarray | slice) -> "Lines":
        some = copy.copy(self)
        some.keep(which)
        return some

    def keep(self, which: np.ndarray | slice) -> None:
        if isinstance(which, slice) or not which.all():
            for name in ("firsts", "counts", "filled", "states", "numbers"):
                setattr(self, name, getattr(self, name)[which])

    def row(self, line: int) -> list[str]:
        """A line's fields, up to the last that is not empty."""
        return self.fields.strings(self.firsts[line], self.firsts[line] + self.filled[line])

    def marked(self, width: int, start: int) -> Iterator[tuple[int, list[str]]]:
        """The number and fields of each comment, from line `start` on, that is shaped like a row of data."""
        for number, first, filled in zip(*self._marked, strict=True):
            if filled == width and number >= start:
                yield int(number), self.fields.strings(first, first + width)

    def ids(self, picks: np.ndarray) -> np.ndarray | Texts:
        """The fields `picks`, as int64 if they are all plain integers."""
        numbers = self.fields.integers(picks)
        return Texts.of_arrow(self.fields.picked(picks)) if numbers is None else numbers

    def picks(self, skip: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every field after the first `skip` of its line: its number, and its line."""
        counts = np.maximum(self.filled - skip, 0)
        line = np.repeat(np.arange(len(self), dtype=np.int32), counts)
        shift = self.firsts + skip - (np.cumsum(counts, dtype=np.int32) - counts)
        return np.arange(len(line), dtype=np.int32) + shift[line], line

    def place(self, line: int) -> str:
        return self.place_of(int(self.numbers[line]))

    def place_of(self, number: int) -> str:
        text = self.block.data.split(b"\n", number - self.block.number + 1)[number - self.block.number]
        shown = text[:120].decode(errors="ignore") + ("..." if len(text) > 120 else "")
        return f"{self.name}, line {number} ({shown!r})"

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        """Raise for the first line marked in `wrong`. `problem` may mention its `{fields}`."""
        if wrong.any():
            line = int(np.argmax(wrong))
            raise ValueError(f"{self.place(line)}: {problem.replace('{fields}', str(self.filled[line]))}")

    def check_width(self, width: int, cure: str = "") -> None:
        wrong = (self.counts < width) | (self.filled > width)
        self.refuse(wrong, f"expected {width} fields, but found {{fields}}. {cure}".strip())

    def check_quotes(self) -> None:
        self.refuse(self.states == kernels.BAD_QUOTE, "a quote is not closed at the end of a field.")

    def floats(self, picks: np.ndarray, decimal: str = ".", cure: str = "") -> np.ndarray:
        """The fields `picks` as numbers. An empty field or NA is NaN."""
        values = to_floats(self.fields, picks, decimal)
        if isinstance(values, np.ndarray):
            return values
        line = int(np.searchsorted(self.firsts, picks[values], side="right")) - 1
        (found,) = self.fields.strings(picks[values], picks[values] + 1)
        if re.fullmatch(r"[-+]?[\d.,' ]*\d[\d.,' ]*", found):
            other = "," if decimal == "." else "."
            cure = (
                f"Numbers are read with {decimal!r} as the decimal mark and no thousands separator. "
                f"For the other mark pass {spell('decimal', other)}."
            )
        raise ValueError(f"{self.place(line)}: {found[:40]!r} is not a number. {cure}".strip())

    def integers(self, picks: np.ndarray, low: int, high: int, what: str) -> np.ndarray:
        """The fields `picks` as whole numbers from `low` to `high`."""
        numbers = self.fields.integers(picks)
        values = self.floats(picks) if numbers is None else numbers
        good = (values >= low) & (values <= high) & (numbers is not None or values == np.floor(values))
        if not good.all():
            at = int(np.argmin(good))
            line = int(np.searchsorted(self.firsts, picks[at], side="right")) - 1
            raise ValueError(
                f"{self.place(line)}: {what} {values[at]:.15g} is not a whole number from {low} to {high:,}."
            )
        return values.astype(np.int64, copy=False)


class Text:
    """A text file, read once. `head` is its beginning, for sniffing; `whole` says that there is no more."""

    def __init__(self, file: File, job: Job) -> None:
        self.name, self.file, self._job = file.name, file, job
        self.comments = ("#%" if job.options.comments is None else job.options.comments).encode()
        self.rewrites: list[Callable[[bytes], bytes]] = []
        self._raw_start = b"" if job.options.encoding else file.peek(1 << 16)
        self._rest: Iterator[TextBlock] = self._blocks()
        content = re.compile(rb"^[ \t]*[^\s" + re.escape(self.comments) + rb"]", re.MULTILINE)
        blocks: list[TextBlock] = []
        found = size = 0
        while found < _HEAD_LINES and size < MAX_LINE and (block := next(self._rest, None)):
            blocks.append(block)
            found += len(list(itertools.islice(content.finditer(block.data), _HEAD_LINES)))
            size += len(block.data)
            self._reserve(size)
        self.head = TextBlock(b"".join(block.data for block in blocks), 1, sum(block.lines for block in blocks))
        following = list(itertools.islice(self._rest, 1))
        self._rest = itertools.chain(following, self._rest)
        self.whole, self.empty = not following, not found

    def rewrite(self, change: Callable[[bytes], bytes]) -> None:
        """Put every block through a change that keeps its lines."""

        def changed(block: TextBlock) -> TextBlock:
            return block._replace(data=change(block.data))

        self.head, self._rest = changed(self.head), map(changed, self._rest)
        self.rewrites.append(change)

    def keep_marked_ids(self) -> None:
        """From now on # and % begin a comment only before a blank."""
        self.comments = b""
        self.rewrite(functools.partial(re.compile(rb"(?m)^[#%](?:[ \t].*)?$").sub, b""))

    def offset_of(self, number: int) -> int | None:
        """The byte at which an early line begins, if the file is plain UTF-8 that can be cut at line feeds."""
        if self.file.packed or not self.file.size or b"\n" not in self._raw_start:
            return None
        ends = [end.end() for end in itertools.islice(re.finditer(rb"\r\n?|\n", self._raw_start), number - 1)]
        return None if len(ends) < number - 1 else ends[-1] if ends else 0

    def blocks(self) -> Iterator[TextBlock]:
        outer = self.file.packed or self.file
        with self._job.bar(f"Reading {self.name.rpartition('/')[2]}", outer.size, "B") as bar:
            for block in itertools.chain([self.head], self._rest):
                yield block
                bar.update(outer.done - bar.n)

    def split(self, block: TextBlock, separator: str = BLANKS, keep_blank: bool = False) -> Lines:
        return Lines(self.name, block, separator, self.comments, keep_blank)

    def lines(self, separator: str = BLANKS, start: int = 1, keep_blank: bool = False) -> Iterator[Lines]:
        """All the file's lines from number `start`, a block at a time."""
        for block in self.blocks():
            lines = self.split(block, separator, keep_blank)
            lines.keep(lines.numbers >= start)
            lines.check_quotes()
            yield lines

    def check_claim(self, count: int, what: str, place: str) -> None:
        """Refuse a header that promises more than the file could hold."""
        if count > (self.file.size or MAX_CLAIM):
            room = f"a file of {self.file.size:,} bytes can hold" if self.file.size else f"the limit of {MAX_CLAIM:,}"
            raise ValueError(
                f"{place}: the header claims {count:,} {what}, more than {room}. The file is cut short or damaged."
            )

    def _reserve(self, size: int) -> None:
        if size > 2 * BLOCK:
            self._job.reserve_at_least("to read a long line", _SPLIT_BYTES * (size - 2 * BLOCK))

    def _blocks(self) -> Iterator[TextBlock]:
        encoding = self._job.options.encoding or "utf-8"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
        pending, number, is_last = bytearray(), 1, False
        while not is_last:
            is_last = not (chunk := self.file.read(BLOCK))
            try:
                pending += (chunk := decoder.decode(chunk, is_last).encode())
            except UnicodeError as error:
                where = self._place(pending + getattr(error, "object", b"")[: getattr(error, "end", 0)], number)
                raise ValueError(f"{where} is not {encoding} text. {_ENCODING_CURE}") from None
            if b"\0" in chunk:
                where = self._place(pending[: pending.find(0) + 1], number)
                raise ValueError(f"{where} holds a NUL byte: it is damaged, or no {encoding} text. {_ENCODING_CURE}")
            if len(pending) > MAX_LINE and not 0 <= pending.find(b"\n") <= MAX_LINE:
                raise ValueError(f"{self.name}, line {number} is over the limit of {MAX_LINE // MiB} MiB for a line.")
            pending += b"\n" * (is_last and pending[-1:] not in b"\n")
            if cut := pending.rfind(b"\n") + 1:
                self._reserve(cut)
                data = bytes(pending[:cut])  # files that were joined have a byte-order mark at each seam
                data, rest = _whole_rows(data if data.isascii() else data.replace(codecs.BOM_UTF8, b""), is_last)
                pending[:cut] = rest
                if lines := int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))):
                    yield TextBlock(data, number, lines)
                number += lines

    def _place(self, data: bytes | bytearray, number: int) -> str:
        """Where the end of `data` is, if that begins with line `number`."""
        shown = repr(bytes(data.rpartition(b"\n")[2][-60:]))[1:]
        return f"{self.name}, line {number + data.count(10)} ({shown})"
