"""Rows of a random graph with planted sets, each computed on its own.

The edges are those of keyed permutations, which can be inverted, so a row knows its edges in both
directions and no list of them is ever sorted.
"""

import numpy as np
from numba import uint64 as u

from .jit import helper, kernel
from .primitives import draw, empty, zeros


@helper
def _permute(x: int, size: int, key: int, forward: bool) -> int:
    """A Feistel network on a grid just larger than `size`, walked until it lands inside."""
    side = u(np.ceil(np.sqrt(size)))
    at = u(x)
    while True:
        left, right = at // side, at % side
        for turn in range(4):
            number = turn if forward else 3 - turn
            shift = u(draw(key + number, right if number % 2 == 0 else left) * side)
            moved = (left if number % 2 == 0 else right) + (shift if forward else side - shift)
            moved -= side * u(moved >= side)
            left, right = (moved, right) if number % 2 == 0 else (left, moved)
        at = left * side + right
        if at < u(size):
            return np.int64(at)


@kernel
def planted_order(n: int, seed: int) -> np.ndarray:
    """Each point's place in a shuffled order. The point at place p is in set p mod k."""
    places = empty(n, np.int32)
    for x in range(n):
        places[x] = _permute(x, n, seed, True)
    return places


@kernel
def planted_rows(
    start: int,
    stop: int,
    places: np.ndarray,
    points: np.ndarray,
    k: int,
    inner: float,
    outer: float,
    flip: float,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts, columns and values of rows with 2·`inner` edges in their set and 2·`outer` anywhere, on average.

    A negative `flip` means no signs. The columns are neither sorted nor distinct.
    """
    n = len(places)
    inner_layers, outer_layers = int(np.ceil(1.25 * inner)), int(np.ceil(1.25 * outer))
    room = 2 * (inner_layers + outer_layers) * (stop - start)
    counts, columns, values, used = (
        zeros(stop - start, np.int64),
        empty(room, np.int32),
        empty(room, np.float32),
        0,
    )
    for x in range(start, stop):
        place = np.int64(places[x])
        home = place % k
        for layer in range(inner_layers + outer_layers):
            key = np.int64(draw(seed, layer * k + (home if layer < inner_layers else 0) + 1) * 2.0**53)
            chance = inner / inner_layers if layer < inner_layers else outer / outer_layers
            for direction in range(2):
                if layer < inner_layers:
                    other = _permute(place // k, (n - home + k - 1) // k, key, direction == 0) * k + home
                else:
                    other = _permute(place, n, key, direction == 0)
                tail = place if direction == 0 else other
                if other != place and draw(key + 4, tail) < chance:
                    columns[used], values[used] = other, 1
                    if flip >= 0 and (other % k == home) == (draw(key + 5, tail) < flip):
                        values[used] = -1
                    counts[x - start] += 1
                    used += 1
    for e in range(used):
        columns[e] = points[columns[e]]
    return counts, columns[:used], values[:used]
