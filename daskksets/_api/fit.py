"""`fit`: its arguments, and the warnings about its result."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from .._errors import warn, whole_number, without_secrets
from .._ingest.api import GraphSource
from .._ingest.options import InputOptions
from .._kernels.ahead import compiling_ahead
from .._memory import Limit
from .._resources import split_resources
from .._search.policy import STARTS
from .._store.graph import StoredMatrix
from .._store.location import Location, StrPath
from .constraints import Fixed, Steering
from .goal import Goal
from .labelling import Labelling
from .lasting import Inheritance
from .matching import Overlaps
from .point_weights import PointWeights
from .result import Labels, Result
from .saved import is_saved_result, read_result
from .search import MAX_SWEEPS, RandomState, Search
from .session import open_session
from .subset import Subset

if TYPE_CHECKING:
    from .._runtime.dask import Client


def fit(
    graph: GraphSource,
    k: int | Literal["auto"] = "auto",
    client: "Client | None" = None,
    *,
    objective: str = "auto",
    resolution: float | None = None,
    threshold: float | None = None,
    fixed: "Fixed | None" = None,
    min_size: float | None = None,
    max_size: float | None = None,
    point_weights: "PointWeights | None" = None,
    imbalance: float | None = None,
    subset: "Subset | None" = None,
    init: "StrPath | Labels" = "auto",
    n_init: int | str = "auto",
    random_state: RandomState = 0,
    max_sweeps: int = MAX_SWEEPS,
    memory_limit: Limit = None,
    checkpoint: StrPath | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
    **reading: Unpack[InputOptions],
) -> Result:
    """Split a graph's points (nodes) into `k` non-empty sets (clusters), or into as many as it has.

    The same graph, arguments and seed give the same labels, whatever the workers, threads or memory limit.

    Parameters
    ----------
    graph
        A store's path or URL, a `Graph`, or any source that `convert` takes.
    k
        The number of sets, or `"auto"` to have it found: any number that `min_size` and `max_size` allow. On a sparse
        graph each set is then connected, and a point without links is a set of its own, unless `min_size` forbids
        that. `fixed` needs a number.
    client
        A `distributed.Client`. None runs on this process's threads.
    objective
        What the sets should maximise. `"auto"` chooses from the graph, and `result.objective_name` says which:
        `"compact"` for scored pairs, whose sets are small and many; `"cpm"` if many scores are negative; `"ksets"`, the
        paper's, for distances, signs, kNN graphs and even degrees; for other networks `"likelihood"` with K given,
        and mostly `"modularity"` with K free; `"cut"` under tight limits on the sizes. The others are `"network"`,
        `"community"` and `"normalized"`.
    resolution
        A higher one gives smaller sets. It is that of `"modularity"`, as in igraph and scanpy, unless the objective is
        `"cpm"` or `"compact"`, in which it is the price of each pair that shares a set.
    threshold
        A pair whose similarity is under it, or whose distance is over it, is no link. What is left is clustered. For
        vectors it applies to the cosine, the dot product or the distance of the nearest neighbours.
    fixed
        Points that stay in given sets: a dict or pandas Series from id to set, a label for each point, or a file
        with the columns id and cluster. A set is a number from 0 to k − 1, or a name. −1, NaN or a blank is unknown.
    min_size
        The fewest points that a set may have, or with `point_weights` the least weight.
    max_size
        The most points that a set may have, or with `point_weights` the most weight.
    point_weights
        What each point counts for in the limits: `"degree"`, its number of links; `"stored"`, the vertex weights of a
        METIS file; a number for each point; or a dict, a pandas Series or a file of two columns, matched by id.
        Without a limit, it asks for `imbalance=0.03`.
    imbalance
        Asks for even parts: no set holds more than 1 + `imbalance` times the mean. It counts stored weights, if any.
    subset
        Cluster only the graph among these points: their ids, in the order wanted; a boolean mask over the rows;
        or a file with an id on each line.
    init
        The start: `"auto"`, `"multilevel"`, `"anneal"` or `"random"`; an array of labels; or earlier clusters, as a
        `Result`, a pandas Series or a file, matched by id. Those keep their cluster ids, and a `Result` or its
        Parquet file also its objective, resolution and threshold. New points need not appear.
    n_init
        The number of restarts, of which the best is kept. `"auto"` is one for the multilevel start, which makes
        several runs of its own, and up to six for other starts on a small graph.
    random_state
        A seed or a NumPy generator. None takes a fresh seed.
    max_sweeps
        The most sweeps that a restart makes after its start.
    memory_limit
        The peak RSS of each process, such as `"1GiB"`. By default it follows from the dask worker's
        limit, or the container's or machine's.
    checkpoint
        A folder to save progress in. The same call again resumes from it.
    n_threads
        The threads to use without a client. By default, one for each core.
    progress
        Whether to show progress. By default, on a terminal or in a notebook.
    **reading
        `kind`, `storage_options`, `scratch` and the reading options, as for `convert`.
    """
    count = (
        None
        if isinstance(k, str) and k == "auto"
        else whole_number('k, if not "auto",' if isinstance(k, str) else "k", k)
    )
    resources, options = split_resources(
        reading, client=client, memory_limit=memory_limit, n_threads=n_threads, progress=progress
    )
    goal, storage = Goal.checked(objective, resolution, threshold), resources.storage_options
    steering = Steering.checked(fixed, min_size, max_size, storage, point_weights, imbalance)
    start = init if not isinstance(init, str | os.PathLike) or init in STARTS else _earlier_labels(init, storage)
    search = Search.checked(goal, start, n_init, random_state, max_sweeps, steering)
    options = search.given.reading_options(graph, options, storage) if search.given else options
    prepare, probes = partial(search.memory_need, k=count), search.needs_locality(count)
    with (
        compiling_ahead(resources.n_threads, resources.memory_limit),
        open_session(graph, prepare, resources, subset, probes, search.threshold, **options) as session,
    ):
        result = search.run(session, count, checkpoint, fit, subset is not None)
        if count is None and goal == Goal() and (given := search.given) and given.ids and not given.origin:
            _warn_of_merges(result, given, session.matrix)
    warn_about(result, max_sweeps)
    n, neighbours = len(result.labels), reading.get("n_neighbors") or 0
    if count and 2 * (size := n / count) < neighbours < n - 1:
        warn(f"The sets have {size:.3g} points on average, so most links leave them. Pass a smaller n_neighbors.")
    return result


def _earlier_labels(path: StrPath, storage_options: Any) -> "Labelling | Result":
    if not Location(path, storage_options).exists():
        starts = ", ".join(map(repr, STARTS))
        raise ValueError(f"init={without_secrets(path)!r} is unknown. Give one of {starts}, labels, or a file of them.")
    if is_saved_result(path, storage_options):
        return read_result(path, storage_options, fit)
    return Labelling.read(path, storage_options)


def _warn_of_merges(result: Result, given: Labelling, matrix: StoredMatrix) -> None:
    """Warn if most points are in sets that no one earlier cluster makes up, when the earlier goal is unknown."""
    if result.k >= len(np.unique(given.values)):
        return
    earlier = Inheritance.of(given, given.start_places(matrix, matrix.read_ids())).of_rows
    overlaps = Overlaps.of(earlier[earlier >= 0], result.labels[earlier >= 0])
    sizes, largest = np.bincount(overlaps.new, overlaps.sizes), overlaps.largest()[1]
    sizes = sizes[overlaps.new[largest]]
    if 2 * sizes[3 * overlaps.sizes[largest] <= 2 * sizes].sum() > sizes.sum():
        warn(
            "Most points are now in sets that merge several of the starting ones. Those labels do not record what they "
            "were fitted with. Pass the same threshold= or resolution= again, or start from the Parquet file of that "
            "result, which records both."
        )


def warn_about(result: Result, max_sweeps: int) -> None:
    if not result.converged:
        last_moves = max(result.restarts, key=lambda restart: restart.objective).moves[-1]
        warn(
            f"The run ended at max_sweeps={max_sweeps} before it converged: its last sweep moved "
            f"{last_moves:,} points. Raise max_sweeps, or continue with init=result."
        )
    if result.objective_name != "ksets" or result.objective_reason or result.kind != "similarity" or result.k == 1:
        return
    sizes, n = result.sizes, len(result.labels)
    density, largest = result.inside / sizes.astype(np.float64) ** 2, int(sizes.argmax())
    others = np.arange(result.k) != largest
    dwarfs = sizes[largest] > max(n / 2, 4 * sizes[others].mean())
    if dwarfs and np.median(density[others]) > 5 * abs(density[largest]):
        warn(
            f'One set holds {sizes[largest] / n:.0%} of the points, beside small dense cores. The objective "ksets" '
            'does this on networks with uneven degrees: try objective="likelihood" (--objective).'
        )
