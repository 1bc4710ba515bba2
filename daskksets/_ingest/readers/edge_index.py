"""PyTorch Geometric's `edge_index`: two rows of node numbers, with an edge in each column."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._store import Ids
from ..build.points import EdgePoints
from ..job import BATCH, Job
from ..options import ambiguous, spell
from ..source import Batch, Points, Source
from .opened import Opened


def is_edge_index(shape: tuple[int, ...], dtype: Any, name: str, job: Job) -> bool:
    """Whether an array is to be read as an edge_index. With up to three columns, its two rows could be two edges."""
    wanted = job.options.format
    fits = len(shape) == 2 and shape[0] == 2 and np.dtype(dtype).kind in "iu"
    if wanted == "edge_index" and not fits:
        raise ValueError(
            f"{name} holds {np.dtype(dtype)} values in shape {tuple(shape)}, but {spell('format', wanted)} is for "
            f"two rows of integers. For an edge in each row pass {spell('format', 'edges')}."
        )
    if fits and wanted is None and shape[1] == 3:
        raise ambiguous(name, "its 3 columns could be edges, and so could its 2 rows", "edge_index", "edges")
    if fits and wanted is None and job.options.bipartite:
        raise ambiguous(name, "its 2 rows could be the ends of edges, or a table", "edge_index", "matrix")
    by_rows = wanted == "matrix" or job.options.columns or job.options.weight
    return fits and (wanted == "edge_index" or (not by_rows and (shape[1] > 3 or (shape[1] == 1 and not wanted))))


def edge_index_source(ends: np.ndarray, name: str, job: Job) -> Source:
    """The points are 0 to the largest number, as PyTorch Geometric counts them, unless `points` lists others."""
    job.options.only("an edge_index", unweighted=True)
    if not ends.size or ends.min() < 0:
        raise ValueError(f"{name} is no edge_index: it {'has a negative number' if ends.size else 'has no edges'}.")
    n = int(ends.max()) + 1
    job.reserve_points(n, name)
    job.note("Read an edge_index, with an edge of weight 1 in each column.")
    listed = EdgePoints(name, job) if job.options.points is not None or job.options.bipartite else None

    def batches() -> Iterator[Batch]:
        for start in range(0, ends.shape[1], BATCH):
            rows = (np.array(row, np.int64) for row in ends[:, start : start + BATCH])
            sources, targets = map(listed.add, rows) if listed else rows
            yield Batch(sources, targets, None)

    return Source(name, batches(), listed or (lambda: Points(Ids.of(range(n)))), size=ends.shape[1])


def read_edge_index(opened: Opened) -> Source:
    """The two rows as two lines of text."""
    text, job = opened.text, opened.job
    rows: list[np.ndarray] = []
    for lines in text.lines(opened.sample.separator):
        lines.refuse(len(rows) + np.arange(len(lines)) > 1, "an edge_index has only two rows.")
        numbers = lines.integers(lines.picks(0)[0], 0, 2**31 - 2, "the node")
        rows += np.split(numbers, np.cumsum(lines.filled))[:-1]
    if len(rows) < 2 or len(rows[0]) != len(rows[1]):
        raise ValueError(f"{text.name} is no edge_index, which has two rows of equal length.")
    return edge_index_source(np.array(rows), text.name, job)
