"""Finding an input's files, and opening each once as a stream of decompressed bytes."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from ..._errors import StoreError
from ..._memory import MiB
from ..._store import Location
from ..job import Job
from .spill import scratch_path

_HEAD = 4096
_PACKED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zstd", ".zip")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class File(io.RawIOBase):
    """An open input. Its first bytes are in `head`, and still unread: a pipe cannot be opened twice."""

    def __init__(self, name: str, raw: Any, size: int | None, seekable: bool) -> None:
        self.name, self.size, self._raw, self._seekable = name, size, raw, seekable
        self.packed: File | None = None  # the file that this one is decompressed from
        self.done = 0
        self.head = self._unread = self._fill(_HEAD)

    @property
    def suffix(self) -> str:
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in _PACKED_SUFFIXES else suffix

    def _fill(self, size: int) -> bytes:
        parts = []
        try:
            while size > 0 and (part := self._raw.read(size)):
                parts.append(part.encode() if isinstance(part, str) else part)
                size -= len(part)
        except (*_DAMAGE, OSError) as error:
            if isinstance(error, OSError) and error.errno is not None:
                raise
            raise ValueError(f"{self.name} is damaged or cut short ({error}). Copy or download it again.") from None
        data = b"".join(parts)
        self.done += len(data)
        return data

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(MiB), b""))
        data = self._unread + self._fill(size - len(self._unread))
        self._unread = data[size:]
        return data[:size]

    def random_access(self, job: Job) -> Any:
        """The same bytes as a file that can seek. A stream is copied to scratch space."""
        if self._seekable:
            self._raw.seek(0)
            return self._raw
        copy = job.enter_context(tempfile.TemporaryFile(dir=scratch_path(job)))  # noqa: SIM115
        shutil.copyfileobj(self, copy, MiB)
        copy.seek(0)
        return copy


Opener = Callable[[], contextlib.AbstractContextManager[File]]


def find_files(source: Any, job: Job) -> list[Opener]:
    """The parts of a path, URL, folder, glob, list of those, open file or "-", in natural order."""
    if isinstance(source, list | tuple):
        return [opener for item in source for opener in find_files(item, job)]
    if source == "-" or hasattr(source, "read"):
        name = "standard input" if source == "-" else str(getattr(source, "name", "the open file"))
        stream = getattr(sys.stdin, "buffer", sys.stdin) if source == "-" else source
        return [lambda: _unpacked(File(name, stream, None, False), job)]
    return [lambda part=part: _open(part, job) for part in _parts(Location(source, job.storage_options))]  # type: ignore[misc]


def _parts(location: Location) -> list[Location]:
    fs, path = location.fs, location.path
    if location.url.startswith("http") or (fs.exists(path) and not fs.isdir(path)):
        return [location]
    if fs.isdir(path):
        found = [part for part in fs.find(path) if not re.search(r"/[._]", part[len(path) :])]
        if zarr := [
            part for part in fs.find(path, maxdepth=2) if part.endswith(("/zarr.json", "/.zgroup", "/.zarray"))
        ]:
            raise StoreError(
                f"{location} holds zarr data ({os.path.relpath(zarr[0], path)}) but is not a complete graph "
                "store. Name the store or the sparse group itself; if a conversion was interrupted, run it "
                "again."
            )
    else:
        found = [part for part in fs.glob(path) if not re.match(r"[._]", os.path.basename(part)) and fs.isfile(part)]
    if not found:
        raise FileNotFoundError(f"There is no file at {location}. Check the path.")
    found.sort(key=lambda part: [int(run) if at % 2 else run for at, run in enumerate(re.split(r"(\d+)", part))])
    _, chain, outer = location.url.partition("::")
    urls = found if location.is_local else [fs.unstrip_protocol(part) + chain + outer for part in found]
    return [Location(url, location.options) for url in urls]


@contextlib.contextmanager
def _open(location: Location, job: Job) -> Iterator[File]:
    with contextlib.ExitStack() as stack:
        raw: Any
        size: int | None
        if location.is_local:
            raw = stack.enter_context(open(location.path, "rb"))
            size, seekable = os.fstat(raw.fileno()).st_size, raw.seekable()
        else:
            seekable = not location.url.startswith("http")  # not every web server gives ranges
            try:
                raw = stack.enter_context(location.fs.open(location.path, block_size=4 * MiB if seekable else 0))
            except FileNotFoundError:
                raise FileNotFoundError(
                    f"There is no file at {location}, or it cannot be reached. Check the URL."
                ) from None
            size = getattr(raw, "size", None)
        yield stack.enter_context(_unpacked(File(str(location), raw, size or None, seekable), job))


@contextlib.contextmanager
def _unpacked(file: File, job: Job) -> Iterator[File]:
    """Decompress by what the first bytes say, whatever the name."""
    stream: Any
    if file.head.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=file, mode="rb")
    elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", file.head):
        stream = bz2.BZ2File(file)
    elif file.head.startswith(b"\xfd7zXZ\0"):
        stream = lzma.LZMAFile(file)  # type: ignore[arg-type]  # noqa: SIM115
    elif file.head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        import pyarrow as pa

        stream = pa.CompressedInputStream(pa.PythonFile(file, mode="r"), "zstd")
    elif file.head.startswith(b"PK\3\4") and b".npy" not in file.head[30:300]:
        stream = _only_member(file, job)
    else:
        yield file
        return
    with stream:
        inner = File(file.name, stream, None, False)
        inner.packed = file
        yield inner


def _only_member(file: File, job: Job) -> Any:
    try:
        archive = zipfile.ZipFile(file.random_access(job))
    except zipfile.BadZipFile as error:
        raise ValueError(f"{file.name} is not a whole zip file ({error}).") from None
    names = [name for name in archive.namelist() if not re.search(r"(^|/)([._]|readme|$)", name.lower())]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError(f"{file.name} is a spreadsheet or another office document. Save the table as CSV.")
    if len(names) != 1:
        raise ValueError(f"{file.name} is a zip file of {len(names)} files. Unpack it, and name the one to read.")
    file.name = f"{file.name}/{names[0]}"
    return archive.open(names[0])
