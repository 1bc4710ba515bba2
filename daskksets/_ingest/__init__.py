"""From the data that people have to a graph store: one reader a format, and the out-of-core build.

A reader turns its input into a `Source` of entries, and `build` makes the store of that. Readers are
imported when they are needed, so that opening a store loads no parser.
"""

from .api import as_graph, convert

__all__ = ["as_graph", "convert"]
