"""How kernels and their helpers are compiled."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils, compiler, event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .disk_cache import KernelCache

if numba.config.DISABLE_JIT:
    raise ImportError("daskksets cannot run without numba's compiler. Unset NUMBA_DISABLE_JIT.")

# Kernels have no inner functions or comprehensions to inline, and no expressions of whole arrays to fuse.
_NEEDLESS_PASSES = "InlineClosureLikes", "NopythonRewrites"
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


class _KernelLibrary(JITCodeLibrary):
    """A kernel's code. numba would optimise each function by itself, and then twice over all of them together."""

    def _optimize_final_module(self) -> None:
        codegen = self._codegen  # the compiler's lock is held, so nobody else sees this change
        usual, codegen._opt_level = getattr(codegen, "_opt_level", None), 0  # of the first of the two times
        try:
            super()._optimize_final_module()
        finally:
            codegen._opt_level = usual

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout


class _HelperLibrary(_KernelLibrary):
    """A helper's code, which is optimised and turned into machine code only as a part of the kernels that call it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        if self.state.library is None:  # a helper brings its own
            self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the result on disk where some folder can be written."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_KernelCompiler)(
        function
    )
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
    """A function that only kernels call. It is inlined, and may not allocate.

    `numba.njit` would make it a finished function as well, and again for each constant that it is called with.
    """

    @functools.cache
    def compiled_for(arguments: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
        flags.error_model, flags.nrt = "numpy", False  # counting references to arrays would slow it
        library = _HelperLibrary(target.codegen(), function.__name__)
        pipeline = _KernelCompiler(cpu_target.typing_context, target, library, arguments, None, flags, {})
        return pipeline.compile_extra(function)

    def call(_: Any, *arguments: Any) -> Any:
        code = compiled_for(tuple(map(types.unliteral, arguments)))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([code.library])
            return context.call_internal(builder, code.fndesc, code.signature, cgutils.unpack_tuple(builder, args[0]))

        return code.signature.return_type(types.StarArgTuple.from_types(code.signature.args)), emit

    call.__name__ = function.__name__
    return intrinsic(call)
