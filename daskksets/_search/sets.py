"""What the cycle hands from each level to the one above."""

from typing import NamedTuple

import numpy as np

from .objective import Objective


class Sets(NamedTuple):
    """Labels for a level's points. A few of the k sets may be empty."""

    labels: np.ndarray
    k: int
    objective: Objective  # by which they are refined
    is_clean: bool = False  # a clean cut, which no other run can better
    doubt: str = ""  # if K was free: why the graph seems to have no clear structure
    finer: "Sets | None" = None  # if K was free: the sets that a clean cut has joined
