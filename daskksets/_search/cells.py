"""Shrinking a graph of many partitions to one that fits in memory, with all partitions at work at once."""

from collections.abc import Callable

import numpy as np

from .._kernels import cells as kernels
from .._kernels.move_rule import UNIT
from .._kernels.totals import add_block_sums
from .._runtime import Block, EachPartition, InOrder, Partition, Shape, Steps
from .objective import Objective
from .survey import Survey

_BATCHES = 2
_GROWING_SWEEPS = 8
_CROWDING = 0.05  # a cell of the usual size costs this share of a point's strength


def cell_size(n: int, k: int, cells: int) -> int:
    """The points in a cell, for about `cells` cells unless that would make them very small or large."""
    return max(min(max(n // cells, 4), 128, n // (16 * k)), 1)


def link_budget(n: int, groups: int) -> int:
    """How many edges stand for a graph of `n` points when it is contracted to so many groups."""
    return max(1 << 18, min(16 * groups, max(1 << 21, n // 32)))


def grow_cells(shape: Shape, size: int, sweeps: int, seed: int) -> Steps[tuple[np.ndarray, int]]:
    """Each point's cell, and their number. Cells spread from seed points, and then trade points in a few `sweeps`."""
    cells, planted = np.empty(shape.n, np.int32), -(-shape.n // size)
    kernels.plant_seeds(cells, size, seed)
    counts = np.zeros(planted + planted // 8 + 1, np.int32)  # the spare cells take the parts that no seed reaches
    without, spare = shape.n - planted, (planted, len(counts))

    def sweep(change: Callable[[Block, np.ndarray], None]) -> Steps[int]:
        """Returns how many points changed their cell."""

        def work(partition: Partition) -> tuple[np.ndarray, np.ndarray]:
            before = cells[partition.start : partition.stop]
            own, changed = before.copy(), np.zeros(-(-len(before) // 64) * 64, bool)
            change(partition.rows(), own)
            places = np.flatnonzero(np.not_equal(own, before, out=changed[: len(own)]))
            return np.packbits(changed, bitorder="little").view("<u8"), own[places]

        changes = 0
        for batch in (shape.partitions[first::_BATCHES] for first in range(_BATCHES)):
            outputs = yield EachPartition("group", work, batch)
            for number, (bits, new) in zip(batch, outputs, strict=True):
                kernels.apply_changes(bits, new, cells[shape.starts[number] : shape.starts[number + 1]])
                changes += len(new)
            del outputs
        return changes

    for _ in range(_GROWING_SWEEPS):
        without -= (grown := (yield from sweep(lambda block, own: kernels.grow_rows(*block.csr, cells, own))))
        if without < shape.n // 50 or grown < min(planted, without // 8):
            break
    for _ in range(max(sweeps, without > 0)):
        kernels.count_members(cells[: None if sweeps else 0], counts)
        rule = counts, _CROWDING / size, sweeps > 0, spare
        yield from sweep(lambda block, own, rule=rule: kernels.choose_cells(*block.csr, cells, own, *rule))  # type: ignore[misc]
    return cells, len(counts)


def contract_by_sample(
    shape: Shape, survey: Survey, groups: np.ndarray, m: int, seed: int
) -> Steps[tuple[Block, np.ndarray]]:
    """The graph of `m` groups, from a sample of the edges, with its points' strengths as weights; and their sizes."""
    budget = link_budget(shape.n, m)
    bar = survey.strength / 2 / budget if shape.nnz > 2 * budget else 0.0
    samples = yield EachPartition("contract", lambda part: kernels.sample_links(*part.rows().csr, groups, bar, seed))
    ends, values = (np.concatenate(parts) for parts in zip(*samples, strict=True))
    del samples
    kernels.count_members(groups, sizes := np.empty(m, np.int32))
    return Block(0, *kernels.links_to_rows(m, ends, values)), sizes.astype(np.float64)


def contract_exactly(shape: Shape, groups: np.ndarray, m: int) -> Steps[Block]:
    """The graph of a few groups, from the whole table of g(G,H)."""
    table = yield from sum_between(groups, m)
    indices = np.tile(np.arange(m, dtype=np.uint32), m)
    return Block(0, np.arange(m + 1, dtype=np.int64) * m, indices, table.ravel().astype(shape.dtype))


def sum_between(groups: np.ndarray, m: int) -> Steps[np.ndarray]:
    """The m × m table of g(G,H)."""
    return (yield InOrder("table", lambda part, sums: add_block_sums(*part.rows().csr, groups, sums), np.zeros((m, m))))


def as_table(graph: Block) -> np.ndarray:
    """A small graph as a dense matrix."""
    table = np.zeros((graph.stop, graph.stop))
    table[np.repeat(np.arange(graph.stop), np.diff(graph.indptr)), graph.indices] = graph.data[: len(graph.indices)]
    return table


def weighed(coarse: Block, sizes: np.ndarray, objective: Objective) -> Block:
    """A sampled graph whose points weigh what their groups do under this objective."""
    return Block(*coarse.csr, sizes) if objective.rule == UNIT else coarse
