"""Two-sided tables, whose rows and columns are different points even where their ids are the same.

While one is built, the reader's index i is 2i as a row and 2i + 1 as a column.
"""

import dataclasses

import numpy as np

from ..._store import Ids
from ..._store.writer import MAX_POINTS
from ..job import POINT_BYTES, Job
from ..source import Batch, Points


def on_two_sides(batch: Batch) -> Batch:
    if max(batch.rows.max(initial=0), batch.columns.max(initial=0)) > MAX_POINTS // 2:
        raise ValueError(f"A two-sided table can have at most {MAX_POINTS // 2:,} distinct ids.")
    return batch._replace(rows=2 * batch.rows.astype(np.int32), columns=2 * batch.columns.astype(np.int32) + 1)


def note_sides(rows: int, columns: int, job: Job) -> None:
    job.note(f"Read a two-sided table: {rows:,} points are on side 0, and {columns:,} on side 1.")


def table_points(rows: Ids, columns: Ids, job: Job) -> Points:
    """The points of a matrix: all its rows, and then all its columns."""
    import pyarrow as pa

    note_sides(rows.n, columns.n, job)
    parts = [rows.to_arrow(), columns.to_arrow()]
    if parts[0].type != parts[1].type:
        parts = [part.cast(pa.large_string()) for part in parts]
    sides = np.repeat(np.array([0, 1], np.uint8), [rows.n, columns.n])
    rank = np.full((max(rows.n, columns.n), 2), -1, np.int32)
    rank[: rows.n, 0], rank[: columns.n, 1] = np.arange(rows.n), rows.n + np.arange(columns.n)
    return Points(dataclasses.replace(Ids.of(pa.concat_arrays(parts)), sides=sides), rank.ravel())


def split_points(ids: Ids, rank: np.ndarray | None, counts: np.ndarray, job: Job) -> Points:
    """The points of a list of edges: each id is on the sides where it has `counts` of entries."""
    assert rank is not None
    job.reserve({"for the second side": POINT_BYTES * ids.n + (0 if ids.text is None else 4 * ids.text.nbytes)})
    met = np.zeros((2, ids.n), bool)
    met[:, rank] = counts.reshape(-1, 2).T > 0
    both = table_points(ids.take(np.flatnonzero(met[0])), ids.take(np.flatnonzero(met[1])), job).ids
    places = np.where(met, np.cumsum(met, dtype=np.int32).reshape(2, -1) - 1, -1)
    return Points(both, places[:, rank].T.ravel())
