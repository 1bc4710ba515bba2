"""Sparse groups that AnnData wrote: zarr v2 or v3, any integer and number types, no digests."""

from functools import cached_property
from typing import Any

import numpy as np

from .._errors import StoreError
from .arrays import REMEDY
from .ids import Ids
from .location import Location

# zarr leaves out a chunk of zeros. A longer run of zero indices or values than this is a lost file.
_PLAUSIBLE_ZEROS = 16


def open_array(location: Location) -> Any:
    import zarr

    if not location.url.startswith("zip://"):
        return zarr.open_array(**location.zarr_arguments(), mode="r")
    absent = FileNotFoundError, KeyError  # older releases of fsspec raise the latter in a zip file
    store = zarr.storage.FsspecStore.from_url(location.url, location.options, True, absent)
    return zarr.open_array(store, mode="r")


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
        try:
            return np.asarray(self._array[start:stop])
        except (RuntimeError, ValueError, IndexError, EOFError) as error:
            raise StoreError(f"{self.location} is damaged in items {start:,} to {stop:,} ({error}). {REMEDY}") from None

    def check_complete(self, offsets: bool = False) -> None:
        """`offsets` may begin with any run of zeros, but one that ends just where its chunk does is a lost file."""
        size = int((self._array.shards or self._array.chunks)[0])
        root = self.location.path
        try:
            present = {path[len(root) + 1 :] for path in self.location.fs.find(root)}
        except (NotImplementedError, PermissionError):  # a server that gives files but no listing
            present = set()
        for number, start in enumerate(range(0, self.length, size)):
            key = self._array.metadata.encode_chunk_key((number,))
            if key in present or min(size, self.length - start) <= _PLAUSIBLE_ZEROS:
                continue
            if offsets and not self.read(start + size, start + size + 1).any():
                continue
            if not (self.location / key).exists():
                raise StoreError(f"Chunk {self.location / key} (from item {start:,}) is missing. {REMEDY}")


def open_arrays(location: Location) -> dict[str, ForeignArray]:
    arrays = {name: ForeignArray(location / name) for name in ("indptr", "indices", "data")}
    for name, array in arrays.items():
        if array.dtype.kind not in ("iufb" if name == "data" else "iu"):
            raise StoreError(f"{array.location} holds {array.dtype}, which is no type for a matrix's {name}.")
        array.check_complete(offsets=name == "indptr")
    return arrays


def read_ids(location: Location, n: int) -> Ids:
    """The cells' or genes' names for a group under obsp or varp; else the row numbers."""
    root, _, rest = location.url.rpartition("/obsp/" if "/obsp/" in location.url else "/varp/")
    if not root:
        return Ids(n)
    _, chain, outer = rest.partition("::")
    frame = Location(f"{root}/{'obs' if '/obsp/' in location.url else 'var'}{chain}{outer}", location.options)
    column = (frame.attributes() or {}).get("_index")
    if column is None:
        return Ids(n)
    index = frame / column
    if str((index.attributes() or {}).get("encoding-type")).startswith("nullable"):
        index = index / "values"
    names = ForeignArray(index)
    if names.length != n:
        raise StoreError(f"{index} has {names.length:,} names for the {n:,} rows of {location}. {REMEDY}")
    names.check_complete()
    return Ids.of(names.read())
