"""`fit`: its arguments, and the warnings about its result."""

from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from .._errors import warn, whole_number
from .._ingest.api import GraphSource
from .._ingest.options import InputOptions
from .._kernels.ahead import compiling_ahead
from .._memory import Limit
from .._store.location import StrPath
from .constraints import Fixed, Steering
from .result import Labels, Result
from .search import MAX_SWEEPS, RandomState, Search
from .session import open_session
from .subset import Subset

if TYPE_CHECKING:
    from .._runtime.dask import Client


def fit(
    graph: GraphSource,
    k: int | Literal["auto"],
    client: "Client | None" = None,
    *,
    objective: str = "auto",
    fixed: "Fixed | None" = None,
    min_size: int | None = None,
    max_size: int | None = None,
    subset: "Subset | None" = None,
    init: "str | Labels" = "auto",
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
        The number of sets, or `"auto"` to have it found: any number that `min_size` and `max_size` allow. On a graph
        without signs each set is then connected, unless it gathers isolated points or components below `min_size`.
        `fixed` and starting labels need a number.
    client
        A `distributed.Client`. None runs on this process's threads.
    objective
        What the sets should maximise. `"auto"` chooses from the graph, and `result.objective_name` says which:
        `"ksets"`, the paper's, for distances, signs, kNN graphs and even degrees; `"likelihood"` for other networks,
        whose sets may differ widely in size; `"cut"` under tight limits on the sizes. `"network"`, `"modularity"`,
        `"community"` and `"normalized"` are used only when named. From starting labels `"cut"` is not chosen, and a
        `Result` keeps an objective that was chosen for it.
    fixed
        Points that stay in given sets: a dict or pandas Series from id to set, a label for each point, or a file
        with the columns id and cluster. A set is a number from 0 to k − 1, or a name. −1, NaN or a blank is unknown.
    min_size
        The fewest points that a set may have.
    max_size
        The most points that a set may have.
    subset
        Cluster only the graph among these points: their ids, in the order wanted; a boolean mask over the rows;
        or a file with an id on each line.
    init
        The start: `"auto"`, `"multilevel"`, `"anneal"` or `"random"`; an array of labels from 0 to k − 1; or an
        earlier `Result` or a pandas Series, matched by id, in which new points need not appear.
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
    steering = Steering.checked(fixed, min_size, max_size, reading.get("storage_options"))
    search = Search.checked(objective, init, n_init, random_state, max_sweeps, steering)
    options = search.given.reading_options(graph, reading) if search.given else reading
    with (
        compiling_ahead(n_threads, memory_limit),
        open_session(
            graph,
            lambda matrix, shape: search.memory_need(matrix, shape, count),
            client,
            memory_limit,
            n_threads,
            subset,
            probes=search.needs_locality(count),
            progress=progress,
            **options,
        ) as session,
    ):
        result = search.run(session, count, checkpoint, progress, fit, subset is not None)
    warn_about(result, max_sweeps)
    n, neighbours = len(result.labels), reading.get("n_neighbors") or 0
    if count and 2 * (size := n / count) < neighbours < n - 1:
        warn(f"The sets have {size:.3g} points on average, so most links leave them. Pass a smaller n_neighbors.")
    return result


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
