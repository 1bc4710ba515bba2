"""Short stand-ins for vectors that lie near a subspace, with which most candidates are ruled out cheaply.

A vector's *sketch* is its coordinates in an orthonormal basis, and last the length of what the basis leaves out.
The dot product of two sketches is at least that of their vectors, so it bounds their distance from below. A basis
therefore changes how long the search takes, never what it finds.
"""

import numpy as np

from ..._kernels.neighbours import EXTRA, rounding_margin
from .records import vectors_of

TRAINING_ROWS = 2048
MEASURING_COST = 4  # of measuring one pair, against one pair of a matrix product
_LENGTHS = (16, 24, 32, 48, 64, 96, 128, 192, 256)
_TRIAL_ROWS = 200
_CANDIDATES_PER_NEIGHBOUR = 200  # about what a search screens


def sketch(records: np.ndarray, basis: np.ndarray) -> np.ndarray:
    sketches = np.empty((len(records), basis.shape[1] + 1), np.float32)
    np.matmul(vectors_of(records), basis, out=sketches[:, :-1])
    kept = np.einsum("ij,ij->i", sketches[:, :-1], sketches[:, :-1])
    # A coordinate may be off by half the margin times the vector's length. This much slack outweighs all of that.
    slack = 2 * (np.sqrt(basis.shape[1]) + 1) * rounding_margin(len(basis))
    sketches[:, -1] = np.sqrt(np.maximum(records[:, -EXTRA] * np.float32(1 + slack) - kept, 0))
    return sketches


def choose_basis(sample: np.ndarray) -> np.ndarray | None:
    """The leading principal directions, as many as make a trial search cheapest. None if no sketch would help."""
    vectors = vectors_of(sample)
    count, width = vectors.shape
    lengths = [length for length in _LENGTHS if length <= min(width, count) // 3]
    if not lengths or count < 2 * _TRIAL_ROWS:
        return None
    order = np.random.default_rng(0).permutation(count)
    trial = order[:_TRIAL_ROWS]
    directions = _principal_directions(vectors[order[_TRIAL_ROWS:]], lengths[-1])

    def distances(rows: np.ndarray) -> np.ndarray:
        table = sample[trial, -EXTRA, None] + sample[:, -EXTRA] - 2 * (rows[trial] @ rows.T)
        table[np.arange(len(trial)), trial] = np.inf
        return table

    nearest = distances(vectors).min(axis=1, keepdims=True)

    def cost(length: int) -> float:
        measured = np.count_nonzero(distances(sketch(sample, directions[:, : length - 1])) <= nearest) / len(trial)
        return _CANDIDATES_PER_NEIGHBOUR * length + MEASURING_COST * width * measured

    least, length = min((cost(length), length) for length in lengths)
    return directions[:, : length - 1].copy() if least < 0.7 * _CANDIDATES_PER_NEIGHBOUR * width else None


def _principal_directions(vectors: np.ndarray, count: int) -> np.ndarray:
    """By one round of subspace iteration, from the span of some of the vectors."""
    vectors = vectors / max(float(np.abs(vectors).max()), 1e-30)
    span = np.linalg.qr((vectors.T @ (vectors @ vectors[:count].T)).astype(np.float64))[0]
    inside = (vectors @ span.astype(np.float32)).astype(np.float64)
    return (span @ np.linalg.eigh(inside.T @ inside)[1][:, ::-1]).astype(np.float32)
