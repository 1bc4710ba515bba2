"""The small operations that all kernels may use."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import helper

# A range of rows: the first row's number, int64 offsets from 0, uint32 columns, and the values. A single value stands
# for that value in every entry.
Csr = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def _allocating(clears: bool) -> Any:
    @intrinsic
    def allocate(_: Any, shape: Any, dtype: Any) -> Any:
        is_table = isinstance(shape, numba.types.BaseTuple)
        kind = numba.types.Array(dtype.dtype, len(shape) if is_table else 1, "C")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            lengths = cgutils.unpack_tuple(builder, args[0]) if is_table else [args[0]]
            strides = [cgutils.intp_t(kind.dtype.bitwidth // 8)]
            for length in reversed(lengths):
                strides.insert(0, builder.mul(strides[0], length))
            array, size = context.make_array(kind)(context, builder), strides.pop(0)
            memory = context.nrt.meminfo_alloc_aligned(builder, size, 32)
            data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
            if clears:
                cgutils.memset(builder, data, size, 0)
            context.populate_array(
                array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=memory
            )
            return array._getvalue()

        return kind(numba.types.UniTuple(numba.intp, kind.ndim) if is_table else numba.intp, dtype), emit

    return allocate


# As NumPy's, for which numba would compile a function for each type and so delay the first run.
empty, zeros = _allocating(clears=False), _allocating(clears=True)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor for `array[index]` ahead of its use. Harmless when out of range."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        offset = context.cast(builder, args[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])

    return numba.void(array, index), emit


@intrinsic
def assume(_: Any, fact: Any) -> Any:
    """Tell the compiler something that always holds. It is not checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.assume(args[0])

    return numba.void(fact), emit


@intrinsic
def read_label(_: Any, labels: Any, own: Any, start: Any, point: Any) -> Any:
    """`own[point − start]` where `own` reaches, and else `labels[point]`. It picks an address, and never branches."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        every, mine = (context.make_array(signature.args[at])(context, builder, args[at]) for at in (0, 1))
        first, place = (context.cast(builder, args[at], signature.args[at], numba.intp) for at in (2, 3))
        offset = builder.sub(place, first)
        inside = builder.icmp_unsigned("<", offset, mine.nitems)
        return builder.load(builder.select(inside, builder.gep(mine.data, [offset]), builder.gep(every.data, [place])))

    return labels.dtype(labels, own, start, point), emit


def _choosing(comparison: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(numba.types.unliteral(first), numba.types.unliteral(second))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            prefers_second = context.get_function(comparison, numba.boolean(kind, kind))(builder, args[::-1])
            return builder.select(prefers_second, args[1], args[0])

        return kind(kind, kind), emit

    return choose


# `min` and `max` of two numbers, which likewise need no function of their own.
smaller, larger = _choosing(operator.lt), _choosing(operator.gt)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of the lowest bit that is set."""
    return word(word), lambda context, builder, signature, args: builder.cttz(args[0], cgutils.false_bit)


@helper
def look_ahead(row_end: int, entries: int) -> int:
    """How many entries ahead to prefetch in a row that ends here: none where that would pass the last."""
    return numba.uint64(64 if row_end + 64 <= entries else 0)


@helper
def has_bit(bits: Any, x: int) -> bool:
    """Whether point `x` is marked in an array with one bit for each point."""
    return bits[numba.uint64(x >> 3)] & (1 << (x & 7)) != 0


@helper
def surprise(count: float, expected: float) -> float:
    """About the negative logarithm of the chance that a Poisson count is this high; 0 up to the expected."""
    return count * math.log(count / expected) - count + expected if count > expected else 0.0


@helper
def draw(seed: int, item: int) -> float:
    """A uniform number in [0, 1) that depends on its arguments alone, not on who asks or when."""
    z = numba.uint64(seed) + numba.uint64(item) * numba.uint64(0x9E3779B97F4A7C15)  # SplitMix64
    z = (z ^ (z >> numba.uint64(30))) * numba.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> numba.uint64(27))) * numba.uint64(0x94D049BB133111EB)
    return numba.int64((z ^ (z >> numba.uint64(31))) >> numba.uint64(11)) * 2.0**-53
