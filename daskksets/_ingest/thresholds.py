"""How a threshold applies to a graph that has links between near points only."""

import numpy as np

from .._runtime.threshold import closeness
from .._store.graph import Links
from .options import spell


def stored_threshold(links: Links | None, threshold: float | None) -> float | None:
    """The threshold on a store's values that stands for this one on the user's."""
    if threshold is None or links is None:
        return threshold
    if links.within is None or (threshold > links.within if links.by_distance else threshold < links.within):
        raise ValueError(
            f"This graph of nearest neighbours does not hold the values that threshold={threshold:g} applies to. "
            f"Fit the vectors themselves, or convert them again with {spell('within', threshold)}."
        )
    return float(closeness(np.array(threshold), links.within)) if links.by_distance else threshold
