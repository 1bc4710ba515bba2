"""Grouping the points of a graph in memory, and contracting it to its groups."""

import numpy as np
from numba import uint64 as u

from .jit import kernel, prefetch

_MASS, _PULL = range(2)  # a group's weight and its pull on the point in hand, which share a cache line
_CACHED = 1 << 15  # up to so many points, prefetching gains nothing


@kernel
def group_points(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    fence: np.ndarray,
    cap: float,
    crowding: float,
    sweeps: int,
    most: int,
    groups: np.ndarray,
) -> int:
    """Fill `groups` with numbers from 0, in order of first appearance, and return how many there are.

    Each point in `order` moves to the neighbouring group with the most g(x,G) − crowding·w·W, and is looked at again
    if a neighbour moves. No group's weight W grows past `cap`, and if `fence` labels the points, no group has two
    labels. While more than `most` groups remain, points left alone join others that favour the same group.
    """
    n, step = len(groups), u(len(data) > 1)
    tally, waiting = np.empty((n, 2)), np.empty(n, np.uint8)
    touched, favourite = np.empty(n + 1, np.uint32), np.empty(n, np.int32)
    for x in range(n):
        groups[x], tally[x, _MASS], tally[x, _PULL], waiting[x], favourite[x] = x, weights[x], 0.0, 1, -1
    for _ in range(sweeps):
        moves = 0
        for i in range(n):
            x = u(order[i])
            if not waiting[x]:
                continue
            if n > _CACHED and i + 4 < n:
                prefetch(indptr, order[i + 4])
                prefetch(indices, indptr[u(order[i + 3])])
                for e in range(u(indptr[u(order[i + 2])]), u(indptr[u(order[i + 2] + 1)])):
                    prefetch(groups, indices[e])
                    prefetch(tally, 2 * np.int64(indices[e]))
            low, high, count, waiting[x] = u(indptr[x]), u(indptr[x + u(1)]), u(0), 0
            for e in range(low, high):
                y = indices[e]
                if y != x and (len(fence) == 0 or fence[y] == fence[x]):
                    group = u(groups[y])
                    touched[min(count, u(n))] = group
                    count += u(tally[group, _PULL] == 0)
                    tally[group, _PULL] += data[e * step]
            home, w = u(groups[x]), weights[x]
            tally[home, _MASS] -= w
            best, target, strongest = max(tally[home, _PULL] - crowding * w * tally[home, _MASS], 0.0), home, 0.0
            for j in range(min(count, u(n))):
                group = u(touched[j])
                pull, tally[group, _PULL] = tally[group, _PULL], 0.0
                gain = pull - crowding * w * tally[group, _MASS]
                if pull > strongest:
                    strongest, favourite[x] = pull, group
                if (gain > best) & (tally[group, _MASS] + w <= cap):
                    best, target = gain, group
            tally[target, _MASS] += w
            if target != home:
                groups[x] = target
                moves += 1
                for e in range(low, high):
                    waiting[indices[e]] |= groups[indices[e]] != target
        if moves * 50 < n:
            break

    remaining = 0
    for x in range(n):
        touched[x] = 0
    for x in range(n):
        remaining += touched[groups[x]] == 0
        touched[groups[x]] += 1
    if remaining > most:
        hosts = np.empty(2 * n + 1, np.int32)  # by favourite; then, for points with none, by label of the fence
        for at in range(len(hosts)):
            hosts[at] = -1
        for x in range(n):
            if remaining > most and touched[groups[x]] == 1:
                side = np.int64(fence[x]) if len(fence) else 0
                at = np.int64(favourite[x]) if favourite[x] >= 0 else n + side
                host = hosts[at]
                if (
                    host >= 0
                    and tally[groups[host], _MASS] + weights[x] <= cap
                    and (len(fence) == 0 or fence[host] == side)
                ):
                    groups[x] = groups[host]
                    tally[groups[x], _MASS] += weights[x]
                    remaining -= 1
                else:
                    hosts[at] = x

    m = 0
    for x in range(n):
        favourite[x] = -1
    for x in range(n):
        if favourite[groups[x]] < 0:
            favourite[groups[x]] = m
            m += 1
        groups[x] = favourite[groups[x]]
    return m


@kernel
def contract_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    groups: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> None:
    """Write the matrix of g(G,H) into the `new_` arrays, which have room for one entry more than the graph has."""
    n, m, step = len(groups), len(new_indptr) - 1, u(len(data) > 1)
    first, following, seen, sums = np.empty(m, np.int32), np.empty(n, np.int32), np.empty(m, np.int32), np.empty(m)
    for a in range(m):
        first[a], seen[a], sums[a] = -1, -1, 0.0
    for x in range(n - 1, -1, -1):  # each group's members, as a linked list
        following[x], first[groups[x]] = first[groups[x]], x
    count, new_indptr[0] = u(0), 0
    for a in range(m):
        x, low = first[a], count
        while x >= 0:
            prefetch(indices, indptr[max(following[u(x)], 0)])
            for e in range(u(indptr[u(x)]), u(indptr[u(x + 1)])):
                other = u(groups[indices[e]])
                sums[other] += data[e * step]
                new_indices[count] = other
                count += u(seen[other] != a)
                seen[other] = a
            x = following[u(x)]
        for e in range(low, count):
            new_data[e], sums[new_indices[e]] = sums[new_indices[e]], 0.0
        new_indptr[a + 1] = count
