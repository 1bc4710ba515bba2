"""Gathering points into small groups by local moves."""

from typing import NamedTuple

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .primitives import Csr, assume, empty, larger, look_ahead, prefetch, read_label, smaller, surprise

NO_GROUP = 0
# Columns of the table of groups. PULL is scratch. SURPLUS sums what the members keep inside beyond what they send out.
PULL, WEIGHT, SIZE, SURPLUS = range(4)


class Forces(NamedTuple):
    """What draws a point to a group, and what keeps it out."""

    scale: float  # for the values
    crowding: float  # the link that chance puts between two unit weights
    most_weight: float  # a group takes no point beyond this, unless it has most of that point's edges
    most_size: float  # and none at all beyond this
    weak_link: float  # a pull must be this share of the surplus on the lighter side
    least_surprise: float  # and it must have this surprise,
    dominant_share: float  # or be this share of the point's links
    second_best: float  # a gain must be this share of the best one that a full group denies


@helper
def _transfer(table: np.ndarray, home: int, target: int, w: float, size: float, surplus: float) -> None:
    table[home, WEIGHT] -= w
    table[home, SIZE] -= size
    table[home, SURPLUS] -= surplus
    table[target, WEIGHT] += w
    table[target, SIZE] += size
    table[target, SURPLUS] += surplus


@kernel
def group_rows(
    csr: Csr,
    rows: np.ndarray,
    points: np.ndarray,
    counts_points: bool,
    groups: np.ndarray,
    table: np.ndarray,
    within: tuple[np.ndarray, np.ndarray],
    forces: Forces,
    spare: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move each of these rows' points to the neighbouring group G with the most g(x,G) − crowding·w·W.

    Returns the rows that moved, their new groups, and their weights if those were summed from the rows. `groups` is
    left alone, and `table` is changed. `points` has a row like the table's for each of these points; without rows,
    they are those of the input, which weigh 1 if the objective `counts_points`.

    `within` has the set of each of these rows and of each group, or is empty. No group takes a point of another
    set. A point that no group takes founds one from the range `spare`.
    """
    start, indptr, indices, data = csr
    scale, crowding, most_weight, most_size, weak_link, least_surprise, dominant_share, second_best = forces
    (unused, last), (sets, owners) = spare, within
    step, own, moves, longest = u(len(data) > 1), empty(len(indptr) - 1, np.int32), u(0), 0
    for place in range(u(len(own))):
        own[place] = groups[u(start) + place]
    for row in rows:
        longest = larger(longest, indptr[u(row + 1)] - indptr[u(row)])
    near, moved, weights = (
        empty(longest + 1, np.uint32),
        empty(len(rows), np.int32),
        empty(len(rows), np.float32),
    )
    targets = empty(len(rows), np.int32)
    assume(table.shape[1] == 4)
    for at in range(len(rows)):
        row, later = u(rows[at]), indptr[u(rows[smaller(at + 8, len(rows) - 1)])]
        low, high, x, home = u(indptr[row]), u(indptr[row + u(1)]), start + np.int64(row), u(own[row])
        prefetch(indices, later)
        ahead, count, strength = look_ahead(np.int64(high), len(indices)), u(0), np.float32(0)
        previous, value_at = u(NO_GROUP), low * step
        for e in range(low, high):
            prefetch(groups, indices[e + ahead])
            prefetch(table, 4 * groups[indices[e + ahead // u(4)]])
            group, value = u(read_label(groups, own, start, indices[e])), np.float32(data[value_at] * scale)
            value_at += step
            if indices[e] != x:
                strength += abs(value)
                near[count] = group  # listing a group again costs less than looking further back than one entry
                count, previous = count + u(group != previous), group
                table[group, PULL] += value
        w, size, surplus = np.float32(1) if counts_points else strength, np.float32(1), np.float32(0)
        if len(points):
            w, size, surplus = points[row, WEIGHT], points[row, SIZE], points[row, SURPLUS]
        cost, target, denied = np.float32(crowding) * w, home, np.float32(0)
        best = table[home, PULL] - cost * (table[home, WEIGHT] - w) if home != NO_GROUP else np.float32(-np.inf)
        table[home, PULL] = table[NO_GROUP, PULL] = 0  # without a pull, neither can be chosen below
        for i in range(count):
            group = u(near[i])
            pull, table[group, PULL] = table[group, PULL], 0
            gain = pull - cost * table[group, WEIGHT]
            if gain > best and pull > weak_link * larger(
                surplus if w < table[group, WEIGHT] else table[group, SURPLUS], 0
            ):
                fits = table[group, WEIGHT] + w <= most_weight or 2 * pull > strength
                fits = fits or (home == NO_GROUP and unused == last > 0)  # nothing is left to found
                denied = denied if fits else larger(denied, gain)
                fits = fits and table[group, SIZE] + size <= most_size
                if fits and least_surprise > 0 and pull < dominant_share * strength:
                    fits = surprise(np.float64(pull), np.float64(pull - gain) + 1e-30) >= least_surprise
                if fits and (len(sets) == 0 or owners[group] == sets[row]):
                    best, target = gain, group
        if second_best > 0 and best < second_best * denied:
            target = home
        if target == NO_GROUP and strength > 0 and unused < last:
            target, unused = u(unused), unused + 1
        if target != home:
            _transfer(table, home, target, w, size, surplus)
            own[row], moved[moves], targets[moves], weights[moves] = target, row, target, w
            moves += u(1)
    return moved[:moves], targets[:moves], weights[: moves * u(not counts_points and len(points) == 0)]


@kernel
def apply_moves(
    moved: np.ndarray, targets: np.ndarray, weights: np.ndarray, points: np.ndarray, own: np.ndarray, table: np.ndarray
) -> None:
    """Make the moves that `group_rows` listed, in `own`, which holds its rows' groups, and in the table."""
    for i in range(len(moved)):
        row, later = u(moved[i]), smaller(i + 16, len(moved) - 1)
        prefetch(table, 4 * targets[later])
        prefetch(table, 4 * own[u(moved[later])])
        w, size, surplus = weights[i] if len(weights) else np.float32(1), np.float32(1), np.float32(0)
        if len(points):
            w, size, surplus = points[row, WEIGHT], points[row, SIZE], points[row, SURPLUS]
        _transfer(table, u(own[row]), u(targets[i]), w, size, surplus)
        own[row] = targets[i]


@kernel
def undo_moves(moved: np.ndarray, targets: np.ndarray, own: np.ndarray, copy: np.ndarray, table: np.ndarray) -> None:
    """Make a `copy` of the table equal to it again, after `group_rows` has made these moves in the copy."""
    for i in range(len(moved)):
        prefetch(table, 4 * targets[smaller(i + 16, len(moved) - 1)])
        for column in range(4):
            copy[u(targets[i]), column] = table[u(targets[i]), column]
            copy[u(own[u(moved[i])]), column] = table[u(own[u(moved[i])]), column]
