"""The steps of the out-of-core build: count, deal into buckets, sort, and merge into symmetric rows.

An entry travels as a key, `row << shift | column << 1 | mirrored`, and a value. Every step is stable,
so a pair's values are added in the order of the input, however the work is cut up. An empty array of
values stands for weights of 1.
"""

import numpy as np

from .jit import helper, kernel
from .primitives import larger, prefetch

SUM, MEAN, MAX, MIN = range(4)
RULES = {"sum": SUM, "mean": MEAN, "max": MAX, "min": MIN}

# Places in the tally that merging keeps. A pair is counted once, in the row of its first point.
REPEATS, LOOPS, ONE_WAY, BOTH_WAYS, UNEQUAL, LARGEST, GAP, GAP_ROW, GAP_COLUMN, GAP_THERE, GAP_BACK = range(11)
TALLY_SIZE = 11

_ROUNDING = 1e-6  # two directions this close differ by rounding alone, even in float32
_DIGIT_BITS = 12
_LINE = np.uint64(8)  # keys in a cache line


@kernel
def count_entries(rows: np.ndarray, columns: np.ndarray, counts: np.ndarray) -> None:
    for at in range(len(rows)):
        counts[np.uint32(rows[at])] += 1
        counts[np.uint32(columns[at])] += rows[at] != columns[at]


@helper
def _bucket_of(row: int, bounds: np.ndarray, guide: np.ndarray, guide_shift: int) -> np.uint64:
    bucket = np.uint64(guide[np.uint64(row >> guide_shift)])
    while row >= bounds[bucket + np.uint64(1)]:
        bucket += np.uint64(1)
    return bucket


@kernel
def deal(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rank: np.ndarray,
    bounds: np.ndarray,
    guide: np.ndarray,
    guide_shift: int,
    shift: int,
    ends: np.ndarray,
    keys_out: np.ndarray,
    values_out: np.ndarray,
) -> int:
    """Lay each entry and its mirror image out by bucket, and return how many had a point of rank -1.

    Bucket b has the rows `bounds[b]` to `bounds[b + 1]`; `guide[i]` is that of row `i << guide_shift`.
    `ends` comes as zeros and receives where each bucket's run ends. `rows` and `columns` are overwritten.
    """
    for at in range(len(rows)):
        rows[at], columns[at] = rank[np.uint32(rows[at])], rank[np.uint32(columns[at])]
    left_out = 0
    for at in range(len(rows)):
        row, column = np.int64(rows[at]), np.int64(columns[at])
        if row < 0 or column < 0:
            left_out += 1
        else:
            ends[_bucket_of(row, bounds, guide, guide_shift)] += 1
            ends[_bucket_of(column, bounds, guide, guide_shift)] += row != column
    _starts_from_counts(ends)
    for at in range(len(rows)):
        row, column = np.int64(rows[at]), np.int64(columns[at])
        if row < 0 or column < 0:
            continue
        for mirrored in range(1 + (row != column)):
            bucket = _bucket_of(row, bounds, guide, guide_shift)
            to = np.uint64(ends[bucket])
            ends[bucket] += 1
            keys_out[to] = row << shift | column << 1 | mirrored
            prefetch(keys_out, to + _LINE)
            if len(values):
                values_out[to] = values[at]
                prefetch(values_out, to + _LINE)
            row, column = column, row
    return left_out


@helper
def _starts_from_counts(counts: np.ndarray) -> None:
    total = 0
    for at in range(len(counts)):
        counts[at], total = total, total + counts[at]


