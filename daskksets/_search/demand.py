"""The memory that a search needs beside the partitions. docs/clusters.md gives the figures for each point."""

from .._memory import MiB
from .._runtime import Demand, Shape
from .cells import cell_size, link_budget
from .consensus import MOST_SETS
from .labels import label_dtype
from .multilevel import DENSE_GROUPS
from .objective import Constraints
from .spreading import SPREAD_CELLS
from .starts import NETWORK_CELLS
from .sweeps import proposal_budget

_PER_SET = 400  # totals, typical members and kernels' scratch


def totals_bytes(shape: Shape, k: int) -> int:
    """Every partition reports the totals of the sets that it has points in."""
    return _PER_SET * k + 128 * min(shape.n, k * len(shape.partitions))


def search_demand(shape: Shape, k: int, init: str, restarts: int, constraints: Constraints, once: int) -> Demand:
    """`init` is a start's name. `once` is what the caller needs besides."""
    n, entry = shape.n, 4 + shape.dtype.itemsize
    label, half = label_dtype(k).itemsize, label_dtype(2 * k).itemsize
    proposals = 0 if shape.is_whole else 3 * entry * min(proposal_budget(n), shape.nnz + 4 * n) // 2
    stages, per_item = [(3 * label + 1) * n + proposals], 0

    def sampled(groups: int) -> tuple[int, int]:
        """The entries of a graph that is contracted to so many groups, and the most bytes that making it takes."""
        links = min(link_budget(n, groups), shape.nnz)
        return 2 * links + groups, links * (3 * entry + 4) + 48 * groups

    if init in ("auto", "anneal"):
        stages.append((2 * label + 2 * half + 1) * n + sampled(2 * k)[1])
    if init in ("auto", "multilevel") or constraints.limits_sizes:
        points, entries, making, cells = n, shape.nnz, 24 * n, 0
        if not shape.is_whole:
            points = 9 * n // cell_size(n, k, NETWORK_CELLS) // 8 + 1
            (entries, making), cells = sampled(points), 4 * n
        if shape.is_dense and not shape.is_whole:
            points = max(DENSE_GROUPS, 2 * k)
            entries, making = points**2, 40 * points**2
        # A search holds the coarser levels, which add up to about the graph, and its scratch for the finest.
        per_item = entries * entry + 64 * points + _PER_SET * min(8 * k, points) + MiB
        agreeing = 96 * points + 32 * min(k, MOST_SETS) ** 2
        if len(constraints.points):
            agreeing += 16 * min(points * k, SPREAD_CELLS) + 3 * entries * entry
        stages += [cells + 3 * n, cells + label * n + max(making, entries * entry * (cells > 0) + agreeing)]
    fixed = 12 * len(constraints.points)
    per_restart, task = max(stages) + totals_bytes(shape, k) + fixed, f"cluster {n:,} points"
    return Demand(task, restarts, per_restart, label * n + fixed, once + label * n, per_item)
