"""How surely a point belongs to its set, from 0 to 1. It serves to rank points, and is no probability."""

from typing import Any

import numpy as np

_CLOSEST = 3  # the members of its set that show how near a new point is


def of_links(
    rows: Any, labels: np.ndarray, sets: np.ndarray, within: np.ndarray, sizes: np.ndarray, kind: str
) -> np.ndarray:
    """For new points with these `rows` and `sets`: how near the closest members of their sets are.

    It is ½ if those are as near as a pair inside a set usually is.
    """
    found, pairs = np.zeros(len(sets)), float(sizes @ sizes.astype(np.float64))
    inner = abs(within.sum()) / sizes.sum()  # for one point
    for row, chosen in enumerate(sets):
        entries = slice(*rows.indptr[row : row + 2])
        if kind == "distance":
            values, is_member = np.zeros(len(labels)), labels == chosen
            values[rows.indices[entries]] = -rows.data[entries]
        else:
            linked = rows.data[entries] > 0
            values, is_member = rows.data[entries][linked], labels[rows.indices[entries][linked]] == chosen
        if not is_member.any():
            continue
        count = min(_CLOSEST, sizes[chosen])
        if (
            kind != "distance"
        ):  # where links weigh the same, all tie for the closest, and those to other sets count as 0
            count = max(count, np.count_nonzero(values >= _greatest(values, count)[0]))
        near = abs(_greatest(values[is_member], count).sum()) / count
        # A point has about as many links inside its set as this one has, unless the set is too small for them.
        usual = inner / min(len(values), pairs / sizes.sum())
        found[row] = (usual if kind == "distance" else near) / (near + usual) if near else 1.0
    return found


def of_distances(links: Any, labels: np.ndarray, sets: np.ndarray, reach: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For new vectors: the share of their neighbours in their sets, times the share of `usual` above their `reach`.

    Both are mean distances to the nearest old vectors: of each new vector, and of a sample of the old ones.
    """
    counts = np.diff(links.indptr)
    owners = np.repeat(np.arange(len(sets)), counts)
    share = np.bincount(owners, labels[links.indices] == sets[owners], len(sets)) / np.maximum(counts, 1)
    if not len(usual):
        return share
    levels, repeats = np.unique(usual, return_counts=True)
    as_far = np.cumsum(repeats[::-1])[::-1] / len(usual)
    # Beyond the sample it keeps falling, so that far vectors can still be ranked.
    beyond = np.maximum(reach - levels[-1], 0) / (levels[-1] - levels[0] or abs(levels[-1]) or 1.0)
    return share * np.interp(reach, levels, as_far) / (1 + beyond * repeats[-1])


def of_margins(margins: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For fitted points: ½ at the mean margin of the point's set. One that may not move gets 1, or 0 if it is alone."""
    may_move = np.isfinite(margins)
    held = np.where(may_move, np.maximum(margins, 0), 0)
    usual = np.bincount(labels, held, len(sizes)) / np.maximum(np.bincount(labels, may_move, len(sizes)), 1)
    found = np.divide(held, held + usual[labels], out=held, where=held > 0)
    found[~may_move] = sizes[labels[~may_move]] > 1
    return found


def _greatest(values: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of the greatest values, with the least of them first."""
    return np.partition(values, first := max(len(values) - count, 0))[first:]
