"""Sums over the sets of a labelling."""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .move_rule import SIZE, WEIGHTED, T, W, weigh
from .primitives import Csr, empty, look_ahead, prefetch, smaller

# Two more rows of totals: the sum of g over the members' whole rows, and the loops that the rule leaves out of T.
ROW_SUM, LOOPS = 4, 5


@helper
def _rank_member(x: int, within: float, s: int, closest: np.ndarray, closeness: np.ndarray) -> None:
    place = last = closest.shape[1] - 1
    while place >= 0 and within > closeness[s, place]:
        if place < last:
            closest[s, place + 1], closeness[s, place + 1] = closest[s, place], closeness[s, place]
        closest[s, place], closeness[s, place] = x, within
        place -= 1


@kernel
def add_totals(
    csr: Csr,
    weights: np.ndarray,
    rule: int,
    labels: np.ndarray,
    slots: np.ndarray,
    totals: np.ndarray,
    closest: np.ndarray,
    closeness: np.ndarray,
) -> None:
    """Add what these rows contribute to each set's totals, which are in the column that `slots` gives for the row.

    A set's row of `closest` keeps its members with the greatest g(x, S − x), which `closeness` holds in
    falling order. Both may have no columns.
    """
    start, indptr, indices, data = csr
    for row in range(len(indptr) - 1):
        x, low, high = start + row, u(indptr[u(row)]), u(indptr[u(row + 1)])
        home, ahead = labels[u(x)], look_ahead(np.int64(high), len(indices))
        within = strength = total = diagonal = 0.0
        if len(data) == 1:
            value, at_home, loops = np.float64(data[0]), 0, 0
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                at_home, loops = at_home + (labels[indices[e]] == home), loops + (indices[e] == x)
            within, total, diagonal = value * (at_home - loops), value * (np.int64(high - low) - loops), value * loops
            strength = abs(total)
        else:
            for e in range(low, high):
                prefetch(labels, indices[e + ahead])
                value = np.float64(data[e])
                if indices[e] == x:
                    diagonal = value
                    continue
                strength += abs(value)
                total += value
                within += value * (labels[indices[e]] == home)
        w, loop = weigh(rule, diagonal, strength, weights, row)
        slot = u(slots[u(row)])
        totals[T, slot] += within + loop
        totals[W, slot] += w
        totals[SIZE, slot] += 1
        totals[WEIGHTED, slot] += w > 0
        totals[ROW_SUM, slot] += total + diagonal
        totals[LOOPS, slot] += diagonal - loop
        _rank_member(x, np.float32(within), slot, closest, closeness)


@kernel
def add_counts(labels: np.ndarray, counts: np.ndarray) -> None:
    for at in range(len(labels)):
        counts[u(labels[at])] += 1


@kernel
def number_sets(labels: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sets that occur, and each label's place among them. `places` has a zero for each set, before and after."""
    sets, slots, count = empty(len(labels), np.int32), empty(len(labels), np.int32), 0
    for at in range(len(labels)):
        prefetch(places, labels[smaller(at + 16, len(labels) - 1)])
        if places[u(labels[at])] == 0:
            sets[count], places[u(labels[at])], count = labels[at], count + 1, count + 1
        slots[at] = places[u(labels[at])] - 1
    for slot in range(count):
        places[u(sets[slot])] = 0
    return sets[:count], slots


@kernel
def add_report(
    sets: np.ndarray,
    sums: np.ndarray,
    members: np.ndarray,
    scores: np.ndarray,
    totals: np.ndarray,
    closest: np.ndarray,
    closeness: np.ndarray,
) -> None:
    """Add what `add_totals` gave for some sets to what is known of them all."""
    for slot in range(len(sets)):
        for row in range(len(totals)):
            totals[row, u(sets[slot])] += sums[row, slot]
        for place in range(members.shape[1]):
            _rank_member(np.int64(members[slot, place]), scores[slot, place], u(sets[slot]), closest, closeness)


@kernel
def add_block_sums(csr: Csr, groups: np.ndarray, sums: np.ndarray) -> None:
    """Add these rows to the dense table of g(G,H)."""
    start, indptr, indices, data = csr
    step = u(len(data) > 1)
    for row in range(len(indptr) - 1):
        line = sums[groups[start + row]]
        ahead = look_ahead(indptr[row + 1], len(indices))
        for e in range(u(indptr[row]), u(indptr[row + 1])):
            prefetch(groups, indices[e + ahead])
            line[u(groups[indices[e]])] += data[e * step]
