"""Merging a level's points, the best pairs first. It solves the coarsest level, and gives K."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels.merging import ASIDE, Scoring, best_partners, join_partners
from ..._kernels.move_rule import LIKELIHOOD
from ..._runtime import Steps
from ..coarsen.contraction import contract
from ..labels import compact, label_dtype
from ..level import Level
from ..objective import Objective
from ..refine.polishing import polish
from ..room import room_to_merge
from ..survey import Survey

Weigh = Callable[[np.ndarray], np.ndarray]


def merge_down(
    level: Level, objective: Objective, survey: Survey, k: int, m: int, rng: np.random.Generator, is_huge: bool = False
) -> Steps[tuple[np.ndarray, int]]:
    """Merge a coarse level's points into about `m` groups, and no fewer than `k`.

    They are refined at each halving. Returns the groups and their number, which is also the group of the strays that
    were set aside.

    If the graph `is_huge`, merging goes on towards `k` while significant links are left, and refines nothing meanwhile.
    Its largest clusters are in so many pieces that the likelihood would draw those apart.
    """
    settings = level.settings
    merger, is_likelihood, half = Merger(level, objective), objective.rule == LIKELIHOOD, level.n // 2
    # The likelihood would sooner merge two small clusters than two pieces of a large one: significant links go first.
    scorings = [*(significant_links(level, survey, dominant_share=settings.dominant_share) * is_likelihood), Scoring()]
    stray_size = float(level.sizes.sum()) / k * settings.stray_share
    while (before := merger.top.n) > (k if is_huge and len(scorings) > 1 else m):
        most_aside = (stray_size if len(scorings) > 1 else np.inf) if is_likelihood else 0.0
        yield from merger.round(scorings[0], (before - k + 1) // 2, not is_likelihood, most_aside)
        if len(scorings) > 1 and before - merger.top.n <= settings.few_merges * (before - k):
            del scorings[0]
        if m < merger.top.n <= half and not (is_huge and len(scorings) > 1):
            yield from merger.polish(rng)
            half = merger.top.n // 2
    return merger.groups, merger.top.n


def significant_links(level: Level, survey: Survey, **changes: float) -> list[Scoring]:
    """Scorings under which only links count that are clearly stronger than chance: first for incomplete groups alone.

    A piece of a large cluster may hold some points of a small one. That link fades once the pieces have merged.
    """
    chance = survey.linked / (float(level.weights.sum()) ** 2 or 1.0)
    signed = chance * max(survey.total - survey.trace, 0.0) / (survey.linked or 1.0)
    bar = level.settings.significance * math.log(level.n + 1) * max(survey.observation, level.grain)
    significant = Scoring(chance=chance, signed_chance=signed, least_surprise=bar, **changes)  # type: ignore[arg-type]
    return [significant._replace(most_inside=level.settings.incomplete), significant]


class Merger:
    """The groups that the points of `base` have merged into. They are the points of `top`.

    A pair is scored with what `weigh` makes of the groups' weights.
    """

    def __init__(self, base: Level, objective: Objective, weigh: Weigh = np.asarray) -> None:
        self.base = self.top = base
        self._weigh = weigh
        self.groups = np.arange(base.n, dtype=np.int32)  # top.n for a point that was set aside
        self.objective, self.names = objective, self.groups  # one of the base's points names each group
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
        strangers: bool | np.ndarray = False,
        most_aside: float = 0.0,
        only: np.ndarray | None = None,
    ) -> Steps[bool]:
        """Let the `most` groups with the best partners join them, of those in the mask `only`. Returns whether any did.

        With `strangers`, groups without a link between them may join. It, if an array, and `most_aside` are as for
        `best_partners`.
        """
        settings = self.base.settings
        top, goal = self.top, self.objective.goal
        if top.n < 2 or most < 1:
            return False
        yield from room_to_merge(int(top.sizes.sum()), top.n)
        shares = self.objective.shares(top.loops, top.weights)
        table = np.column_stack([top.loops, self._weigh(top.weights), top.sizes, shares, top.outside])
        others = strangers if isinstance(strangers, np.ndarray) else _strangers(top) if strangers else self.names[:0]
        found = yield from top.each_range(
            "merge", lambda rows: best_partners(rows.csr, table, goal, scoring, others, most_aside)
        )
        partners, links, scores = map(np.concatenate, zip(*found, strict=True))
        order = np.flatnonzero((scores > -np.inf) & (True if only is None else only))
        order = order[np.argsort(-scores[order], kind="stable")]
        if is_local := scoring.by_linkage and only is None:
            # A pair that is nearly the best for both would merge in the greedy order too, as in TeraHAC.
            bars = (1.0 if scoring.is_exact else settings.nearly_best) * scores[partners]
            order = order if scoring.is_exact else order[scores[order] >= bars[order]][:most]
        else:
            theirs = partners[order := order[: max(int(settings.round_share * top.n), 1)]]
            is_listed = np.zeros(top.n, bool)
            is_listed[order] = True
            is_repeat = (theirs != ASIDE) & (theirs < order) & (partners[theirs] == order) & is_listed[theirs]
            order = order[~is_repeat][:most]
        if not len(order):
            return False
        if not is_local:
            bars = np.full(top.n, scores[order[-1]] * (1 - settings.lenience * np.sign(scores[order[-1]])))
        roots, least = np.arange(top.n, dtype=np.int32), int(settings.least_merges * (len(order) - settings.few_groups))
        pairs, heights = join_partners(order, partners, links, bars, table, goal, scoring, roots, least)
        self._pairs.append(self.names[pairs])
        self._scores.append(heights)
        is_root = roots == np.arange(top.n)
        m, self.names = int(is_root.sum()), self.names[is_root]
        new = np.where(roots == ASIDE, m, (np.cumsum(is_root) - 1)[roots]).astype(np.int32)
        self.groups = np.append(new, np.int32(m))[self.groups]
        self.top = yield from contract(top, new, m, self.objective.rule)
        return True

    def polish(self, rng: np.random.Generator) -> Steps[None]:
        """Move the base's points among the groups. The record of merges no longer holds."""
        m = self.top.n
        labels = self.groups.astype(label_dtype(m + 1))
        yield from polish(
            self.base, self.objective, labels, m + int(labels.max() == m), rng, self.base.settings.merging_sweeps
        )
        groups = np.append(labels, m).astype(np.int32)
        m = compact(groups, m + 1) - 1
        yield from self.regroup(groups[:-1], m)

    def regroup(self, groups: np.ndarray, m: int) -> Steps[None]:
        """Go on from other groups of the base's points. The record of merges no longer holds."""
        self.groups, self.names = groups, np.arange(m, dtype=np.int32)
        self.top = yield from contract(self.base, groups, m, self.objective.rule)

    def cut(self, made: np.ndarray | slice) -> np.ndarray:
        """For each of the base's points, the name of its group if only these merges are made."""
        return names_after(self.pairs[made], self.base.n)


def _strangers(level: Level) -> np.ndarray:
    """For each group one to join without a link: the lightest, or among many groups the next in weight."""
    order = np.argsort(level.weights, kind="stable").astype(np.int32)
    places = np.arange(len(order))
    others = np.empty_like(order)
    others[order] = order[np.minimum(places ^ 1, len(order) - 2 + (places < len(order) - 1))]
    if len(order) <= level.settings.few_groups:
        others[order[1:]] = order[0]
    return others


def names_after(pairs: np.ndarray, n: int) -> np.ndarray:
    """The name of each of `n` points' group, after the first of each pair was taken by the second."""
    names = np.arange(n, dtype=np.int32)
    names[pairs[:, 0]] = pairs[:, 1]
    while not np.array_equal(further := names[names], names):
        names = further
    return names
