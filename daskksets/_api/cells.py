"""Matching a result's points to the cells of an AnnData object."""

import numpy as np

from .._store import Ids
from .labelling import Labelling


def labels_of_cells(labels: np.ndarray, points: Ids, is_subset: bool, cells: np.ndarray) -> np.ndarray:
    """Each cell's label, or −1. `cells` are their names, which count unless the points are a bare matrix's rows."""
    names = points.to_numpy()
    ids: Ids | None = points
    if points.text is None and names.min() >= 0 and names.max() < len(cells):
        is_bare = is_subset or (points.numbers is None and points.first == 0 and len(names) == len(cells))
        if is_bare and not np.isin(names.astype(str), cells.astype(str)).all():
            cells = np.arange(len(cells))
    elif points.text is None and points.numbers is None and points.first == 0:
        ids = points if np.isin(cells.astype(str), names.astype(str)).all() else None
    if ids is not None and ids.text is not None and np.array_equal(names, cells):
        ids = None
    elif ids is not None and (ids.has_namesakes_in(ids) or ids.has_namesakes_in(Ids.of(cells))):
        raise ValueError(
            "Some cells share a name, so their labels cannot be told apart. Make the names unique with "
            "adata.obs_names_make_unique(), and fit again."
        )
    places = Labelling(labels, ids).places(Ids.of(cells))
    return labels if places is None else np.where(places < 0, -1, labels[places])
