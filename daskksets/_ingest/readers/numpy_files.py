"""`.npy` arrays and scipy's `.npz`, read in pieces. Nothing is ever unpickled."""

import errno
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..io.files import File
from ..job import BATCH, Job
from ..options import spell
from ..source import Batch, Source
from . import arrays
from .edge_index import edge_index_source, is_edge_index
from .opened import Opened


class Stream:
    """The items of an `.npy` file, in the order in which they lie."""

    def __init__(self, file: Any, name: str, size: int | None) -> None:
        self._file, self.name = file, name
        try:
            reader = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            self.shape, self.by_column, self.dtype = reader(file)
        except (
            ValueError,
            SyntaxError,
            TypeError,
            tokenize.TokenError,
            zlib.error,
            zipfile.BadZipFile,
            EOFError,
        ) as error:
            raise ValueError(f"{name} is not a NumPy array file ({error}).") from None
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
        try:
            data = self._file.read(count * self.dtype.itemsize)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{self.name} is damaged ({error}).") from None
        if len(data) < count * self.dtype.itemsize:
            raise ValueError(f"{self.name} is cut short: it ends before its shape {self.shape} is filled.")
        return np.frombuffer(data, self.dtype)

    def whole(self, job: Job) -> np.ndarray:
        job.reserve_at_least("for an array that is read whole", 2 * self.size * self.dtype.itemsize)
        return self.take(self.size).reshape(self.shape, order="F" if self.by_column else "C")

    def row_blocks(self, job: Job) -> Iterator[np.ndarray]:
        """A table's rows. Where they do not lie together, the array is read whole."""
        height, width = self.shape
        step = max(BATCH // width, 1)
        array = self.whole(job) if self.by_column else None
        for first in range(0, height, step):
            count = min(step, height - first)
            yield (self.take(count * width).reshape(count, width) if array is None else array[first : first + count])


def read_npy(opened: Opened) -> Source:
    return _dense(Stream(opened.file, opened.name, opened.file.size), opened.job)


def _dense(stream: Stream, job: Job) -> Source:
    if is_edge_index(stream.shape, stream.dtype, stream.name, job):
        return edge_index_source(stream.whole(job), stream.name, job)
    if job.options.format == "edges" and len(stream.shape) == 2:
        from .tables import read_edge_array

        return read_edge_array(stream.row_blocks(job), stream.name, job)
    job.options.only("a matrix")
    n = arrays.check_matrix(stream.shape, stream.dtype, stream.name, job)
    lines, length = stream.shape[:: -1 if stream.by_column else 1]

    def blocks() -> Iterator[arrays.Tile]:
        for first in range(0, lines, step := max(BATCH // length, 1)):
            block = stream.take(min(step, lines - first) * length).reshape(-1, length)
            yield (0, first, block.T) if stream.by_column else (first, 0, block)

    return arrays.matrix_source(stream.name, arrays.dense_batches(blocks(), job), n, job, columns=stream.shape[1])


class Archive:
    def __init__(self, file: File, job: Job) -> None:
        self.name, self._job = file.name, job
        try:
            self._zip = job.enter_context(zipfile.ZipFile(file.random_access(job)))
        except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
            raise ValueError(f"{file.name} is not a whole .npz file ({error}).") from None
        self.members = [name.removesuffix(".npy") for name in self._zip.namelist() if name.endswith(".npy")]

    def open(self, member: str) -> Stream:
        if member not in self.members:
            raise ValueError(f"{self.name} is damaged: it has no array {member!r}.")
        info = self._zip.getinfo(f"{member}.npy")
        try:
            stream = self._job.enter_context(self._zip.open(info))
        except (zipfile.BadZipFile, RuntimeError, OSError) as error:  # RuntimeError: an unknown compression
            if isinstance(error, OSError) and error.errno != errno.EINVAL:  # EINVAL: an offset before the start
                raise
            raise ValueError(f"{self.name} is damaged ({error}).") from None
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
        return form.decode() if isinstance(form, bytes) else str(form), tuple(
            self.open("shape").whole(self._job).tolist()
        )

    def load(self) -> Any:
        """The whole sparse matrix."""
        import scipy.sparse

        sizes = [stream.size * stream.dtype.itemsize for stream in map(self.open, self.members)]
        self._job.reserve({"for the matrix": 2 * sum(sizes)})
        assert self._zip.fp is not None
        self._zip.fp.seek(0)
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
        indices = archive.open("indices")
        indptr = arrays.check_offsets(
            archive.open("indptr").whole(job), shape[form == "csc"], min(indices.size, data.size), name
        )
        batches = arrays.compressed_batches(
            indptr, lambda a, b: (indices.take(b - a), data.take(b - a)), form == "csc", name, shape=shape
        )
    elif form == "coo" and "row" in archive.members:
        batches = _coordinates(archive.open("row"), archive.open("col"), data, shape, name)
    else:
        return arrays.read_scipy(archive.load(), job, name)
    return arrays.matrix_source(name, batches, n, job, data.size, columns=shape[1])


def _coordinates(rows: Stream, columns: Stream, data: Stream, shape: tuple[int, ...], name: str) -> Iterator[Batch]:
    for start in range(0, data.size, BATCH):
        count = min(BATCH, data.size - start)
        yield arrays.in_range(
            Batch(rows.take(count), columns.take(count), data.take(count).astype(np.float64)), shape, name
        )
