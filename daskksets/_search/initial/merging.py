"""Merging a level's points, the best pairs first. It solves the coarsest level, and gives K and the tree."""

import math

import numpy as np

from ..._kernels.merging import ASIDE, Scoring, best_partners, join_partners
from ..._runtime import Steps
from .. import settings
from ..coarsen.contraction import contract
from ..level import Level
from ..objective import Objective
from ..survey import Survey


def beyond_luck(level: Level, survey: Survey) -> Scoring:
    """The scoring under which only links count that are clearly stronger than chance."""
    pairs = float(level.weights.sum()) ** 2 or 1.0
    chance = float(level.outside.sum() + np.abs(level.loops).sum()) / pairs * settings.GAMMA
    signed = chance * max(survey.total - survey.trace, 0.0) / (survey.linked or 1.0)
    return Scoring(least_surprise=settings.SURE * math.log(level.n + 1) * survey.observation, chance=chance, signed_chance=signed)


class Merger:
    """The groups that the points of `base` have merged into. They are the points of `top`."""

    def __init__(self, base: Level, objective: Objective) -> None:
        self.base = self.top = base
        self.groups = np.arange(base.n, dtype=np.int32)  # top.n for a point that was set aside
        self._objective, self._names = objective, self.groups  # one of the base's points names each group
        self._pairs, self._scores = [np.empty((0, 2), np.int32)], [np.empty(0)]

    @property
    def pairs(self) -> np.ndarray:
        """For each merge so far, the name of the group that was taken, and of the one that took it."""
        return np.concatenate(self._pairs)

    @property
    def scores(self) -> np.ndarray:
        return np.concatenate(self._scores)

    def round(
        self,
        scoring: Scoring,
        most: int,
        strangers: bool = False,
        sets_aside: bool = False,
        only: np.ndarray | None = None,
    ) -> Steps[bool]:
        """Let the `most` groups with the best partners join them, of those in the mask `only`. Returns whether any did.

        With `strangers`, groups without a link between them may join; `sets_aside` is as for `best_partners`.
        """
        top, goal = self.top, self._objective.goal
        if top.n < 2 or most < 1:
            return False
        table = np.column_stack(
            [top.loops, top.weights, top.sizes, self._objective.shares(top.loops, top.weights), top.outside]
        )
        lightest = tuple(np.argsort(top.weights, kind="stable")[:2].tolist()) if strangers else (-1, -1)
        found = yield from top.each(
            "merge", lambda rows: best_partners(*rows.csr, table, goal, scoring, lightest, sets_aside)
        )
        partners, links, scores = map(np.concatenate, zip(*found, strict=True))
        order = np.flatnonzero((scores > -np.inf) & (True if only is None else only))
        order = order[np.argsort(-scores[order], kind="stable")[: max(int(settings.ROUND_SHARE * top.n), 1)]]
        order = order[(partners[partners[order]] != order) | (partners[order] > order) | (partners[order] == ASIDE) | (only is not None)][:most]
        if not len(order):
            return False
        roots = np.arange(top.n, dtype=np.int32)
        pairs, heights = join_partners(order, partners, links, scores[order[-1]], table, goal, scoring, roots)
        self._pairs.append(self._names[pairs])
        self._scores.append(heights)
        is_root = roots == np.arange(top.n)
        m, self._names = int(is_root.sum()), self._names[is_root]
        new = np.where(roots == ASIDE, m, (np.cumsum(is_root) - 1)[roots]).astype(np.int32)
        self.groups = np.append(new, np.int32(m))[self.groups]
        self.top = yield from contract(top, new, m, self._objective.rule)
        return True

    def regroup(self, groups: np.ndarray, m: int) -> Steps[None]:
        """Go on from other groups of the base's points. The record of merges no longer holds."""
        self.groups, self._names = groups, np.arange(m, dtype=np.int32)
        self.top = yield from contract(self.base, groups, m, self._objective.rule)

    def cut(self, made: np.ndarray | slice) -> np.ndarray:
        """For each of the base's points, the name of its group if only these merges are made."""
        return names_after(self.pairs[made], self.base.n)


def names_after(pairs: np.ndarray, n: int) -> np.ndarray:
    """The name of each of `n` points' group, after the first of each pair was taken by the second."""
    names = np.arange(n, dtype=np.int32)
    names[pairs[:, 0]] = pairs[:, 1]
    while not np.array_equal(further := names[names], names):
        names = further
    return names
