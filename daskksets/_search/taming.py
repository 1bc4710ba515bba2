"""Weights that a start cannot work with as they are. The sweeps after it see the true ones."""

from dataclasses import replace

import numpy as np

from .._runtime import Steps
from .level import Level, input_level
from .policy import Problem
from .survey import survey_again

_HUGE = 2.0**64


def tamed(problem: Problem) -> Steps[tuple[Level, Problem, float]]:
    """The input and the problem as a start should see them, and the unit that the weights are then in.

    Weights whose sums might overflow in single precision get a larger unit. A few edges that hold most of the weight
    are cut down, since beside them every other link would look far stronger than chance.
    """
    survey, cap = problem.survey, np.inf
    unit = _HUGE if problem.shape.dtype == np.float32 and survey.strength > _HUGE**1.5 else 1.0
    as_equal_ones = survey.linked / survey.squares * survey.linked if survey.squares > 0 else np.inf
    if problem.objective == "auto" and as_equal_ones < min(problem.settings.few_heavy, survey.entries / 10):
        cap = min(problem.settings.heavy_cap * survey.high_entry or np.inf, float(np.finfo(problem.shape.dtype).max))
    level = yield from input_level(
        problem.shape, problem.settings, unit, cap if problem.kind == "similarity" else np.inf
    )
    if (unit, cap) != (1, np.inf):
        problem = replace(problem, survey=(yield from survey_again(level, survey.locality)))
    if problem.objective in ("cpm", "compact") and problem.resolution:
        problem = replace(problem, resolution=problem.resolution / unit)
    return level, problem, unit
