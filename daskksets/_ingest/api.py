"""`convert`, and `as_graph`, through which every other call takes its input."""

import contextlib
import inspect
import os
from collections.abc import Iterator, Sequence
from typing import IO, TYPE_CHECKING, Any, Protocol, TypeAlias, Unpack

from .._memory import Limit, trim
from .._resources import Resources, split_resources
from .._store import Graph, Location
from .._store.graph import graph_rows
from .._store.location import StrPath
from .._store.scratch import remove_abandoned
from .._store.staging import check_target, scratch_location
from .build.write import Target, build
from .job import Job
from .options import OPTIONS, Options, ReadingOptions, spell
from .readers.stores import find_store, read_store, refuse_named_distances

if TYPE_CHECKING:
    from .._runtime.dask import Client


class _Shaped(Protocol):
    """A NumPy, scipy, dask, zarr or HDF5 array, a DataFrame, or an AnnData object."""

    @property
    def shape(self) -> object: ...


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class _Network(Protocol):
    """A networkx or igraph graph."""

    def is_directed(self) -> bool: ...


GraphSource: TypeAlias = (
    Graph | str | os.PathLike[str] | IO[str] | IO[bytes] | Sequence[object] | _Shaped | _ArrowStream | _Network
)


def convert(
    source: GraphSource,
    store: StrPath,
    kind: str | None = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    *,
    storage_options: dict[str, object] | None = None,
    scratch: StrPath | None = None,
    progress: bool | None = None,
    client: "Client | None" = None,
    n_threads: int | None = None,
    **reading: Unpack[ReadingOptions],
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
    client
        A dask client, whose workers share the work.
    n_threads
        The most threads that compute at once in this process. By default, one for each core.
    """
    options = Options(**reading)
    running = {"client": client, "memory_limit": memory_limit, "n_threads": n_threads, "progress": progress}
    resources, _ = split_resources(running, scratch=scratch, storage_options=storage_options)
    _check_kind(kind)
    target = Target(Location(store, storage_options), overwrite)
    check_target(target.location, "graph", overwrite)
    remove_abandoned(scratch)
    with _waiting_for(client), Job(options, resources, kind) as job:
        return _convert(find_store(source, storage_options) or source, job, target)


if convert.__doc__:  # python -OO strips it
    convert.__doc__ = inspect.cleandoc(convert.__doc__) + "".join(
        f"\n{name}\n    {option.help}.\n    Takes {option.expected}." for name, option in OPTIONS.items()
    )


@contextlib.contextmanager
def as_graph(
    source: GraphSource,
    resources: Resources = Resources(),
    *,
    kind: str | None = None,
    rebuild: bool = False,
    threshold: float | None = None,
    **reading: Unpack[ReadingOptions],
) -> Iterator[Graph]:
    """Open a store where it lies, or convert any other source into one that is removed on exit.

    A store is converted too if `rebuild` is set, or if an option changes its matrix. `threshold` is the one that the
    graph will be read through: vectors then keep the values that it applies to, and distances may be missing.
    """
    options = Options(**reading)
    if options.n_neighbors and options.within is None:
        options = options.replace(within=threshold)
    _check_kind(kind)
    remove_abandoned(resources.scratch)
    graph = find_store(source, resources.storage_options)
    if graph is not None:
        options = _for_store(graph, options)
        if graph_rows(graph).own and kind not in (None, graph.kind):
            raise ValueError(
                f"{graph.path} was converted as a {graph.kind} graph, which contradicts "
                f"{spell('kind', kind)}. Leave the kind out, or convert the source again."
            )
        if kind in (None, graph.kind) and not rebuild and not options.given():
            if kind is None and not graph_rows(graph).own:
                refuse_named_distances(graph.path)
            yield graph
            return
    with _waiting_for(resources.client), scratch_location(resources.scratch, resources.storage_options) as folder:
        with Job(options, resources, kind) as job:
            job.threshold = threshold
            graph = _convert(graph or source, job, _temporary(folder))
        if resources.memory_limit is not None:
            trim()
        yield graph


def _waiting_for(client: "Client | None") -> contextlib.AbstractContextManager[None]:
    """Enter this around work that waits for the client's tasks, in case the caller is such a task itself."""
    if client is None:
        return contextlib.nullcontext()
    from .._runtime.dask.nesting import freeing_worker_thread  # importing distributed takes a while

    return freeing_worker_thread()


def _check_kind(kind: str | None) -> None:
    if kind not in (None, "similarity", "distance"):
        raise ValueError(f'{spell("kind", ...)} takes "similarity" or "distance", not {kind!r}.')


def _for_store(graph: Graph, options: Options) -> Options:
    """A store that has its two sides already needs no option for them."""
    return options.replace(bipartite=None) if options.bipartite is False or graph.sides is not None else options


def _temporary(folder: Location) -> Target:
    return Target(folder / "graph.zarr", durable=False)


def _convert(source: Any, job: Job, target: Target) -> Graph:
    if isinstance(source, Graph):
        job.options = _for_store(source, job.options)
    if job.options.two_step is None:
        return _read_and_build(source, job, target)

    from .build.two_step import write_two_step

    as_it_lies = set(job.options.given()) <= {"two_step", "prune", "max_degree"}
    if isinstance(source, Graph) and graph_rows(source).own and as_it_lies:
        job.assume(source.kind)
        job.check_kind()
        job.inherit(source)
    else:
        folder = job.enter_context(scratch_location(job.scratch, job.storage_options))
        source = _read_and_build(source, job, _temporary(folder))
    return write_two_step(source, job, target)


def _read_and_build(source: Any, job: Job, target: Target) -> Graph:
    if isinstance(source, Graph):
        return build(read_store(source, job), job, target)

    if job.options.n_neighbors is not None:
        from .neighbours.graph import write_knn

        job.options.refuse(("transform",), "feature vectors")
        return write_knn(source, job, target)

    from .objects import read_any

    return build(read_any(source, job), job, target)
