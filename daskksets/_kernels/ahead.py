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

from .._memory import Limit, MiB, parse_limit, usable_cores
from .jit import awaits_compiling
from .merging import Scoring, best_partners, join_partners
from .move_rule import UNIT
from .pieces import find_links, flatten, join_links
from .sweep import EVERY_ROW, TABLE_COLUMNS, scratch_for, set_terms, sweep_rows
from .totals import add_totals

_LEAST_LIMIT = 1024 * MiB  # under a tighter limit, a second process may not be welcome
# numba would load scipy's linear algebra, and have colorama colour each error that it raises and catches itself.
_SPARING = "import gc, sys; gc.disable(); sys.modules['scipy'] = sys.modules['colorama'] = None"
_started = threading.Lock()  # held while there is such a process


@contextlib.contextmanager
def compiling_ahead(threads: int | None, limit: Limit) -> Iterator[None]:
    """Start that process if it is of use, and end it with the block."""
    with contextlib.ExitStack() as stack:
        has_room = threads != 1 and (parse_limit(limit) or _LEAST_LIMIT) >= _LEAST_LIMIT
        is_python = os.path.basename(sys.executable or "").lower().startswith("python")  # and no program that embeds it
        if awaits_compiling(sweep_rows) and has_room and is_python and usable_cores() > 1 and _started.acquire(False):
            stack.callback(_started.release)
            root, null = str(Path(__file__).parents[2]), subprocess.DEVNULL
            code = f"{_SPARING}; sys.path.insert(0, {root!r}); import {__name__} as m; m.use_kernels()"
            with contextlib.suppress(OSError):
                process = subprocess.Popen([sys.executable, "-P", "-c", code], stdin=null, stdout=null, stderr=null)
                stack.callback(process.wait)
                stack.callback(process.kill)
        yield


def use_kernels() -> None:
    """Call kernels with the usual types. A fit compiles those that it needs first, so these are the others."""
    csr = 0, np.array([0, 1], np.int64), np.zeros(1, np.uint32), np.ones(1, np.float32)
    goal, ones, labels, groups = (UNIT, 0.0, 0.0), np.ones(1), np.zeros(1, np.uint16), np.zeros(1, np.int32)
    none, bits, table = groups[:0], np.empty(0, np.uint8), np.ones((1, TABLE_COLUMNS))
    totals = np.ones((4, 1))
    state = labels, labels[:0], totals, set_terms(totals, goal), scratch_for(1), bits, table, EVERY_ROW, none, 0.0
    sweep_rows(csr, ones, none, goal, bits, ones[:0], (1.0, 1.0, 0.0, 0.0, 0.0, 0.0), *state)
    best_partners(csr, table, goal, Scoring(), none, 0.0)
    members = np.empty((1, 0), np.int32), np.empty((1, 0), np.float32)
    add_totals(csr, ones, UNIT, labels, labels, np.zeros((6, 1)), *members)
    join_partners(np.arange(0), groups, ones, ones, table, goal, Scoring(), groups, 0)
    join_links(0, *find_links(csr, labels, np.empty(0, bool), groups, 0, 0)[:2], groups)
    flatten(groups, False)
