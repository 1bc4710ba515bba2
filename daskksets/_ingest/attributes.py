"""Which attribute of a graph's edges is the weight."""

from collections.abc import Collection
from typing import Any, Literal

from . import names
from .columns import doubt_name
from .job import Job
from .options import spell

_USUAL = ("weight", "value", "weights")  # GML files call it value


def weight_attribute(
    attributes: Collection[Any], numeric: Collection[Any], name: str, job: Job, unknown: Literal["warn", "refuse"]
) -> Any:
    """The attribute's name, or None for weights of 1. `unknown` is what to do about numbers under other names."""
    wanted, has = job.options.weight, ", ".join(sorted(map(repr, attributes))) or "none"
    if wanted is None:
        wanted = next((key for usual in _USUAL for key in attributes if str(key).lower() == usual), False)
        others = sorted((key for key in numeric if not names.has(str(key), names.TIMES | names.LABELS)), key=str)
        likely = [key for key in others if names.has(str(key), names.WEIGHTS)]
        if wanted is False and len(likely) == 1:
            wanted = likely[0]
            doubt_name(str(wanted), job)
        elif wanted is False and others:
            doubt = (
                f"The edges of {name} have no attribute 'weight', but numbers in {', '.join(map(repr, others))}. "
                f"Pass {spell('weight', (likely or others)[0])} to use those, or {spell('weight', False)} "
                "for weights of 1."
            )
            if unknown == "refuse":
                raise ValueError(doubt)
            job.warn(doubt)
    elif wanted is not False and wanted not in attributes:
        raise ValueError(f"{spell('weight', wanted)} is no attribute of the edges of {name}. They have: {has}.")
    if wanted is False:
        job.note("Every edge has weight 1" + (f"; attributes not used: {has}." if attributes else "."))
        return None
    if names.has(str(wanted), names.SIMILARITIES):
        doubt_name(str(wanted), job)
    job.note(f"Values are the edge attribute {wanted!r}.")
    return wanted
