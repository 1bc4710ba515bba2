"""The consensus of several multilevel searches, each under another view of what makes a good set in a network."""

from dataclasses import replace

import numpy as np

from .._kernels.consensus import agree
from .._kernels.move_rule import GIVEN, T, W
from .._runtime import Block, EachItem, Steps
from .labels import label_dtype
from .multilevel import Multilevel
from .objective import Objective, resolution
from .survey import Survey
from .totals import block_totals

MOST_SETS = 512  # the table of which clusters share points grows as the square of K
_RUNS = 8
_EVEN_ENOUGH = 0.75  # the exponential of the entropy of the sizes, over K
_MUCH_LESS = 0.78


def _searches(survey: Survey, k: int) -> list[Multilevel]:
    """The most useful come first, since a large graph gets only a few."""
    gamma = resolution(k)
    views = [
        (Objective.modularity(survey, gamma**0.5), 8),
        (Objective.damped(survey, k, 0.1), 4),
        (Objective.modularity(survey, gamma), 8),
        (Objective.modularity(survey, 1.0), 8),
        (Objective.modularity(survey, 1.5 * gamma), 8),
        (Objective.damped(survey, k, 0.5), 8),
        (Objective.modularity(survey, gamma**0.5), 4),
        (Objective.modularity(survey, gamma), 4),
    ]
    return [Multilevel(goal.coarse, k, survey.strength, max(48, 3 * k), 3, 3, tightness) for goal, tightness in views]


def consensus(
    graph: Block, sizes: np.ndarray | None, survey: Survey, k: int, budget: int, seed: int, for_ksets: bool
) -> Steps[np.ndarray]:
    """Labels for a graph in memory whose points weigh their strengths, and stand for `sizes` points each.

    The searches together cost about `budget` entries. With `for_ksets`, one of them uses that objective.
    """
    count = 2 if k > MOST_SETS else 2 * min(max(budget // graph.shape.size // 2, 1), _RUNS // 2)
    sizes = np.ones(graph.stop) if sizes is None else sizes
    jobs = [(search, graph) for search in _searches(survey, k)[:count]]
    if for_ksets:
        jobs[-1] = (
            replace(jobs[-1][0], objective=Objective(GIVEN), coarsest=max(32, 4 * k), kicks=20),
            Block(*graph.csr, sizes),
        )

    def search(number: int) -> np.ndarray:
        return jobs[number][0].run(jobs[number][1], np.random.default_rng([seed, number]))

    runs = yield EachItem("multilevel", search, count)
    by_ksets = runs.pop() if for_ksets else None
    if len(runs) > 2:
        agreed = combine(runs, sizes, k)
    else:  # two cannot outvote each other
        judge = Objective.modularity(survey, resolution(k)).coarse
        agreed = max(runs, key=lambda labels: judge.value(block_totals(graph, judge, labels, k)))
    return by_ksets if by_ksets is not None and _is_clearly_better(by_ksets, agreed, graph, sizes, k) else agreed


def _is_clearly_better(labels: np.ndarray, rival: np.ndarray, graph: Block, sizes: np.ndarray, k: int) -> bool:
    """Whether `labels` cut much less than `rival` does, and not by spending their sets on crumbs.

    The views of a network lean towards sets of even weight, so they would cut through a large, well-parted group.
    """
    shares = np.bincount(labels, sizes) / sizes.sum()
    if np.exp(-shares[shares > 0] @ np.log(shares[shares > 0])) < _EVEN_ENOUGH * k:
        return False
    own, other = (block_totals(graph, Objective(GIVEN), option, k) for option in (labels, rival))
    if np.bincount(rival, sizes, k).min() == 0:  # with a set fewer, it cuts less for nothing
        return True
    return bool((own[W] - own[T]).sum() <= _MUCH_LESS * (other[W] - other[T]).sum())


def combine(runs: list[np.ndarray], sizes: np.ndarray, k: int) -> np.ndarray:
    """The k sets that agree most with all the runs, by k-means from each run and then a vote. Some may be empty."""
    ballot = _Ballot(runs, sizes, k)
    best = max(map(ballot.of, runs), key=lambda start: ballot.improve(start, 2, by_vote=False))
    ballot.improve(best, 4, by_vote=False)
    return ballot.decide(best)


def vote(runs: list[np.ndarray], sizes: np.ndarray, start: np.ndarray) -> np.ndarray:
    """`start`, which is one of the runs, with each point in the set that the clusters of all the runs vote for."""
    ballot = _Ballot(runs, sizes, int(start.max()) + 1)
    return ballot.decide(ballot.of(start))


class _Ballot:
    """The runs' labels, with the points on which they all agree taken as one item."""

    def __init__(self, runs: list[np.ndarray], sizes: np.ndarray, k: int) -> None:
        key = np.zeros(len(sizes), np.uint64)
        for labels in runs:
            key *= np.uint64(0x9E3779B97F4A7C15)
            key += labels.view(f"u{labels.itemsize}")
        self._item = np.unique(key, return_inverse=True)[1]
        self._sizes = np.bincount(self._item, sizes)
        self._member = np.empty(len(self._sizes), np.intp)
        self._member[self._item] = np.arange(len(sizes))
        firsts = np.cumsum([0, *(int(labels.max()) + 1 for labels in runs)], dtype=np.int32)
        self._opinions = np.stack(
            [self.of(labels) + first for labels, first in zip(runs, firsts, strict=False)], axis=1
        )
        self._scratch = np.empty((firsts[-1], k), np.float32)

    def of(self, labels: np.ndarray) -> np.ndarray:
        return labels[self._member].astype(np.int32)

    def improve(self, item_labels: np.ndarray, rounds: int, by_vote: bool) -> float:
        return agree(self._opinions, self._sizes, rounds, by_vote, item_labels, self._scratch)

    def decide(self, item_labels: np.ndarray) -> np.ndarray:
        self.improve(item_labels, 6, by_vote=True)
        return item_labels.astype(label_dtype(self._scratch.shape[1]))[self._item]
