"""Refining even parts. It anneals the cut, and a part outside its limits pays a price that keeps rising."""

import numpy as np

from ..._kernels.anneal import noise_table
from ..._kernels.move_rule import UNIT
from ..._runtime import Steps
from .. import settings
from ..labels import count_labels
from ..level import Level
from ..objective import Constraints
from ..survey import Survey
from .thermal import Sampler, Temperature


def balance(
    level: Level, survey: Survey, constraints: Constraints, labels: np.ndarray, k: int, rng: np.random.Generator
) -> Steps[None]:
    """Bring the sets near their limits while cutting little, in place. A coarse level's points weigh their sizes."""
    shape = level.shape
    loads = level.loads if level.is_input else level.sizes
    sizes = np.bincount(labels, loads, k) if len(loads) else count_labels(labels, k).astype(float)
    total = float(sizes.sum())
    # A limit on one side suggests one on the other, or the cut would be least with a few sets all but empty.
    even = total / k
    low = float(constraints.min_size or max(even - settings.LEEWAY * ((constraints.max_size or even) - even), even / 2))
    high = float(constraints.max_size or even + settings.LEEWAY * (even - low))
    strength = survey.linked if level.is_input else float(level.outside.sum())
    links = max(shape.nnz - len(level.sizes), 1)
    value, degree = strength / links or 1.0, max(links / shape.n, 1.0)
    crowding = np.array([settings.STIFFNESS * (strength or 1.0) / total * k / total])
    sampler = Sampler(labels, sizes, k, crowding, Temperature(1.0), rule=UNIT)
    sampler.slack = max(low - total / shape.n, 0), max(high - total / shape.n, even - total / shape.n / 2)
    if level.is_input:
        sampler.pinned = constraints.pinned(shape.n)
    pressure, sweeps = np.zeros(k), int(np.clip(settings.BALANCING_WORK // shape.size, *settings.BALANCING_SWEEPS))
    first, last = settings.FIRST_TEMPERATURE * value * degree**0.5, settings.LAST_TEMPERATURE * value
    noise = noise_table(k, rng)
    for temperature in np.geomspace(first, last, sweeps):
        sampler.temperature = Temperature(float(1 / temperature))
        yield from sampler.sweep(level, rng, noise)
        # The kernel charges for mass beyond the limits, so a set's price is kept as mass that it does not have.
        now = sampler.mass - pressure
        pressure = now + pressure - np.clip(now + pressure, low, high)  # the multipliers of an augmented Lagrangian
        sampler.mass = now + pressure
