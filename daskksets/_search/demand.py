"""The memory that a search needs beside the partitions. docs/clusters.md gives the same formulas."""

from .._memory import MiB
from .._runtime import Demand
from .contract import DENSE_GROUPS, entry_budget
from .labels import label_dtype
from .multilevel import coarsest_size, group_budget

_PER_SET = 200  # totals and kernels' scratch


def totals_bytes(n: int, nnz: int, k: int) -> int:
    """Every partition reports the totals of the sets that it has points in."""
    return _PER_SET * k + 40 * min(n, k * (16 + ((nnz + 8 * n) >> 21)))


def search_demand(n: int, nnz: int, value_bytes: int, k: int, init: str, restarts: int, once: int) -> Demand:
    """`init` is a start's name. `once` is what the caller needs besides."""
    label, half = label_dtype(k).itemsize, label_dtype(2 * k).itemsize
    held, travelling = [(2 * label + 1) * n], [(label + 1) * n]
    # Workers hold none of the labels that a start keeps between passes, but they do solve its coarse graphs.
    in_steps = [3 * travelling[0]]

    def coarse(m: int, levels: float) -> tuple[int, int]:
        """The bytes of the graphs below `m` groups, and of the list of links that the first is made from."""
        entries = min(nnz, entry_budget(n), m * m)
        links = entries * (8 + value_bytes) // 2 + 16 * m + 8 * min(m, DENSE_GROUPS) ** 2
        return int(levels * entries * (4 + value_bytes)) + 2 * links + 160 * m + MiB, links

    if init in ("auto", "anneal"):
        graphs, links = coarse(2 * k, 1)
        held.append((2 * label + 4 * half) * n + graphs)
        travelling.append(2 * half * n + links)
        in_steps.append(2 * travelling[-1] + graphs)
    if init in ("auto", "multilevel"):
        graphs, links = coarse(group_budget(n, k), 2)
        kept = (4 + 2 * label) * n  # the groups' fence, and the labels so far
        graphs += _PER_SET * min(coarsest_size(k), n)
        held += [kept + 25 * n, kept + 4 * n + graphs]
        travelling += [12 * n, 4 * n + links]
        in_steps.append(2 * travelling[-1] + graphs)
    totals, task = totals_bytes(n, nnz, k), f"cluster {n:,} points"
    return Demand(task, restarts, max(held) + totals, max(travelling), once + label * n, max(in_steps) + totals)
