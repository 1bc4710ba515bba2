"""A few quick sweeps over any level, which need not end in a local optimum."""

from functools import partial

import numpy as np

from ..._kernels.move_rule import FEWEST, FOUNDS, Limits
from ..._kernels.sweep import (
    EVERY_ROW,
    FOUNDED,
    RIVAL_SET,
    STALE_ROWS,
    TABLE_COLUMNS,
    localise,
    replay_moves,
    scratch_for,
    set_terms,
    sweep_rows,
)
from ..._runtime import Block, Steps
from ..labels import in_common_type
from ..level import Level
from ..objective import Objective
from ..scratch import Reused
from ..totals import sum_totals
from .sweeps import NO_BITS, NO_POINTS, NO_TABLE

NO_LOADS = np.empty(0)


def polish(
    level: Level,
    objective: Objective,
    labels: np.ndarray,
    k: int,
    rng: np.random.Generator,
    sweeps: int | None = None,
    may_empty: bool = False,
    may_found: bool = False,
    is_clean: bool = False,
    is_pinned: np.ndarray | None = None,
    totals: np.ndarray | None = None,
    few_moves: float | None = None,
) -> Steps[None]:
    """Move points in place, each to a neighbour's set. With `may_found`, it can also take one of the k that is empty.

    A point that stands for a whole component never moves. Where K is fixed it is left out of the totals, so that it
    cannot keep a set to itself. But if the cut `is_clean`, a set that consists of such points alone keeps its totals.
    `totals` are those of the labels, if they are known, and follow the moves. Sweeps over partitions end when only
    the share `few_moves` of the points moves.
    """
    settings = level.settings
    given, labels = labels, in_common_type(labels, level.block is not None)
    if totals is None:
        totals = yield from sum_totals(level, objective, labels, k)
    is_whole = (level.outside == 0) & (level.loops >= 0)
    if not (objective.counts_points or may_found) and len(whole := np.flatnonzero(is_whole)):
        if is_clean:
            whole = whole[np.bincount(labels, level.outside, k)[labels[whole]] > 0]
        parts = level.loops[whole], level.weights[whole], None, level.weights[whole] > 0
        totals -= [np.bincount(labels[whole], part, k) for part in parts]
    limits = float(not may_empty), np.inf, 0.0, float(not objective.attracts_strangers), float(may_found), 0.0
    is_pinned = is_whole if is_pinned is None else is_pinned
    may_creep = not sweeps and level.shape.nnz <= 2 * settings.mesh_degree * level.n
    sweeps = sweeps or settings.refining_sweeps
    most = settings.creeping_sweeps if may_creep else sweeps
    if level.block is None:
        yield from _in_batches(
            level, objective, limits, labels, totals, is_pinned, sweeps, few_moves or settings.settled, rng
        )
        return

    def sweep_whole(block: Block) -> None:
        """Each sweep visits the points near the last one's moves."""
        stale, pinned = np.full(level.n // 8 + 1, 255, np.uint8), np.packbits(is_pinned, bitorder="little")
        saw_all = True
        for made in range(1, most + 1):
            moves = _sweep(block, objective, limits, pinned, labels, labels[:0], totals, stale, NO_TABLE)
            if (not moves and (saw_all or made < sweeps)) or (made >= sweeps and moves > min(k, level.n / 64)):
                break
            if saw_all := not moves:  # the sets' weights have changed, which may set other borders going
                stale[:] = 255

    yield from level.each("refine", sweep_whole)
    given[:] = labels


def _in_batches(
    level: Level,
    objective: Objective,
    limits: Limits,
    labels: np.ndarray,
    totals: np.ndarray,
    is_pinned: np.ndarray,
    sweeps: int,
    few_moves: float,
    rng: np.random.Generator,
) -> Steps[None]:
    """The partitions of a batch each see their own moves alone. Those that still gain afterwards are then made.

    So the sets' weights stay true, and their inner sums lack only the links between points that moved at once.
    """
    k, pinned = totals.shape[1], np.packbits(is_pinned, bitorder="little")
    slots = Reused(partial(np.zeros, k, np.int32))

    def record_moves(block: Block) -> tuple[np.ndarray, np.ndarray]:
        table, part = np.empty((block.stop - block.start, TABLE_COLUMNS)), slice(block.start, block.stop)
        if k <= len(table):
            own = labels[part].copy()
            _sweep(block, objective, limits, pinned, labels, own, totals.copy(), NO_BITS, table)
            return (rows := np.flatnonzero(own != labels[part]).astype(np.int32)), table[rows]
        # With so many sets, a partition works on those alone that its points and their neighbours are in.
        with slots.borrowed() as zeros:
            columns, own, sets = localise(block.csr, labels, zeros)
        spare = int(limits[FOUNDS]) * (len(table) // 8 + 1)
        block, near = Block(0, block.indptr, columns, block.data, block.weights), np.zeros((4, len(sets) + spare))
        near[:, : len(sets)], local = totals.take(sets, axis=1), np.append(own, np.arange(len(sets), dtype=np.int32))
        bits = np.packbits(is_pinned[part], bitorder="little")
        _sweep(block, objective, limits, bits, local, local[:0], near, NO_BITS, table)
        records = table[rows := np.flatnonzero(local[: len(own)] != own).astype(np.int32)]
        names = np.concatenate([sets, np.full(spare, k), [FOUNDED]])  # a set that was founded here cannot be joined
        records[:, RIVAL_SET] = names[records[:, RIVAL_SET].astype(np.intp)]
        return rows, records

    for _ in range(sweeps):
        moved = unused = 0
        for batch in level.batches(rng):
            for number, moves in zip(batch, (yield from level.each("refine", record_moves, batch)), strict=True):
                made, unused = replay_moves(
                    *moves, objective.goal, limits[FEWEST], level.part(labels, number), totals, unused
                )
                moved += made
        if moved <= few_moves * level.n:
            break


def _sweep(
    block: Block,
    objective: Objective,
    limits: Limits,
    pinned: np.ndarray,
    labels: np.ndarray,
    own: np.ndarray,
    totals: np.ndarray,
    stale: np.ndarray,
    table: np.ndarray,
) -> int:
    goal, which = objective.goal, STALE_ROWS if len(stale) else EVERY_ROW
    sets = totals, set_terms(totals, goal), scratch_for(totals.shape[1])
    rest = stale, table, which, NO_POINTS, 0.0
    return sweep_rows(block.csr, block.weights, NO_POINTS, goal, pinned, NO_LOADS, limits, labels, own, *sets, *rest)
