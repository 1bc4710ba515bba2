"""Which reader a source of vectors goes to. None of them loads more than a few rows, if it can be helped."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..._ingest.build.points import ids_of
from ..._ingest.columnar import Texts
from ..._ingest.detect import binary_format, open_first, split_hdf5
from ..._ingest.io.spill import Spill
from ..._ingest.job import Job
from ..._ingest.objects import is_files, is_instance
from ..._ingest.options import TEXT_OPTIONS, spell
from ..._ingest.readers import annotated
from ..._ingest.readers.numpy_files import Archive, Stream
from ..._ingest.readers.stores import locate
from ..._ingest.readers.text_vectors import text_vectors
from ..._ingest.text.id_file import ID_HEADERS
from ..._ingest.text.lines import Text
from ..._store import Ids, Location, foreign
from . import arrow
from .vectors import IdCollector, Vectors, block_rows, check_table, of_array, of_chunks

_IN_MEMORY = "The table of features"


def open_vectors(source: Any, job: Job) -> Vectors:
    return _of_files(source, job) if is_files(source) else _of_object(source, job)


def _of_object(source: Any, job: Job) -> Vectors:
    if is_instance(source, "anndata", "AnnData"):
        raise ValueError(f"For {spell('n_neighbors', ...)}, pass the features themselves, such as adata.obsm['X_pca'].")
    if is_instance(source, "dask", "DataFrame"):
        raise ValueError("For vectors in a dask DataFrame, pass its Parquet files, or its to_dask_array(lengths=True).")
    if is_instance(source, "pandas", "DataFrame"):
        return _of_frame(source, job)
    if hasattr(source, "__arrow_c_stream__") and len(getattr(source, "shape", (0, 0))) == 2:
        table = pa.table(source)
        if arrow.has_lists(table.schema) or not hasattr(source, "shape"):
            return arrow.of_table(table, _IN_MEMORY, job)
    job.options.only("feature vectors in memory")
    if is_instance(source, "dask", "Array"):
        source = source.copy().compute_chunk_sizes() if np.isnan(source.shape).any() else source
        return of_chunks(source, "The dask array", job)
    if is_instance(source, "zarr", "Array") or is_instance(source, "h5py", "Dataset"):
        return of_chunks(source, "The array", job)
    return of_array(as_array(source, _IN_MEMORY), _IN_MEMORY)


def as_array(source: Any, name: str) -> Any:
    """A sparse matrix as it is, and anything else as a NumPy array."""
    if hasattr(source, "tocsr"):
        return source
    try:
        array = np.asanyarray(source)
    except ValueError:
        array = np.fromiter(source, object)
    if array.dtype == object and array.ndim == 1 and len(array) and all(hasattr(row, "__len__") for row in array):
        if (wrong := next((at for at, row in enumerate(array) if len(row) != len(array[0])), None)) is not None:
            raise arrow.ragged(name, wrong, len(array[wrong]), len(array[0]))
        array = np.array(list(array))
    if array.dtype == object:
        try:
            return array.astype(np.float64)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{name} holds a value that is no number ({error}). Keep only the features.") from None
    return array


def _of_frame(frame: Any, job: Job) -> Vectors:
    numbered = list(frame.index) == list(range(len(frame)))
    if len(frame) and any(isinstance(value, list | tuple | np.ndarray) for value in frame.iloc[0]):
        return arrow.of_table(pa.Table.from_pandas(frame, preserve_index=not numbered), _IN_MEMORY, job)
    job.options.only("feature vectors in memory")
    first = next(iter(frame.columns), None)
    if first is not None and (frame.dtypes.iloc[0].kind == "O" or str(first).lower() in ID_HEADERS):
        job.note(f"Took the column {first!r} for the ids.")
        frame = frame.set_index(first)
    ids = None if list(frame.index) == list(range(len(frame))) else ids_of(frame.index, _IN_MEMORY, job)
    plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    return of_array(as_array(frame if plain else frame.to_numpy(object, na_value=np.nan), _IN_MEMORY), _IN_MEMORY, ids)


def _of_files(source: Any, job: Job) -> Vectors:
    location = locate(source, job.storage_options)
    if location and (array := annotated.open_zarr_array(location)) is not None:
        return _of_zarr(array, location, job)
    source, inner = split_hdf5(source)
    file, more = open_first(source, job)
    form = binary_format(file)
    if form == "parquet":
        return arrow.of_parquet(file, more, job)
    if more:
        raise ValueError(f"{file.name} is one of {len(more) + 1} parts, but vectors come in parts only as Parquet.")
    job.options.only("feature vectors", *(() if form else TEXT_OPTIONS))
    if form == "h5ad":
        table, names = annotated.hdf5_features(file, inner, job)
        return of_chunks(table, table.name, job, lambda: names)
    if form == "npy":
        return _of_npy(Stream(file, file.name, file.size), job)
    if form == "npz":
        archive = Archive(file, job)
        if len(archive.members) == 1:
            return _of_npy(archive.open(archive.members[0]), job)
        archive.sparse()
        return of_array(archive.load(), file.name)
    return _of_text(Text(file, job), job)


def _of_zarr(array: Any, location: Location, job: Job) -> Vectors:
    job.options.only("feature vectors")

    def ids() -> Ids | None:
        beside = re.sub(r"/(obs|var)m/", r"/\1p/", location.url)  # obsm has the same rows as obsp
        names = foreign.read_ids(Location(beside, location.options), array.shape[0])
        return None if names.offsets is None else names

    return of_chunks(array, str(location), job, ids)


def _of_npy(stream: Stream, job: Job) -> Vectors:
    n, width = check_table(stream.shape, stream.dtype, stream.name)

    def by_row() -> Iterator[np.ndarray]:
        for first in range(0, n, step := block_rows(width)):
            yield stream.take(min(step, n - first) * width).reshape(-1, width)

    def by_column() -> Iterator[np.ndarray]:
        """The file may be a pipe, so it is copied to where a piece of each column can be fetched."""
        copy = Spill(job, stream.dtype)
        for start in range(0, n * width, step := block_rows(1)):
            copy.append(stream.take(min(step, n * width - start)))
        for first in range(0, n, step := 8 * block_rows(width)):
            count = min(step, n - first)
            yield np.column_stack([copy.read(start, start + count) for start in range(first, n * width, n)])
        copy.close()

    return Vectors(stream.name, n, width, by_column() if stream.by_column else by_row(), dtype=stream.dtype)


def _of_text(text: Text, job: Job) -> Vectors:
    """The numbers go to a scratch file first, since the choice of search depends on how many rows there are."""
    values, collector, n, width = Spill(job, np.float64), IdCollector(text.name, job), 0, 0
    for names, block in text_vectors(text, job):
        if not n and names[:1] == [""] and job.options.header is None and (block[0] == range(block.shape[1])).all():
            job.note("Took the first line for a header that numbers the columns, as pandas writes it.")
            names, block = names[1:], block[1:]
        values.append(block.ravel())
        n, width = n + len(block), block.shape[1]
        if names:
            texts = Texts.of_strings(names)
            numbers = texts.integers(texts.every())
            collector.add(texts if numbers is None else numbers)

    def blocks() -> Iterator[np.ndarray]:
        for start in range(0, n * width, step := block_rows(width) * width):
            yield values.read(start, start + step).reshape(-1, width)
        values.close()

    return Vectors(text.name, n, width, blocks(), collector.ids)
