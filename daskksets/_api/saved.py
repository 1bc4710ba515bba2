"""Reading a result that `Result.save` wrote."""

from collections.abc import Callable

import numpy as np

from .._errors import StoreError
from .._search.driver import Restart
from .._search.objective import Constraints, Objective
from .._search.totals import SetSums
from .._store import Ids, Location
from .._store.group import read_group
from .._store.location import OWN_KEY, StrPath
from .._store.staging import put_back
from .result import Result


def is_saved_result(path: StrPath, storage_options: dict[str, object] | None = None) -> bool:
    """Whether labels at this path are a store, and not a file."""
    location = Location(path, storage_options)
    return location.folder.lower().endswith(".zarr") or (location.is_local and location.is_folder())


def read_result(path: StrPath, storage_options: dict[str, object] | None, fit: Callable[..., Result]) -> Result:
    put_back(location := Location(path, storage_options))
    if (attributes := location.attributes()) is None and not location.exists():
        raise location.missing("result", "Check the path.")
    if (own := (attributes or {}).get(OWN_KEY)) is None:
        raise StoreError(f"{location} is not a complete daskksets result. Write one with Result.save.")
    arrays = read_group(location, own, "result")
    labels, totals = arrays["labels"].read(), arrays["totals"].read().reshape(4, -1)
    k, settings, limits = totals.shape[1], dict(own["objective"]), own.get("constraints", {})
    sums = SetSums(totals, np.full(k, np.nan), np.empty((k, 0), np.int64))
    if "typical" in arrays:
        sums = SetSums(totals, arrays["row_sums"].read(), arrays["typical"].read().reshape(k, -1))
    if "loops" in arrays:
        sums = sums._replace(loops=arrays["loops"].read())
    fixed = arrays["fixed"].read() if "fixed" in arrays else np.empty(0, np.int64)
    weights = arrays["point_weights"].read() if "point_weights" in arrays else np.empty(0)
    return Result(
        labels,
        tuple(Restart(r["init"], tuple(r["history"]), tuple(r["moves"]), r["converged"]) for r in own["restarts"]),
        name := settings.pop("name"),
        own.get("objective_reason"),
        own["kind"],
        tuple(own["notes"]),
        tuple(own["names"]) if own.get("names") else None,
        Ids.read(own, arrays),
        sums,
        Objective(**settings),
        Constraints(fixed, labels[fixed], limits.get("min_size"), limits.get("max_size"), weights),
        limits.get("subset", False),
        fit,
        own.get("resolution", 1.0 if name == "modularity" else None),
        own.get("threshold"),
        limits.get("point_weights"),
        arrays["cluster_ids"].read() if "cluster_ids" in arrays else None,
        own.get("next_id", k),
    )
