"""Compiled kernels on disk, shared by all processes that see the same cache folder.

numba's own cache goes by a kernel's file alone, so it misses a change to a helper in another file. Its index also
cannot be read safely while another process writes. Here each compiled form is one file, which appears whole, and
whose name tells all that it was made from.
"""

import contextlib
import gc
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import locket
import numba
import xxhash
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .._version import __version__

_LOCK_SECONDS = 120  # after waiting so long for another process, compile anyway
_DIGEST_BYTES = 8


def _digest_of_sources() -> str:
    digest = xxhash.xxh3_64(f"{__version__} {numba.__version__}".encode())
    for source in sorted(Path(__file__).parent.rglob("[a-z_]*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


_SOURCES = _digest_of_sources()


class KernelFiles:
    """The files of one kernel. One that cannot be read or written only costs the time to compile."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"
        self.lock = self._folder / f"{self._name}.lock"

    def path(self, key: object) -> Path:
        """Where the form for numba's `key` lies. The key holds the argument types and the kind of processor."""
        return self._folder / f"{self._name}.{_SOURCES}.{xxhash.xxh3_64_hexdigest(repr(key).encode())}.nbc"

    def exist(self) -> bool:
        with contextlib.suppress(OSError):
            return any(self._folder.glob(f"{self._name}.{_SOURCES}.*.nbc"))
        return False

    def load(self, key: object) -> Any:
        with contextlib.suppress(OSError):
            content = self.path(key).read_bytes()
            digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == xxhash.xxh3_64_digest(pickled):
                saved_key, code = pickle.loads(pickled)
                return code if saved_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        pickled = dumps((key, code))
        draft = self._folder / f"{self._name}.{_SOURCES}.{uuid.uuid4().hex[:16]}.tmp"
        try:
            draft.write_bytes(xxhash.xxh3_64_digest(pickled) + pickled)
            os.replace(draft, self.path(key))
        finally:
            draft.unlink(missing_ok=True)
        for file in self._folder.glob(f"{self._name}.*.*"):
            if _SOURCES not in file.name:
                file.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """numba chooses the folder and turns code into bytes, and `KernelFiles` keeps them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.files = self._cache_file = KernelFiles(self.cache_path, function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first set up its whole compiler, which takes longer than loading all the kernels."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # such as a home folder over its quota
            super().save_overload(signature, compiled)

    def attach(self, dispatcher: Any) -> None:
        """Serve a jitted function. Of the processes that need it at once, one compiles it and the others wait.

        Loading what is already compiled waits for no other process.
        """
        compile_or_load = dispatcher.compile

        def compile_in_turn(signature: Any) -> Any:
            with global_compiler_lock, contextlib.ExitStack() as stack:
                with contextlib.suppress(OSError, locket.LockError):
                    if not self.files.path(self._index_key(signature, dispatcher.targetctx.codegen())).exists():
                        stack.enter_context(locket.lock_file(str(self.files.lock), timeout=_LOCK_SECONDS))
                if gc.isenabled():  # the compiler makes very many objects, and keeps them until it is done
                    gc.disable()
                    stack.callback(gc.enable)
                return compile_or_load(signature)

        dispatcher._cache, dispatcher.compile = self, compile_in_turn
