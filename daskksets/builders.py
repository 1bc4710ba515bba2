"""Graphs made from other things: two-step similarities, nearest neighbours, and distances on the Earth."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, Unpack, overload

import numpy as np

from ._api import confidence
from ._api.result import Result
from ._ingest.api import GraphSource, convert
from ._ingest.build.distances import check_room
from ._ingest.build.write import Target, build
from ._ingest.job import Job
from ._ingest.neighbours.graph import knn_graph
from ._ingest.neighbours.new_vectors import link_new_vectors
from ._ingest.options import Options, ReadingOptions
from ._ingest.readers.great_circle import Places
from ._memory import Limit
from ._resources import Resources
from ._store import Graph, Ids, Location
from ._store.location import StrPath

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._runtime.dask import Client

__all__ = ["assign_vectors", "great_circle", "knn_graph", "two_step"]


@overload
def assign_vectors(
    result: Result,
    new_vectors: "ArrayLike",
    vectors: GraphSource,
    *,
    return_confidence: Literal[False] = False,
    memory_limit: Limit = None,
    storage_options: Mapping[str, object] | None = None,
    progress: bool | None = None,
    **reading: Unpack[ReadingOptions],
) -> np.ndarray: ...
@overload
def assign_vectors(
    result: Result,
    new_vectors: "ArrayLike",
    vectors: GraphSource,
    *,
    return_confidence: Literal[True],
    memory_limit: Limit = None,
    storage_options: Mapping[str, object] | None = None,
    progress: bool | None = None,
    **reading: Unpack[ReadingOptions],
) -> tuple[np.ndarray, np.ndarray]: ...
def assign_vectors(
    result: Result,
    new_vectors: "ArrayLike",
    vectors: GraphSource,
    *,
    return_confidence: bool = False,
    memory_limit: Limit = None,
    storage_options: Mapping[str, object] | None = None,
    progress: bool | None = None,
    **reading: Unpack[ReadingOptions],
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """The set of each new vector, for a result that was fitted to the neighbour graph of `vectors`.

    Each new vector is linked with weight 1 to its nearest clustered vectors, and placed by `Result.assign`. The
    search is exact and streams the clustered vectors, so pass many new ones in one call.

    Parameters
    ----------
    result
        The sets, which stay as they are.
    new_vectors
        One vector, or one in each row.
    vectors
        The clustered vectors, in any form that `convert` takes with `n_neighbors`. They are matched to the
        result's points by id.
    return_confidence
        Return the labels and a confidence in each, from 0 to 1: the share of the clustered vectors that lie farther
        from their nearest neighbours than this one does, times the share of its neighbours that are in its set. A
        vector that is unlike all the clustered ones gets nearly 0. This reads `vectors` once more.
    memory_limit, storage_options, progress
        As in `convert`.
    **reading
        `n_neighbors` and `metric` as they were given for the graph, and options for reading `vectors`, such as
        `columns`.
    """
    options = Options(**reading)
    if options.n_neighbors is None:
        raise ValueError("Pass n_neighbors, and metric unless it was Euclidean, as they were given for the graph.")
    if result.kind != "similarity":
        raise ValueError("This result was fitted to distances, not to a neighbour graph. Use result.assign.")
    unused = ("format", "points", "repeats", "directions", "missing", "two_step", "exact", "search_effort")
    options.refuse(unused, "assign_vectors")
    resources = Resources(memory_limit=memory_limit, progress=progress, storage_options=dict(storage_options or {}))
    with Job(options, resources) as job:
        ids, metric = Ids.of(result.ids), options.metric or "euclidean"
        links = link_new_vectors(new_vectors, vectors, ids, options.n_neighbors, metric, job, return_confidence)
    sets = result.assign(links.rows)
    if not return_confidence:
        return sets
    return sets, confidence.of_distances(links.rows, result.labels, sets, links.reach, links.usual)


def two_step(
    source: GraphSource,
    store: StrPath,
    coefficient: float = 0.5,
    *,
    kind: str | None = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: Mapping[str, object] | None = None,
    scratch: StrPath | None = None,
    progress: bool | None = None,
    client: "Client | None" = None,
    **reading: Unpack[ReadingOptions],
) -> Graph:
    """Write A + coefficient·A², the K-sets+ paper's similarity for signed networks, in bounded memory.

    A hub with d neighbours alone makes d² entries, so the size is bounded first: a result that may not fit
    on its disk is refused, and a very large one draws a warning.

    Parameters
    ----------
    source
        A: a store, or anything else that `convert` takes.
    store
        The path or URL to write.
    coefficient
        The weight of the paths of two steps.
    kind, memory_limit, overwrite, storage_options, scratch, progress, client
        As in `convert`.
    **reading
        The reading options of `convert`. Two are for this graph: `prune` drops the entries of the result whose
        absolute value is below it, and `max_degree` leaves out the paths whose middle point has more entries
        than that, which saves time as well as space.
    """
    if "two_step" in reading:
        raise TypeError("Give the weight of the paths as coefficient, not as two_step.")
    reading["two_step"] = coefficient
    return convert(
        source,
        store,
        kind,
        memory_limit,
        overwrite,
        storage_options=dict(storage_options or {}),
        scratch=scratch,
        progress=progress,
        client=client,
        **reading,
    )


@overload
def great_circle(latitude: "ArrayLike", longitude: "ArrayLike") -> np.ndarray: ...
@overload
def great_circle(
    latitude: "ArrayLike",
    longitude: "ArrayLike",
    store: StrPath,
    *,
    points: Iterable[object] | StrPath | None = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: Mapping[str, object] | None = None,
    progress: bool | None = None,
) -> Graph: ...
def great_circle(
    latitude: "ArrayLike",
    longitude: "ArrayLike",
    store: StrPath | None = None,
    *,
    points: Iterable[object] | StrPath | None = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: Mapping[str, object] | None = None,
    progress: bool | None = None,
) -> np.ndarray | Graph:
    """The distances in km between all pairs of places, on a sphere of the Earth's mean radius.

    Without `store` this returns a square array, to cluster with `kind="distance"`. With it, the distances
    are written there in bounded memory, and the graph is returned.

    Parameters
    ----------
    latitude, longitude
        In degrees, one of each for every place.
    store
        The path or URL to write.
    points
        The places' ids in the store.
    memory_limit, overwrite, storage_options, progress
        As in `convert`.
    """
    places = Places(latitude, longitude)
    if store is None:
        if points is not None or memory_limit is not None:
            raise ValueError("points and memory_limit apply only when the distances go to a store. Pass store= too.")
        distances = np.empty((places.n, places.n))
        for first, block in places.blocks():
            distances[first : first + len(block)] = block
        return distances
    resources = Resources(memory_limit=memory_limit, progress=progress, storage_options=dict(storage_options or {}))
    target = Target(Location(store, resources.storage_options), overwrite)
    check_room(target.location, places.n**2, "Measuring every pair", "Use fewer places, or knn_graph.")
    with Job(Options(points=points), resources, "distance") as job:
        return build(places.source(job), job, target)
