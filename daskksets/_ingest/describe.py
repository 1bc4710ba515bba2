"""How an input would be read, without converting it."""

import collections
from typing import Any

import numpy as np

from .job import Job
from .objects import read_any
from .source import checked

_SHOWN = 5


def describe(source: Any, job: Job) -> dict[str, Any]:
    """The format, columns, kind, notes and first edges. Only the beginning is read, unless the ids come last."""
    found = read_any(source, job)
    job.check_kind()
    edges: list[tuple[int, int, float]] = []
    for batch in found.batches:
        rows, columns, values, _ = checked(batch, found.name, job)
        values = np.ones(len(rows)) if values is None else values
        telling = (rows != columns) & ((values != 0) | job.distances) if found.matrix else np.ones(len(rows), bool)
        edges += [(int(rows[at]), int(columns[at]), float(values[at])) for at in np.flatnonzero(telling)[:_SHOWN]]
        if len(edges) >= _SHOWN:
            break
    if found.late_ids or job.options.points is not None:
        collections.deque(found.batches, maxlen=0)
    ids, rank = found.points()
    if job.options.bipartite and ids.sides is not None:
        edges = [(2 * a, 2 * b + 1, value) for a, b, value in edges]
    if rank is not None:
        edges = [(rank[a], rank[b], value) for a, b, value in edges if min(rank[a], rank[b]) >= 0]
    return {
        "path": found.name,
        "format": job.format,
        "kind": job.kind,
        "columns": job.columns and dict(zip(("source", "target", "weight"), job.columns, strict=True)),
        "edges": [[ids.at(a), ids.at(b), value] for a, b, value in edges[:_SHOWN]],
        "notes": job.notes,
    }
