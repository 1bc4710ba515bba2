"""K-sets+ clustering for sparse similarity graphs too big for memory."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import ClusterError, DaskksetsWarning, MemoryLimitError, StoreError
from ._version import __version__

if _TYPE_CHECKING:
    from ._ingest import convert
    from ._store import Graph, open_graph

# Loaded on first use, so that the command line starts fast and extras stay optional.
_HOMES = {
    "Graph": "_store",
    "convert": "_ingest",
    "open_graph": "_store",
}
_MODULES = ("builders", "datasets", "plot", "theory")

__all__ = [
    "ClusterError",
    "DaskksetsWarning",
    "Graph",
    "MemoryLimitError",
    "StoreError",
    "__version__",
    "convert",
    "open_graph",
]


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})
