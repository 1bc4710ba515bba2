"""From the data that people have to a graph store: one reader a format, and the out-of-core build.

A reader turns its input into a `Source` of entries, and `build` makes the store of that. Modules are
imported when they are needed, so that opening a store loads no parser, and `--help` no library.
"""

from typing import TYPE_CHECKING, Any

from .options import InputOptions, ReadingOptions

if TYPE_CHECKING:
    from .api import GraphSource, as_graph, convert

__all__ = ["GraphSource", "InputOptions", "ReadingOptions", "as_graph", "convert"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)
