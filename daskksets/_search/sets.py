"""What the cycle hands from each level to the finer one."""

from typing import NamedTuple

import numpy as np

from .labels import label_dtype, relabel
from .level import Level
from .objective import Objective


class Sets(NamedTuple):
    """Labels for a level's points. A few of the k sets may be empty."""

    labels: np.ndarray
    k: int
    objective: Objective  # by which they are refined
    is_clean: bool = False  # a clean cut, which no other run can better
    is_guess: bool = False  # their number comes from tests against chance, and not from an objective
    doubt: str = ""  # then: why the graph seems to have no clear structure
    finer: "Sets | None" = None  # and the sets that a clean cut has joined
    value: float = 0.0  # of a finished run


def projected(sets: Sets, groups: np.ndarray, level: Level) -> Sets:
    """The sets of the points of `level`, from those of their `groups`."""
    if groups.max() == len(sets.labels):
        return sets._replace(labels=with_strays(level, np.append(sets.labels, sets.k)[groups], sets.k))
    finer = sets.finer and projected(sets.finer, groups, level)
    return sets._replace(labels=relabel(groups, sets.labels), finer=finer)


def with_strays(level: Level, labels: np.ndarray, k: int) -> np.ndarray:
    """Place the points labelled k, which have no set yet.

    Sets of under `STRAY_SIZE` points take them, if there are any. Otherwise the largest set does, if they number under
    half its size. Otherwise all the sets share them by size.
    """
    is_stray = labels == k
    sizes, strays = np.bincount(labels, level.sizes, k + 1)[:k], level.sizes[is_stray]
    if (is_tiny := (sizes > 0) & (sizes < level.settings.stray_size)).any():
        sizes = sizes * is_tiny
    elif 2 * strays.sum() < sizes.max():
        sizes = sizes * (np.arange(k) == sizes.argmax())
    places = (np.cumsum(strays) - strays / 2) / max(strays.sum(), 1) * sizes.sum()
    labels[is_stray] = np.searchsorted(np.cumsum(sizes), places)
    return labels.astype(label_dtype(k))
