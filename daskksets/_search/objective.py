"""The objectives, as settings of one move rule, and the constraints on that rule."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.move_rule import (
    COUNTING_RULES,
    LIKELIHOOD,
    LINKS,
    LOAD,
    PAIRS,
    SIZE,
    STRENGTH,
    UNIT,
    Goal,
    Limits,
    T,
    W,
)
from .._runtime import Shape
from .survey import Survey

OBJECTIVES = ("ksets", "normalized", "community", "network", "modularity", "cut", "likelihood", "cpm", "compact")
WITH_RESOLUTION = ("modularity", "cpm", "compact")  # these settle the number of sets by themselves
LABEL_COST = 0.8
"""The share of the cost of writing the labels down that is charged, for a large K. It keeps a large group from being
halved for a small gain; beyond 1 it leaves token sets in a sparse graph."""
POWER, COMPACT_PRICE, CPM_PRICE = 0.25, 0.003, 0.05
"""The power of the size in "compact". A higher one cuts up groups of which few pairs are listed, and a lower one chains
groups together. Then the usual price of a pair in "compact" and in "cpm", as a share of a high weight."""
REPELLENT = 0.25
"""With this share of the weight negative, the signs keep sets apart by themselves."""
_AT_ONCE = 1 << 16
_FLAT = 2.0**64  # with λ this many times the whole weight, W + λ is λ to the last bit


def network_resolution(k: int) -> float:
    """The γ of the objective "network": near the one at which modularity is the likelihood of a block model."""
    return max(math.sqrt(k) / 2, 1.0)


def is_repellent(survey: Survey) -> bool:
    """Whether so much of the weight is negative that it keeps the sets apart by itself."""
    return survey.negative > REPELLENT * survey.linked


def usual_resolution(name: str, survey: Survey) -> float | None:
    """The resolution of an objective if none is given. A pair's price follows the scale of the weights."""
    if name not in ("cpm", "compact"):
        return 1.0 if name == "modularity" else None
    share = COMPACT_PRICE if name == "compact" else 0.0 if is_repellent(survey) else CPM_PRICE
    return float(f"{share * survey.high_entry:.2g}")


