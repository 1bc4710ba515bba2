"""Weak links between the components of a neighbour graph, so that the nearest are joined first when K is smaller."""

import numpy as np
import scipy.sparse

from ..._kernels.neighbours import join
from ..job import Job
from ..source import Batch
from .exact import Found, nearest

_MOST = 4096  # components that are linked: the largest
_EACH = 8  # links that a component makes in a round
_STRONGEST, _WEAKEST = 2.0**-10, 2.0**-100
_FALL = 4  # the power of the distance by which the weight falls


def bridges(found: Found, n: int, job: Job) -> list[Batch]:
    """Link each component to its nearest, in rounds, until all are connected. Its first vector stands for it."""
    roots = np.arange(n, dtype=np.int32)
    for rows, neighbours in found.links():
        join(roots, np.array(rows, np.int32), np.array(neighbours, np.int32))
    while ((above := roots[roots]) != roots).any():
        roots = above
    sizes = np.bincount(roots)
    firsts = np.flatnonzero(sizes > 1)  # a row that was not searched is alone
    if len(firsts) < 3:  # there is no choice of which to join
        return []
    from scipy.sparse.csgraph import connected_components

    job.note(f"The neighbours form {len(firsts):,} components. Gave the nearest of them very weak links.")
    firsts = np.sort(firsts[np.argsort(-sizes[firsts], kind="stable")[:_MOST]])
    points, left, rounds = found.points_of(firsts), np.arange(len(firsts)), []
    while len(left) > 1:
        distances, others = nearest(points[left], min(_EACH, len(left) - 1), found.method, job, by_dot=False)
        own = np.repeat(np.arange(len(left)), others.shape[1])
        rounds.append((firsts[left[own]], firsts[left[others.ravel()]], distances.ravel()))
        parts = connected_components(
            scipy.sparse.csr_array((np.ones(len(own)), (own, others.ravel())), (len(left),) * 2)
        )
        left = left[np.sort(np.unique(parts[1], return_index=True)[1])]
    rows, columns, distances = map(np.concatenate, zip(*rounds, strict=True))
    # With the sizes as factors, the mean weight between two components' points goes by their distance alone.
    weights = (
        sizes[rows] * sizes[columns] * np.maximum(distances / (distances.max() or 1), 1e-6).astype(float) ** -_FALL
    )
    weights = np.maximum(weights * (_STRONGEST / weights.max()), _WEAKEST)
    return [Batch(rows, columns, weights.astype(np.float32).astype(np.float64))]
