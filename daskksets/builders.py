"""Graphs made from other things: two-step similarities, nearest neighbours, and distances on the Earth."""

from typing import Any, overload

import numpy as np

from ._builders.great_circle import Places
from ._builders.knn import knn_graph
from ._ingest import convert
from ._ingest.build.distances import check_room
from ._ingest.build.write import Target, build
from ._ingest.job import Job
from ._ingest.options import Options
from ._memory import Limit
from ._store import Graph, Location
from ._store.location import StrPath

__all__ = ["great_circle", "knn_graph", "two_step"]


def two_step(
    source: Any,
    store: StrPath,
    coefficient: float = 0.5,
    *,
    prune: float | None = None,
    max_degree: int | None = None,
    **options: Any,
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
    prune
        Drop the entries of the result whose absolute value is below this.
    max_degree
        Leave out the paths whose middle point has more entries than this. That saves time as well as space.
    **options
        Other arguments of `convert`, such as `memory_limit` and `overwrite`.
    """
    return convert(source, store, two_step=coefficient, prune=prune, max_degree=max_degree, **options)


@overload
def great_circle(latitude: Any, longitude: Any) -> np.ndarray: ...
@overload
def great_circle(
    latitude: Any,
    longitude: Any,
    store: StrPath,
    *,
    points: Any = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
    progress: bool | None = None,
) -> Graph: ...
def great_circle(
    latitude: Any,
    longitude: Any,
    store: StrPath | None = None,
    *,
    points: Any = None,
    memory_limit: Limit = None,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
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
    target = Target(Location(store, storage_options), overwrite)
    check_room(target.location, places.n**2, "Measuring every pair", "Use fewer places, or knn_graph.")
    with Job(Options(points=points), "distance", memory_limit, storage_options, None, progress) as job:
        return build(places.source(job), job, target)
