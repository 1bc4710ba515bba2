"""The objectives, as settings of one move rule, and the constraints on that rule."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.move_rule import GIVEN, STRENGTH, UNIT, T, W
from .._kernels.survey import row_sums
from .._runtime import Block, Shape
from .survey import Survey

OBJECTIVES = ("ksets", "normalized", "community", "network", "modularity", "cut")
_TIGHT = 1.5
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
    """`scale` times the sum over the sets of (T − cW²) / (W + λ), plus an offset."""

    rule: int  # what a point weighs
    c: float = 0.0
    lam: float = 0.0
    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def named(cls, name: str, survey: Survey, n: int, k: int, kind: str) -> "Objective":
        if name == "ksets":  # for distances g = −d, and the offset makes this the semi-cohesion objective
            return cls(UNIT, offset=-survey.total / n if kind == "distance" else 0.0)
        if name == "normalized" or survey.strength == 0:
            return cls(STRENGTH)
        if name == "community":
            return cls.damped(survey, k, 0.5)
        if name == "cut":
            return replace(cls.modularity(survey, 0.0), scale=_FLAT * survey.strength)
        return cls.modularity(survey, resolution(k) if name == "network" else 1.0)

    @classmethod
    def modularity(cls, survey: Survey, gamma: float) -> "Objective":
        return cls(STRENGTH, gamma * survey.total / survey.strength**2, _FLAT * survey.strength, scale=_FLAT)

    @classmethod
    def damped(cls, survey: Survey, k: int, share: float) -> "Objective":
        """With λ the given share of a set's mean weight, so that a much lighter set is worth little."""
        return cls(STRENGTH, survey.total / survey.strength**2, share * survey.strength / k)

    @property
    def coarse(self) -> "Objective":
        """The same objective on a graph whose points bring their weights."""
        return replace(self, rule=GIVEN)

    def value(self, totals: np.ndarray) -> float:
        room = totals[W] + self.lam
        shares = (totals[T] - self.c * totals[W] * totals[W]) / np.where(room > 0, room, np.inf)
        return math.fsum(shares.tolist()) * self.scale + self.offset

    def least_gain(self, survey: Survey, shape: Shape) -> float:
        """Well below what one edge adds to a set's share."""
        weight = shape.n if self.rule == UNIT else survey.strength
        return (survey.strength / max(shape.nnz, 1) / (weight + self.lam) / 4 if weight else 0.0) or 1.0

    def weights(self, block: Block) -> np.ndarray:
        if self.rule == STRENGTH:
            return row_sums(*block.csr)[1].copy()
        return block.weights if self.rule == GIVEN else np.ones(block.stop - block.start)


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

    def are_tight(self, n: int, k: int) -> bool:
        """Whether the limits leave the sets of about equal size."""
        return (self.max_size or np.inf) <= _TIGHT * n / k + 1 or (self.min_size or 0) >= n / k / _TIGHT

    def limits(self, reward: float = 0.0) -> tuple[float, float, float]:
        """As the move rule takes them."""
        return float(self.min_size or 1), float(self.max_size or np.inf), reward

    def pinned(self, n: int) -> np.ndarray:
        """A bit for each point, or an empty array if none is fixed."""
        bits = np.zeros(-(-n // 8) if len(self.points) else 0, np.uint8)
        np.bitwise_or.at(bits, self.points >> 3, (1 << (self.points & 7)).astype(np.uint8))
        return bits

    def breach(self, sizes: np.ndarray) -> int:
        """How many points the sets have too many or too few."""
        return int(np.abs(sizes - np.clip(sizes, *self.limits()[:2])).sum())


FREE = Constraints()
