"""Checking that the workers' copies of a program are still equal."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import xxhash

from ..._errors import ClusterError


def digest(state: Any) -> str:
    """Equal for equal values. Their pickles need not be: those show which parts are one object."""
    hasher = xxhash.xxh3_128()
    for piece in _pieces(state):
        hasher.update(piece.encode() if isinstance(piece, str) else piece)
    return hasher.hexdigest()


def disagreement(one: str, other: str) -> ClusterError:
    return ClusterError(
        f"The workers {one} and {other} have computed different things from the same data, so the run was stopped "
        "before it gave a wrong result. Give all workers the same library versions and the same kind of processor, "
        "and check their memory. If that does not help, please report it as a fault of daskksets."
    )


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, float):  # the last bit of a logarithm depends on the processor, and is harmless by itself
        yield f"{value:.7e},"
    elif value is None or isinstance(value, int | str | bytes | range | np.generic):
        yield f"{value!r},"
    elif isinstance(value, tuple | list | np.ndarray):
        yield f"{len(value)}["
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, dict):
        yield from _pieces(list(value.items()))
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif not callable(value):
        yield from _pieces(value.__getstate__())
