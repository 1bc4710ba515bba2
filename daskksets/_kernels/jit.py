"""How kernels are compiled, and the few primitives that all of them may use."""

import contextlib
import logging
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, cpu, event
from numba.extending import intrinsic

from .disk_cache import KernelCache

# Counting references to arrays would slow the helpers. The option is numba's private one: without it they still work.
_WITHOUT_REFERENCE_COUNTS = {"_nrt": False} if hasattr(getattr(cpu, "CPUTargetOptions", None), "_nrt") else {}
_kernels: list[Any] = []  # all that are defined, for the memory that their code will take


class _Announcer(event.Listener):
    """Says once that the wait is the compiler's. Loading from the cache raises no such event."""

    said = False

    def on_start(self, started: Any) -> None:
        # Every compilation in the process comes by here, also of functions that have no module.
        if not self.said and str(started.data["dispatcher"].py_func.__module__).startswith(__package__):
            _Announcer.said = True
            logging.getLogger("daskksets.compile").info("Compiling kernels; later runs reuse them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the result on disk where some folder can be written."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # numba found no such folder
        KernelCache(function).attach(compiled)
    _kernels.append(compiled)
    return compiled


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled, and would then be kept on disk."""
    return not compiled.signatures and compiled.stats.cache_path is not None and not _is_cached(compiled)


def code_bytes() -> int:
    """The memory that the kernels defined so far will still take to load or compile, as measured on Linux."""
    unloaded = [compiled for compiled in _kernels if not compiled.signatures]
    runtime = 40 << 20 if len(unloaded) == len(_kernels) else 0
    compiler = 0 if _Announcer.said else 32 << 20  # even a cached kernel may be compiled for other types
    return runtime + compiler + (4 << 20) * sum(not _is_cached(compiled) for compiled in unloaded)


def _is_cached(compiled: Any) -> bool:
    return compiled.stats.cache_path is not None and compiled._cache.files.exist()


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is inlined, and may not allocate."""
    options = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_WITHOUT_REFERENCE_COUNTS)(function)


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


# `min` and `max` of two numbers. numba would compile a function for each pair of types, which delays the first run.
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
def fill(array: Any, first: int, value: float) -> None:
    """`array[first:] = value`, which like `np.zeros` takes far longer to compile."""
    for at in range(first, len(array)):
        array[numba.uint64(at)] = value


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
