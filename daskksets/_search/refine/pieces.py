"""The connected pieces of sets."""

import numpy as np

from ..._kernels.pieces import link_pieces, number_pieces
from ..._runtime import InOrder, Steps


def find_pieces(labels: np.ndarray, k: int) -> Steps[tuple[np.ndarray, int]]:
    """Each point's piece, and their number. The isolated points of each of the `k` sets count as one piece."""
    parents = np.arange(len(labels), dtype=np.int32)
    parents = yield InOrder("connect", lambda part, found: link_pieces(part.rows().csr, labels, found), parents)
    return parents, number_pieces(parents, labels, np.full(k, -1, np.int32))
