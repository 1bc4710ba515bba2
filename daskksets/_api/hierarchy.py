"""`hierarchy`: the tree above the sets of a labelling."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._errors import whole_number
from .._ingest.api import GraphSource
from .._ingest.options import RunningOptions
from .._memory import Limit
from .._resources import split_resources
from .._search.labels import canonical_order, relabel
from .._search.solve.merging import names_after
from .._search.tree import grow_tree, to_linkage
from .goal import Goal
from .labelling import Labelling
from .result import Labels
from .score import labelled_session

if TYPE_CHECKING:
    from .._runtime.dask import Client


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """A tree whose leaves are K sets. `hierarchy` returns one."""

    linkage: np.ndarray
    """The K − 1 merges as `scipy.cluster.hierarchy` takes them, with rising heights."""
    sets: np.ndarray
    """The label or name of each leaf."""
    measure: str
    """What a merge's height is, in a few words."""
    _leaves: np.ndarray  # each point's

    def labels(self, k: int) -> np.ndarray:
        """Each point's group, from 0 to k − 1, in the order of the graph's ids. The graph is not read again.

        Cuts are nested: a larger `k` only divides groups. Groups are numbered by their first member in `sets`.

        Parameters
        ----------
        k
            The number of groups, from 1 to K.
        """
        count = len(self.sets)
        if (k := whole_number("k", k)) > count:
            raise ValueError(f"k={k:,} is more than the tree's {count:,} sets. Fit more sets to cut it finer.")
        children = self.linkage[: count - k, :2].astype(np.int32).ravel()
        tops = names_after(np.column_stack([children, count + np.arange(len(children)) // 2]), 2 * count)
        groups = np.unique(tops[:count], return_inverse=True)[1]
        return relabel(self._leaves, np.argsort(canonical_order(groups, k)).astype(np.int32)[groups])

    def __repr__(self) -> str:
        return f"<Hierarchy: {len(self._leaves):,} points in {len(self.sets):,} sets>"


def hierarchy(
    graph: GraphSource,
    labels: Labels,
    client: "Client | None" = None,
    *,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> Hierarchy:
    """Merge the sets of a labelling into a tree, the closest first, on one reading of the graph.

    This is average linkage. Two groups are close if their mean distance is small; with signs, if their mean similarity
    is high; and otherwise if the weight between them is high for their degrees. Separate components join last,
    unless they are tiny beside the other groups.

    Parameters
    ----------
    graph, client, memory_limit
        As for `fit`.
    labels
        As for `score`.
    **reading
        As for `score`.
    """
    given = Labelling.of(labels)
    resources, options = split_resources(reading, client=client, memory_limit=memory_limit)
    with labelled_session(graph, given, Goal(), resources, options, contracts=True) as (session, sets, leaves):
        tree = session.engine.run("tree", partial(grow_tree, leaves, len(sets), session.graph.kind))
    return Hierarchy(to_linkage(tree), given.shown(sets), tree.measure, leaves)
