"""Streaming measures of a labelling: scores that compare across K, margins, and tables between sets."""

from dataclasses import dataclass

import numpy as np

from .._kernels import measures as kernels
from .._kernels import sweep
from .._kernels.coarsen import add_block_sums
from .._kernels.survey import row_sums
from .._runtime import Block, Engine, Part
from .labels import count_labels
from .objective import Objective, set_totals


def modularity(engine: Engine, labels: np.ndarray, k: int) -> float:
    """Newman's modularity; with signs, that of the positive part less that of the negative, by their weights."""
    totals = set_totals(engine, Objective(sweep.STRENGTH), labels, k)
    signed, strength = engine.fold("score", _add_row_sums, _Sums(labels, np.zeros(k)), _sums), totals[sweep.W]
    if not strength.any():
        return 0.0
    expected = 0.0
    for sign in (1, -1):
        part = np.maximum(strength + sign * signed, 0) / 2
        expected += sign * (part @ part) / part.sum() if part.any() else 0.0
    return float((totals[sweep.T].sum() - expected) / strength.sum())


def silhouette(engine: Engine, labels: np.ndarray, k: int) -> float:
    """The mean silhouette, for a graph of distances."""
    return sum(engine.map("score", _silhouette_sum, (labels, count_labels(labels, k)))) / engine.n


def block_sums(engine: Engine, groups: np.ndarray, m: int) -> np.ndarray:
    """The m × m table of g(G,H)."""
    return engine.fold("table", _add_block_sums, _Sums(groups, np.zeros((m, m))), _sums)


def margins(
    engine: Engine, objective: Objective, labels: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """See the kernel of the same name."""
    costs, runners_up, counts = zip(*engine.map("margins", _margins, (objective, labels, totals)), strict=True)
    return np.concatenate(costs), np.concatenate(runners_up), sum(counts)


def least_sigma(engine: Engine) -> float:
    """The least σ that makes the similarity a semi-cohesion measure."""
    if engine.n == 1:
        return 0.0
    diagonal = np.concatenate(engine.map("sigma", _diagonal, None))
    rank = np.empty(engine.n, np.int32)
    rank[np.argsort(diagonal, kind="stable")] = np.arange(engine.n, dtype=np.int32)
    diagonal.sort()
    return max(engine.map("sigma", _least_shift, (rank, diagonal))) + 0.0


def place_newcomers(engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> np.ndarray:
    """Move each point labelled k to the set that it would add most to, judged by the other points alone."""
    shared = objective, labels, set_totals(engine, objective, labels, k + 1)
    return np.concatenate(engine.map("assign", _place, shared))


@dataclass
class _Sums:
    groups: np.ndarray
    sums: np.ndarray


def _sums(state: _Sums) -> np.ndarray:
    return state.sums


def _add_row_sums(part: Part, state: _Sums) -> None:
    state.sums += np.bincount(state.groups[part.start : part.stop], row_sums(*part.block().csr)[0], len(state.sums))


def _add_block_sums(part: Part, state: _Sums) -> None:
    add_block_sums(*part.block().csr, state.groups, state.sums)


def _silhouette_sum(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.silhouette_sum(*block.csr, *shared)


def _margins(block: Block, shared: tuple[Objective, np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, int]:
    objective, labels, totals = shared
    return sweep.margins(*block.csr, block.weights, objective.rule, objective.c, objective.lam, labels, totals)


def _diagonal(block: Block, _: None) -> np.ndarray:
    return row_sums(*block.csr)[2].copy()


def _least_shift(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.least_shift(*block.csr, *shared)


def _place(block: Block, shared: tuple[Objective, np.ndarray, np.ndarray]) -> np.ndarray:
    objective, labels, totals = shared
    k, own = totals.shape[1] - 1, labels[block.start : block.stop]
    if (own < k).all():
        return own
    goal = objective.rule, objective.c, objective.lam
    best = sweep.best_sets(*block.csr[1:], _diagonal(block, None), *goal, labels, totals, k)
    return np.where(own < k, own, best).astype(labels.dtype)
