"""Greedy merging of the groups of a small graph, by the gain in the objective.

It borrows `share` from sweep.py, so that the formula has one home: after editing that, delete the cache.
"""

import heapq

import numpy as np
from numba import uint64 as u

from .jit import draw, kernel
from .sweep import T, W, share

_STRANGERS = 24  # how many groups that it does not touch a group considers


@kernel
def merge_groups(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    k: int,
    c: float,
    lam: float,
) -> np.ndarray:
    """Merge the best pair of groups until `k` remain. Returns the points' new labels, from 0 to k − 1."""
    n, m, step = len(groups), totals.shape[1], u(len(data) > 1)
    groups, within, weight = groups.copy(), totals[T].copy(), totals[W].copy()
    first, following = np.full(m, -1), np.full(n, -1)  # each group's members, as a linked list
    for x in range(n):
        following[x], first[groups[x]] = first[groups[x]], x
    alive, place, remaining = np.arange(m), np.arange(m), m
    value, sums, seen, touched = np.empty(m), np.zeros(m), np.full(m, -1), np.empty(m + 1, np.int64)
    for a in range(m):
        value[a] = share(within[a], weight[a], c, lam)

    # The heap holds each group's last known loss, which is checked when it comes to the top.
    heap = [(-np.inf, a) for a in range(m)]
    visit = 0
    while remaining > k:
        a = heapq.heappop(heap)[1]
        if place[a] < 0:
            continue
        visit, count, x = visit + 1, 0, first[a]
        while x >= 0:
            for e in range(u(indptr[x]), u(indptr[x + 1])):
                other = groups[indices[e]]
                sums[other] += data[e * step]
                touched[count] = other
                count += seen[other] != visit
                seen[other] = visit
            x = following[x]
        offset = int(draw(remaining, a) * remaining)
        for i in range(min(remaining, _STRANGERS)):
            other = alive[offset + i - remaining * (offset + i >= remaining)]
            touched[count] = other
            count += seen[other] != visit
        best, partner, between = -np.inf, -1, 0.0
        for i in range(count):
            other = touched[i]
            joined = share(within[a] + within[other] + 2 * sums[other], weight[a] + weight[other], c, lam)
            gain = joined - (value[a] + value[other])
            if other != a and (gain > best or partner < 0):
                best, partner, between = gain, other, sums[other]
            sums[other] = 0.0
        if -best > heap[0][0]:
            heapq.heappush(heap, (-best, a))
            continue

        x = first[partner]
        while x >= 0:
            groups[x] = a
            following[x], first[a], x = first[a], x, following[x]
        within[a] += within[partner] + 2 * between
        weight[a] += weight[partner]
        value[a] = share(within[a], weight[a], c, lam)
        remaining -= 1
        alive[place[partner]] = alive[remaining]
        place[alive[remaining]] = place[partner]
        place[partner] = -1
        heapq.heappush(heap, (-np.inf, a))
    for x in range(n):
        groups[x] = place[groups[x]]
    return groups
