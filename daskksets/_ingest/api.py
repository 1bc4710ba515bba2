"""`convert`, and `as_graph`, through which every other call takes its input."""

import contextlib
import os
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

from .._errors import warn
from .._memory import Limit, trim
from .._store import Graph, Location
from .._store.location import StrPath
from .._store.staging import check_target, scratch_folder
from .._store.writer import KINDS
from .build import Target, build
from .job import Job
from .options import Options, spell
from .stores import distances_by_name, find_store, read_store

_opened: weakref.WeakSet[Graph] = weakref.WeakSet()  # a graph that `as_graph` gave is not doubted a second time


def convert(
    source: Any,
    store: StrPath,
    kind: str | None = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    *,
    storage_options: dict[str, Any] | None = None,
    scratch: StrPath | None = None,
    progress: bool | None = None,
    format: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Sequence[str | int] | None = None,
    weight: str | int | bool | None = None,
    points: Any = None,
    directions: str | None = None,
    repeats: str | None = None,
    missing: str | float | None = None,
    n_neighbors: int | None = None,
    two_step: float | None = None,
    prune: float | None = None,
    max_degree: int | None = None,
) -> Graph:
    """Write a graph store from a file, a matrix, a table of edges or a graph object, in bounded memory.

    What was guessed, merged and dropped is in the `notes` of the graph that is returned.

    Parameters
    ----------
    source
        A path or URL (of a file, a folder or glob of parts, or a zarr store), "-" for standard input, an
        open file, a scipy, NumPy or dask matrix, a pandas, dask or Arrow table, a networkx or igraph
        graph, an AnnData object, or a `Graph`.
    store
        The path or URL to write. It appears only once it is whole.
    kind
        "similarity" or "distance". By default a store keeps its kind, PHYLIP holds distances, and
        anything else holds similarities.
    memory_limit
        The most that this process may hold, such as "1GiB". It has no effect on the result.
    overwrite
        Replace a graph store that is there. Nothing else is ever replaced.
    storage_options
        For fsspec, when the source or the store is a URL.
    scratch
        The folder for temporary files, in place of the system's.
    progress
        Whether to show progress. By default it is shown on a terminal and in a notebook.
    format
        "edges", "matrix", "mtx", "metis", "phylip", "parquet", "npy", "npz", "h5ad", "gml" or "graphml",
        where the input cannot tell.
    separator, header, comments, decimal, encoding
        For text, in place of what is detected: the character between fields (" " is any run of blanks),
        whether a line names the columns, the characters that start a comment, "." or ",", and the encoding.
    columns, weight
        The two columns of ids and the column of weights, by name or by position from 1. For a graph
        object `weight` names an edge attribute. `weight=False` gives every edge the weight 1.
    points
        The ids in the order wanted, as a sequence or a file with one on each line. It adds isolated
        points and leaves out the others; for a matrix without labels it names the rows.
    directions, repeats
        How a pair's two directions, and repeats in one direction, become one value: "mean", "sum", "max"
        or "min". By default directions are averaged, and repeats add up (distances are averaged).
    missing
        For pairs without a distance: "drop" points until there are none, or fill in "max" or a number.
    n_neighbors
        Read the source as rows of feature vectors, and link each to this many nearest others.
    two_step, prune, max_degree
        Store A + two_step·A². See `daskksets.builders.two_step`.
    """
    options = Options.of({name: value for name, value in locals().items() if name in Options.__annotations__})
    _check_kind(kind)
    target = Target(Location(store, storage_options), overwrite)
    check_target(target.location, "graph", overwrite)
    with Job(options, kind, memory_limit, storage_options, scratch, progress) as job:
        return _convert(find_store(source, storage_options) or source, job, target)


@contextlib.contextmanager
def as_graph(
    source: Any,
    *,
    kind: str | None = None,
    memory_limit: Limit = None,
    storage_options: dict[str, Any] | None = None,
    scratch: StrPath | None = None,
    progress: bool | None = None,
    rebuild: bool = False,
    **reading_options: Any,
) -> Iterator[Graph]:
    """Open a store where it lies, or convert any other source into one that is removed on exit.

    A store is converted too if `rebuild` is set, or if an option changes its matrix.
    """
    options = Options.of(reading_options)
    _check_kind(kind)
    graph = find_store(source, storage_options)
    if graph is not None:
        if graph._rows.own and kind not in (None, graph.kind):
            raise ValueError(
                f"{graph.path} was converted as a {graph.kind} graph, which contradicts "
                f"{spell('kind', kind)}. Leave the kind out, or convert the source again."
            )
        if kind in (None, graph.kind) and not rebuild and not options.given():
            if not graph._rows.own and graph not in _opened and (doubt := distances_by_name(graph.path, kind)):
                warn(doubt)
            _opened.add(graph)
            yield graph
            return
    with scratch_folder(scratch) as folder:
        with Job(options, kind, memory_limit, storage_options, folder, progress) as job:
            if rebuild and graph is not None and (doubt := distances_by_name(graph.path, kind)):
                job.note(doubt)  # it was a warning when the store was first opened, and a note is not repeated
            graph = _convert(graph or source, job, _temporary(folder))
        if memory_limit is not None:
            trim()
        yield graph


def _check_kind(kind: str | None) -> None:
    if kind is not None and kind not in KINDS:
        raise ValueError(f'{spell("kind", ...)} takes "similarity" or "distance", not {kind!r}.')


def _temporary(folder: str) -> Target:
    return Target(Location(os.path.join(folder, "graph.zarr")), durable=False)


def _convert(source: Any, job: Job, target: Target) -> Graph:
    if job.options.two_step is None:
        return _read_and_build(source, job, target)

    from .two_step import write_two_step

    as_it_lies = set(job.options.given()) <= {"two_step", "prune", "max_degree"}
    if isinstance(source, Graph) and source._rows.own and as_it_lies:
        job.assume(source.kind)
        job.check_kind()
        job.notes.extend(source.notes)
    else:
        source = _read_and_build(source, job, _temporary(job.enter_context(scratch_folder(job.scratch))))
    return write_two_step(source, job, target)


def _read_and_build(source: Any, job: Job, target: Target) -> Graph:
    if isinstance(source, Graph):
        return build(read_store(source, job), job, target)

    from .objects import read_any

    return build(read_any(source, job), job, target)
