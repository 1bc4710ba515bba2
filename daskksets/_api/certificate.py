"""`certify`: checking the paper's guarantees for any labelling, by streaming."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._errors import MemoryLimitError, warn
from .._ingest.api import GraphSource
from .._ingest.options import RunningOptions
from .._kernels.move_rule import SIZE
from .._memory import Limit, format_size, resolve_limit
from .._resources import Resources, split_resources
from .._runtime import Block
from .._search import measures
from .._search.objective import Constraints
from .._store.graph import StoredMatrix
from . import confidence
from .constraints import Fixed, Steering, rows_of
from .goal import Goal
from .labelling import Labelling
from .point_weights import RULES, PointWeights, weights_of_rows
from .result import Labels
from .score import goal_for, labelled_session
from .subset import Subset

if TYPE_CHECKING:
    from .._runtime.dask import Client

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """What holds for a labelling. Tables follow the order of `sets`, and margins that of the graph's ids."""

    objective: float
    """The objective of the labels."""
    objective_name: str
    """The objective that moves were judged by."""
    sets: np.ndarray
    """The distinct labels."""
    sizes: np.ndarray
    """The points in each set."""
    n_improvable: int
    """How many points could raise the objective by an allowed move."""
    margins: np.ndarray
    """What the objective would lose by each point's best allowed move: negative for a gain, infinite if it has none."""
    confidence: np.ndarray
    """The margins on a scale from 0 to 1, on which the mean margin of a point's set is ½.

    A point that has no allowed move gets 1, or 0 if it is alone in its set.
    """
    next_best: np.ndarray
    """The place in `sets` where that move leads, or −1."""
    sigma: float
    """The σ that turns the similarity into the semi-metric d. It is the least valid one; for distances, 0."""
    _unseparated: int  # the pairs of sets that are no clusters in isolation
    _own_means: np.ndarray  # ḡ(S,S)
    _sums: Callable[[], np.ndarray]  # makes the table of g(S,T), but for its diagonal
    _sign: int  # −1 if g is a negated distance

    @cached_property
    def means(self) -> np.ndarray:
        """The K × K mean similarities between sets; for a graph of distances, the mean distances.

        The table is made when it is first asked for. If very many pairs of sets are linked, that reads the graph again.
        """
        if (need := 32 * len(self.sets) ** 2) > resolve_limit(None):
            raise MemoryLimitError(
                f"Tables for every two of {len(self.sets):,} sets need {format_size(need)}, more than there is here. "
                "Use pairwise_clusters and margins, which need none, or certify a subset.",
                need,
            )
        means = self._sums() / np.outer(self.sizes, self.sizes)
        np.fill_diagonal(means, self._own_means)
        return self._sign * means + 0.0

    @cached_property
    def separation(self) -> np.ndarray:
        """2 d̄(S,T) − d̄(S,S) − d̄(T,T) for each pair, made as `means` is. Below 0, they are no clusters in isolation."""
        own, rounding = _cohesion(self._own_means, self.sigma, self.sizes)
        separation = -2 * self._sign * self.means + np.add.outer(own, own)
        separation[np.abs(separation) <= np.add.outer(rounding, rounding)] = 0.0
        np.fill_diagonal(separation, 0.0)
        return separation

    @property
    def local_optimum(self) -> bool:
        """Whether no allowed single move raises the objective."""
        return self.n_improvable == 0

    @property
    def pairwise_clusters(self) -> bool:
        """Whether every two sets are clusters when viewed in isolation."""
        return self._unseparated == 0

    def __repr__(self) -> str:
        return f"<Certificate: local_optimum={self.local_optimum}, pairwise_clusters={self.pairwise_clusters}>"


