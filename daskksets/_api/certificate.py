"""`certify`: checking the paper's guarantees for any labelling, by streaming."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.sweep import SIZE
from .._memory import Limit
from .._search import measures
from .._search.objective import set_totals
from .result import Result
from .score import labelled_session

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """What holds for a labelling. Tables follow the order of `sets`, and margins that of the graph's ids."""

    objective: float
    objective_name: str
    sets: np.ndarray
    """The distinct labels."""
    sizes: np.ndarray
    n_improvable: int
    """How many points could raise the objective by moving alone."""
    margins: np.ndarray
    """What the objective would lose by each point's best move: negative for a gain, infinite for a set's only point."""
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
        """Whether no single move raises the objective."""
        return self.n_improvable == 0

    @property
    def pairwise_clusters(self) -> bool:
        """Whether every two sets are clusters when viewed in isolation."""
        return bool((self.separation >= 0).all())

    def __repr__(self) -> str:
        return f"<Certificate: local_optimum={self.local_optimum}, pairwise_clusters={self.pairwise_clusters}>"


def certify(
    graph: Any,
    labels: Any,
    objective: str | None = None,
    *,
    client: Any = None,
    memory_limit: Limit = None,
    **reading: Any,
) -> Certificate:
    """Check whether a labelling is a local optimum, and whether its sets are pairwise clusters.

    The arguments are as for `score`, but `objective` is by default that of a `Result`, and else `"ksets"`.
    The second guarantee follows from the first for `"ksets"` only.
    """
    if objective is None:
        objective = labels.objective_name if isinstance(labels, Result) else "ksets"

    def besides(n: int, k: int) -> tuple[int, int]:
        return 40 * n + 48 * k * k, 12 * n + 8 * k * k

    with labelled_session(graph, labels, objective, client, memory_limit, reading, besides) as (
        session,
        sets,
        codes,
    ):
        engine, k, distances = session.engine, len(sets), session.graph.kind == "distance"
        goal = session.objective(objective, k)
        totals = set_totals(engine, goal, codes, k)
        sigma = 0.0 if distances else measures.least_sigma(engine)
        margins, next_best, improvable = measures.margins(engine, goal, codes, totals)
        means = measures.block_sums(engine, codes, k) / np.outer(totals[SIZE], totals[SIZE])
    own = means.diagonal() + sigma / totals[SIZE]
    separation = np.add.outer(own, own) - 2 * means
    scale = np.abs(means.diagonal()) + abs(sigma) / totals[SIZE]
    separation[np.abs(separation) <= _ROUNDING * np.add.outer(scale, scale)] = 0.0
    np.fill_diagonal(separation, 0.0)
    sizes, means = totals[SIZE].astype(np.int64), 0.0 - means if distances else means
    value = goal.value(totals)
    return Certificate(value, objective, sets, sizes, improvable, margins, next_best, means, separation, sigma)
