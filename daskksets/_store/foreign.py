"""Sparse groups that AnnData wrote: zarr v2 or v3, any integer and number types, no digests."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import StoreError, blaming
from .arrays import REMEDY
from .ids import Ids
from .location import Location

# zarr leaves out a chunk of zeros. A longer run of zeros than this is a lost file, unless the matrix explains it.
_PLAUSIBLE_ZEROS = 16
_PAIRWISE = re.compile(r"(.+[/\\])(obs|var)p[/\\].+", re.DOTALL)


def open_array(location: Location) -> Any:
    import zarr

    if location.is_local:
        return zarr.open_array(Path(location.url), mode="r")
    from .zarr_store import LocationStore

    return zarr.open_array(LocationStore(location), mode="r")


class ForeignArray:
    """An array read through zarr, opened alone: AnnData's consolidated metadata may not parse."""

    def __init__(self, location: Location) -> None:
        self.location = location
        if self._array.ndim != 1:
            raise StoreError(f"{location} has {self._array.ndim} dimensions where one was expected. {REMEDY}")
        self.length, self.dtype = int(self._array.shape[0]), np.dtype(self._array.dtype)
        self.chunk = int(self._array.chunks[0])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_array"}

    @cached_property
    def _array(self) -> Any:
        try:
            return open_array(self.location)
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise StoreError(f"{self.location} cannot be opened as a zarr array ({error}). {REMEDY}") from None

    def read(self, start: int = 0, stop: int | None = None, empty: Any = None) -> np.ndarray:
        """As `ArrayReader.read`, but zarr finds the memory."""
        stop = self.length if stop is None else stop
        problem = f"{self.location} is damaged in items {start:,} to {stop:,}"
        with blaming(problem, REMEDY, RuntimeError, ValueError, IndexError, EOFError, error=StoreError):
            return np.asarray(self._array[start:stop])

    def check_complete(self, are_zeros: Callable[[int, int], object] | None = None) -> None:
        """Refuse a missing chunk, unless `are_zeros(start, stop)` shows that its items were zeros."""
        size = int((self._array.shards or self._array.chunks)[0])
        present = self.location.files() or {}  # some servers give files but no listing
        for number, start in enumerate(range(0, self.length, size)):
            key = self._array.metadata.encode_chunk_key((number,))
            if key in present or min(size, self.length - start) <= _PLAUSIBLE_ZEROS:
                continue
            if not (self.location / key).is_file() and not (are_zeros and are_zeros(start, start + size)):
                raise StoreError(f"Chunk {self.location / key} (from item {start:,}) is missing. {REMEDY}")


def open_arrays(location: Location) -> dict[str, ForeignArray]:
    arrays = {name: ForeignArray(location / name) for name in ("indptr", "indices", "data")}
    for name, array in arrays.items():
        if array.dtype.kind not in ("iufb" if name == "data" else "iu"):
            raise StoreError(f"{array.location} holds {array.dtype}, which is no type for a matrix's {name}.")
    indptr, indices, data = arrays.values()

    def are_empty_rows(_: int, stop: int) -> bool:
        """Offsets may begin with any run of zeros, but one that ends just where its chunk does is a lost file."""
        return not indptr.read(stop, stop + 1).any()

    def mirror_first_row(start: int, stop: int) -> object:
        """Whether these entries lie in different rows, each of which the first row has an entry for."""
        offsets = indptr.read()
        rows = np.searchsorted(offsets, np.arange(start, min(stop, indices.length)), side="right") - 1
        return np.diff(rows).all() and np.isin(rows, indices.read(0, int(offsets[1]))).all()

    indptr.check_complete(are_empty_rows)
    indices.check_complete(mirror_first_row)
    data.check_complete()
    return arrays


def read_ids(location: Location, n: int) -> Ids:
    """The cells' or genes' names for a group under obsp or varp; else the row numbers."""
    inside = _PAIRWISE.fullmatch(location.folder)
    if not inside:
        return Ids(n)
    frame = location.with_folder(inside[1] + inside[2])
    names = row_names(lambda path: (frame / path).attributes() or {}, lambda path: _read_whole(frame / path), n, frame)
    return names or Ids(n)


def row_names(
    attributes: Callable[[str], Mapping[str, Any]], read: Callable[[str], np.ndarray], n: int, table: object
) -> Ids | None:
    """The index of an AnnData table in zarr or HDF5, if it has one. The two calls take a path within the table."""

    def column(path: str) -> np.ndarray:
        encoding = str((found := attributes(path)).get("encoding-type"))
        if encoding == "categorical":
            codes, categories = column(f"{path}/codes"), column(f"{path}/categories")
        elif "categories" in found:  # as AnnData wrote it before 0.8
            codes, categories = read(path), read(f"__categories/{path}")
        else:
            return read(f"{path}/values" if encoding.startswith("nullable") else path)
        if len(codes) and not 0 <= codes.min() <= codes.max() < len(categories):
            raise StoreError(f"{table} lacks the name of some row. Give each row a name, and write it again.")
        return categories[codes]

    if (index := attributes("").get("_index")) is None:
        return None
    if len(names := column(index)) != n:
        raise StoreError(f"{table} has {len(names):,} names for {n:,} rows. {REMEDY}")
    return Ids.of(names)


def _read_whole(location: Location) -> np.ndarray:
    array = ForeignArray(location)
    array.check_complete()
    return array.read()