def certify(
    graph: GraphSource,
    labels: Labels,
    objective: str | None = None,
    *,
    resolution: float | None = None,
    threshold: float | None = None,
    fixed: "Fixed | None" = None,
    min_size: float | None = None,
    max_size: float | None = None,
    point_weights: "PointWeights | None" = None,
    imbalance: float | None = None,
    subset: "Subset | None" = None,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> Certificate:
    """Check whether a labelling is a local optimum, and whether any two sets are more alike within than between.

    The paper calls such sets pairwise clusters. For `"ksets"` without constraints, every local optimum has them.

    Parameters
    ----------
    graph
        As for `fit`.
    labels
        As for `score`. A `Result` brings its constraints too, unless others are given here.
    objective
        The objective's name. By default it is that of a `Result`, and else `"ksets"`.
    resolution, threshold
        As for `score`.
    fixed
        As for `fit`: these points may not move.
    min_size
        No move may leave a set with fewer points.
    max_size
        No move may give a set more points.
    point_weights, imbalance, subset, client, memory_limit
        As for `fit`.
    **reading
        As for `score`.
    """
    given = Labelling.of(labels)
    asked = goal_for(given, "auto" if objective is None else objective, resolution, threshold)
    resources, options = split_resources(reading, client=client, memory_limit=memory_limit, subset=subset)
    steering = Steering.checked(fixed, min_size, max_size, resources.storage_options, point_weights, imbalance)

    def besides(n: int, k: int) -> tuple[int, int]:
        return 56 * n, 12 * n + 200 * k

    opened = labelled_session(graph, given, asked, resources, options, besides, contracts=True)
    with opened as (session, sets, codes):
        engine, k, sign = session.engine, len(sets), -1 if session.kind == "distance" else 1
        goal = session.objective(asked.objective, k, asked.resolution)
        constraints = _constraints(given, steering, session.matrix, sets, codes)
        sums = measures.set_sums(engine, goal, codes, k)
        sigma, sizes = measures.least_sigma(engine) if sign > 0 else 0.0, sums.totals[SIZE].astype(np.int64)
        own_means = sums.within / sizes**2
        unseparated, links = measures.unseparated_pairs(engine, codes, np.add(*_cohesion(own_means, sigma, sizes)))
        margins, next_best = measures.margins(engine, goal, constraints, codes, sums.totals)
    later = replace(resources, client=None, memory_limit=None)  # the certificate may outlive the cluster
    table = partial(_dense, links) if links else partial(_read_sums, graph, given, asked, later, options)
    moves = int(np.count_nonzero(margins < 0)), margins, confidence.of_margins(margins, codes, sizes), next_best
    return Certificate(
        goal.value(sums.totals), asked.objective, sets, sizes, *moves, sigma, unseparated, own_means, table, sign
    )


def _cohesion(own_means: np.ndarray, sigma: float, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each set adds to its separation from any other, and how much of that may be rounding."""
    return own_means + sigma / sizes, _ROUNDING * (np.abs(own_means) + abs(sigma) / sizes)


def _dense(links: Block) -> np.ndarray:
    table = np.zeros((links.stop, links.stop))
    table[links.tails(), links.indices] = links.data
    return table


def _read_sums(
    graph: GraphSource, given: Labelling, goal: Goal, resources: Resources, options: dict[str, Any]
) -> np.ndarray:
    with labelled_session(graph, given, goal, resources, options) as (session, sets, codes):
        return measures.block_sums(session.engine, codes, len(sets))


def _constraints(
    given: Labelling, limits: Steering, matrix: StoredMatrix, sets: np.ndarray, codes: np.ndarray
) -> Constraints:
    """Only which points are fixed matters to the moves. Warns if the labels break what is asked for here."""
    rows = np.empty(0, np.int64)
    if limits.is_free and given.origin and given.ids:
        recorded = given.origin.constraints
        rows = rows_of(given.ids.take(recorded.points), matrix.read_ids(), "fixed") if len(recorded.points) else rows
        weights, rule = recorded.weights, given.origin.point_weights
        if len(weights):
            weights = weights_of_rows(Labelling(weights, given.ids), matrix)
        elif rule in RULES:
            weights = weights_of_rows(rule, matrix)
        elif rule:
            raise ValueError("These labels were found with point_weights. Give those again, with the limits.")
        return Constraints(np.sort(rows), min_size=recorded.min_size, max_size=recorded.max_size, weights=weights)
    if limits.known:
        rows, wanted = limits.fixed_points(matrix, len(sets))
        pairs = set(zip(wanted.tolist(), sets[codes[rows]].tolist(), strict=True))
        numbered = sets.dtype.kind in "iu" and wanted.dtype.kind in "iuf"
        if any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)) or (
            numbered and any(a != b for a, b in pairs)
        ):
            warn("The labels do not put the fixed points in their sets, so they are no solution under fixed=.")
    found = limits.limits_on(matrix, len(sets))
    sizes = np.bincount(codes, found.weights if len(found.weights) else None)
    if sizes.min() < (found.min_size or 0) or sizes.max() > (found.max_size or np.inf):
        held = f"{sizes.min():,.12g} to {sizes.max():,.12g} {'in weight' if len(found.weights) else 'points'}"
        warn(f"The sets have {held}, so they break min_size or max_size.")
    return replace(found, points=np.sort(rows))
