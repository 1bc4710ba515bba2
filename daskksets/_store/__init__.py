"""What lies on disk: graph stores, and the checked zarr arrays that they and results are made of."""

from .graph import Graph, StoredMatrix, graph_rows, is_graph_store, open_graph
from .ids import Ids
from .location import Location
from .writer import WRITER_BYTES, GraphWriter, write_graph

__all__ = [
    "WRITER_BYTES",
    "Graph",
    "GraphWriter",
    "Ids",
    "Location",
    "StoredMatrix",
    "graph_rows",
    "is_graph_store",
    "open_graph",
    "write_graph",
]
