"""The connected pieces of sets."""

import numpy as np

from ..._kernels.pieces import flatten, join_links, list_links
from ..._runtime import Block, Steps
from ..level import Level, count_batches

_FIRST_LINKS = 2  # for each point. They connect nearly all of a piece, so that the next pass has little to report.


def find_pieces(level: Level, labels: np.ndarray) -> Steps[tuple[np.ndarray, int]]:
    """Each point's piece, and their number. Partitions report links between the pieces so far, until none is left."""
    roots, most, batches = np.arange(level.n, dtype=np.int32), _FIRST_LINKS, count_batches(level.shape, level.settings)
    waiting = list(level.shape.partitions)

    def report(block: Block) -> tuple[np.ndarray, bool]:
        pairs, is_complete = list_links(block.csr, labels, roots, most, _FIRST_LINKS * (block.stop - block.start))
        return pairs.copy(), is_complete

    while waiting:
        unfinished = []
        for batch in filter(None, (waiting[first::batches] for first in range(batches))):
            for number, (pairs, is_complete) in zip(
                batch, (yield from level.each("connect", report, batch)), strict=True
            ):
                join_links(pairs, roots)
                unfinished += [number] * (not is_complete)
            flatten(roots, False)
        waiting, most = sorted(unfinished), level.n
    return roots, flatten(roots, True)
