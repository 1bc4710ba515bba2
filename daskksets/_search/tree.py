"""The tree above given sets: average linkage on the graph of the sets, in rounds of merging."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._kernels.merging import Scoring
from .._kernels.move_rule import LINKS
from .._runtime import Shape, Steps
from .coarsen.contraction import contract
from .level import Level
from .objective import Objective
from .solve.merging import Merger, Weigh

RATIO = "weight by chance / actual weight, less for small groups"
FRAGMENT_RATIO = 10
"""A separate component joins others once the groups of the rest are so many times as large, in the mean."""


class Tree(NamedTuple):
    pairs: np.ndarray  # for each of the K − 1 merges in turn, a set from each of its two groups
    heights: np.ndarray
    measure: str  # what a height is


class _Merges(NamedTuple):
    pairs: np.ndarray
    scores: np.ndarray  # falling
    components: np.ndarray  # each set's, named by one of its sets


def grow_tree(labels: np.ndarray, k: int, kind: str, shape: Shape, _: None) -> Steps[Tree]:
    """Merge the `k` sets until one group is left. Only the first step reads the input."""
    sets = yield from contract(Level(shape), labels, k, LINKS)
    if kind == "distance":
        merges = yield from _merge(sets, sets.sizes, np.zeros(k, np.int32))
        measure, heights = "mean distance", 0.0 - merges.scores
    elif any((yield from sets.each("tree", lambda rows: bool((rows.data < 0).any())))):
        # Within a component, groups without a link are closer than those with a negative one.
        components = (yield from _merge(sets, sets.sizes, np.arange(k))).components
        merges = yield from _merge(sets, sets.sizes, components)
        measure, heights = "fall in mean similarity", merges.scores[:1] - merges.scores
    else:
        total = sets.weights.sum() or 1.0
        merges = yield from _merge(sets, sets.weights / total, np.arange(k), _favouring_small)
        measure, heights = RATIO, total / merges.scores
    pairs, heights = _with_components(merges, heights, sets.sizes)
    # Ties are broken in the last bits, so that a cut at some height can give any number of groups.
    steps = np.arange(k - 1)
    return Tree(pairs, (np.maximum.accumulate(heights.view(np.int64) - steps) + steps).view(np.float64), measure)


def _favouring_small(weights: np.ndarray) -> np.ndarray:
    """Their power 1.25, by square roots, since those are exact on every processor.

    At 1, one group tends to take the others one by one. Far above it, rare groups merge before halves of a large one.
    """
    return weights * np.sqrt(np.sqrt(weights))


def _merge(level: Level, weights: np.ndarray, families: np.ndarray, weigh: Weigh = np.asarray) -> Steps[_Merges]:
    """Merge groups by their link over the product of their weights, while they have a link or share a family."""
    merger = Merger(replace(level, weights=weights), Objective(LINKS), weigh)
    linkage = Scoring(True, is_exact=True)
    while (yield from merger.round(linkage, level.n, _cycles(families[merger.names]))):
        pass
    pairs, scores, ceilings = merger.pairs, merger.scores, [np.inf] * level.n
    for at, (taken, taker) in enumerate(pairs.tolist()):  # a group's own merges come before its next
        scores[at] = ceilings[taker] = min(scores[at], ceilings[taken], ceilings[taker])
    order = np.argsort(-scores, kind="stable")
    return _Merges(pairs[order], scores[order], merger.cut(slice(None)))


def _cycles(families: np.ndarray) -> np.ndarray:
    """For each item the next one of its family, and for the last one the first."""
    order = np.argsort(families, kind="stable")
    firsts = np.flatnonzero(np.diff(families[order], prepend=-1))
    following = np.empty(len(order), np.int32)
    following[order] = np.roll(order, -1)
    following[order[np.roll(firsts, -1) - 1]] = order[firsts]
    return following


def _with_components(merges: _Merges, heights: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the merges that gather the separate components, from the smallest up. The heights are returned too.

    They come last. But fragments join sooner, or else a cut into few groups would spend those on them.
    """
    names, places = np.unique(merges.components, return_inverse=True)
    points = np.bincount(places, sizes)
    order = np.argsort(points, kind="stable")
    names, points = names[order], points[order]
    gathered = points.cumsum()[:-1]  # before each further component
    groups_left = (sizes.sum() - gathered) // (FRAGMENT_RATIO * np.minimum(gathered, points[1:]))
    due = len(sizes) - np.arange(1, len(names)) - groups_left  # after so many of the other merges
    at = np.minimum.accumulate(due[::-1])[::-1].clip(0, len(heights)).astype(np.int64)
    added = np.append(heights, 2 * heights.max(initial=0.0) or 1.0)[at]
    return np.insert(merges.pairs, at, np.column_stack([names[:-1], names[1:]]), axis=0), np.insert(heights, at, added)


def to_linkage(tree: Tree) -> np.ndarray:
    """As scipy has it: for each merge the two nodes, its height, and the number of sets below it."""
    k, rows = len(tree.pairs) + 1, []
    above, counts = list(range(2 * k - 1)), [1] * k

    def top(node: int) -> int:
        while above[node] != node:
            above[node] = above[above[node]]
            node = above[node]
        return node

    for node, (pair, height) in enumerate(zip(tree.pairs.tolist(), tree.heights.tolist(), strict=True), k):
        one, other = sorted(map(top, pair))
        above[one] = above[other] = node
        counts.append(counts[one] + counts[other])
        rows.append((one, other, height, counts[node]))
    return np.array(rows, np.float64).reshape(-1, 4)
