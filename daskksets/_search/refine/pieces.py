"""The connected pieces of sets."""

import numpy as np

from ..._kernels.pieces import find_links, flatten, join_links, join_whole_sets
from ..._runtime import Block, Steps
from ..level import Level, count_batches

NONE_KNOWN = np.empty(0, bool)
_FIRST_LINKS = 2  # for each point. They connect nearly all of a piece, so that the next pass has little to report.


def find_pieces(level: Level, labels: np.ndarray, is_whole: np.ndarray = NONE_KNOWN) -> Steps[tuple[np.ndarray, int]]:
    """Each point's piece, and their number. `is_whole` may tell of each set whether it is known to be one piece.

    Partitions report links between the pieces so far, until none is left.
    """
    roots, most, batches = np.arange(level.n, dtype=np.int32), _FIRST_LINKS, count_batches(level.shape, level.settings)
    waiting = list(level.shape.partitions)
    if len(is_whole):
        join_whole_sets(labels, is_whole, roots)

    def report(block: Block) -> tuple[np.ndarray, np.ndarray, bool]:
        room = _FIRST_LINKS * (block.stop - block.start)
        own, pairs, is_complete = find_links(block.csr, labels, is_whole, roots, most, room)
        return own if len(own) else own.copy(), pairs.copy(), is_complete  # without the room that was not used

    while waiting:
        unfinished = []
        for batch in filter(None, (waiting[first::batches] for first in range(batches))):
            reports = yield from level.each("connect", report, batch)
            for number, (own, pairs, is_complete) in zip(batch, reports, strict=True):
                join_links(level.shape.starts[number], own, pairs, roots)
                unfinished += [number] * (not is_complete)
            del reports
            flatten(roots, False)
        waiting, most = sorted(unfinished), level.n
    return roots, flatten(roots, True)
