"""Opening each of an input's files once, as a stream of decompressed bytes."""

import contextlib
import functools
import io
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

from xopen import xopen

from ..._errors import blaming, without_secrets
from ..._memory import MiB
from ..._store import Location
from ..._store.staging import local_scratch
from ..job import Job
from ..names import NODES, WEIGHTS, has
from ..options import spell
from .folders import Part, find_parts

COPY_AGAIN = "Copy or download it again."
_HEAD = 4096
_PACKED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zstd", ".zip")
_ENDS = NODES | {"source", "src", "target", "dst", "from", "to"}


class File(io.RawIOBase):
    """An open input. Its first bytes are in `head`, and still unread: a pipe cannot be opened twice."""

    def __init__(self, name: str, raw: Any, size: int | None, seekable: bool, packed: "File | None" = None) -> None:
        self.name, self.size, self._raw, self._seekable = name, size, raw, seekable
        self.packed = packed  # the file that this one is decompressed from
        self.part: Part | None = None  # where it lies, unless it came as a stream
        self.done = 0
        self.head = self._unread = self._fill(_HEAD)

    @property
    def suffix(self) -> str:
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in _PACKED_SUFFIXES else suffix

    def _fill(self, size: int) -> bytes:
        parts = []
        with blaming(f"{self.name} is damaged or cut short", COPY_AGAIN, Exception if self.packed else OSError):
            while size > 0 and (part := self._raw.read(size)):
                parts.append(part.encode() if isinstance(part, str) else part)
                size -= len(part)
        data = b"".join(parts)
        self.done += len(data)
        return data

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(MiB), b""))
        data = self.peek(size)
        self._unread = self._unread[size:]
        return data

    def readinto(self, buffer: Any) -> int:
        return io.BytesIO(self.read(len(buffer))).readinto(buffer)

    def peek(self, size: int) -> bytes:
        self._unread += self._fill(size - len(self._unread))
        return self._unread[:size]

    def random_access(self, job: Job) -> Any:
        """The same bytes as a file that can seek. A stream is copied to scratch space."""
        if not self._seekable:
            copy = job.enter_context(tempfile.TemporaryFile(dir=local_scratch(job.scratch)))  # noqa: SIM115
            shutil.copyfileobj(self, copy, MiB)
            self._raw, self._seekable = copy, True
        self._raw.seek(0)
        return self._raw


class Opener(NamedTuple):
    """One of an input's files, before it is opened."""

    open: Callable[[], contextlib.AbstractContextManager[File]]
    part: Part | None = None


def find_files(source: Any, job: Job) -> list[Opener]:
    """The parts of a path, URL, folder, glob, list of those, open file or "-", in natural order."""
    if isinstance(source, list | tuple) and any(map(_is_stream, source)):
        return [opener for item in source for opener in find_files(item, job)]
    if _is_stream(source):
        name = "standard input" if source == "-" else without_secrets(getattr(source, "name", "the open file"))
        stream = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
        return [Opener(lambda: _unpacked(File(name, stream, None, False), job))]
    paths = source if isinstance(source, list | tuple) else [source]
    parts = find_parts([Location(path, job.storage_options) for path in paths])
    return [Opener(functools.partial(open_part, part, job), part) for part in parts]


def _is_stream(source: Any) -> bool:
    return source == "-" or hasattr(source, "read")


@contextlib.contextmanager
def open_part(part: Part, job: Job, in_ranges: bool = False) -> Iterator[File]:
    """Open and decompress a file. With `in_ranges`, a web server is asked only for the byte ranges that are read."""
    try:
        raw = part.location.open_seekable() if in_ranges else part.location.open()
    except FileNotFoundError:
        raise part.location.missing("file", "Check the path or URL.") from None
    with raw:
        size = raw.size if hasattr(raw, "size") else os.fstat(raw.fileno()).st_size
        try:
            with _unpacked(File(str(part.location), raw, size or None, raw.seekable()), job) as file:
                file.part = part
                if not file.head.startswith(b"PAR1"):
                    _refuse_columns_in_folders(part, job)
                yield file
        except Exception:
            if failure := getattr(raw, "failure", None):  # a failed download, which a parser may have called damage
                raise failure from None
            raise


def _refuse_columns_in_folders(part: Part, job: Job) -> None:
    """Only Parquet's reader takes a column from folders' names. Other files must not lose ids or weights unseen."""
    for name, value in part.partition:
        option = "weight" if has(name, WEIGHTS) else "columns" if has(name, _ENDS) else None
        if option and getattr(job.options, option) is None:
            raise ValueError(
                f"{part.location} has its column {name!r} in the folder's name ({name}={value}), which is only read "
                f"for Parquet. Save it so, or without partitions. If the files lack nothing, pass {spell(option, ...)}."
            )


@contextlib.contextmanager
def _unpacked(file: File, job: Job) -> Iterator[File]:
    """Decompress by what the first bytes say, whatever the name."""
    if file.head.startswith(b"PK\3\4") and b".npy" not in file.head[30:300]:
        stream = _only_member(file, job)
    else:
        nameless: Any = SimpleNamespace(read=file.read, readinto=file.readinto, peek=file.peek, readable=file.readable)
        is_pzstd = file.head.startswith(b"P*M\x18")  # which begins with a frame that xopen does not know
        if (stream := xopen(nameless, "rb", threads=0, format="zst" if is_pzstd else None)) is nameless:
            yield file
            return
    with stream:
        yield File(file.name, stream, None, False, file)


def _only_member(file: File, job: Job) -> Any:
    seekable = file.random_access(job)
    with blaming(f"{file.name} is not a whole zip file", COPY_AGAIN, zipfile.BadZipFile):
        archive = zipfile.ZipFile(seekable)
    names = [name for name in archive.namelist() if not re.search(r"(^|/)([._]|readme|$)", name.lower())]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError(f"{file.name} is a spreadsheet or another office document. Save the table as CSV.")
    if len(names) != 1:
        raise ValueError(f"{file.name} is a zip file of {len(names)} files. Unpack it, and name the one to read.")
    file.name = f"{file.name}/{names[0]}"
    return archive.open(names[0])
