"""K-sets+ clustering for sparse similarity graphs too big for memory."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import ClusterError, DaskksetsWarning, MemoryLimitError, StoreError
from ._version import __version__

if _TYPE_CHECKING:
    from . import builders as builders
    from . import datasets as datasets
    from . import plot as plot
    from . import theory as theory
    from ._api.choose import KChoice, choose_k
    from ._api.compare import Comparison, compare
    from ._api.fit import fit
    from ._api.hierarchy import Hierarchy, hierarchy
    from ._api.load import load_result
    from ._api.result import Result
    from ._api.score import score
    from ._estimator import KSetsPlus as KSetsPlus
    from ._ingest.api import convert
    from ._search.driver import Restart
    from ._store import Graph, open_graph

# Loaded on first use, so that the command line starts fast and extras stay optional.
_HOMES = {
    "Comparison": "_api.compare",
    "Graph": "_store",
    "Hierarchy": "_api.hierarchy",
    "KChoice": "_api.choose",
    "KSetsPlus": "_estimator",
    "Restart": "_search.driver",
    "Result": "_api.result",
    "choose_k": "_api.choose",
    "compare": "_api.compare",
    "convert": "_ingest.api",
    "fit": "_api.fit",
    "hierarchy": "_api.hierarchy",
    "load_result": "_api.load",
    "open_graph": "_store",
    "score": "_api.score",
}
_MODULES = ("builders", "datasets", "plot", "theory")

# KSetsPlus is public too, but is left out so that `import *` works without scikit-learn.
__all__ = [
    "ClusterError",
    "Comparison",
    "DaskksetsWarning",
    "Graph",
    "Hierarchy",
    "KChoice",
    "MemoryLimitError",
    "Restart",
    "Result",
    "StoreError",
    "__version__",
    "choose_k",
    "compare",
    "convert",
    "fit",
    "hierarchy",
    "load_result",
    "open_graph",
    "score",
]


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})
