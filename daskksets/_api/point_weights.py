"""The argument `point_weights`: what each point counts for in the limits on the sizes."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._store import Ids
from .._store.graph import StoredMatrix
from .._store.location import StrPath
from .labelling import Labelling

if TYPE_CHECKING:
    import pandas

PointWeights: TypeAlias = "StrPath | pandas.Series | np.ndarray | Sequence[float] | Mapping[Any, float]"
RULES = ("degree", "stored")


def checked_weights(given: Any, storage_options: Any) -> "str | Labelling | None":
    """The name of a rule, or the weights by id or by position. A weight that is missing is NaN."""
    if given is None or isinstance(given, Labelling) or (isinstance(given, str) and given in RULES):
        return given
    ids, counted = None, False
    if isinstance(given, str | os.PathLike):
        from .._ingest.labels import read_labels

        values, ids = read_labels(given, storage_options, partial=True)
    elif isinstance(given, Mapping):
        values, ids = np.fromiter(given.values(), object), Ids.named(np.fromiter(given, object, len(given)))
    elif hasattr(given, "iloc") and given.ndim == 1:
        by_id = Labelling.of(given.isna())
        values, ids, counted = given.to_numpy(object, na_value=np.nan), by_id.ids, by_id.counted
    else:
        values = np.ma.filled(given.astype(object), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    if values.dtype.kind in "OU":
        values = np.where(values == "", np.nan, values.astype(object))
    try:
        weights = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"point_weights must be numbers: {error}.") from None
    if weights.ndim != 1:
        raise ValueError(
            f'point_weights must be "degree", or one number for each point; got the shape {weights.shape}.'
        )
    return Labelling(weights, ids, counted)


def weights_of_rows(given: "str | Labelling", matrix: StoredMatrix) -> np.ndarray:
    if isinstance(given, Labelling):
        if given.ids is None and len(given.values) != matrix.n:
            raise ValueError(
                f"point_weights has {len(given.values):,} numbers for {matrix.n:,} points. Give one for each."
            )
        places = given.places(matrix.read_ids()) if given.ids else None
        weights = given.values if places is None else np.where(places >= 0, given.values[places], np.nan)
    elif given == "degree":
        weights = np.diff(matrix.offsets(0, matrix.n)).astype(np.float64)
    elif (stored := matrix.read_point_weights()) is not None:
        weights = stored.astype(np.float64)
    else:
        raise ValueError('point_weights="stored" needs a graph with vertex weights, as a METIS file may have.')
    if len(wrong := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        weight = "no weight" if np.isnan(weights[wrong[0]]) else f"the weight {weights[wrong[0]]:g}"
        raise ValueError(
            f"point_weights gives the point {matrix.read_ids().at(wrong[0])!r} {weight}. "
            "Give every point a finite weight of 0 or more."
        )
    if not weights.any():
        raise ValueError("point_weights gives every point the weight 0. Give some a weight above 0.")
    return weights
