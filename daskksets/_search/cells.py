"""Shrinking a graph of many partitions to one that fits in memory, with all partitions at work at once."""

import numpy as np

from .._kernels import cells as kernels
from .._kernels.move_rule import UNIT
from .._kernels.totals import add_block_sums
from .._runtime import Block, EachPartition, InOrder, Partition, Shape, Steps
from .labels import count_labels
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
    return max(1 << 19, min(16 * groups, max(1 << 21, n // 32)))


def grow_cells(shape: Shape, size: int, sweeps: int, seed: int) -> Steps[tuple[np.ndarray, int]]:
    """Each point's cell, and their number. Cells spread from seed points, and then trade points in a few `sweeps`."""
    cells, planted = np.empty(shape.n, np.int32), -(-shape.n // size)
    kernels.plant_seeds(cells, size, seed)
    counts = np.zeros(planted + planted // 8 + 1, np.int32)  # the spare cells take the parts that no seed reaches
    without = shape.n - planted

    def sweep(everyone: bool, spare: tuple[int, int]) -> Steps[int]:
        def choose(partition: Partition) -> tuple[np.ndarray, np.ndarray]:
            before = cells[partition.start : partition.stop]
            own = before.copy()
            kernels.choose_cells(*partition.rows().csr, cells, own, counts, _CROWDING / size, everyone, spare)
            changed = own != before
            return np.packbits(changed), own[changed]

        for batch in (shape.partitions[first::_BATCHES] for first in range(_BATCHES)):
            outputs = yield EachPartition("group", choose, batch)
            for number, (bits, new) in zip(batch, outputs, strict=True):
                own = cells[shape.starts[number] : shape.starts[number + 1]]
                own[np.flatnonzero(np.unpackbits(bits).view(bool))] = new
            del outputs
        return kernels.count_members(cells, counts)

    for _ in range(_GROWING_SWEEPS):
        before, without = without, (yield from sweep(False, (0, 0)))
        if without < shape.n // 50 or before - without < min(planted, without // 8):
            break
    for number in range(max(sweeps, without > 0)):
        yield from sweep(sweeps > 0, (planted, len(counts)) if number == 0 else (0, 0))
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
    return Block(0, *kernels.links_to_rows(m, ends, values)), count_labels(groups, m).astype(np.float64)


def contract_exactly(shape: Shape, groups: np.ndarray, m: int) -> Steps[Block]:
    """The graph of a few groups, from the whole table of g(G,H)."""
    table = yield from sum_between(groups, m)
    indices = np.tile(np.arange(m, dtype=np.uint32), m)
    return Block(0, np.arange(m + 1, dtype=np.int64) * m, indices, table.ravel().astype(shape.dtype))


def sum_between(groups: np.ndarray, m: int) -> Steps[np.ndarray]:
    """The m × m table of g(G,H)."""
    return (yield InOrder("table", lambda part, sums: add_block_sums(*part.rows().csr, groups, sums), np.zeros((m, m))))


def weighed(coarse: Block, sizes: np.ndarray, objective: Objective) -> Block:
    """A sampled graph whose points weigh what their groups do under this objective."""
    return Block(*coarse.csr, sizes) if objective.rule == UNIT else coarse
