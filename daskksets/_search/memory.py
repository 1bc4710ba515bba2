"""The memory that a search needs beside the partitions. docs/memory.md gives the figures for each point."""

from .._memory import MiB
from .._runtime import MemoryNeed, Shape
from .._runtime.partitions import LARGEST, WHOLE
from .coarsen.groupers import dense_groups
from .coarsen.grouping import most_sets, seed_spacing
from .labels import label_dtype
from .level import count_batches
from .objective import Constraints
from .refine.sweeps import proposal_budget
from .settings import Settings
from .totals import count_reports, reports_at_once

_PER_SET = 400  # totals, typical members and kernels' scratch
_PER_GROUP = 64  # the table of groups, or a coarse level's sums and those of the levels above it
_PER_PIECE = 40 << 10  # the index and checksums of what a partition gives to the next level
_PER_MOVE, _PER_REPORT = 12, 136


def totals_bytes(shape: Shape, k: int) -> int:
    """For `sum_sets`. Its turns are even only to within one partition."""
    return _PER_SET * k + _PER_REPORT * min(count_reports(shape, k), reports_at_once(shape.n) + min(k, LARGEST // 8))


def search_memory(
    shape: Shape, sought: int | None, init: str, restarts: int, constraints: Constraints, once: int, settings: Settings
) -> MemoryNeed:
    """`sought` is K, or None if it is free. `init` is a start's name. `once` is what the caller needs besides."""
    n, entry = shape.n, 4 + shape.dtype.itemsize
    k = sought or min(n // seed_spacing(n, 1, settings), settings.seeds)
    label, half = label_dtype(k).itemsize, label_dtype(2 * k).itemsize
    proposals = 0 if shape.is_whole else 3 * entry * min(proposal_budget(n), shape.nnz + 4 * n) // 2
    stages, per_item = [(3 * label + 1 + 4 * (sought is None)) * n + proposals + totals_bytes(shape, k)], 0
    if init in ("auto", "anneal"):
        stages.append((2 * label + 2 * half + 1) * n + totals_bytes(shape, k))
    if init in ("auto", "multilevel") or len(constraints.points):
        spacing = seed_spacing(n, sought or 1, settings)
        groups = n if spacing == 1 else n // spacing + max(n // spacing, 0 if sought else most_sets(n, shape.nnz))
        in_memory = shape.size if shape.is_whole else min(shape.size, 3 * WHOLE // 2)
        if shape.nnz >= settings.dense_share * n * (n - 1):
            groups = min(dense_groups(k, settings), n)
            in_memory = max(groups**2 * 3, in_memory * shape.is_whole)
        # A run holds the levels that are in memory, which add up to about twice the first of them. With many sets
        # it is up to twice that, since even the last levels, of a few groups for each set, can be as large.
        levels = 2 * in_memory + min(2 * in_memory, (4 * k) ** 2)
        per_item = entry * levels + _PER_SET * min(8 * k, groups, in_memory // 8) + MiB
        if not shape.is_whole:  # or a partition's piece of the next level, or the pieces of one of its partitions
            per_item = max(per_item, 3 * entry * min(LARGEST, shape.size) + 24 * groups)
        moves = _PER_MOVE * min(n // max(count_batches(shape, settings), 2) + 1, n)
        spreading = 16 * min(n * k, settings.spread_scores) + 3 * entry * in_memory if len(constraints.points) else 0
        passing = max(moves, _PER_PIECE * len(shape.partitions))  # while grouping, or while contracting
        first = 0 if shape.is_whole else entry * in_memory  # where the runs begin, unless that is the graph itself
        stages.append((4 + 2 * label) * n + passing + _PER_GROUP * groups + first + spreading)
    fixed = 12 * len(constraints.points) + 32 * len(constraints.weights)
    return MemoryNeed(
        f"cluster {n:,} points", restarts, max(stages) + fixed, label * n + fixed, once + label * n, per_item
    )
