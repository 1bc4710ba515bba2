"""Grouping points, and contracting a graph to its groups."""

import numpy as np
from numba import uint64 as u

from .jit import draw, kernel, look_ahead, prefetch


@kernel
def group_rows(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    groups: np.ndarray,
    mass: np.ndarray,
    fence: np.ndarray,
    cap: float,
    crowding: float,
) -> int:
    """Move each row in `order` to the neighbouring group with the most g(x,G) − crowding·w·W.

    No group's `mass` grows past `cap`. If `fence` labels the points, no group crosses from one label
    to another. Returns the number of moves.
    """
    step, longest = u(len(data) > 1), 0
    for row in range(len(indptr) - 1):
        longest = max(longest, indptr[row + 1] - indptr[row])
    size = 16
    while size < 2 * longest:
        size *= 2
    keys, sums, used = np.full(size, -1, np.int32), np.zeros(size), np.empty(longest + 1, np.uint32)
    moves = 0
    for i in range(len(order)):
        row = order[i]
        if i + 4 < len(order):
            prefetch(indptr, order[i + 4])
            prefetch(indices, indptr[order[i + 2]])
            for e in range(indptr[order[i + 1]], min(indptr[order[i + 1] + 1], indptr[order[i + 1]] + 32)):
                prefetch(groups, indices[e])
        x, count = start + row, 0
        mask = u(min(size, 1024 if indptr[row + 1] - indptr[row] < 256 else size) - 1)
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            y = indices[e]
            if y == x or (len(fence) and fence[y] != fence[x]):
                continue
            group = groups[y]
            slot = (u(group) * u(0x9E3779B97F4A7C15) >> u(32)) & mask
            while keys[slot] != group and keys[slot] >= 0:
                slot = (slot + u(1)) & mask
            prefetch(mass, group)
            used[count] = slot
            count += keys[slot] < 0
            keys[slot] = group
            sums[slot] += data[e * step]
        home, w = groups[x], weights[row]
        stay, best, target = -crowding * w * (mass[home] - w), 0.0, home
        for j in range(count):
            group, pull = keys[used[j]], sums[used[j]]
            keys[used[j]], sums[used[j]] = -1, 0.0
            if group == home:
                stay += pull
            elif pull - crowding * w * mass[group] > best and mass[group] + w <= cap:
                best, target = pull - crowding * w * mass[group], group
        if target != home and best > stay:
            groups[x] = target
            mass[home] -= w
            mass[target] += w
            moves += 1
    return moves


@kernel
def vote_rows(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    groups: np.ndarray,
    fence: np.ndarray,
    scale: float,
    favourite: np.ndarray,
    lead: np.ndarray,
) -> None:
    """Find a group that each group is much tied to, by a running majority vote of its entries."""
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        x = start + row
        home = groups[x]
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            other, vote = groups[indices[e]], data[e * step] * scale
            if other == home or vote <= 0 or (len(fence) and fence[indices[e]] != fence[x]):
                continue
            if other == favourite[home]:
                lead[home] += vote
            elif vote > lead[home]:
                favourite[home], lead[home] = other, vote - lead[home]
            else:
                lead[home] -= vote


@kernel
def bundle(
    groups: np.ndarray, mass: np.ndarray, favourite: np.ndarray, fence: np.ndarray, cap: float, most: int
) -> None:
    """Join groups under the cap until `most` remain, in place.

    A group joins its favourite, or else the last group that the favourite had no room for. Groups with
    no favourite join each other, on their own side of the fence.
    """
    m = len(mass)
    side = np.zeros(m if len(fence) else 0, np.int32)
    for x in range(len(fence)):
        side[groups[x]] = fence[x]
    loose = np.full(fence.max() + 1 if len(fence) else 1, -1, np.int32)
    parent, waiting, remaining = np.arange(m).astype(np.int32), np.full(m, -1, np.int32), m
    host = np.zeros(m, np.bool_)
    for a in range(m):
        if remaining <= most:
            break
        if host[a]:
            continue
        b = parent[favourite[a]] if favourite[a] >= 0 else -1
        if b < 0 or mass[a] + mass[b] > cap:
            queue, at = (waiting, np.int64(b)) if b >= 0 else (loose, np.int64(side[a] if len(fence) else 0))
            b = queue[at]
            if b < 0 or mass[a] + mass[b] > cap:
                queue[at] = a if b < 0 or mass[a] < mass[b] else b
                continue
        parent[a], host[b] = b, True
        mass[b] += mass[a]
        remaining -= 1
    for x in range(len(groups)):
        groups[x] = parent[groups[x]]


