"""All that a cycle is told: what it seeks, and the parts that the policy has picked for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime import Steps
from .level import Level
from .objective import Constraints, Objective
from .sets import Sets
from .settings import Settings
from .survey import Survey


class Groups(NamedTuple):
    """The points of the next level. A point in group n is set aside, and gets a set on the way back."""

    of_points: np.ndarray
    n: int
    relaxation: int = 1  # see `Context.relaxation`


Grouper = Callable[["Context", Level, np.random.Generator], Steps[Groups | None]]
Solver = Callable[["Context", Level, np.random.Generator], Steps[Sets | Groups]]
Refiner = Callable[["Context", Level, Sets, np.random.Generator], Steps[Sets]]


@dataclass(frozen=True)
class Context:
    """A `k` of None is to be found."""

    objective: Objective
    survey: Survey
    settings: Settings
    n: int  # the input's points
    k: int | None
    limits: Constraints
    groupers: tuple[Grouper, ...]  # tried in turn on each level; one returns None if the level would hardly shrink
    solve: Solver  # for a level that none of them shrinks
    refine: Refiner
    judge: Objective  # which ranks the runs
    runs: int = 1  # of which the best is kept
    passes: int = 1  # down and up in each run, of which the later ones group within the sets so far
    combines: bool = False  # whether the runs' common groups are solved again
    revise: Refiner | None = None  # makes new sets of the groups within the old ones, which then grow without a cap
    spots_new_groups: bool = False  # whether those groups must be fine enough to show a small new one
    merges_again: bool = False  # whether a later pass goes on to merge whole sets
    regroups: bool = False  # whether impure first groups are grown, and then chosen again by the input's points
    most_size: float = np.inf  # the most of the input's points in a group
    resolution: float = 1.0  # multiplies what grouping charges for a group's weight
    relaxation: int = 1  # grouping divides the bars that a link must pass by this, and multiplies its cap
    frees_rare_groups: bool = False  # whether the best run's sets are then revised for that
    is_mesh: bool = False
    seeks_clean_cut: bool = True

    @property
    def is_above_runs(self) -> bool:
        """Whether several runs have yet to begin. Within a run, `runs` is 1."""
        return self.runs > 1
