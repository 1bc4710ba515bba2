"""A multilevel search in memory: group, contract, repeat; search the coarsest graph; refine on the way up."""

from dataclasses import dataclass

import numpy as np

from .._kernels.coarsen import contract_rows, group_points
from .._runtime import Block
from . import coarsest
from .labels import label_dtype, random_labels
from .objective import Objective
from .sweeps import polish

NO_FENCE = np.empty(0, np.int32)
DENSE_GROUPS = 512
_MANY = 1 << 16  # points, beyond which a third sweep of grouping is not worth its time
_RUN = 64  # points are visited in shuffled runs of this many, which lie together in memory


def find_groups(
    graph: Block,
    cap: float,
    crowding: float,
    sweeps: int,
    most: int,
    rng: np.random.Generator,
    fence: np.ndarray = NO_FENCE,
) -> tuple[np.ndarray, int]:
    """Each point's group, and their number. `group_points` describes the arguments."""
    n, run = graph.stop, min(_RUN, 1 + graph.stop // 1024)
    order = (rng.permutation(-(-n // run)).astype(np.int32)[:, None] * run + np.arange(run, dtype=np.int32)).ravel()
    groups = np.empty(n, np.int32)
    return groups, group_points(
        *graph.csr[1:], graph.weights, order[order < n], fence, cap, crowding, sweeps, most, groups
    )


def contract(graph: Block, groups: np.ndarray, m: int) -> Block:
    """The graph with one point for each group."""
    room = min(len(graph.indices), m * m) + 1
    indptr, indices, data = np.empty(m + 1, np.int64), np.empty(room, np.uint32), np.empty(room, graph.data.dtype)
    contract_rows(*graph.csr[1:], groups, indptr, indices, data)
    indices.resize(indptr[-1], refcheck=False)
    data.resize(max(indptr[-1], 1), refcheck=False)
    return Block(0, indptr, indices, data, np.bincount(groups, graph.weights, m))


@dataclass(frozen=True)
class Multilevel:
    """The settings of a search."""

    objective: Objective  # for points that bring their weights
    k: int
    strength: float  # the graph's sum of abs(g)
    coarsest: int  # the points that contraction aims at
    kicks: int
    sweeps: int  # at each level, on the way up
    resolution: float = 1.0  # a higher one makes tighter groups
    dense: bool = False

    def run(self, graph: Block, rng: np.random.Generator, labels: np.ndarray | None = None) -> np.ndarray:
        """One way down through the levels and back. Given `labels`, no group of a sparse graph crosses them."""
        if graph.stop > self.coarsest:
            groups, m, nested = self.gather(graph, rng, labels)
            if m <= 0.9 * graph.stop:
                coarse_labels = None
                if labels is not None and nested:
                    coarse_labels = np.empty(m, labels.dtype)
                    coarse_labels[groups] = labels
                labels = self.run(contract(graph, groups, m), rng, coarse_labels)[groups]
                polish(graph, self.objective, labels, self.k, self.sweeps)
                return labels
        return coarsest.search(graph, self.objective, self.k, self.kicks, rng, labels)

    def gather(
        self, graph: Block, rng: np.random.Generator, labels: np.ndarray | None = None
    ) -> tuple[np.ndarray, int, bool]:
        """At least k groups, their number, and whether each lies within one set of `labels`."""
        n, weight = graph.stop, float(graph.weights.sum()) or 1.0
        if not self.dense:
            cap, crowding = weight / max(self.coarsest / 2, n / 32), self.resolution * self.strength / weight / weight
            fence = NO_FENCE if labels is None else labels.astype(np.int32)
            groups, m = find_groups(
                graph, cap, crowding, 2 if n > _MANY else 3, max(int(0.6 * n), self.coarsest), rng, fence
            )
            if self.k <= m <= 0.9 * n or (self.k <= m and n <= 4 * self.coarsest):
                return groups, m, True
        # Where every point neighbours every other, or none joins another, the groups are the sets of a larger K.
        m = min(self.coarsest, max(DENSE_GROUPS, 2 * self.k))
        sets = random_labels(n, m, rng).astype(label_dtype(m))
        polish(graph, self.objective, sets, m, 3)
        return sets.astype(np.int32), m, False