def sort_entries(
    keys: np.ndarray,
    values: np.ndarray,
    spare_keys: np.ndarray,
    spare_values: np.ndarray,
    low: int,
    high: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Radix sort by row and column, for keys from `low` to below `high`. It ends in either pair of arrays."""
    bits = max((high - low - 1).bit_length() - 1, 1)
    passes = -(-bits // _DIGIT_BITS)
    width = -(-bits // passes)
    for step in range(passes):
        _sort_by_digit(keys, values, spare_keys, spare_values, low, 1 + step * width, np.zeros(1 << width, np.int64))
        keys, values, spare_keys, spare_values = spare_keys, spare_values, keys, values
    return keys, values


@kernel
def _sort_by_digit(
    keys: np.ndarray,
    values: np.ndarray,
    keys_out: np.ndarray,
    values_out: np.ndarray,
    low: int,
    shift: int,
    places: np.ndarray,
) -> None:
    mask = len(places) - 1
    for at in range(len(keys)):
        places[np.uint64((keys[at] - low) >> shift & mask)] += 1
    _starts_from_counts(places)
    for at in range(len(keys)):
        digit = np.uint64((keys[at] - low) >> shift & mask)
        to = np.uint64(places[digit])
        places[digit] += 1
        keys_out[to] = keys[at]
        if len(values):
            values_out[to] = values[at]


@helper
def _fold(total: float, count: int, value: float, rule: int) -> float:
    if count == 0:
        return value
    if rule == MAX:
        return total if total > value else value
    if rule == MIN:
        return total if total < value else value
    return total + value


@helper
def _settle(
    row: int,
    column: int,
    there: float,
    n_there: int,
    back: float,
    n_back: int,
    rules: tuple[int, int, int],
    tally: np.ndarray,
) -> float:
    """A pair's one value, from the folded values of its two directions.

    `rules` holds the rule for repeats, the rule for directions, and whether an absent direction is a zero.
    """
    repeats, directions, absent_is_zero = rules
    if n_there + n_back == 1 and not absent_is_zero and row != column:
        tally[ONE_WAY] += row < column
        return there + back
    if repeats == MEAN:
        there, back = there / larger(n_there, 1), back / larger(n_back, 1)
    if row <= column:
        tally[REPEATS] += larger(n_there - 1, 0) + larger(n_back - 1, 0)
    if row == column:
        tally[LOOPS] += 1
        return there
    both = n_there > 0 and n_back > 0
    if row < column:
        tally[BOTH_WAYS if both else ONE_WAY] += 1
    if not both and not absent_is_zero:
        return there + back
    if row < column:
        gap, size = abs(there - back), larger(abs(there), abs(back))
        tally[LARGEST] = larger(tally[LARGEST], size)
        if gap > _ROUNDING * size:
            tally[UNEQUAL] += 1
            if gap > tally[GAP]:
                tally[GAP], tally[GAP_ROW], tally[GAP_COLUMN] = gap, row, column
                tally[GAP_THERE], tally[GAP_BACK] = there, back
    if directions == MEAN:
        return there if there == back else there / 2 + back / 2
    return _fold(there, 1, back, directions)


@kernel
def merge(
    keys: np.ndarray,
    values: np.ndarray,
    shift: int,
    first_row: int,
    rules: tuple[int, int, int],
    tally: np.ndarray,
    counts: np.ndarray,
    columns_out: np.ndarray,
    values_out: np.ndarray,
) -> int:
    """Turn sorted entries into one for each pair, and return their number. `counts` comes as zeros."""
    at = used = 0
    while at < len(keys):
        pair = keys[at] >> 1
        there = back = 0.0
        n_there = n_back = 0
        while at < len(keys) and keys[at] >> 1 == pair:
            value = values[at] if len(values) else 1.0
            if keys[at] & 1:
                back, n_back = _fold(back, n_back, value, rules[0]), n_back + 1
            else:
                there, n_there = _fold(there, n_there, value, rules[0]), n_there + 1
            at += 1
        row, column = pair >> (shift - 1), pair & ((1 << (shift - 1)) - 1)
        columns_out[used] = column
        values_out[used] = _settle(row, column, there, n_there, back, n_back, rules, tally)
        counts[row - first_row] += 1
        used += 1
    return used


@kernel
def fold_window(
    keys: np.ndarray, values: np.ndarray, low: int, repeats: int, totals: np.ndarray, seen: np.ndarray
) -> None:
    """For a row too long to sort: fold the entries with keys from `low` into tables indexed by key."""
    for at in range(len(keys)):
        slot = keys[at] - low
        if 0 <= slot < len(totals):
            totals[slot] = _fold(totals[slot], seen[slot], values[at] if len(values) else 1.0, repeats)
            seen[slot] += 1


@kernel
def settle_window(
    row: int,
    first_column: int,
    totals: np.ndarray,
    seen: np.ndarray,
    rules: tuple[int, int, int],
    tally: np.ndarray,
    columns_out: np.ndarray,
    values_out: np.ndarray,
) -> int:
    """What `merge` does, from the tables of `fold_window`."""
    used = 0
    for at in range(0, len(totals), 2):
        if seen[at] or seen[at + 1]:
            column = first_column + at // 2
            columns_out[used] = column
            values_out[used] = _settle(row, column, totals[at], seen[at], totals[at + 1], seen[at + 1], rules, tally)
            used += 1
    return used


@kernel
def is_canonical_symmetric(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, cursor: np.ndarray) -> bool:
    """Whether a CSR matrix has sorted, distinct columns in range and equals its transpose.

    `cursor` comes as a copy of the rows' starts, and `indptr` has been checked.
    """
    n = len(cursor)
    for row in range(n):
        previous = -1
        for at in range(indptr[row], indptr[row + 1]):
            column = indices[at]
            if column <= previous or column >= n:
                return False
            previous = column
            if column > row:
                mirror = cursor[column]
                if mirror >= indptr[column + 1] or indices[mirror] != row or data[mirror] != data[at]:
                    return False
                cursor[column] += 1
            elif column < row and at >= cursor[row]:
                return False
    return True
