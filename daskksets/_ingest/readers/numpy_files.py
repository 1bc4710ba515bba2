"""`.npy` arrays and scipy's `.npz`, read in pieces. Nothing is ever unpickled."""

import io
import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..._errors import blaming
from ..._store.npy import PARSING
from ..io.files import COPY_AGAIN, File
from ..io.spill import Spill
from ..job import BATCH, Job
from ..options import spell
from ..source import Source, batch_rows
from . import arrays
from .edge_index import edge_index_source, is_edge_index
from .opened import Opened

_LONGEST_HEADER = 1 << 20
_DAMAGE = EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile


class Stream:
    """The items of an `.npy` file, in the order in which they lie."""

    def __init__(self, file: Any, name: str, size: int | None) -> None:
        self._file, self.name = file, name
        bad_header = ValueError, SyntaxError, TypeError, tokenize.TokenError
        with blaming(f"{name} is not a NumPy array file", COPY_AGAIN, *bad_header, *_DAMAGE):
            reader = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            length = file.read(2 if reader is npy.read_array_header_1_0 else 4)
            header = io.BytesIO(length + file.read(min(int.from_bytes(length, "little"), _LONGEST_HEADER)))
            with PARSING:  # not held while reading, since a pipe may keep its reader waiting
                self.shape, self.by_column, self.dtype = reader(header)
        if self.dtype.hasobject:
            raise ValueError(
                f"{name} holds pickled Python objects, which are never loaded. "
                "Save an array of numbers, or a sparse matrix with scipy.sparse.save_npz."
            )
        self.size = math.prod(self.shape)
        if size is not None and not 0 <= self.size * self.dtype.itemsize <= size:
            raise ValueError(
                f"{name} claims shape {self.shape}, but has only {size:,} bytes. It is cut short or damaged."
            )

    def take(self, count: int) -> np.ndarray:
        with blaming(f"{self.name} is damaged", COPY_AGAIN, *_DAMAGE):
            data = self._file.read(count * self.dtype.itemsize)
        if len(data) < count * self.dtype.itemsize:
            raise ValueError(f"{self.name} is cut short: it ends before its shape {self.shape} is filled.")
        return np.frombuffer(data, self.dtype)

    def __getitem__(self, span: slice) -> np.ndarray:
        """For slices that follow one another."""
        return self.take(span.stop - span.start)

    def whole(self, job: Job) -> np.ndarray:
        job.reserve_at_least("for an array that is read whole", 2 * self.size * self.dtype.itemsize)
        return self.take(self.size).reshape(self.shape, order="F" if self.by_column else "C")

    def stored_blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Blocks of a table's rows, or of its columns if those lie together, each with the number of its first."""
        lines, length = self.shape[:: -1 if self.by_column else 1]
        for first in range(0, lines, step := batch_rows(length)):
            count = min(step, lines - first)
            yield first, self.take(count * length).reshape(count, length)

    def row_blocks(self, job: Job) -> Iterator[np.ndarray]:
        """A table's rows. If it lies by columns it is copied to scratch space first, since a pipe cannot seek."""
        if not self.by_column:
            yield from (block for _, block in self.stored_blocks())
            return
        (n, width), copy = self.shape, Spill(job, self.dtype)
        for start in range(0, self.size, BATCH):
            copy.append(self.take(min(BATCH, self.size - start)))
        for first in range(0, n, step := max(min(16 * BATCH // width, BATCH), 1)):
            count = min(step, n - first)
            yield np.column_stack([copy.read(start, start + count) for start in range(first, self.size, n)])
        copy.close()


def read_npy(opened: Opened) -> Source:
    return _dense(Stream(opened.file, opened.name, opened.file.size), opened.job)


def _dense(stream: Stream, job: Job) -> Source:
    if is_edge_index(stream.shape, stream.dtype, stream.name, job):
        return edge_index_source(stream.whole(job), stream.name, job)
    if job.options.format == "edges" and len(stream.shape) == 2:
        from .tables import read_edge_array

        return read_edge_array(stream.row_blocks(job), stream.name, job)
    job.options.only("a matrix")
    tiles = ((0, at, block.T) if stream.by_column else (at, 0, block) for at, block in stream.stored_blocks())
    return arrays.dense_source(stream.name, stream.shape, stream.dtype, tiles, job)


class Archive:
    def __init__(self, file: File, job: Job) -> None:
        self.name, self._job = file.name, job
        seekable, unreadable = file.random_access(job), (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
        with blaming(f"{file.name} is not a whole .npz file", COPY_AGAIN, *unreadable):
            self._zip = job.enter_context(zipfile.ZipFile(seekable))
        self.members = [name.removesuffix(".npy") for name in self._zip.namelist() if name.endswith(".npy")]

    def open(self, member: str) -> Stream:
        if member not in self.members:
            raise ValueError(f"{self.name} is damaged: it has no array {member!r}.")
        info = self._zip.getinfo(f"{member}.npy")
        with blaming(f"{self.name} is damaged", COPY_AGAIN, zipfile.BadZipFile, RuntimeError):  # an unknown compression
            stream = self._job.enter_context(self._zip.open(info))
        return Stream(stream, f"{self.name}, array {member!r}", info.file_size)

    def sparse(self) -> tuple[str, tuple[int, ...]]:
        """The format and shape of the matrix that `scipy.sparse.save_npz` wrote here."""
        if not {"format", "shape", "data"} <= set(self.members):
            raise ValueError(
                f"{self.name} is not in the layout of scipy.sparse.save_npz: it holds "
                f"{', '.join(self.members[:12])}. Load the matrix yourself, and pass it to convert or save "
                "it with scipy.sparse.save_npz."
            )
        form = self.open("format").whole(self._job).item()
        shape = tuple(self.open("shape").whole(self._job).tolist())
        return form.decode() if isinstance(form, bytes) else str(form), shape

    def load(self) -> Any:
        """The whole sparse matrix."""
        import scipy.sparse

        sizes = [stream.size * stream.dtype.itemsize for stream in map(self.open, self.members)]
        self._job.reserve({"for the matrix": 2 * sum(sizes)})
        assert self._zip.fp is not None
        self._zip.fp.seek(0)
        with PARSING:
            return scipy.sparse.load_npz(self._zip.fp)


def read_npz(opened: Opened) -> Source:
    name, job = opened.name, opened.job
    archive = Archive(opened.file, job)
    if len(archive.members) == 1:
        return _dense(archive.open(archive.members[0]), job)
    job.options.only("a matrix")
    (form, shape), data = archive.sparse(), archive.open("data")
    if job.options.format == "edges":
        raise ValueError(f"{name} holds a sparse matrix, so {spell('format', 'edges')} does not apply. Leave it out.")
    n = arrays.check_matrix(shape, data.dtype, name, job)
    if form in ("csr", "csc"):
        indptr = archive.open("indptr").whole(job)
        return arrays.compressed_source(name, shape, form, indptr, archive.open("indices"), data, job, n, shape[1])
    if form == "coo" and "row" in archive.members:
        return arrays.coordinate_source(name, shape, archive.open("row"), archive.open("col"), data, job, n)
    return arrays.read_scipy(archive.load(), job, name)
