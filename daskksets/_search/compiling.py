"""Compiling the search's kernels on a second core, while this process reads the input and compiles the others.

numba compiles one function at a time in a process, so it takes another. The two meet in the cache on disk.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._kernels.jit import awaits_compiling
from .._kernels.merging import Scoring, join_partners
from .._kernels.move_rule import UNIT
from .._kernels.sweep import sweep_rows
from .._memory import MiB, usable_cores
from .._runtime import Block, run_here
from .initial.merging import Merger
from .level import Level
from .objective import Objective
from .refine.polishing import polish

_LEAST_LIMIT = 1024 * MiB  # under a tighter limit, a second process may not be welcome


_started = threading.Lock()  # held while there is such a process


@contextlib.contextmanager
def compiling_ahead(threads: int | None, limit: int | None) -> Iterator[None]:
    """Start that process if it is of use, and end it with the block."""
    with contextlib.ExitStack() as stack:
        has_room = threads != 1 and (limit or _LEAST_LIMIT) >= _LEAST_LIMIT
        is_python = os.path.basename(sys.executable or "").lower().startswith("python")  # and no program that embeds it
        if awaits_compiling(sweep_rows) and has_room and is_python and usable_cores() > 1 and _started.acquire(False):
            stack.callback(_started.release)
            root, null = str(Path(__file__).parents[2]), subprocess.DEVNULL
            code = (
                f"import gc, sys; gc.disable(); sys.path.insert(0, {root!r}); import {__name__} as m; m.use_kernels()"
            )
            with contextlib.suppress(OSError):
                process = subprocess.Popen([sys.executable, "-P", "-c", code], stdin=null, stdout=null, stderr=null)
                stack.callback(process.wait)
                stack.callback(process.kill)
        yield


def use_kernels() -> None:
    """Call the kernels that a fit needs last, with the usual types."""
    ones, columns = np.ones(2), np.array([0, 1, 1, 0], np.uint32)
    graph = Block(0, np.array([0, 2, 4], np.int64), columns, np.ones(4, np.float32))
    level = Level(graph.shape, graph, None, ones, ones, ones, ones)
    run_here(polish(level, Objective(UNIT), np.arange(2, dtype=np.uint8), 2, np.random.default_rng(0)))
    table, numbers = np.ones((2, 5)), np.arange(2, dtype=np.int32)
    join_partners(np.arange(0), numbers, ones, ones, table, Objective(UNIT).goal, Scoring(), numbers)
    run_here(Merger(level, Objective(UNIT)).round(Scoring(), 1))
