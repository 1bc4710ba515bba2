"""Matching the sets of two clusterings by overlap, in memory that grows with the points and never with K × K."""

from typing import NamedTuple

import numpy as np

ABSENT = -1  # the label of a point that a clustering lacks


class Overlaps(NamedTuple):
    """Each pair of an old and a new set that share points, the largest first. Either may be `ABSENT`."""

    old: np.ndarray
    new: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, old: np.ndarray, new: np.ndarray) -> "Overlaps":
        """From the two labels of each point. Of equally large overlaps, that of the lower sets comes first."""
        width = int(new.max(initial=0)) + 2
        codes: np.ndarray = old.astype(np.int32 if (int(old.max(initial=0)) + 2) * width < 2**31 else np.int64)
        codes *= width
        codes += new.astype(codes.dtype, copy=False)
        pairs, sizes = np.unique(codes, return_counts=True)
        rows, columns = (part - 1 for part in np.divmod(pairs.astype(np.int64) + width + 1, width))
        order = np.lexsort(((rows == ABSENT) | (columns == ABSENT), -sizes))
        return cls(rows[order], columns[order], sizes[order])

    def largest(self) -> tuple[np.ndarray, np.ndarray]:
        """The place of each old set's largest overlap, and of each new set's. A set without points has none."""
        (old, of_old), (new, of_new) = (np.unique(sets, return_index=True) for sets in (self.old, self.new))
        return of_old[old != ABSENT], of_new[new != ABSENT]

    def matched(self) -> np.ndarray:
        """The places of the overlaps whose sets are matched. Each set has at most one."""
        places = np.union1d(*self.largest())
        places = places[(self.old[places] != ABSENT) & (self.new[places] != ABSENT)]
        old_taken, new_taken = (bytearray(int(sets.max(initial=0)) + 1) for sets in (self.old, self.new))
        chosen = bytearray(len(places))
        for at, (old, new) in enumerate(zip(self.old[places].data, self.new[places].data, strict=True)):
            if not (old_taken[old] or new_taken[new]):
                old_taken[old] = new_taken[new] = chosen[at] = 1
        return places[np.frombuffer(chosen, bool)]


def match_sets(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For each new set from 0 to `new.max()`, the old set that it continues, or −1. No old set is continued twice.

    `old` and `new` have the labels of the same points, with `ABSENT` for one that has come or gone. Larger overlaps are
    matched first, so in a split or a merge the larger part keeps the id. An overlap counts only if it is the largest
    part of one of its two sets, in which the points that came or went are a part too: a few strays carry no id.
    """
    overlaps, earlier = Overlaps.of(old, new), np.full(int(new.max(initial=0)) + 1, ABSENT)
    matched = overlaps.matched()
    earlier[overlaps.new[matched]] = overlaps.old[matched]
    return earlier
