"""The inner loops of the neighbour search.

A *record* is a row of float32: a vector, its squared length, and the bits of its int32 id. Every distance
that decides anything is summed here, in one fixed order, so that it is the same on every processor.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import helper, kernel
from .primitives import empty, larger, lowest_bit, prefetch, smaller

EXTRA = 2  # the columns of a record after its vector
_LANES = (64, 16, 4, 1)  # running sums: the columns that one stage leaves over go to the next
_STRIPES = 64  # candidates that are screened at once, one for each bit of a word
_PREFETCHED = 256  # columns of a coming query, which lies anywhere in memory
_ENDLESS = np.float32(np.inf)
_TINY = np.float32(1e-35)  # products this small round by more than the margin allows for


def rounding_margin(width: int) -> float:
    """The most by which any BLAS's rounding moves a squared distance, as a share of the two squared lengths."""
    return (width + 32) * 2.0**-23


def _sum_of(term: Callable[[Any, Any, Any], Any]) -> Any:
    """The sum of `term` over the first `width` columns of two rows."""

    @intrinsic
    def total(_: Any, left: Any, i: Any, right: Any, j: Any, width: Any) -> Any:
        if not all(array.dtype == numba.float32 and array.layout == "C" for array in (left, right)):
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            starts = []
            for at in (0, 2):
                array = context.make_array(signature.args[at])(context, builder, args[at])
                starts.append(
                    builder.gep(array.data, [builder.mul(args[at + 1], builder.extract_value(array.shape, 1))])
                )
            width = args[4]
            done, sums = width.type(0), ir.Constant(ir.VectorType(ir.FloatType(), _LANES[0]), None)
            for lanes in _LANES:
                while (count := sums.type.count) > lanes:
                    halves = (list(range(first, first + count // 2)) for first in (0, count // 2))
                    masks = (ir.Constant(ir.VectorType(ir.IntType(32), count // 2), half) for half in halves)
                    sums = builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks))
                running, step = cgutils.alloca_once_value(builder, sums), width.type(lanes)
                stop = builder.sub(width, builder.urem(width, step))
                with cgutils.for_range_slice(builder, done, stop, step) as (column, _):
                    places = (builder.bitcast(builder.gep(start, [column]), running.type) for start in starts)
                    a, b = (builder.load(place, align=4) for place in places)
                    builder.store(builder.fadd(builder.load(running), term(builder, a, b)), running)
                done, sums = stop, builder.load(running)
            return builder.extract_element(sums, ir.IntType(32)(0))

        return numba.float32(left, numba.intp, right, numba.intp, numba.intp), emit

    return total


_dot = _sum_of(lambda builder, a, b: builder.fmul(a, b))
_squared_distance = _sum_of(lambda builder, a, b: builder.fmul(builder.fsub(a, b), builder.fsub(a, b)))


@kernel
def measure(records: np.ndarray) -> None:
    """Fill in the squared lengths."""
    width = records.shape[1] - EXTRA
    for row in range(len(records)):
        records[row, width] = _dot(records, row, records, row, width)


@kernel
def standardise(vectors: np.ndarray, unit: bool, centre: np.ndarray, scale: float, records: np.ndarray) -> None:
    """Write (vector − centre) · scale to the records, each vector brought to length 1 first if `unit` is set."""
    width = vectors.shape[1]
    for row in range(len(vectors)):
        vector, record, shrink = vectors[row], records[row], 1.0
        if unit:
            largest, squares = 0.0, 0.0
            for column in range(width):
                largest = larger(largest, abs(np.float64(vector[column])))
            shrink = 1.0 / largest
            for column in range(width):
                squares += (vector[column] * shrink) ** 2
            shrink /= np.sqrt(squares)
        for column in range(width):
            record[column] = (vector[column] * shrink - centre[column]) * scale


@intrinsic
def _between(_: Any, least: Any, most: Any, values: Any, start: Any) -> Any:
    """A word whose bit `j` is set if `least < values[start + j] ≤ most`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[2])(context, builder, args[2]).data
        floats, zeros = (ir.Constant(ir.VectorType(item, _STRIPES), None) for item in (ir.FloatType(), ir.IntType(32)))
        stripe = builder.load(builder.bitcast(builder.gep(data, [args[3]]), floats.type.as_pointer()), align=4)

        def compare(how: str, limit: Any) -> Any:
            first = builder.insert_element(floats, limit, ir.IntType(32)(0))
            return builder.fcmp_ordered(how, stripe, builder.shuffle_vector(first, first, zeros))

        return builder.bitcast(builder.and_(compare(">", args[0]), compare("<=", args[1])), ir.IntType(_STRIPES))

    return numba.uint64(numba.float32, numba.float32, values, numba.intp), emit


@helper
def _insert(distance: float, found: int, distances: np.ndarray, ids: np.ndarray, query: int) -> None:
    """Put a candidate in its place among a query's best, which are in order of distance and then id."""
    own, one, at = np.uint64(query), np.uint64(1), np.uint64(distances.shape[1] - 1)
    if distance > distances[own, at] or (distance == distances[own, at] and found > ids[own, at]):
        return
    while at and (
        distance < distances[own, at - one] or (distance == distances[own, at - one] and found < ids[own, at - one])
    ):
        distances[own, at], ids[own, at] = distances[own, at - one], ids[own, at - one]
        at -= one
    distances[own, at], ids[own, at] = distance, found


@helper
def _reached_by(wanted: int, values: np.ndarray, minima: np.ndarray) -> float:
    """A low limit that `wanted` of the values do not exceed, from the minima of interleaved stripes."""
    for lane in range(_STRIPES):
        minima[lane] = np.inf
    for start in range(0, len(values), _STRIPES):
        for lane in range(np.uint64(_STRIPES)):
            minima[lane] = smaller(minima[lane], values[np.uint64(start) + lane])
    limit = np.float32(np.inf)
    for lane in range(_STRIPES):
        reached = np.int32(0)
        for other in range(_STRIPES):
            reached = np.int32(reached + np.int32(minima[other] <= minima[lane]))
        limit = smaller(limit, minima[lane] if reached >= wanted else limit)
    return limit


@kernel
def offer(
    products: np.ndarray,
    queries: np.ndarray,
    picks: np.ndarray,
    candidates: np.ndarray,
    by_dot: bool,
    skip_self: bool,
    margin: float,
    distances: np.ndarray,
    ids: np.ndarray,
) -> int:
    """Enter the candidates among the best of the queries `picks`, whose dot products with them are `products`.

    The products, which may be overestimates, only rule candidates out, with a `margin` for rounding. The others
    are measured here, so the outcome depends neither on the BLAS nor on how the work was cut into blocks.
    Returns how many pairs were measured.
    """
    width, count, last = queries.shape[1] - EXTRA, len(candidates), distances.shape[1] - 1
    query_ids, candidate_ids = queries.view(np.int32), candidates.view(np.int32)
    length_weight, product_weight = np.float32((not by_dot) - margin), np.float32(1 if by_dot else 2)
    # A query's distance to candidate j is at least values[j] plus the query's own term. NaN fills the last stripe.
    terms, minima = empty(count, np.float32), empty(_STRIPES, np.float32)
    values = empty(count + -count % _STRIPES, np.float32)
    for j in range(len(values)):
        values[j] = np.nan
    if 4 * len(picks) > count:  # most candidates will be measured, and memory is read sooner in order
        for at in range(0, candidates.size, 16):
            prefetch(candidates, at)
    for j in range(count):
        terms[j] = length_weight * candidates[j, width]
    wanted, measured = last + 1 + skip_self, 0
    for row in range(len(picks)):
        query, coming = picks[row], picks[smaller(row + 4, len(picks) - 1)]
        prefetch(distances, coming * (last + 1) + last)
        prefetch(ids, coming * (last + 1) + last)
        prefetch(queries, coming * (width + EXTRA) + width)
        for column in range(0, smaller(width, _PREFETCHED), 16):
            prefetch(queries, coming * (width + EXTRA) + column)
        own_term = length_weight * queries[query, width] - _TINY
        for j in range(count):
            values[j] = terms[j] - product_weight * products[row, j]
        # Each round measures values above `done` and up to `reach`. While a list has gaps, the least values go first.
        done, reach = -_ENDLESS, _ENDLESS
        if distances[query, last] == np.inf and wanted < smaller(count, _STRIPES):
            reach = _reached_by(wanted, values, minima)
        while done < distances[query, last] - own_term:
            bound = smaller(reach, distances[query, last] - own_term)
            for start in range(0, count, _STRIPES):
                hopeful = _between(done, bound, values, start)
                while hopeful:
                    j = start + np.int64(lowest_bit(hopeful))
                    hopeful &= hopeful - np.uint64(1)
                    found = candidate_ids[j, width + 1]
                    if values[j] > bound:
                        continue
                    if skip_self and found == query_ids[query, width + 1]:
                        continue
                    if by_dot:
                        distance = -_dot(queries, query, candidates, j, width)
                    else:
                        distance = _squared_distance(queries, query, candidates, j, width)
                    _insert(distance, found, distances, ids, query)
                    bound = smaller(bound, distances[query, last] - own_term)
                    measured += 1
            done, reach = reach, _ENDLESS
    return measured


@kernel
def add_up(records: np.ndarray, owners: np.ndarray, sums: np.ndarray) -> None:
    """Add each vector to the row of `sums` that owns it."""
    for row in range(len(records)):
        total, record = sums[owners[row]], records[row]
        for column in range(len(total)):
            total[column] += record[column]


@kernel
def join(parents: np.ndarray, rows: np.ndarray, neighbours: np.ndarray) -> None:
    """Put each row and its neighbours in one tree of the forest `parents`. A tree's root is its least row."""
    for at in range(len(rows)):
        for other in neighbours[at]:
            low, high = rows[at], other
            while low != high:
                if parents[low] > parents[high]:
                    low, high = high, low
                above, parents[high] = parents[high], parents[low]
                high = low if above == high or above == parents[low] else above
