"""The three objectives, as settings of one kernel, and the totals that they are computed from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._kernels import sweep as kernels
from .._kernels.survey import row_sums
from .._runtime import Block, Engine
from .survey import Survey

OBJECTIVES = ("ksets", "normalized", "community")


def check_objective(name: str, kind: str = "similarity") -> None:
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise ValueError(f"objective={name!r} is unknown. Choose one of {', '.join(map(repr, OBJECTIVES))}.")
    if kind == "distance" and name != "ksets":
        raise ValueError(f'objective="{name}" is defined for similarities only. Use objective="ksets" for distances.')


@dataclass(frozen=True)
class Objective:
    """The sum over the sets of (T − cW²) / (W + λ), plus an offset."""

    rule: int  # what a point weighs
    c: float = 0.0
    lam: float = 0.0
    offset: float = 0.0

    @classmethod
    def named(cls, name: str, survey: Survey, n: int, k: int, kind: str) -> "Objective":
        if name == "ksets":  # for distances g = −d, and the offset makes this the semi-cohesion objective
            return cls(kernels.UNIT, offset=-survey.total / n if kind == "distance" else 0.0)
        if name == "normalized" or survey.strength == 0:
            return cls(kernels.STRENGTH)
        return cls(kernels.STRENGTH, survey.total / survey.strength**2, 0.5 * survey.strength / k)

    @property
    def coarse(self) -> "Objective":
        """The same objective on a contracted graph, whose points bring their weights."""
        return replace(self, rule=kernels.GIVEN)

    def value(self, totals: np.ndarray) -> float:
        return math.fsum(kernels.shares(totals, self.c, self.lam).tolist()) + self.offset

    def weights(self, block: Block) -> np.ndarray:
        if self.rule == kernels.STRENGTH:
            return row_sums(*block.csr)[1]
        return block.weights if self.rule == kernels.GIVEN else np.ones(block.stop - block.start)


def set_totals(engine: Engine, objective: Objective, labels: np.ndarray, k: int) -> np.ndarray:
    """T, W and the counts of each set, summed afresh."""
    totals = np.zeros((4, k))
    for present, part in engine.map("totals", _block_totals, (objective.rule, labels, k)):
        totals[:, present] += part
    return totals


def _block_totals(block: Block, shared: tuple[int, np.ndarray, int]) -> tuple[np.ndarray | slice, np.ndarray]:
    rule, labels, k = shared
    totals = np.zeros((4, k))
    kernels.add_totals(*block.csr, block.weights, rule, labels, totals)
    present = slice(None) if k <= block.stop - block.start else np.flatnonzero(totals[kernels.SIZE])
    return present, totals[:, present]
