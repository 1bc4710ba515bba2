"""Which objective suits a graph, from the graph alone."""

from functools import partial

import numpy as np

from .._kernels.move_rule import UNIT
from .._runtime import Engine, Shape, Steps
from .balance import suits_balancing
from .labels import fill_empty
from .objective import FREE, Constraints, Objective
from .starts import Problem, start
from .survey import Survey
from .sweeps import Mover
from .totals import sum_sets

_EVEN = 0.25  # of `Survey.unevenness`, beyond what chance gives: up to here "ksets" gets a trial
_HUBBY = 2.0  # likewise, for a neighbour graph
_SAFE = 0.15  # below this, "ksets" needs no trial
_TORN = 0.1  # the share of the points that its sweeps may move from a good start


def choose_objective(
    engine: Engine, survey: Survey, kind: str, k: int | None, constraints: Constraints
) -> tuple[str, str]:
    """The objective's name, and the reason in a few words.

    The paper's objective rewards dense sets. Where degrees are uneven it spends its sets on small dense cores.
    """
    shape = engine.shape
    if kind == "distance":
        return "ksets", "the graph holds distances"
    if survey.is_signed:
        return "ksets", "the weights have signs"
    if k and suits_balancing(shape, survey, constraints, k):
        return "cut", "the limits keep the sets even, so it remains to cut few edges"
    if shape.is_dense and survey.unevenness <= 1:
        return "ksets", "most pairs have a similarity"
    excess = survey.unevenness - 0.5 / max(survey.degree, 1)
    # Linking each point to its N nearest gives every row N entries or more, and the mean row 2N or fewer.
    like_knn = survey.thinnest > 2 and survey.degree <= 2 * survey.thinnest + 1 and excess <= _HUBBY
    if excess <= _SAFE:
        return "ksets", "the degrees are even"
    sets = min(k or 10, shape.n)
    if (excess <= _EVEN or like_knn) and engine.run("trial", partial(_share_moved, survey, sets)) <= _TORN:
        return "ksets", "the degrees are even enough: in a trial, it kept good sets together"
    # The objective "network" leans towards K sets of even weight. That is of no use if K is free, or sets are known.
    name = "network" if k and not len(constraints.points) else "modularity"
    return name, "the degrees are uneven, so ksets would leave most points in one set"


def _share_moved(survey: Survey, k: int, shape: Shape, _: None) -> Steps[float]:
    """How far the moves of "ksets" take the points from sets that suit a network."""
    ksets, problem = Objective(UNIT), Problem(Objective.modularity(survey, 1.0), survey, k, 0, FREE, True)
    labels = fill_empty((yield from start(shape, problem, "multilevel", 0, None)), k, problem.rng(0, 1))
    before = labels.copy()
    yield from Mover(shape, ksets, FREE, labels, (yield from sum_sets(ksets, labels, k)).totals).settle(survey)
    return np.count_nonzero(labels != before) / shape.n
