"""Streaming measures of a labelling: scores that compare across K, margins, and tables between sets."""

from functools import partial

import numpy as np

from .._kernels import margins as margin_kernels
from .._kernels import measures as kernels
from .._kernels.move_rule import STRENGTH, T, W
from .._kernels.survey import row_sums
from .._kernels.totals import add_block_sums
from .._runtime import Block, Engine, InOrder, Shape, Steps
from .labels import count_labels
from .objective import Constraints, Objective
from .totals import SetSums, join_sums, partial_sums


def set_sums(engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> SetSums:
    return join_sums(engine.map("totals", partial_sums, (objective.rule, labels, k, 0)), k)


def modularity(engine: Engine, labels: np.ndarray, k: int) -> float:
    """Newman's modularity; with signs, that of the positive part less that of the negative, by their weights."""
    totals, signed = set_sums(engine, Objective(STRENGTH), labels, k)[:2]
    if not (strength := totals[W]).any():
        return 0.0
    expected = 0.0
    for sign in (1, -1):
        part = np.maximum(strength + sign * signed, 0) / 2
        expected += sign * (part @ part) / part.sum() if part.any() else 0.0
    return float((totals[T].sum() - expected) / strength.sum())


def silhouette(engine: Engine, labels: np.ndarray, k: int) -> float:
    """The mean silhouette, for a graph of distances."""
    return sum(engine.map("score", _silhouette_sum, (labels, count_labels(labels, k)))) / engine.shape.n


def block_sums(engine: Engine, groups: np.ndarray, m: int) -> np.ndarray:
    """The m × m table of g(G,H)."""
    return engine.run("table", partial(_block_sums, groups, m))


def margins(
    engine: Engine, objective: Objective, constraints: Constraints, labels: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """See the kernel of the same name."""
    rule = objective.goal, constraints.pinned(engine.shape.n), constraints.limits()
    costs, runners_up, counts = zip(*engine.map("margins", _margins, (*rule, labels, totals)), strict=True)
    return np.concatenate(costs) * objective.scale, np.concatenate(runners_up), sum(counts)


def least_sigma(engine: Engine) -> float:
    """The least σ that makes the similarity a semi-cohesion measure."""
    if (n := engine.shape.n) == 1:
        return 0.0
    diagonal = np.concatenate(engine.map("sigma", _diagonal, None))
    rank = np.empty(n, np.int32)
    rank[np.argsort(diagonal, kind="stable")] = np.arange(n, dtype=np.int32)
    diagonal.sort()
    return max(engine.map("sigma", _least_shift, (rank, diagonal))) + 0.0


def place_newcomers(engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> np.ndarray:
    """Move each point labelled k to the set that it would add most to, judged by the other points alone."""
    shared = objective, labels, set_sums(engine, objective, labels, k + 1).totals
    return np.concatenate(engine.map("assign", _place, shared))


def _block_sums(groups: np.ndarray, m: int, shape: Shape, _: None) -> Steps[np.ndarray]:
    return (yield InOrder("table", lambda part, sums: add_block_sums(*part.rows().csr, groups, sums), np.zeros((m, m))))


def _silhouette_sum(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.silhouette_sum(*block.csr, *shared)


def _margins(block: Block, shared: tuple[object, ...]) -> tuple[np.ndarray, np.ndarray, int]:
    return margin_kernels.margins(*block.csr, block.weights, *shared)


def _diagonal(block: Block, _: None) -> np.ndarray:
    return row_sums(*block.csr)[2].copy()


def _least_shift(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.least_shift(*block.csr, *shared)


def _place(block: Block, shared: tuple[Objective, np.ndarray, np.ndarray]) -> np.ndarray:
    objective, labels, totals = shared
    k, own = totals.shape[1] - 1, labels[block.start : block.stop]
    if (own < k).all():
        return own
    best = margin_kernels.best_sets(*block.csr[1:], _diagonal(block, None), objective.goal, labels, totals, k)
    return np.where(own < k, own, best).astype(labels.dtype)
