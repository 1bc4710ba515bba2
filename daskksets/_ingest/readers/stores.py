"""Inputs that are zarr stores already: finding the graph in one, and reading it for conversion."""

import re
from typing import Any

import numpy as np

from ..._errors import StoreError
from ..._store import Graph, Location, is_graph_store, open_graph
from ..._store.graph import graph_rows
from ..io.zarr_paths import locate
from ..job import BATCH, Job
from ..options import spell
from ..source import Source
from .arrays import compressed_batches, matrix_source

DEFAULT_GRAPH = "obsp/connectivities"
_KEYED = re.compile(r"(.+)/((?:obs|var)[mp])(?:/([^/]*))?/?")


def find_store(source: Any, storage_options: dict[str, Any] | None) -> Graph | None:
    """The graph that `source` is or names, or None if it is some other input."""
    if isinstance(source, Graph):
        return source
    location = locate(source, storage_options)
    if location is None:
        return None
    if (location.attributes() or {}).get("encoding-type") == "anndata":
        whole, location = location, location / DEFAULT_GRAPH
        if location.attributes() is None:
            raise no_graph(str(whole), _children(whole / "obsp"))
    return open_graph(location.url, storage_options=location.options) if is_graph_store(location) else None


def _children(folder: Location) -> list[str]:
    names = {name.partition("/")[0] for name in folder.files() or ()}
    return [name for name in names if name != "zarr.json" and not name.startswith(".")]


def check_anndata_key(location: Location) -> None:
    """Refuse a path into an AnnData zarr store. It is called once no matrix has been found there."""
    if not (keyed := _KEYED.fullmatch(location.folder)):
        return
    outer = location.with_folder(keyed[1])
    whole = locate(outer.url, location.options)
    if whole and (whole.attributes() or {}).get("encoding-type") == "anndata":
        raise no_key(str(outer), keyed[2], keyed[3] or "", _children(whole / keyed[2]))


def no_key(where: str, group: str, key: str, names: list[str]) -> StoreError:
    if key in names:
        return StoreError(f"{where}/{group}/{key} is not a plain array. Load it with anndata, and pass its values.")
    cure = f"Name one of those it has: {', '.join(sorted(names))}." if names else "It has none there."
    problem = f"{where} is AnnData without {key!r} under {group}" if key else f"{where}/{group} is a group of arrays"
    return StoreError(f"{problem}. {cure}")


def no_graph(where: str, names: list[str]) -> StoreError:
    cure = "Compute one first, for example with scanpy.pp.neighbors."
    if names:
        cure = f"Name one of those under obsp ({', '.join(sorted(names))}), as in {where}/obsp/{min(names)}."
    return StoreError(f"{where} is AnnData without that graph; the default is {DEFAULT_GRAPH}. {cure}")


def refuse_named_distances(path: str) -> None:
    """AnnData's distances to the nearest neighbours are easily taken for its graph. Call this if no kind is given."""
    if path.partition("::")[0].endswith("distances"):
        raise ValueError(
            f"{path} holds distances, by its name. The graph of a neighbour search is {DEFAULT_GRAPH}. To use this "
            f"one, pass {spell('kind', 'distance')}, which needs every pair or a threshold, or "
            f"{spell('kind', 'similarity')} if large means close."
        )


def read_store(graph: Graph, job: Job) -> Source:
    job.options.only("a zarr store")
    job.options.refuse(("format", "n_neighbors", "transform"), "a zarr store")
    rows = graph_rows(graph)
    if rows.own:  # another program's store does not say what its values are
        job.assume(graph.kind)
    elif not job.kind_is_known:
        refuse_named_distances(graph.path)
    job.reserve_points(graph.n, graph.path)
    step = min(max(BATCH, rows.arrays["indices"].chunk), 8 * BATCH)
    job.reserve({"for one chunk of the store": 24 * max(rows.arrays["data"].chunk - 8 * BATCH, 0)})
    indptr = rows.offsets(0, graph.n)

    def read(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        first, last = np.searchsorted(indptr, [start, stop - 1], side="right") - 1
        window = np.clip(indptr[first : last + 2], start, stop)
        return rows.indices(window, first), rows.arrays["data"].read(start, stop)

    ids = rows.read_ids()
    job.reserve({"for the ids": 0 if ids.text is None else ids.text.nbytes})
    job.inherit(graph)
    batches = compressed_batches(indptr, read, rows.by_column, graph.path, (graph.n, graph.n), step)
    fill = 0.0 if graph.kind == "distance" else None
    own = graph.n if ids.are_row_numbers else ids
    counts_from_zero = ids.numbers is None and ids.offsets is None and ids.first == 0
    weights = rows.read_point_weights()
    source = matrix_source(graph.path, batches, own, job, graph.nnz, counts_from_zero, own, weights, fill=fill)
    source.unchecked = rows.own is None
    return source
