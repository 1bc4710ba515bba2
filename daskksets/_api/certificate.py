"""`certify`: checking the paper's guarantees for any labelling, by streaming."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._errors import warn
from .._ingest import GraphSource
from .._kernels.move_rule import SIZE
from .._memory import Limit
from .._search import measures
from .._search.objective import Constraints, check_objective
from .._store.graph import StoredMatrix
from .constraints import Fixed, Steering, rows_of
from .labelling import Labelling
from .options import RunningOptions
from .result import Labels
from .score import labelled_session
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
    next_best: np.ndarray
    """The place in `sets` where that move leads, or −1."""
    means: np.ndarray
    """The K × K mean similarities between sets; for a graph of distances, the mean distances."""
    separation: np.ndarray
    """2 d̄(S,T) − d̄(S,S) − d̄(T,T) for each pair. They are two clusters in isolation if it is not negative."""
    sigma: float
    """The σ that turns the similarity into the semi-metric d. It is the least valid one; for distances, 0."""

    @property
    def local_optimum(self) -> bool:
        """Whether no allowed single move raises the objective."""
        return self.n_improvable == 0

    @property
    def pairwise_clusters(self) -> bool:
        """Whether every two sets are clusters when viewed in isolation."""
        return bool((self.separation >= 0).all())

    def __repr__(self) -> str:
        return f"<Certificate: local_optimum={self.local_optimum}, pairwise_clusters={self.pairwise_clusters}>"


def certify(
    graph: GraphSource,
    labels: Labels,
    objective: str | None = None,
    *,
    fixed: "Fixed | None" = None,
    min_size: int | None = None,
    max_size: int | None = None,
    subset: "Subset | None" = None,
    client: "Client | None" = None,
    memory_limit: Limit = None,
    **reading: Unpack[RunningOptions],
) -> Certificate:
    """Check whether a labelling is a local optimum, and whether its sets are pairwise clusters.

    The second guarantee follows from the first for `"ksets"` without constraints only.

    Parameters
    ----------
    graph
        As for `fit`.
    labels
        As for `score`. A `Result` brings its constraints too, unless others are given here.
    objective
        The objective's name. By default it is that of a `Result`, and else `"ksets"`.
    fixed
        As for `fit`: these points may not move.
    min_size
        No move may leave a set with fewer points.
    max_size
        No move may give a set more points.
    subset
        As for `fit`.
    client
        As for `fit`.
    memory_limit
        As for `fit`.
    **reading
        As for `score`.
    """
    check_objective("auto" if objective is None else objective)
    given, steering = Labelling.of(labels), Steering.checked(fixed, min_size, max_size, reading.get("storage_options"))
    if objective is None or objective == "auto":
        objective = given.origin.objective if given.origin else "ksets"

    options = {**reading, "subset": subset}

    def besides(n: int, k: int) -> tuple[int, int]:
        return 40 * n + 48 * k * k, 12 * n + 8 * k * k

    with labelled_session(graph, given, objective, client, memory_limit, options, besides) as (session, sets, codes):
        engine, k, distances = session.engine, len(sets), session.graph.kind == "distance"
        goal, constraints = session.objective(objective, k), _constraints(given, steering, session.matrix, sets, codes)
        totals = measures.set_sums(engine, goal, codes, k).totals
        sigma = 0.0 if distances else measures.least_sigma(engine)
        margins, next_best, improvable = measures.margins(engine, goal, constraints, codes, totals)
        means = measures.block_sums(engine, codes, k) / np.outer(totals[SIZE], totals[SIZE])
    own = means.diagonal() + sigma / totals[SIZE]
    separation = np.add.outer(own, own) - 2 * means
    scale = np.abs(means.diagonal()) + abs(sigma) / totals[SIZE]
    separation[np.abs(separation) <= _ROUNDING * np.add.outer(scale, scale)] = 0.0
    np.fill_diagonal(separation, 0.0)
    sizes, means = totals[SIZE].astype(np.int64), 0.0 - means if distances else means
    value = goal.value(totals)
    return Certificate(value, objective, sets, sizes, improvable, margins, next_best, means, separation, sigma)


def _constraints(
    given: Labelling, limits: Steering, matrix: StoredMatrix, sets: np.ndarray, codes: np.ndarray
) -> Constraints:
    """Only which points are fixed matters to the moves. Warns if the labels break what is asked for here."""
    rows, sizes = np.empty(0, np.int64), np.bincount(codes)
    if limits.is_free and given.origin and given.ids:
        recorded = given.origin.constraints
        rows = rows_of(given.ids.take(recorded.points), matrix.read_ids(), "fixed") if len(recorded.points) else rows
        return Constraints(np.sort(rows), min_size=recorded.min_size, max_size=recorded.max_size)
    if limits.known:
        rows, wanted = limits.fixed_points(matrix, len(sets))
        pairs = set(zip(wanted.tolist(), sets[codes[rows]].tolist(), strict=True))
        numbered = sets.dtype.kind in "iu" and wanted.dtype.kind in "iuf"
        if any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)) or (
            numbered and any(a != b for a, b in pairs)
        ):
            warn("The labels do not put the fixed points in their sets, so they are no solution under fixed=.")
    if sizes.min() < (limits.min_size or 1) or sizes.max() > (limits.max_size or matrix.n):
        warn(f"The sets have {sizes.min():,} to {sizes.max():,} points, so they break min_size or max_size.")
    return Constraints(np.sort(rows), min_size=limits.min_size, max_size=limits.max_size)
