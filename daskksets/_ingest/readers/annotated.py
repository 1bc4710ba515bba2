"""AnnData that is not a sparse zarr group: `.h5ad` and `.h5mu` files, objects in memory, and dense zarr arrays."""

import re
from typing import Any

from ..._errors import StoreError
from ..._store import Ids, Location, foreign
from ..io import hdf5
from ..io.files import File
from ..job import Job
from ..options import spell
from ..source import Source
from . import arrays
from .opened import Opened
from .stores import DEFAULT_GRAPH, no_graph, no_key, refuse_named_distances

_NAME_BYTES = 200  # a name as a Python object, on its way into an array
_GRAPHS = DEFAULT_GRAPH, "uns/neighbors/connectivities"  # scanpy put it under uns before version 1.5


def read_h5ad(opened: Opened) -> Source:
    file_name, job = opened.name, opened.job
    job.options.only("AnnData")
    with hdf5.root_group(opened.file, job) as root:
        path = _graph_path(root, opened.inner, file_name)
        node, name = hdf5.find(root, path, file_name), f"{file_name}/{path}"
        job.note(f"Read {path} of an AnnData file.")
        if not job.kind_is_known:
            refuse_named_distances(name)
        if hdf5.is_array(node):
            n = arrays.check_matrix(node.shape, node.dtype, name, job)
            names = _names(root, path, n, file_name, job)
            return arrays.read_chunked(hdf5.Array(root, path, file_name), job, name, names)
        attributes = hdf5.attributes(node)  # AnnData named them h5sparse_… before version 0.7
        form = str(attributes.get("encoding-type", attributes.get("h5sparse_format"))).removesuffix("_matrix")
        if form not in ("csr", "csc") or not {"indptr", "indices", "data"} <= set(node):
            modality = _modality(path)
            raise no_graph(f"{file_name}/{modality}".rstrip("/"), list(root.get(f"{modality}obsp", ())))
        indptr, indices, data = (hdf5.Array(root, f"{path}/{one}", file_name) for one in ("indptr", "indices", "data"))
        shape = tuple(attributes.get("shape", attributes.get("h5sparse_shape", ())))
        n = arrays.check_matrix(shape, data.dtype, name, job)
        job.reserve({"for one chunk of each array": 3 * (indices.chunk_bytes + data.chunk_bytes)})
        cells, genes = _names(root, path, n, file_name, job) or n, None
        if job.options.bipartite and not re.search(r"\b(obsp|varp|uns)/", path):  # a table of cells by genes
            genes = _names(root, f"{_modality(path)}varm/", shape[1], file_name, job) or int(shape[1])
        return arrays.compressed_source(name, shape, form, indptr[: max(shape) + 2], indices, data, job, cells, genes)


def _graph_path(root: Any, inner: str, file_name: str) -> str:
    """The path that the user gave, or the usual one within the file or the modality that was named."""
    if inner != _modality(inner).rstrip("/"):
        return inner
    usual = [_modality(inner) + graph for graph in _GRAPHS]
    found = next((path for path in usual if path in root), None)
    modalities = [] if found or inner else [f"mod/{name}" for name in root.get("mod", ())]
    if graphs := [one for one in modalities if any(f"{one}/{graph}" in root for graph in _GRAPHS)]:
        raise StoreError(
            f"{file_name} has no {DEFAULT_GRAPH} for all its modalities together. Name one that has a graph "
            f"({', '.join(graphs)}), as in {file_name}/{graphs[0]}."
        )
    return found or usual[0]


def _modality(path: str) -> str:
    """The beginning of a path, such as "mod/rna/", if it leads into MuData's AnnData of one modality."""
    return f"{found[0]}/" if (found := re.match(r"mod/[^/]+", path)) else ""


def hdf5_features(file: File, inner: str, job: Job) -> tuple[hdf5.Array, Ids | None]:
    """The table at `inner`, or else the file's only one, and the names of its rows."""
    with hdf5.root_group(file, job) as root:
        if not inner:
            names: list[str] = []
            root.visit(names.append)
            tables = [name for name in names if hdf5.is_array(root[name]) and root[name].ndim == 2]
            if "obs" in root or len(tables) != 1:
                example = next((name for name in tables if "obsm/" in name), next(iter(tables), "obsm/X_pca"))
                raise ValueError(
                    f"For {spell('n_neighbors', ...)}, name the features, as in {file.name}/{example}. "
                    f"Its two-dimensional arrays are: {', '.join(tables[:20]) or 'none'}."
                )
            job.note(f"Read vectors from {(inner := tables[0])}, the file's only two-dimensional array.")
        if not hdf5.is_array(hdf5.find(root, inner, file.name)):
            group, _, key = inner.rpartition("/")
            parent = root.get(group or "/", ())
            keys = parent.dtype.names or () if hdf5.is_array(parent) else parent  # records, before AnnData 0.7
            raise no_key(file.name, group or ".", key, list(keys))
        array = hdf5.Array(root, inner, file.name)
        return array, _names(root, inner, array.shape[0], file.name, job) if array.shape else None


def _names(root: Any, inner: str, n: int, file_name: str, job: Job) -> Ids | None:
    """The names of the cells or genes that are the `n` rows of the array at `inner`, if the file has them."""
    modality = _modality(inner)
    path = modality + ("var" if inner.startswith(("varp/", "varm/"), len(modality)) else "obs")
    if (table := hdf5.find(root, path, file_name)) is None:
        return None
    job.reserve({"for the names": _NAME_BYTES * n})
    where = f"{file_name}/{path}"
    if hdf5.is_array(table) and table.dtype.names:  # records, as before AnnData 0.7, with the names first
        records, index = hdf5.Array(root, path, file_name), {"_index": table.dtype.names[0]}
        return foreign.row_names(lambda _: index, records.__getitem__, n, where)
    return foreign.row_names(
        lambda at: hdf5.attributes(table[at] if at else table), lambda at: hdf5.Array(table, at, where)[:], n, where
    )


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
    source = arrays.read_chunked(array, job, str(location), zarr_names(location, n))
    source.unchecked = True
    return source


def zarr_names(location: Location, n: int) -> Ids | None:
    """The names of the rows of an array in an AnnData store. Those under obsm are the same as those under obsp."""
    names = foreign.read_ids(location.with_folder(re.sub(r"/(obs|var)m/", r"/\1p/", location.folder)), n)
    return None if names.offsets is None else names
