"""Shrinking a graph that is not in memory: cells that grow around seed points, and a sample of the links."""

import numpy as np
from numba import uint64 as u

from .jit import draw, kernel, look_ahead, lowest_bit, prefetch, read_label

NO_CELL = -1
_SLOTS = 1024  # of the table of a row's cells; a hub counts only the first quarter as many cells that it meets


@kernel
def plant_seeds(cells: np.ndarray, size: int, seed: int) -> None:
    """Give one point in every `size` a cell of its own, and the others none."""
    cells[:] = NO_CELL
    for cell in range((len(cells) + size - 1) // size):
        cells[min(cell * size + np.int64(draw(seed, cell) * size), len(cells) - 1)] = cell


@kernel
def grow_rows(
    start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, cells: np.ndarray, own: np.ndarray
) -> None:
    """Put each point without a cell in that of its closest neighbour with one.

    `own` stands in for these rows' part of `cells`, and takes the changes.
    """
    step, waiting, count = u(len(data) > 1), np.empty(len(own) + 4, np.uint32), u(0)
    for row in range(u(len(own))):
        waiting[count] = row
        count += u(own[row] == NO_CELL)
    waiting[count:] = 0
    for i in range(count):
        row, later = u(waiting[i]), u(waiting[i + u(3)])
        for e in range(u(indptr[later]), u(indptr[later + u(1)])):
            prefetch(cells, indices[e])
        closest, target = data.dtype.type(0), np.int32(NO_CELL)
        for e in range(u(indptr[row]), u(indptr[row + u(1)])):
            cell = read_label(cells, own, start, indices[e])
            value = data[e * step] * data.dtype.type(cell != NO_CELL)
            target = cell if value > closest else target
            closest = max(closest, value)
        own[row] = target


@kernel
def apply_changes(changed: np.ndarray, new: np.ndarray, own: np.ndarray) -> None:
    """Write the values `new` at the places of `own` whose bits are set in `changed`."""
    at = u(0)
    for word in range(len(changed)):
        bits = changed[word]
        while bits != 0:
            own[u(64 * word) + lowest_bit(bits)] = new[at]
            bits &= bits - u(1)
            at += u(1)


@kernel
def choose_cells(
    start: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    cells: np.ndarray,
    own: np.ndarray,
    counts: np.ndarray,
    crowding: float,
    everyone: bool,
    spare: tuple[int, int],
) -> None:
    """Put each point without a cell, or `everyone`, in the neighbouring cell with the most g(x,C) − crowding·w·|C|.

    `own` stands in for these rows' part of `cells`, and takes the changes. `counts` holds each |C|. A point with no
    neighbour in a cell takes one from the range `spare`, if that is not empty.
    """
    step = u(len(data) > 1)
    keys, sums, used = np.full(_SLOTS, NO_CELL, np.int32), np.zeros(_SLOTS, np.float32), np.empty(_SLOTS, np.uint32)
    for row in range(u(len(own))):
        home = own[row]
        if home != NO_CELL and not everyone:
            continue
        low, high, x = u(indptr[row]), u(indptr[row + u(1)]), start + np.int64(row)
        ahead, count, strength = look_ahead(np.int64(high), len(indices)), u(0), 0.0
        for e in range(low, high):
            prefetch(cells, indices[e + ahead])
            cell, value = read_label(cells, own, start, indices[e]), data[e * step]
            strength += abs(value)
            if cell == NO_CELL or indices[e] == x:
                continue
            slot = u(cell) * u(0x9E3779B97F4A7C15) >> u(54)
            while keys[slot] != cell and keys[slot] != NO_CELL:
                slot = (slot + u(1)) & u(_SLOTS - 1)
            if count < _SLOTS // 4 or keys[slot] == cell:
                used[count] = slot
                count += u(keys[slot] == NO_CELL)
                keys[slot] = cell
                sums[slot] += value
        best, target = -np.inf, home
        for i in range(count):
            cell, pull = keys[used[i]], sums[used[i]]
            keys[used[i]], sums[used[i]] = NO_CELL, 0
            gain = pull - crowding * strength * (counts[u(cell)] - (cell == home))
            better = (gain > best) & (pull > 0)
            best, target = gain if better else best, cell if better else target
        if target == NO_CELL and spare[1] > spare[0]:
            target = spare[0] + np.int64(draw(0, x) * (spare[1] - spare[0]))
        own[row] = target


@kernel
def count_members(groups: np.ndarray, counts: np.ndarray) -> None:
    """Fill `counts` with each group's points."""
    counts[:] = 0
    for group in groups:
        counts[u(max(group, 0))] += group >= 0


@kernel
def sample_links(
    start: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, groups: np.ndarray, bar: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The groups at the two ends of some of these rows' edges, and the edges' values.

    With a `bar` of 0, every edge is listed, from its lower end. Otherwise the entries are laid end to end by their
    sizes, and one is picked about every 2·`bar`. It gets the size `bar`, which keeps every expected sum.
    """
    step, rows, count, room = u(len(data) > 1), len(indptr) - 1, 0, len(indices)
    strengths = np.zeros(rows if bar > 0 else 0)
    for row in range(len(strengths)):
        strength = 0.0
        for e in range(u(indptr[u(row)]), u(indptr[u(row + 1)])):
            strength += abs(data[e * step])
        strengths[row] = strength
    if bar > 0:
        room = np.int64(strengths.sum() / bar) + 2
    ends, values, gap = np.empty((room, 2), np.int32), np.empty(room, data.dtype), 2 * bar * draw(seed, -start)
    for row in range(rows):
        if bar > 0 and gap > strengths[row]:
            gap -= strengths[row]
            continue
        x = start + row
        for e in range(u(indptr[u(row)]), u(indptr[u(row + 1)])):
            y, value = np.int64(indices[e]), data[e * step]
            if bar == 0 and y >= x:  # a loop counts half, as it will be mirrored too
                ends[count, 0], ends[count, 1], values[count] = x, y, value if y > x else value / 2
                count += 1
            gap -= abs(value)
            while gap < 0 < bar and count < room:
                ends[count, 0], ends[count, 1], values[count] = x, y, bar if value > 0 else -bar
                gap += 2 * bar * (0.5 + draw(seed, x + (count << 32)))
                count += 1
    for i in range(count):
        ends[i, 0], ends[i, 1] = groups[u(ends[i, 0])], groups[u(ends[i, 1])]
    return ends[:count].copy(), values[:count].copy()


@kernel
def links_to_rows(m: int, ends: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The symmetric CSR matrix of these links, in which repeats add up, and each row's sum of the links' sizes."""
    indptr, within, strengths = np.zeros(m + 1, np.int64), np.zeros(m), np.zeros(m)
    for i in range(len(values)):
        a, b = u(ends[i, 0]), u(ends[i, 1])
        indptr[a + u(1)] += a != b
        indptr[b + u(1)] += a != b
        within[a] += 2 * values[i] * (a == b)
        strengths[a] += abs(values[i])
        strengths[b] += abs(values[i])
    for a in range(m):
        indptr[a + 1] += indptr[a] + 1
    indices, data, place = np.empty(indptr[m], np.uint32), np.empty(indptr[m], values.dtype), np.empty(m, np.int64)
    for a in range(m):
        indices[indptr[a]], data[indptr[a]], place[a] = a, within[a], indptr[a] + 1
    for i in range(len(values)):
        a, b = u(ends[i, 0]), u(ends[i, 1])
        if a != b:
            indices[u(place[a])], data[u(place[a])] = b, values[i]
            indices[u(place[b])], data[u(place[b])] = a, values[i]
            place[a] += 1
            place[b] += 1
    place[:] = -1
    kept = 0
    for a in range(m):
        low, indptr[a] = indptr[a], kept
        for e in range(u(low), u(indptr[a + 1])):
            if place[indices[e]] >= indptr[a]:
                data[u(place[indices[e]])] += data[e]
            else:
                place[indices[e]] = kept
                indices[u(kept)], data[u(kept)] = indices[e], data[e]
                kept += 1
    indptr[m] = kept
    return indptr, indices[:kept], data[:kept], strengths
