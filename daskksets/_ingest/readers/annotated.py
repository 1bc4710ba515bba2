"""AnnData that is not a sparse zarr group: `.h5ad` files, objects in memory, and dense zarr arrays."""

from typing import Any

from ..._errors import require
from ..._store import Ids, Location, foreign
from ..io.files import File
from ..job import Job
from ..source import Source
from . import arrays
from .opened import Opened
from .stores import DEFAULT_GRAPH, distances_by_name, no_graph

_NAME_BYTES = 200  # a name as a Python object, on its way into an array


def open_hdf5(file: File, job: Job, what: str) -> tuple[Any, Any]:
    """h5py, and the file's root group."""
    h5py = require("h5py", "h5ad", f"Reading {what}")
    try:
        return h5py, job.enter_context(h5py.File(file.random_access(job), "r"))
    except OSError as error:
        raise ValueError(f"{file.name} is not a whole HDF5 file ({error}).") from None


def read_h5ad(opened: Opened) -> Source:
    file, inner, job = opened.file, opened.inner, opened.job
    job.options.only("AnnData")
    h5py, root = open_hdf5(file, job, ".h5ad")
    inner = inner.strip("/") or DEFAULT_GRAPH
    if inner not in root:
        raise no_graph(file.name, list(root.get("obsp", ())))
    node, name = root[inner], f"{file.name}/{inner}"
    job.note(f"Read {inner} of an AnnData file.")
    if doubt := distances_by_name(name, job.given_kind):
        job.warn(doubt)
    if isinstance(node, h5py.Dataset):
        n = arrays.check_matrix(node.shape, node.dtype, name, job)
        return arrays.read_chunked(node, job, name, h5ad_names(root, inner, n, job))
    encoding = _text(node.attrs.get("encoding-type"))
    if encoding not in ("csr_matrix", "csc_matrix") or not {"indptr", "indices", "data"} <= set(node):
        raise no_graph(file.name, list(root.get("obsp", ())))
    indices, data = node["indices"], node["data"]
    n = arrays.check_matrix(tuple(node.attrs.get("shape", ())), data.dtype, name, job)
    indptr = arrays.check_offsets(node["indptr"][: n + 2], n, min(len(indices), len(data)), name)
    batches = arrays.compressed_batches(indptr, lambda a, b: (indices[a:b], data[a:b]), encoding == "csc_matrix", name)
    return arrays.matrix_source(name, batches, h5ad_names(root, inner, n, job) or n, job, int(indptr[-1]))


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def h5ad_names(root: Any, inner: str, n: int, job: Job) -> Ids | None:
    """The names of the cells or genes that are the `n` rows of the array at `inner`, if the file has them."""
    frame = root.get("var" if inner.startswith(("varp/", "varm/")) else "obs")
    if frame is None or "_index" not in frame.attrs:
        return None
    index = frame[_text(frame.attrs["_index"])]
    if hasattr(index, "keys"):  # a categorical or nullable array is a group
        index = index["categories"][:][index["codes"][:]] if "codes" in index else index["values"]
    if len(index) != n:
        raise ValueError(f"The file has {len(index):,} names for the {n:,} rows of {inner}. It is damaged.")
    job.reserve({"for the names": _NAME_BYTES * n})
    return Ids.of(index[:])


def read_anndata(data: Any, job: Job) -> Source:
    key = DEFAULT_GRAPH.removeprefix("obsp/")
    if key not in data.obsp:
        others = f" Pass one of its others, such as adata.obsp[{min(data.obsp)!r}]." if len(data.obsp) else ""
        raise ValueError(f"The AnnData object has no obsp[{key!r}]. Compute it with scanpy.pp.neighbors.{others}")
    matrix = data.obsp[key]
    read = arrays.read_scipy if hasattr(matrix, "tocoo") else arrays.read_numpy
    return read(matrix, job, f"obsp[{key!r}]", Ids.of(data.obs_names))


def open_zarr_array(location: Location) -> Any:
    """The two-dimensional array that lies here, or None."""
    if not any((location / name).is_file() for name in ("zarr.json", ".zarray")):
        return None
    try:
        return foreign.open_array(location)
    except (ValueError, KeyError, FileNotFoundError):
        return None


def read_zarr_array(array: Any, location: Location, job: Job) -> Source:
    job.options.only("a matrix")
    n = arrays.check_matrix(array.shape, array.dtype, str(location), job)
    ids = foreign.read_ids(location, n)
    source = arrays.read_chunked(array, job, str(location), None if ids.offsets is None else ids)
    source.unchecked = True
    return source
