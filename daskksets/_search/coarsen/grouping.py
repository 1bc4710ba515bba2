"""Gathering a level's points into small groups, by local moves under a cap."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._kernels.grouping import NO_GROUP, SIZE, SURPLUS, WEIGHT, Forces, apply_moves, group_rows, undo_moves
from ..._kernels.move_rule import COUNTING_RULES, PAIRS
from ..._kernels.survey import row_sums
from ..._runtime import Block, Steps
from ..labels import compact
from ..level import Level
from ..scratch import Reused
from ..settings import Settings
from ..survey import Survey

_ANYWHERE = np.empty(0, np.int32)
_RUN = 64  # a graph in memory is visited in shuffled runs of up to this many points, which lie together


def seed_spacing(n: int, k: int, settings: Settings) -> int:
    """The input's points for each group that it starts with. At 1, every point starts as a group of its own."""
    wanted = max(min(n // settings.seeds, settings.most_spacing), n // settings.most_seeds)
    return max(min(wanted, settings.widest_spacing, n // (settings.groups_per_set * k)), 1)


def most_sets(n: int, entries: int) -> int:
    """About the most sets that a free K can come to: as many as there would be cliques of the mean degree."""
    return int(n / (1 + max(entries / n, 1)))


@dataclass(frozen=True)
class Grouping:
    """The rules of the local moves, for all the levels of one graph."""

    survey: Survey
    settings: Settings
    rule: int  # what a point weighs
    n: int  # the input's points
    k: int  # about how many sets are sought
    most_size: float = np.inf  # the most of the input's points in a group
    spare_groups: int = 0  # how many may be founded away from the seeds, if that is more than there are seeds
    may_relax: bool = True
    resolution: float = 1.0  # multiplies the link that chance gives; under PAIRS it is the price of a pair
    relaxation: int = 1  # divides the bars that a link must pass, and multiplies the cap
    is_capped: bool = True
    spares_complete: bool = False  # even within sets, a complete group joins none over a weak link

    @property
    def coarsest(self) -> int:
        """The number of groups that is enough."""
        return max(self.settings.groups_per_set * self.k, self.settings.fewest_groups)

    def shrink(self, level: Level, rng: np.random.Generator) -> Steps[tuple[np.ndarray, int, "Grouping"]]:
        """Each point's group, the number of groups, and the rules for the next level.

        The number is `level.n` if a coarse level would hardly shrink, or to fewer than k linked groups. After a level
        that shrinks little, those allow weaker links and heavier groups.
        """
        settings = level.settings
        linked = level.linked
        groups, m = yield from self.find(level, rng)
        if m - (level.n - linked) < self.k and self.most_size > (even := self.n // self.k):
            groups, m = yield from replace(self, most_size=even).find(level, rng)
        gone, relaxed = (level.n - m) / linked, replace(self, relaxation=self.relaxation * settings.relaxation_step)
        if level.is_input or m - (level.n - linked) < self.k:
            return groups, m if level.is_input else level.n, self
        if gone >= settings.good_shrink or not self.may_relax or self.relaxation >= settings.most_relaxation:
            return groups, m if gone >= settings.least_shrink else level.n, self
        return (groups, m, relaxed) if gone >= settings.least_shrink else (yield from relaxed.shrink(level, rng))

    def find(
        self, level: Level, rng: np.random.Generator, within: np.ndarray = _ANYWHERE, from_seeds: bool = True
    ) -> Steps[tuple[np.ndarray, int]]:
        """Each point's group, and their number. If `within` labels the points, no group crosses its sets.

        A large input's groups grow `from_seeds`. Within sets, the points that none has reached stay alone, or if they
        are many share a group for each set.
        """
        settings = level.settings
        is_seeded = level.is_input and from_seeds
        spacing = seed_spacing(level.n, self.k, self.settings) if is_seeded else 1
        if spacing > 1 and not self.is_capped:  # these groups are only a step to the parts of the sets
            spacing = max(spacing, self.settings.most_spacing)
        moves = _Moves(self, level, within, spacing, rng)
        yield from moves.sow()
        without = level.n - moves.seeds
        for _ in range(settings.growing_sweeps if spacing > 1 else 0):
            without -= (joined := (yield from moves.sweep(only_ungrouped=True)))
            if without < settings.unreached * level.n or joined < min(moves.seeds, without) / 8:
                break
        if spacing > 1 and len(within):
            is_left, first = moves.groups == NO_GROUP, len(moves.table)
            if (count := np.count_nonzero(is_left)) <= 2 * moves.seeds:
                moves.groups[is_left] = first + np.arange(count)
            else:  # without a copy, since they may be nearly all the points
                np.add(within, first, out=moves.groups, where=is_left, dtype=np.int32, casting="unsafe")
            del is_left
            return moves.groups, compact(moves.groups, int(moves.groups.max()) + 1)
        moves.allow_founding()
        few_moves = settings.few_seeded_moves if spacing > 1 else settings.few_moves
        for _ in range(settings.grouping_sweeps - (spacing > 1)):
            if (yield from moves.sweep()) < few_moves * level.n:
                break
        return moves.groups, compact(moves.groups, len(moves.table))

    def choose_again(
        self, level: Level, groups: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> Steps[None]:
        """Move the input's points among the `groups` that they have, which weigh so much. No group is full."""
        moves = _Moves(self, level, _ANYWHERE, 1, rng)
        groups += 1
        moves.adopt(groups, weights)
        for _ in range(level.settings.rough_sweeps):
            if (yield from moves.sweep()) < level.settings.few_moves * level.n:
                break
        groups -= 1


class _Moves:
    """The groups of one level while they form. Group NO_GROUP ends with the points that no other has reached."""

    def __init__(
        self, grouping: Grouping, level: Level, within: np.ndarray, spacing: int, rng: np.random.Generator
    ) -> None:
        settings = level.settings
        self._level, self._within, self._spacing, self._rng = level, within, spacing, rng
        self._counts_points = grouping.rule in COUNTING_RULES
        self.seeds, survey = level.n // spacing, grouping.survey
        self._owners = _ANYWHERE  # the set of each group
        self._spare = max(self.seeds, grouping.spare_groups)
        self._unused = self._last = np.zeros(len(level.shape.partitions), np.int64)  # each partition's spare groups

        # The kernel counts in single precision, so values are scaled to about 1.
        self._scale = scale = 1 / (survey.mean_entry or 1.0)
        total = grouping.n if self._counts_points else survey.linked * scale or 1.0
        linked = max(level.linked, 1)
        growth = max(settings.first_growth, 4 * spacing) if level.is_input else settings.growth * grouping.relaxation
        # Merging chooses better than grouping, so enough groups are left to it: fewer where several runs will compete.
        if level.block:
            fewest = min(grouping.coarsest, linked) / 2
        else:
            fewest = 1 if level.is_input else min(grouping.coarsest, linked)
        # Groups from seeds have few sweeps to grow in. Only round a hub would they reach the cap, and stay in shreds.
        is_capped = grouping.is_capped and not (spacing > 1 and survey.locality > settings.clustered)
        tests_links = not (level.is_input or len(within) or survey.is_signed)
        by_chance = 1.0 if grouping.rule == PAIRS else max(survey.total - survey.trace, 0.0) / total**2
        self._forces = Forces(
            scale,
            crowding=grouping.resolution * by_chance * scale,
            most_weight=total / max(linked / growth, fewest) if is_capped else np.inf,
            most_size=float(grouping.most_size),
            weak_link=settings.weak_link * (grouping.spares_complete or not len(within)) / grouping.relaxation,
            least_surprise=settings.surprise
            * math.log(level.n + 1)
            * max(survey.observation, level.grain)
            * scale
            / grouping.relaxation
            * tests_links,
            dominant_share=settings.dominant_share,
            second_best=settings.second_best * tests_links,
        )

        self._points = np.zeros((len(level.sizes), 4), np.float32)
        self._points[:, WEIGHT] = level.weights[: len(level.sizes)] * (1 if self._counts_points else scale)
        self._points[:, SIZE], self._points[:, SURPLUS] = (
            level.sizes,
            np.maximum(level.loops - level.outside, 0) * scale,
        )
        self._mean_weight = total / level.n

    def sow(self) -> Steps[None]:
        """Start a group from each seed. One among many points passes for a mean one, but one alone needs its weight."""
        level, spacing = self._level, self._spacing
        self.groups, self.table = np.zeros(level.n, np.int32), np.zeros((self.seeds + 1, 4), np.float32)
        places = np.arange(self.seeds) * spacing + self._rng.integers(spacing, size=self.seeds)
        self.groups[places] = np.arange(1, self.seeds + 1)
        if len(self._within):
            self._owners = np.append(-1, self._within[places]).astype(np.int32)
        self.table[1:] = (0, self._mean_weight, 1, 0) if level.is_input else self._points

        def weigh(block: Block) -> np.ndarray:
            _, strengths, loops = row_sums(block.csr)
            return ((strengths - np.abs(loops)) * self._scale).astype(np.float32)

        if level.is_input and not self._counts_points and spacing == 1:
            self.table[1:, WEIGHT] = np.concatenate((yield from level.each("group", weigh)))

    def adopt(self, groups: np.ndarray, weights: np.ndarray) -> None:
        """Start from these groups, which count from 1, and lift the cap."""
        self.groups, self.table = groups, np.zeros((len(weights) + 1, 4), np.float32)
        self.table[1:, WEIGHT], self._forces = weights * self._scale, self._forces._replace(most_weight=np.inf)

    def allow_founding(self) -> None:
        """Share out spare groups among the partitions that have points without one."""
        if self._spacing > 1:
            level = self._level
            waiting = np.array(
                [np.count_nonzero(level.part(self.groups, at) == NO_GROUP) for at in level.shape.partitions]
            )
            shares = 1 + waiting * min(self._spare, waiting.sum()) // max(waiting.sum(), 1)
            self._last = len(self.table) + np.cumsum(shares)
            self._unused = self._last - shares
            self.table = np.vstack([self.table, np.zeros((shares.sum(), 4), np.float32)])

    def sweep(self, only_ungrouped: bool = False) -> Steps[int]:
        """Returns how many points moved. A partition sees its own moves, and those of the batches before its own."""
        level, total = self._level, 0
        numbers = {start: number for number, start in enumerate(level.shape.starts[:-1])}
        order = _shuffled(level.n, self._rng) if level.block and not only_ungrouped else None

        def move(tables: Reused[np.ndarray], block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            number, rows = numbers[block.start], order
            if only_ungrouped:
                rows = np.flatnonzero(level.part(self.groups, number) == NO_GROUP).astype(np.int32)
            elif rows is None:
                rows = np.arange(block.stop - block.start, dtype=np.int32)
            within = level.part(self._within, number).astype(np.int32, copy=False), self._owners
            with tables.borrowed() as table:
                state = level.part(self._points, number), self._counts_points, self.groups, table, within
                moves = group_rows(block.csr, rows, *state, self._forces, (self._unused[number], self._last[number]))
                undo_moves(moves[0], moves[1], level.part(self.groups, number), table, self.table)
            return moves[0].copy(), moves[1].copy(), moves[2].copy()  # without the room for every row

        for batch in level.batches(self._rng):
            found = yield from level.each("group", partial(move, Reused(self.table.copy)), batch)
            for number, moves in zip(batch, found, strict=True):
                apply_moves(*moves, level.part(self._points, number), level.part(self.groups, number), self.table)
                total += len(targets := moves[1])
                if self._unused[number] < self._last[number]:
                    founded = targets.max(initial=0, where=targets < self._last[number])
                    self._unused[number] = max(self._unused[number], founded + 1)
            del found
        return total


def _shuffled(n: int, rng: np.random.Generator) -> np.ndarray:
    run = min(_RUN, 1 + n // 1024)
    order = (rng.permutation(-(-n // run)).astype(np.int32)[:, None] * run + np.arange(run, dtype=np.int32)).ravel()
    return order[order < n]
