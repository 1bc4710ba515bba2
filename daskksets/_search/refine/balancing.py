"""Refining even parts. It anneals the cut, and a part outside its limits pays a price that keeps rising."""

from functools import partial

import numpy as np

from ..._kernels.anneal import anneal_borders, noise_table, raise_prices
from ..._kernels.move_rule import UNIT, T
from ..._runtime import Block, Steps
from ..labels import count_labels
from ..level import Level
from ..objective import Constraints, Objective
from ..survey import Survey
from ..totals import sum_totals
from .thermal import Sampler, Temperature


def balance(
    level: Level, survey: Survey, constraints: Constraints, labels: np.ndarray, k: int, rng: np.random.Generator
) -> Steps[None]:
    """Bring the sets near their limits while cutting little, in place. Sets within them change only for a lower cut."""
    sizes = _sizes(level, labels, k)
    if not (constraints.min_size or 0) <= sizes.min() <= sizes.max() <= (constraints.max_size or np.inf):
        yield from _anneal(level, survey, constraints, labels, k, rng)
        return
    yield from _anneal(level, survey, constraints, annealed := labels.copy(), k, rng)
    before = (yield from sum_totals(level, Objective(UNIT), labels, k))[T].sum()
    if (yield from sum_totals(level, Objective(UNIT), annealed, k))[T].sum() > before:
        labels[:] = annealed


def _sizes(level: Level, labels: np.ndarray, k: int) -> np.ndarray:
    loads = level.loads if level.is_input else level.sizes
    return np.bincount(labels, loads, k) if len(loads) else count_labels(labels, k).astype(float)


def _anneal(
    level: Level, survey: Survey, constraints: Constraints, labels: np.ndarray, k: int, rng: np.random.Generator
) -> Steps[None]:
    settings = level.settings
    shape, sizes = level.shape, _sizes(level, labels, k)
    total = float(sizes.sum())
    # A limit on one side suggests one on the other, or the cut would be least with a few sets all but empty.
    even = total / k
    low = float(constraints.min_size or max(even - settings.leeway * ((constraints.max_size or even) - even), even / 2))
    high = float(constraints.max_size or even + settings.leeway * (even - low))
    if level.n < total / 2:  # what a coarse level leaves over a limit is costly to mend with single points
        low, high = (limit + settings.limit_margin * (even - limit) for limit in (low, high))
    strength = survey.linked if level.is_input else float(level.outside.sum())
    links = max(shape.nnz - len(level.sizes), 1)
    value, degree = strength / links or 1.0, max(links / shape.n, 1.0)
    crowding = np.array([settings.stiffness * (strength or 1.0) / total * k / total])
    sampler = Sampler(labels, sizes, k, crowding, Temperature(1.0), rule=UNIT)
    sampler.slack = max(low - total / shape.n, 0.0), max(high - total / shape.n, even - total / shape.n / 2)
    if level.is_input:
        sampler.pinned = constraints.pinned(shape.n)
    prices, sweeps = np.zeros(k), int(np.clip(settings.balancing_work // shape.size, *settings.balancing_sweeps))
    warm = np.multiply(settings.warm_temperatures, min(survey.degree / settings.warm_degree, 1) ** 0.5)
    first, last = settings.cool_temperatures if level.block is None else warm
    first, last = first * value * degree**0.5, last * value
    if 2 * k < level.n <= settings.hot_groups * k and settings.hot_sweeps * shape.size <= survey.entries + 8 * total:
        sweeps, first = settings.hot_sweeps, settings.hot_temperature * value * degree**0.5
    noise, betas = noise_table(k, rng), 1 / np.geomspace(first, last, sweeps)

    def anneal_whole(block: Block, betas: np.ndarray) -> None:
        state = block.weights, sampler.pinned, labels, sizes, prices, sampler.slack, (low, high)
        anneal_borders(block.csr, *state, crowding, betas, noise, int(rng.integers(2**61)))

    for some in np.array_split(betas, sweeps if level.block is None else settings.full_sweeps):
        if level.block is None:
            sampler.temperature = Temperature(float(some[0]))
            yield from sampler.sweep(level, rng, noise)
            raise_prices(sizes, prices, (low, high))
        else:
            yield from level.each("anneal", partial(anneal_whole, betas=some))
