"""How a threshold applies to a graph of nearest neighbours, whose notes say how it was made."""

import re
from collections.abc import Iterable
from typing import Any

from .options import spell


def note_on_links(n: int, k: int, measure: str, features: str, within: float | None) -> str:
    bound = "" if within is None else f", as far as {within!r}"
    return f"Linked each of {n:,} points to its {k} nearest, by {measure} on {features}{bound}."


def with_threshold(reading: dict[str, Any], threshold: float | None) -> dict[str, Any]:
    """The reading options, under which vectors keep the values that the threshold applies to."""
    is_needed = threshold is not None and reading.get("n_neighbors") and reading.get("within") is None
    return reading | {"within": threshold} if is_needed else reading


def stored_threshold(notes: Iterable[str], threshold: float | None) -> float | None:
    """The threshold on a store's values that stands for this one on the user's. Only neighbour graphs differ."""
    found = (re.fullmatch(r"Linked each of .* nearest, by (\w+) .*?(?:, as far as (\S+))?\.", note) for note in notes)
    if threshold is None or (made := next(filter(None, found), None)) is None:
        return threshold
    is_distance, within = made[1] == "Euclidean", None if made[2] is None else float(made[2])
    if within is None or (threshold > within if is_distance else threshold < within):
        raise ValueError(
            f"This graph of nearest neighbours does not hold the values that threshold={threshold:g} applies to. "
            f"Fit the vectors themselves, or convert them again with {spell('within', threshold)}."
        )
    return 1 - threshold / (2 * within or 1) if is_distance else threshold
