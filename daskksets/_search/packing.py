"""The state of a multilevel start as JSON and arrays, for a checkpoint."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .cycle import Progress
from .objective import Objective
from .scale import Trial
from .sets import Sets
from .starts import Findings, Searching, Stage

_KINDS = {kind.__name__: kind for kind in (Findings, Objective, Progress, Searching, Sets, Stage, Trial)}


def pack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The value as JSON takes it. Its arrays are put into `arrays`."""
    if isinstance(value, np.ndarray):
        arrays[name := f"array-{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, list):
        return [pack(item, arrays) for item in value]
    if (kind := type(value).__name__) in _KINDS:
        names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
        return {"kind": kind, "fields": {name: pack(getattr(value, name), arrays) for name in names}}
    return value.item() if isinstance(value, np.generic) else value


def unpack(packed: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(packed, list):
        return [unpack(item, arrays) for item in packed]
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return arrays[packed["array"]]
    return _KINDS[packed["kind"]](**{name: unpack(item, arrays) for name, item in packed["fields"].items()})
