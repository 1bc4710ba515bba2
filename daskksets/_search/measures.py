"""Streaming measures of a labelling: scores that compare across K, margins, and tables between sets."""

from functools import partial
from typing import Any

import numpy as np

from .._kernels import margins as margin_kernels
from .._kernels import measures as kernels
from .._kernels.move_rule import LIKELIHOOD, MOST, PAIRS, SIZE, STRENGTH, UNIT, T, W
from .._kernels.survey import row_sums
from .._kernels.totals import add_block_sums
from .._runtime import Block, Engine, InOrder, Shape, Steps
from .._runtime.partitions import LARGEST
from .coarsen.contraction import contract
from .labels import count_labels
from .level import Level
from .objective import Constraints, Objective
from .totals import SetSums, sum_sets


def set_sums(engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> SetSums:
    return engine.run("totals", partial(_set_sums, objective, labels, k))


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
) -> tuple[np.ndarray, np.ndarray]:
    """See the kernel of the same name."""
    limits, pinned = constraints.limits(), constraints.pinned(engine.shape.n)
    is_open, totals = (
        totals[SIZE] < (np.inf if len(constraints.weights) else limits[MOST]),
        constraints.with_loads(totals, labels),
    )
    shared = (
        objective.goal,
        pinned,
        constraints.weights,
        limits,
        labels,
        totals,
        is_open,
        open_sets(objective, totals, is_open),
    )
    costs, runners_up = zip(*engine.map("margins", _margins, shared), strict=True)
    return np.concatenate(costs) * objective.scale, np.concatenate(runners_up)


def open_sets(objective: Objective, totals: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """The tree over the sets that a point may join, as the kernels of margins take it."""
    if not len(sets := np.flatnonzero(is_open)):
        return np.empty((0, 5))
    within, weights = totals[T], totals[W]
    slopes = objective.shares(within, weights) + 2 * objective.c * weights
    if objective.rule == PAIRS:  # a stranger's gain depends on the set alone
        slopes = objective.shares(within, weights) - objective.shares(within, weights + 1)
    # Sets that are alike share a branch. The left one, which is tried first, tends to gain more.
    keys = (within / np.where(weights > 0, weights, 1) if objective.rule == LIKELIHOOD else slopes), -weights
    sets = np.resize(sets, 1 << (depth := (len(sets) - 1).bit_length()))
    for level in range(depth):
        branches = sets.reshape(1 << level, -1)
        sets = np.take_along_axis(branches, np.argsort(keys[level % 2][branches], kind="stable"), 1).ravel()
    tree = np.zeros((2 * len(sets), 5))
    tree[len(sets) :] = np.column_stack([within[sets], slopes[sets], weights[sets], sets, -weights[sets]])
    for level in reversed(range(depth)):
        children = tree[2 << level : 4 << level]
        tree[1 << level : 2 << level] = np.minimum(children[::2], children[1::2])
    return tree


def unseparated_pairs(engine: Engine, labels: np.ndarray, own: np.ndarray) -> tuple[int, Block | None]:
    """How many pairs of sets have a mean g(S,T) above the mean of their two `own` values.

    Also the sums g(S,T) of the pairs that have any, if they are few enough to be held in memory.
    """
    linked, block = engine.run("pairs", partial(_linked_pairs, labels, own))
    strangers = int(np.searchsorted(np.sort(own), -own).sum()) - np.count_nonzero(own < 0)
    return int(linked + strangers) // 2, block


def contraction_bytes(shape: Shape, k: int) -> int:
    """For one task in making the graph of K sets: a copy of a partition's values, and a piece of that graph."""
    entries = shape.size if shape.is_whole else LARGEST
    return 8 * entries + 36 * min(entries, k * k * len(shape.partitions)) + 24 * k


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
    totals, is_open = set_sums(engine, objective, labels, k + 1).totals, np.arange(k + 1) < k
    shared = objective.goal, labels, totals, is_open, open_sets(objective, totals, is_open)
    return np.concatenate(engine.map("assign", _place, shared))


def _set_sums(objective: Objective, labels: np.ndarray, k: int, shape: Shape, _: None) -> Steps[SetSums]:
    return sum_sets(Level(shape), objective, labels, k)


def _block_sums(groups: np.ndarray, m: int, shape: Shape, _: None) -> Steps[np.ndarray]:
    return (yield InOrder("table", lambda part, sums: add_block_sums(part.rows().csr, groups, sums), np.zeros((m, m))))


def _linked_pairs(labels: np.ndarray, own: np.ndarray, shape: Shape, _: None) -> Steps[tuple[int, Block | None]]:
    sets = yield from contract(Level(shape), labels, len(own), UNIT, np.float64)
    counts = yield from sets.each("pairs", lambda rows: kernels.unseparated_by_links(rows.csr, sets.sizes, own))
    return sum(counts), sets.block


def _silhouette_sum(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.silhouette_sum(block.csr, *shared)


def _margins(block: Block, shared: tuple[object, ...]) -> tuple[np.ndarray, np.ndarray]:
    return margin_kernels.margins(block.csr, *shared)


def _diagonal(block: Block, _: None) -> np.ndarray:
    return row_sums(block.csr)[2].copy()


def _least_shift(block: Block, shared: tuple[np.ndarray, np.ndarray]) -> float:
    return kernels.least_shift(block.csr, *shared)


def _place(block: Block, shared: tuple[Any, ...]) -> np.ndarray:
    _, labels, _, is_open, _ = shared
    own = labels[block.start : block.stop].copy()
    if len(new := np.flatnonzero(own == len(is_open) - 1)):
        own[new] = margin_kernels.best_sets(block.csr, _diagonal(block, None), new, *shared)
    return own