@kernel
def renumber(groups: np.ndarray, bound: int) -> np.ndarray:
    """Number the groups from 0 in order of first appearance, in place. Returns their old numbers."""
    new, count = np.full(bound, -1, np.int32), 0
    for x in range(len(groups)):
        if new[groups[x]] < 0:
            new[groups[x]] = count
            count += 1
        groups[x] = new[groups[x]]
    old = np.empty(count, np.int32)
    for group in range(bound):
        if new[group] >= 0:
            old[new[group]] = group
    return old


@kernel
def add_block_sums(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    groups: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add these rows to the dense table of g(G,H)."""
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        line = sums[groups[start + row]]
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(groups, indices[e + ahead])
            line[u(groups[indices[e]])] += data[e * step]


@kernel
def _make_room(ends: np.ndarray, values: np.ndarray, m: int, seed: int) -> int:
    """Shorten a full list of links between `m` groups, and return its new length.

    Repeats are added up. If that frees too little, the lightest links are sampled: one below a bar
    stays with probability size / bar, and is raised to the bar, which keeps every expected sum.
    """
    bounds = np.zeros(m + 1, np.int64)
    for i in range(len(values)):
        bounds[ends[i, 0] + 1] += 1
    for a in range(m):
        bounds[a + 1] += bounds[a]
    others, sorted_values, place = np.empty(len(values), np.int32), np.empty_like(values), bounds[:m].copy()
    for i in range(len(values)):
        others[place[ends[i, 0]]], sorted_values[place[ends[i, 0]]] = ends[i, 1], values[i]
        place[ends[i, 0]] += 1
    place[:] = -1
    count = 0
    for a in range(m):
        first = count
        for i in range(bounds[a], bounds[a + 1]):
            if place[others[i]] >= first:
                values[place[others[i]]] += sorted_values[i]
            else:
                place[others[i]] = count
                ends[count, 0], ends[count, 1], values[count] = a, others[i], sorted_values[i]
                count += 1
    goal = 0.75 * len(values)
    if count <= goal:
        return count

    bar = np.inf
    for _ in range(4):
        light, heavy = 0.0, 0
        for i in range(count):
            heavy += abs(values[i]) > bar
            light += abs(values[i]) * (abs(values[i]) <= bar)
        bar = light / max(goal - heavy, 1.0)
    kept = 0
    for i in range(count):
        if abs(values[i]) > bar * draw(seed, i) and kept < len(values) - 1:
            size = max(abs(values[i]), bar)
            ends[kept, 0], ends[kept, 1], values[kept] = ends[i, 0], ends[i, 1], size if values[i] > 0 else -size
            kept += 1
    return kept


@kernel
def list_links(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    groups: np.ndarray,
    seed: int,
    within: np.ndarray,
    ends: np.ndarray,
    values: np.ndarray,
    count: int,
) -> int:
    """Add to each group's g(G,G), and continue the list of links between groups from `count`.

    The list never outgrows its arrays. Returns its new length.
    """
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        home, inside = groups[start + row], 0.0
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(groups, indices[e + ahead])
            other = groups[indices[e]]
            inside += data[e * step] * (other == home)
            ends[count, 0], ends[count, 1], values[count] = home, other, data[e * step]
            count += other > home
            if count == len(values):
                count = _make_room(ends, values, len(within), seed + (start << 31) + np.int64(e))
        within[home] += inside
    return count


@kernel
def links_to_rows(
    within: np.ndarray, ends: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The symmetric CSR matrix with this diagonal and these links. Repeats add up."""
    m = len(within)
    indptr = np.ones(m + 1, np.int64)
    indptr[0] = 0
    for i in range(len(values)):
        indptr[ends[i, 0] + 1] += 1
        indptr[ends[i, 1] + 1] += 1
    indptr = np.cumsum(indptr)
    indices, data, place = np.empty(indptr[m], np.uint32), np.empty(indptr[m], values.dtype), indptr[:m] + 1
    for a in range(m):
        indices[indptr[a]], data[indptr[a]] = a, within[a]
    for i in range(len(values)):
        for side in range(2):
            a = ends[i, side]
            indices[place[a]], data[place[a]] = ends[i, 1 - side], values[i]
            place[a] += 1
    place[:] = -1
    kept = 0
    for a in range(m):
        low, indptr[a] = indptr[a], kept
        for e in range(low, indptr[a + 1]):
            if place[indices[e]] >= indptr[a]:
                data[place[indices[e]]] += data[e]
            else:
                place[indices[e]] = kept
                indices[kept], data[kept] = indices[e], data[e]
                kept += 1
    indptr[m] = kept
    return indptr, indices[:kept], data[:kept]
