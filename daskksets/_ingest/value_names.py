"""What the name of an edge's attribute or column tells: whether it is the weight, and whether larger means closer."""

from collections.abc import Collection
from typing import Any, Literal

from . import names as known
from .job import Job
from .options import spell

_USUAL = ("weight", "value", "weights")  # GML files call it value
LOG_CURE = f"If smaller is closer, pass {spell('transform', 'neglog10')}; if not, {spell('kind', 'similarity')}."
DISTANCE_CURE = (
    f"If small means close, pass {spell('kind', 'distance')}, which needs every pair or a threshold, or else "
    f"{spell('transform', 'inverse')}. If large does, pass {spell('kind', 'similarity')}."
)


def check_name(name: str, job: Job) -> None:
    """Unless the kind is known, refuse values whose name says that smaller is closer, and trust the opposite."""
    if job.kind_is_known:
        return
    if known.has(name, known.SIGNIFICANCE):
        raise ValueError(f"The values in {name!r} are named like E-values or p-values. {LOG_CURE}")
    if known.has(name, known.DISTANCES):
        raise ValueError(f"The name {name!r} suggests distances, and not similarities. {DISTANCE_CURE}")
    job.kind_is_known = known.has(name, known.SIMILARITIES)


def weight_attribute(
    attributes: Collection[Any], numeric: Collection[Any], name: str, job: Job, unknown: Literal["warn", "refuse"]
) -> Any:
    """The attribute's name, or None for weights of 1. `unknown` is what to do about numbers under other names."""
    wanted, has = job.options.weight, ", ".join(sorted(map(repr, attributes))) or "none"
    if wanted is None:
        wanted = next((key for usual in _USUAL for key in attributes if str(key).lower() == usual), False)
        others = sorted((key for key in numeric if not known.is_aside(str(key))), key=str)
        likely = [others[at] for at in known.likely_weights(list(map(str, others)))]
        if wanted is False and len(likely) == 1:
            wanted = likely[0]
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
    check_name(str(wanted), job)
    job.note(f"Values are the edge attribute {wanted!r}.")
    return wanted
