"""A start for sets of limited size. It anneals the cut, and a set outside its limits pays a price that keeps rising."""

import numpy as np

from .._kernels.move_rule import GIVEN, UNIT
from .._runtime import Block, Shape, Steps, run_on_block
from .heat import Heat, Temperature
from .labels import count_labels
from .multilevel import contract, find_groups
from .objective import Constraints
from .survey import Survey

_WORK = 1 << 27  # entries that the sweeps of one level may cost
_SWEEPS = 24, 300  # their fewest and most
_FIRST_HEAT, _LAST_HEAT = 0.08, 0.05  # temperatures: over the noise in g(x,S), and over a typical value
_STIFFNESS = 2.0
_LEEWAY = 8.0  # where one limit is given, the other lies this many times as far from n / K


def suits_balancing(shape: Shape, survey: Survey, constraints: Constraints, k: int) -> bool:
    """Whether the task is to cut a sparse graph into even parts. Other limits are met by moving single points."""
    is_sparse = survey.total > 0 and shape.nnz < 0.9 * shape.n * (shape.n - 1)
    return constraints.limits_sizes and constraints.are_tight(shape.n, k) and is_sparse


def balance(
    shape: Shape,
    survey: Survey,
    constraints: Constraints,
    labels: np.ndarray,
    k: int,
    rng: np.random.Generator,
    weights: np.ndarray | None = None,
) -> Steps[None]:
    """Bring the sets near their limits while cutting little, in place. Coarse points have `weights`."""
    sizes = count_labels(labels, k).astype(float) if weights is None else np.bincount(labels, weights, k)
    total = float(sizes.sum())
    # A limit on one side suggests one on the other, or the cut would be least with a few sets all but empty.
    even = total / k
    low = float(constraints.min_size or max(even - _LEEWAY * ((constraints.max_size or even) - even), even / 2))
    high = float(constraints.max_size or even + _LEEWAY * (even - low))
    value = survey.strength / max(shape.nnz, 1) / (1 if weights is None else 2)  # a coarse graph's loops hold much
    degree = max(shape.nnz / shape.n, 1.0)
    # A set that is too large by its whole size pays `_STIFFNESS` times a point's strength for each point.
    crowding = np.array([_STIFFNESS * survey.strength / total * k / total])
    heat = Heat(labels, sizes, k, crowding, Temperature(1.0), rule=UNIT if weights is None else GIVEN)
    heat.slack = max(low - total / shape.n, 0), high - total / shape.n
    if weights is None:
        heat.pinned = constraints.pinned(shape.n)
    pressure, sweeps = np.zeros(k), int(np.clip(_WORK // shape.size, *_SWEEPS))
    for temperature in np.geomspace(_FIRST_HEAT * value * degree**0.5, _LAST_HEAT * value, sweeps):
        heat.temperature = Temperature(float(1 / temperature))
        yield from heat.sweep(shape, rng)
        # The kernel charges for mass beyond the limits, so a set's price is kept as mass that it does not have.
        now = heat.mass - pressure
        pressure = now + pressure - np.clip(now + pressure, low, high)  # the multipliers of an augmented Lagrangian
        heat.mass = now + pressure


def balance_levels(
    graph: Block, survey: Survey, constraints: Constraints, labels: np.ndarray, k: int, rng: np.random.Generator
) -> np.ndarray:
    """The same for a graph in memory whose points weigh their counts, from coarse levels up, so that groups move."""
    total = float(graph.weights.sum())
    if graph.stop > 30 * k:
        groups, m = find_groups(
            graph, total / k / 20, survey.strength / total**2, 3, graph.stop // 2, rng, labels.astype(np.int32)
        )
        if m < 0.8 * graph.stop:
            coarse_labels = np.empty(m, labels.dtype)
            coarse_labels[groups] = labels
            labels = balance_levels(contract(graph, groups, m), survey, constraints, coarse_labels, k, rng)[groups]
    run_on_block(balance(graph.shape, survey, constraints, labels, k, rng, graph.weights), graph)
    return labels