@dataclass(frozen=True)
class Objective:
    """`scale` times the sum of the sets' shares, as the move rule defines them, plus an offset."""

    rule: int
    c: float = 0.0
    lam: float = 0.0
    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def named(cls, name: str, survey: Survey, n: int, k: int, kind: str, resolution: float | None) -> "Objective":
        gamma = (usual_resolution(name, survey) or 0.0) if resolution is None else resolution
        if name in ("cpm", "compact"):
            return cls(PAIRS, gamma, POWER * (name == "compact"))
        if name == "ksets":  # for distances g = −d, and the offset makes this the semi-cohesion objective
            return cls(UNIT, offset=-survey.total / n if kind == "distance" else 0.0)
        if name == "likelihood":
            return cls.likelihood(survey, k)
        if name == "normalized" or survey.strength == 0:
            return cls(STRENGTH)
        if name == "community":
            return cls.damped(survey, k, 0.5)
        if name == "cut":
            return cls.cut(survey)
        return cls.modularity(survey, network_resolution(k) if name == "network" else gamma)

    @classmethod
    def modularity(cls, survey: Survey, gamma: float) -> "Objective":
        return cls(STRENGTH, gamma * survey.total / survey.strength**2, _FLAT * survey.strength, scale=_FLAT)

    @classmethod
    def modularity_of_links(cls, survey: Survey, gamma: float = 1.0) -> "Objective":
        """Modularity without the loops, which say nothing of where a point belongs."""
        whole = survey.linked or 1.0
        return cls(LINKS, gamma * max(survey.total - survey.trace, 0.0) / whole**2, _FLAT * whole, scale=_FLAT)

    @classmethod
    def damped(cls, survey: Survey, k: int, share: float) -> "Objective":
        """With λ the given share of a set's mean weight, so that a much lighter set is worth little."""
        return cls(STRENGTH, survey.total / survey.strength**2, share * survey.strength / k)

    @classmethod
    def cut(cls, survey: Survey) -> "Objective":
        return replace(cls.modularity(survey, 0.0), scale=_FLAT * survey.strength)

    @classmethod
    def even_cut(cls, survey: Survey, n: int) -> "Objective":
        """Modularity in which every point weighs the same, so that it leans towards sets of even size."""
        return cls(UNIT, survey.total / n**2, _FLAT * n, scale=_FLAT)

    @classmethod
    def likelihood(cls, survey: Survey, k: int) -> "Objective":
        """It expects 1 − 1/K of chance's edges between the sets. More would cut through a large group where K is small,
        and less would spend sets on fragments where it is large."""
        if survey.is_signed:
            raise ValueError('objective="likelihood" is defined for weights without signs. Use objective="ksets".')
        whole, rate = survey.linked or 1.0, 1 - 1 / max(k, 2)
        cost = LABEL_COST * rate / max(survey.degree, 1)
        return cls(LIKELIHOOD, rate / whole, cost, -cost * math.log(rate) * (survey.linked > 0), 1 / whole)

    @property
    def counts_points(self) -> bool:
        """Whether each of the input's points weighs 1."""
        return self.rule in COUNTING_RULES

    @property
    def attracts_strangers(self) -> bool:
        """Whether quick sweeps should let a point join a set that it has no edge to."""
        return self.rule == UNIT

    @property
    def goal(self) -> Goal:
        """As the kernels take it."""
        return self.rule, self.c, self.lam

    def shares(self, within: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.rule == PAIRS:
            sizes = np.maximum(weights, 1)  # square roots are exact on every processor, and powers are not
            return (within - self.c * weights * (weights - 1)) / (np.sqrt(np.sqrt(sizes)) if self.lam else 1.0)
        chance = self.c * weights * weights
        if self.rule != LIKELIHOOD:
            return (within - chance) / np.where(weights + self.lam > 0, weights + self.lam, np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(within > chance, (within * np.log(within / chance) - within + chance) / 2, 0.0)
            return np.where(chance > 0, excess + self.lam * weights * np.log(self.c * weights), 0.0)

    def value(self, totals: np.ndarray) -> float:
        parts = (totals[:, first : first + _AT_ONCE] for first in range(0, totals.shape[1], _AT_ONCE))
        sums = (np.sort(self.shares(part[T], part[W])).sum() for part in parts)  # a part's order has no effect
        return math.fsum(sums) * self.scale + self.offset

    def least_gain(self, survey: Survey, shape: Shape) -> float:
        """Well below what one edge adds to a set's share."""
        if self.rule in (LIKELIHOOD, PAIRS):
            return survey.mean_entry / 4 or 1.0
        weight = shape.n if self.rule == UNIT else survey.strength
        return (survey.strength / max(shape.nnz, 1) / (weight + self.lam) / 4 if weight else 0.0) or 1.0


@dataclass(frozen=True, eq=False)
class Constraints:
    """Points that stay in given sets, and the least and most that a set holds: points, or else their `weights`."""

    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # rows, in rising order
    sets: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    min_size: float | None = None
    max_size: float | None = None
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def limits_sizes(self) -> bool:
        return self.min_size is not None or self.max_size is not None

    @property
    def is_free(self) -> bool:
        return not (self.limits_sizes or len(self.points))

    def nearest_count(self, n: int, k: int) -> int:
        """The number of sets nearest to `k` that can hold `n` points within the limits."""
        total = self.total(n)
        fewest = math.ceil(total / self.max_size) if self.max_size else 1
        return min(max(k, fewest), int(total // self.min_size) if self.min_size else n, n)

    def total(self, n: int) -> float:
        """What all the `n` points count for."""
        return float(self.weights.sum()) if len(self.weights) else n

    def in_mean_points(self) -> "Constraints":
        """The same limits, in a unit that makes the mean point weigh 1."""
        if not len(self.weights):
            return self
        unit = float(self.weights.mean())
        least, most = (limit and limit / unit for limit in (self.min_size, self.max_size))
        return replace(self, min_size=least, max_size=most, weights=self.weights / unit)

    def with_loads(self, totals: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The totals as the move rule needs them: if points have weights, with a last row of the sets' weights."""
        if not len(self.weights):
            return totals
        return np.vstack([totals[:LOAD], np.bincount(labels, self.weights, totals.shape[1])])

    def limits(self, reward: float = 0.0, may_empty: bool = False) -> Limits:
        """As the move rule takes them."""
        return float(not may_empty), float(self.max_size or np.inf), reward, 0.0, 0.0, float(self.min_size or 0)

    def pinned(self, n: int) -> np.ndarray:
        """A bit for each point, or an empty array if none is fixed."""
        bits = np.zeros(-(-n // 8) if len(self.points) else 0, np.uint8)
        np.bitwise_or.at(bits, self.points >> 3, (1 << (self.points & 7)).astype(np.uint8))
        return bits

    def breach(self, totals: np.ndarray) -> float:
        """How much the sets hold too much or too little."""
        held = totals[LOAD if len(self.weights) else SIZE]
        return float(np.abs(held - np.clip(held, self.min_size, self.max_size or np.inf)).sum())


FREE = Constraints()
