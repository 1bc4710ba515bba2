"""Which reader a source of vectors goes to. None of them loads more than a few rows, if it can be helped."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .build.points import ids_of
from .detect import binary_format, open_input, open_table, refuse_others
from .io.zarr_paths import locate
from .job import Job
from .objects import as_chunked, is_files, is_instance, refuse_lazy_frame
from .options import TEXT_OPTIONS, spell
from .readers import annotated, word_vectors
from .readers.numpy_files import Archive, Stream
from .readers.opened import Opened
from .readers.tables import arrow_table
from .table import Table
from .vectors.stream import Vectors, check_table, of_array, of_chunks, ragged
from .vectors.tables import table_vectors
from .vectors.text import listed_layout, text_vectors

_IN_MEMORY = "The table of features"


def open_vectors(source: Any, job: Job) -> Vectors:
    return _of_files(source, job) if is_files(source) else _of_object(source, job)


def _of_object(source: Any, job: Job) -> Vectors:
    refuse_lazy_frame(source)
    if is_instance(source, "anndata", "AnnData"):
        raise ValueError(f"For {spell('n_neighbors', ...)}, pass the features themselves, such as adata.obsm['X_pca'].")
    if is_instance(source, "dask", "DataFrame"):
        raise ValueError("For vectors in a dask DataFrame, pass its Parquet files, or its to_dask_array(lengths=True).")
    is_frame = is_instance(source, "pandas", "DataFrame")
    if is_frame or (hasattr(source, "__arrow_c_stream__") and len(getattr(source, "shape", (0, 0))) == 2):
        job.options.only("feature vectors in a table", "columns")
        return table_vectors(Table.of_frame(_IN_MEMORY, source, True) if is_frame else arrow_table(source), job)
    job.options.only("feature vectors in memory")
    if (chunked := as_chunked(source)) is not None:
        return of_chunks(chunked, "The array", job)
    vectors = of_array(as_array(source, _IN_MEMORY), _IN_MEMORY)
    if is_instance(source, "pandas", "Series") and not np.array_equal(source.index, np.arange(vectors.n)):
        if source.index.is_unique:
            vectors.ids = lambda: ids_of(source.index, "The index of the Series", job)
        else:
            job.note("The index of the Series repeats an id, so the rows are numbered instead.")
    return vectors


def as_array(source: Any, name: str) -> Any:
    """A sparse matrix as it is, and anything else as a NumPy array."""
    if hasattr(source, "tocsr"):
        return source
    if is_instance(source, "torch", "Tensor") and str(source.dtype) == "torch.bfloat16":  # which NumPy cannot take
        source = source.float()
    try:
        array = np.asanyarray(source)
    except ValueError:
        array = np.fromiter(source, object)
    if array.dtype == object and array.ndim == 1 and len(array) and all(hasattr(row, "__len__") for row in array):
        if (wrong := next((at for at, row in enumerate(array) if len(row) != len(array[0])), None)) is not None:
            raise ragged(name, wrong, len(array[wrong]), len(array[0]))
        array = np.array(list(array))
    if array.dtype == object:
        try:
            return array.astype(np.float64)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{name} holds a value that is no number ({error}). Keep only the features.") from None
    return array


def _of_files(source: Any, job: Job) -> Vectors:
    location = locate(source, job.storage_options)
    if location and (array := annotated.open_zarr_array(location)) is not None:
        job.options.only("feature vectors")
        return of_chunks(array, str(location), job, lambda: annotated.zarr_names(location, array.shape[0]))
    opened = open_input(source, job)
    file, form = opened.file, binary_format(opened.file)
    is_text = not form and not word_vectors.is_binary(file)
    allowed = (*TEXT_OPTIONS, "columns") if is_text else ("columns",) if form in ("parquet", "feather") else ()
    job.options.only("feature vectors", *allowed)
    if found := open_table(opened):
        return table_vectors(found, job)
    if form == "npy":
        return _of_npy_parts(opened)
    is_plain = not {"separator", "header", "comments", "decimal"} & set(job.options.given())
    if is_text and not (is_plain and (found := word_vectors.text_table(file, job))):
        if not (listed := listed_layout(opened.text, job)):
            refuse_others(opened.text.head.data[: 1 << 16], opened.name)
        return text_vectors(opened.texts(), listed[0] if listed else opened.sample, job, listed and listed[1])
    opened.refuse_parts("such vectors come in one file.")
    if form == "h5ad":
        table, names = annotated.hdf5_features(file, opened.inner, job)
        return of_chunks(table, table.name, job, lambda: names)
    if form == "npz":
        archive = Archive(file, job)
        if len(archive.members) == 1:
            return _of_npy(archive.open(archive.members[0]), job)
        archive.sparse()  # raises unless scipy.sparse.save_npz wrote it
        return of_array(archive.load(), file.name)
    return table_vectors(found or word_vectors.binary_table(file), job, of_words=True)


def _of_npy_parts(opened: Opened) -> Vectors:
    """One table, from files that each hold some of its rows."""
    first = _of_npy(Stream(opened.file, opened.name, opened.file.size), opened.job)

    def others() -> Iterator[Vectors]:
        for file in itertools.islice(opened.files(), 1, None):
            if (stream := Stream(file, file.name, file.size)).shape[1:] != (first.width,):
                raise ValueError(
                    f"{file.name} has shape {stream.shape}, but the first part has rows of {first.width:,} features. "
                    "Name only the files of vectors, with a pattern such as 'part-*.npy'."
                )
            if stream.size:
                yield _of_npy(stream, opened.job)

    blocks = (block for part in itertools.chain([first], others()) for block in part.blocks)
    return Vectors(first.name, first.n + sum(part.n for part in others()), first.width, blocks)


def _of_npy(stream: Stream, job: Job) -> Vectors:
    blocks, dtype = stream.row_blocks(job), stream.dtype
    if dtype == np.dtype("V2"):  # NumPy has no name for bfloat16, which is the upper half of a float32
        job.note("Read the two-byte values as bfloat16.")
        blocks, dtype = ((block.view("<u2").astype(np.uint32) << 16).view("f4") for block in blocks), np.dtype("f4")
    return Vectors(stream.name, *check_table(stream.shape, dtype, stream.name), blocks)
