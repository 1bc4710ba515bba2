"""Greedy merging of the groups of a small graph, by the gain in the objective."""

import numpy as np
from numba import uint64 as u

from .jit import draw, helper, kernel
from .move_rule import share

_STRANGERS = 24  # how many groups that it does not touch a group considers


@helper
def _sift_down(losses: np.ndarray, heap: np.ndarray, size: int) -> None:
    """Restore a heap of groups, least loss first, after the one at its top has changed."""
    at, group = 0, heap[0]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and losses[heap[child + 1]] < losses[heap[child]]:
            child += 1
        if losses[heap[child]] >= losses[group]:
            break
        heap[at], at = heap[child], child
    heap[at] = group


@kernel
def merge_groups(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    m: int,
    k: int,
    c: float,
    lam: float,
) -> None:
    """Merge the best pair of the `m` groups until `k` remain, and number those from 0 in `groups`."""
    n, step = len(groups), u(len(data) > 1)
    within, weight, value, sums, losses = np.empty(m), np.empty(m), np.empty(m), np.empty(m), np.empty(m)
    first, following = np.empty(m, np.int32), np.empty(n, np.int32)  # each group's members, as a linked list
    alive, place, heap = np.empty(m, np.int32), np.empty(m, np.int32), np.empty(m, np.int32)
    seen, touched = np.empty(m, np.int32), np.empty(m + 1, np.uint32)
    for a in range(m):
        within[a], weight[a], sums[a], losses[a] = 0.0, 0.0, 0.0, -np.inf
        first[a], alive[a], place[a], heap[a], seen[a] = -1, a, a, a, -1
    for x in range(n):
        a = groups[x]
        following[x], first[a] = first[a], x
        weight[a] += weights[x]
        for e in range(u(indptr[x]), u(indptr[x + 1])):
            within[a] += data[e * step] * (groups[indices[e]] == a)
    for a in range(m):
        value[a] = share(within[a], weight[a], c, lam)

    # The heap holds each group's last known loss, which is checked when it comes to the top.
    visit, remaining, size = 0, m, m
    while remaining > k:
        a = heap[0]
        if place[a] < 0:
            size -= 1
            heap[0] = heap[size]
            _sift_down(losses, heap, size)
            continue
        visit, count, x = visit + 1, u(0), first[a]
        while x >= 0:
            for e in range(u(indptr[x]), u(indptr[x + 1])):
                other = u(groups[indices[e]])
                sums[other] += data[e * step]
                touched[count] = other
                count += u(seen[other] != visit)
                seen[other] = visit
            x = following[x]
        offset = int(draw(remaining, np.int64(a)) * remaining)
        for i in range(min(remaining, _STRANGERS)):
            other = u(alive[offset + i - remaining * (offset + i >= remaining)])
            touched[count] = other
            count += u(seen[other] != visit)
        best, partner, between = -np.inf, -1, 0.0
        for j in range(count):
            other = u(touched[j])
            joined = share(within[a] + within[other] + 2 * sums[other], weight[a] + weight[other], c, lam)
            gain = joined - (value[a] + value[other])
            if np.int64(other) != a and (gain > best or partner < 0):
                best, partner, between = gain, np.int64(other), sums[other]
            sums[other] = 0.0
        losses[a] = -best
        _sift_down(losses, heap, size)
        if heap[0] != a:
            continue

        x = first[partner]
        while x >= 0:
            groups[x] = a
            following[x], first[a], x = first[a], x, following[x]
        within[a] += within[partner] + 2 * between
        weight[a] += weight[partner]
        value[a], losses[a] = share(within[a], weight[a], c, lam), -np.inf
        remaining -= 1
        alive[place[partner]] = alive[remaining]
        place[alive[remaining]] = place[partner]
        place[partner] = -1
    for x in range(n):
        groups[x] = place[groups[x]]
