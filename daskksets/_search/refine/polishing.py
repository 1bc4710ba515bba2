"""A few quick sweeps over any level, which need not end in a local optimum."""

import numpy as np

from ..._kernels.move_rule import SIZE, UNIT
from ..._kernels.sweep import EVERY_ROW, STALE_ROWS, sweep_rows
from ..._runtime import Block, Steps, narrowed
from .. import settings
from ..labels import in_common_type
from ..level import Level
from ..objective import Objective
from ..totals import add_columns, sum_sets
from .sweeps import NO_BITS, NO_POINTS, NO_TABLE


def polish(
    level: Level,
    objective: Objective,
    labels: np.ndarray,
    k: int,
    rng: np.random.Generator,
    sweeps: int | None = None,
    may_empty: bool = False,
    is_clean: bool = False,
) -> Steps[None]:
    """Move points in place.

    A point that stands for a whole component never moves. It is left out of the totals, so that it cannot keep a set
    to itself. But if the cut `is_clean`, a set that consists of such points alone keeps its totals.

    In memory, each sweep visits the points near the last one's moves. Otherwise the partitions take turns in batches,
    each seeing its own moves alone, and the totals are near the truth only.
    """
    if level.block is None and not level.is_input:  # heavy points move at once, and none sees what the others do
        objective = objective.cautious
    given, labels = labels, in_common_type(labels, level.block is not None)
    totals = (yield from sum_sets(level, objective, labels, k)).totals
    is_whole = (level.outside == 0) & (level.loops >= 0)
    pinned = np.packbits(is_whole, bitorder="little")
    whole = np.flatnonzero(is_whole)
    if is_clean and len(whole):
        whole = whole[np.bincount(labels, level.outside, k)[labels[whole]] > 0]
    if objective.rule != UNIT and len(whole):
        parts = level.loops[whole], level.weights[whole], None, level.weights[whole] > 0
        totals -= [np.bincount(labels[whole], part, k) for part in parts]
    limits = float(not may_empty), np.inf, 0.0, float(objective.rule != UNIT)

    def sweep(block: Block, own: np.ndarray, totals: np.ndarray, stale: np.ndarray) -> int:
        rule, which = (objective.goal, pinned, limits), STALE_ROWS if len(stale) else EVERY_ROW
        state = labels, own, totals, stale, NO_TABLE, which, NO_POINTS, 0.0
        return sweep_rows(block.csr, block.weights, NO_POINTS, *rule, *state)

    def sweep_whole(block: Block) -> None:
        stale = np.full(level.n // 8 + 1, 255, np.uint8)
        for _ in range(sweeps or settings.REFINING_SWEEPS):
            if not sweep(block, labels[:0], totals, stale):
                break

    def sweep_part(block: Block) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        own, changed = labels[block.start : block.stop].copy(), totals.copy()
        moves = sweep(block, own, changed, NO_BITS)
        changed -= totals
        sets = np.flatnonzero(changed.any(axis=0))
        return moves, own, sets.astype(np.int32), narrowed(changed.take(sets, axis=1))

    if level.block is not None:
        yield from level.each("refine", sweep_whole)
        given[:] = labels
        return
    for _ in range(sweeps or settings.BATCHED_SWEEPS):
        moved = 0
        for batch in level.batches(rng):
            outputs = yield from level.each("refine", sweep_part, batch)
            for number, (moves, own, sets, change) in zip(batch, outputs, strict=True):
                level.part(labels, number)[:], moved = own, moved + moves
                add_columns(totals, sets, change)
            totals[:, totals[SIZE] == 0] = 0
            del outputs
        if moved < settings.SETTLED * level.n:
            break
