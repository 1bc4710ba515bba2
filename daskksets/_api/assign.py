"""Placing new points in the sets of a finished fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._kernels.margins import best_sets
from .._runtime.threshold import above_threshold, closeness
from .._search.measures import open_sets
from .._search.objective import Objective
from .._store import Ids
from .labelling import Labelling


def new_rows(values: Any, labels: np.ndarray, ids: Ids, kind: str) -> tuple[Any, np.ndarray]:
    """The new points' values as a checked CSR matrix, and the label of each of its columns."""
    import scipy.sparse as sp

    if kind == "distance" and sp.issparse(values):
        raise ValueError("Distances must be dense: an absent entry would mean a distance of 0. Give every one.")
    if isinstance(values, Mapping) and not sp.issparse(values):  # a DOK matrix is a dict too
        raise ValueError("Give a row for each new point, not a dict: pandas.DataFrame([values]) makes one by id.")
    if hasattr(values, "iloc"):
        frame = values.to_frame().T if values.ndim == 1 else values
        columns = Ids.of(frame.columns.to_numpy())
        places = Labelling(labels, ids).places(columns)
        if places is not None:
            if places.min() < 0:
                raise ValueError(f"Column {frame.columns[places.argmin()]!r} is not the id of a clustered point.")
            counts = np.bincount(places, minlength=ids.n)
            if counts.max() > 1:
                raise ValueError(f"The columns repeat the id {ids.to_numpy()[counts.argmax()]}. Give each id once.")
            if kind == "distance" and counts.min() == 0:
                raise ValueError(f"The columns lack the id {ids.to_numpy()[counts.argmin()]}. Give every distance.")
            labels = labels[places]
        values = frame.to_numpy()
    if not sp.issparse(values):
        values = np.atleast_2d(np.asarray(values, dtype=np.float64))
    rows = sp.csr_array(values.reshape(1, -1) if values.ndim == 1 else values, dtype=np.float64, copy=True)
    if rows.shape[1] != len(labels):
        raise ValueError(
            f"Each new point needs a value for each of the {len(labels):,} old ones; got {rows.shape[1]:,}."
        )
    rows.check_format()
    rows.sum_duplicates()
    wrong = ~np.isfinite(rows.data) | ((rows.data < 0) & (kind == "distance"))
    if wrong.any():
        at = int(np.argmax(wrong))
        row = np.searchsorted(rows.indptr, at, side="right") - 1
        raise ValueError(f"New point {row} has {rows.data[at]} in column {rows.indices[at]}, which is no {kind}.")
    return rows, labels


def through_threshold(rows: Any, threshold: float, kind: str) -> Any:
    """The similarities that a fit through this threshold would have read."""
    import scipy.sparse as sp

    if kind == "distance":
        return sp.csr_array(closeness(rows.toarray(), threshold))
    indptr, indices, data = above_threshold(
        rows.indptr, rows.indices, rows.data, min(threshold, float(np.float32(threshold)))
    )
    return sp.csr_array((data, indices, indptr), rows.shape)


def assign(rows: Any, own: Any, labels: np.ndarray, totals: np.ndarray, objective: Objective, kind: str) -> np.ndarray:
    own = np.asarray(own, dtype=np.float64)
    if own.shape not in ((), rows.shape[:1]) or not np.isfinite(own).all() or (kind == "distance" and own.any()):
        raise ValueError("self_similarity must be one finite number, or one for each new point; for distances, 0.")
    data = -rows.data if kind == "distance" else rows.data
    csr = rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), data
    count, is_open = rows.shape[0], np.ones(totals.shape[1], bool)
    sets = totals, is_open, open_sets(objective, totals, is_open)
    return best_sets((0, *csr), np.full(count, own), np.arange(count), objective.goal, labels, *sets)
