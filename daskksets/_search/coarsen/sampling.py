"""Contracting a huge graph from a sample of its edges.

Groups of a few hundred points share hardly any neighbours, so their exact graph would be nearly as large as the input.
A few hundred links tell as well where a group belongs. The input's own sweeps see every edge.
"""

from dataclasses import replace

import numpy as np

from ..._kernels.move_rule import LINKS, T, W
from ..._runtime import Steps
from ..level import Level
from ..objective import Objective
from ..totals import sum_totals
from .contraction import contract


def contract_within_budget(level: Level, groups: np.ndarray, m: int, rule: int) -> Steps[Level]:
    """As `contract`. Of an input with too many entries, only about so many are kept for each group."""
    links = max(level.settings.sampled_entries / m, level.settings.sampled_links)
    if not level.is_input or level.block is not None or level.shape.nnz < 1.5 * links * m:
        return (yield from contract(level, groups, m, rule))
    totals = yield from sum_totals(level, Objective(LINKS), groups, m)
    outside = totals[W] - np.abs(totals[T])
    bars = np.maximum(outside / links, 0).astype(np.float32)
    coarse = yield from contract(level, groups, m, rule, bars=bars)
    return replace(coarse, grain=float((outside * bars).sum() / (outside.sum() or 1.0)))
