"""The connected pieces of sets."""

import numpy as np

from ..._kernels.pieces import link_pieces, number_pieces
from ..._runtime import InOrder, Steps


def find_pieces(labels: np.ndarray, kept_whole: np.ndarray) -> Steps[tuple[np.ndarray, int]]:
    """Each point's piece, and their number. The sets in the mask `kept_whole` count as one piece each."""
    parents = np.arange(len(labels), dtype=np.int32)
    parents = yield InOrder("connect", lambda part, found: link_pieces(*part.rows().csr, labels, found), parents)
    return parents, number_pieces(parents, labels, np.where(kept_whole, -1, -2).astype(np.int32))
