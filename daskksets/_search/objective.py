"""The objectives, as settings of one move rule, and the constraints on that rule."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.move_rule import LIKELIHOOD, LINKS, STRENGTH, UNIT, Goal, Limits, T, W
from .._runtime import Shape
from . import settings
from .survey import Survey

OBJECTIVES = ("ksets", "normalized", "community", "network", "modularity", "cut", "likelihood")
_FLAT = 2.0**64  # with λ this many times the whole weight, W + λ is λ to the last bit


def check_objective(name: str, kind: str = "similarity") -> None:
    if not isinstance(name, str) or name not in ("auto", *OBJECTIVES):
        raise ValueError(f"objective={name!r} is unknown. Choose one of {', '.join(map(repr, ('auto', *OBJECTIVES)))}.")
    if kind == "distance" and name not in ("auto", "ksets"):
        raise ValueError(f'objective="{name}" is defined for similarities only. Use objective="ksets" for distances.')


def resolution(k: int) -> float:
    """The γ of the objective "network": near the one at which modularity is the likelihood of a block model."""
    return max(math.sqrt(k) / 2, 1.0)


@dataclass(frozen=True)
class Objective:
    """`scale` times the sum of the sets' shares, as the move rule defines them, plus an offset."""

    rule: int
    c: float = 0.0
    lam: float = 0.0
    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def named(cls, name: str, survey: Survey, n: int, k: int, kind: str) -> "Objective":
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
        return cls.modularity(survey, resolution(k) if name == "network" else 1.0)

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
        and less would spend sets on crumbs where it is large."""
        if survey.is_signed:
            raise ValueError('objective="likelihood" is defined for weights without signs. Use objective="ksets".')
        whole, rate = survey.linked or 1.0, 1 - 1 / max(k, 2)
        cost = settings.LABEL_COST * rate / max(survey.degree, 1)
        return cls(LIKELIHOOD, rate / whole, cost, -cost * math.log(rate) * (survey.linked > 0), 1 / whole)

    @property
    def cautious(self) -> "Objective":
        """Modularity in place of the likelihood, which moves a tight piece of a large cluster into any small set."""
        if self.rule != LIKELIHOOD:
            return self
        return Objective(LINKS, self.scale, _FLAT / self.scale, scale=_FLAT)

    @property
    def goal(self) -> Goal:
        """As the kernels take it."""
        return self.rule, self.c, self.lam

    def shares(self, within: np.ndarray, weights: np.ndarray) -> np.ndarray:
        chance = self.c * weights * weights
        if self.rule != LIKELIHOOD:
            return (within - chance) / np.where(weights + self.lam > 0, weights + self.lam, np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(within > chance, (within * np.log(within / chance) - within + chance) / 2, 0.0)
            return np.where(chance > 0, excess + self.lam * weights * np.log(self.c * weights), 0.0)

    def value(self, totals: np.ndarray) -> float:
        return math.fsum(self.shares(totals[T], totals[W]).tolist()) * self.scale + self.offset

    def least_gain(self, survey: Survey, shape: Shape) -> float:
        """Well below what one edge adds to a set's share."""
        if self.rule == LIKELIHOOD:
            return survey.mean_entry / 4 or 1.0
        weight = shape.n if self.rule == UNIT else survey.strength
        return (survey.strength / max(shape.nnz, 1) / (weight + self.lam) / 4 if weight else 0.0) or 1.0


@dataclass(frozen=True, eq=False)
class Constraints:
    """Points that stay in given sets, and the fewest and most points in a set."""

    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # rows, in rising order
    sets: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    min_size: int | None = None
    max_size: int | None = None

    @property
    def limits_sizes(self) -> bool:
        return self.min_size is not None or self.max_size is not None

    def nearest_count(self, n: int, k: int) -> int:
        """The number of sets nearest to `k` that can hold `n` points within the limits."""
        return min(max(k, -(-n // (self.max_size or n))), n // (self.min_size or 1))

    def limits(self, reward: float = 0.0) -> Limits:
        """As the move rule takes them."""
        return float(self.min_size or 1), float(self.max_size or np.inf), reward, 0.0

    def pinned(self, n: int) -> np.ndarray:
        """A bit for each point, or an empty array if none is fixed."""
        bits = np.zeros(-(-n // 8) if len(self.points) else 0, np.uint8)
        np.bitwise_or.at(bits, self.points >> 3, (1 << (self.points & 7)).astype(np.uint8))
        return bits

    def breach(self, sizes: np.ndarray) -> int:
        """How many points the sets have too many or too few."""
        return int(np.abs(sizes - np.clip(sizes, *self.limits()[:2])).sum())


FREE = Constraints()
