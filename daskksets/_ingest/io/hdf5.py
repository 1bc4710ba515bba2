"""Reading HDF5 through a Python file object, which may lie on an object store."""

import contextlib
import gc
import math
import threading
from collections.abc import Iterator
from typing import Any

from ..._errors import blaming, require
from ..job import Job
from .files import COPY_AGAIN, File

_lock = threading.RLock()


@contextlib.contextmanager
def _calling(name: str) -> Iterator[None]:
    """Enter this around every call of h5py.

    h5py holds its lock while fsspec's thread reads. If that thread collected a dropped h5py object, it would wait for
    the lock for ever.
    """
    with _lock, blaming(f"{name} is not a whole HDF5 file", COPY_AGAIN), contextlib.ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield


@contextlib.contextmanager
def root_group(file: File, job: Job) -> Iterator[Any]:
    """Look around the file within the block. An `Array` can be read afterwards too, until the job ends."""
    h5py, seekable = require("h5py", "h5ad", "Reading HDF5"), file.random_access(job)
    with _calling(file.name):
        # Each array keeps its last chunk unpacked, however large.
        yield job.enter_context(h5py.File(seekable, "r", rdcc_nslots=1, rdcc_nbytes=1 << 32))


def attributes(node: Any) -> dict[str, Any]:
    """The attributes of a group or dataset, with text as str. Empty if `node` is None."""
    found = {} if node is None else node.attrs
    return {key: value.decode(errors="replace") if isinstance(value, bytes) else value for key, value in found.items()}


def is_array(node: Any) -> bool:
    return hasattr(node, "dtype") and hasattr(node, "shape")


def find(root: Any, path: str, file_name: str) -> Any:
    """The group or dataset at `path`, or None.

    One whose values lie in another file is refused, since HDF5 would look for them in this same file object.
    """
    node = root.get(path)
    behind_link = node is not None and node.id.fileno != root.id.fileno
    if behind_link or hasattr(root.get(path, getlink=True), "filename") or getattr(node, "is_virtual", False):
        raise ValueError(
            f"{file_name}/{path} is a virtual dataset or an external link, whose values lie in other files. Name the "
            "file that holds them, or open this one with h5py and pass the dataset."
        )
    return node


class Array:
    """A dataset whose values all lie in the file itself."""

    def __init__(self, root: Any, path: str, file_name: str) -> None:
        self._file_name, self.name = file_name, f"{file_name}/{path}"
        self._dataset = dataset = find(root, path, file_name)
        if not is_array(dataset):
            raise ValueError(f"{self.name} is missing, or is no array. Write the file again.")
        packing, h5z = dataset.id.get_create_plist(), require("h5py.h5z", "h5ad", "Reading HDF5")
        if not all(h5z.filter_avail(packing.get_filter(at)[0]) for at in range(packing.get_nfilters())):
            require("hdf5plugin", "hdf5plugin", f"The compression of {self.name}")  # importing it adds its filters
        self.shape, self.size, self.dtype, self.chunks = dataset.shape, dataset.size, dataset.dtype, dataset.chunks
        self.chunk_bytes = math.prod(self.chunks or [0]) * self.dtype.itemsize

    def __getitem__(self, key: Any) -> Any:
        with _calling(self._file_name):
            return self._dataset[key]
