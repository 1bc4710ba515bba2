"""What the name of an edge's attribute or column tells: whether it is the weight, and whether larger means closer."""

from collections.abc import Collection
from typing import Any, Literal

from . import names as known
from .job import Job
from .options import spell

_USUAL = ("weight", "value", "weights")  # GML files call it value
LOG_CURE = f"If smaller is closer, pass {spell('transform', 'neglog10')}; if not, {spell('kind', 'similarity')}."


def doubt_name(name: str, job: Job) -> None:
    """Warn if the name of the values says that smaller is closer, and trust one that says the opposite."""
    if job.kind_is_known:
        return
    if known.has(name, known.SIMILARITIES) and not known.has(name, known.DISTANCES | known.SIGNIFICANCE):
        job.kind_is_known = True
    elif known.has(name, known.SIGNIFICANCE):
        job.warn(f"The values in {name!r} are read as similarities, though they look like E-values. {LOG_CURE}")
    elif known.has(name, known.DISTANCES):
        job.warn(
            f"The values in {name!r} are read as similarities, though its name suggests distances. If small "
            f"means close, pass {spell('kind', 'distance')} when every pair has one or there is a threshold, and "
            f"otherwise {spell('transform', 'inverse')}. If not, pass {spell('kind', 'similarity')}."
        )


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
    if known.has(str(wanted), known.SIMILARITIES):
        doubt_name(str(wanted), job)
    job.note(f"Values are the edge attribute {wanted!r}.")
    return wanted
