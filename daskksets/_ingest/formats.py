"""The table of file formats.

A format's `module` in `readers` has `read_<name>(opened)` or, for typed columns, `table_of_<name>(opened)`. It also
has `is_<name>(opened)` if the format is told by the shape of its lines. A file goes to the format that the user
names, else to the first whose signature it has, else to the one with its suffix, else to the first whose shape it
has. Modules are named, not imported, since `--help` reads this table.
"""

from typing import NamedTuple


class Format(NamedTuple):
    name: str
    module: str
    suffixes: tuple[str, ...] = ()
    signature: bytes | None = None  # a pattern for the file's beginning
    by_shape: bool = False
    holds: tuple[str, ...] | None = None  # for a binary format: the other names that may describe its content
    in_parts: bool = False


JSON_LINES = rb'(?:\s*(?:#|//|```).*\n)*+\s*\{\s*"'
_TABLES = ("edges", "matrix")
_ARRAYS = (*_TABLES, "edge_index")
FORMATS = (
    Format("parquet", "parquet", signature=rb"PAR1", holds=_TABLES, in_parts=True),
    Format("feather", "feather", signature=rb"(?s)ARROW1|\xff{4}...\0", holds=_TABLES, in_parts=True),
    Format("npy", "numpy_files", signature=rb"\x93NUMPY", holds=_ARRAYS),
    Format("npz", "numpy_files", signature=rb"PK\x03\x04", holds=_ARRAYS),
    Format("h5ad", "annotated", signature=rb"\x89HDF\r\n\x1a\n|MuData \(format", holds=("matrix",)),
    Format("jsonl", "json_lines", (".jsonl", ".ndjson"), JSON_LINES, in_parts=True),
    Format("graphml", "graphml", (".graphml",), rb"(?s).*<(\w+:)?graphml\b"),
    Format("mtx", "matrix_market", (".mtx",), rb"(?i)\s*%%? ?MatrixMarket[ \t]"),
    Format("pajek", "pajek", (), rb"(?i)(?:[ \t]*(?:[%#].*)?\n)*+[ \t]*\*(vertices|network)\s"),
    Format("gml", "networks", (".gml",), rb"(?:.*\n){0,200}?[ \t]*graph\s*\["),
    Format("sif", "neighbour_lists", (".sif",)),
    Format("ncol", "edge_list", (".ncol",), by_shape=True, in_parts=True),
    Format("lgl", "neighbour_lists", (".lgl",), by_shape=True),
    Format("adjlist", "neighbour_lists", (".adjlist",), by_shape=True),
    Format("phylip", "phylip", (".phy", ".phylip"), by_shape=True),
    Format("metis", "metis", (".graph", ".metis"), by_shape=True),
    Format("triangle", "triangle", by_shape=True),
    Format("matrix", "square", by_shape=True),
    Format("edge_index", "edge_index"),
    Format("edges", "edge_list", in_parts=True),
)

_EXPORT = "Export it as an edge list, GraphML or Matrix Market."
JSON_REFUSAL = f"is JSON, but not JSON Lines, which has an object for a row on each line. {_EXPORT}"
REFUSED = {
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never loaded because it can run code. "
    "If you trust it, load it yourself and pass the object to convert.",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet or another office document. Save the table as CSV.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Fetch the file with git lfs pull.",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not data. Download the raw file.",
    rb"\s*<\?xml|\s*<gexf": f"is XML but not GraphML. {_EXPORT}",
    rb"(?i)\s*(strict\s+)?(di)?graph\b[^\n,]*\{": f"is a Graphviz file. {_EXPORT}",
    rb'\s*\[\s*(\{\s*"|\[\s*[\d"]|[\d"])': JSON_REFUSAL,
    rb"FEA1": "is a Feather file of version 1. Read it with pyarrow.feather, and pass the table.",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it, and name the file to read.",
    rb"(?:(?:c\b.*)?\n)*+p[ \t]+(edges?|col|sp|max|min|asn|mat|tw)[ \t]+\d+[ \t]+\d+[ \t]*\n": (
        f"is a DIMACS file. {_EXPORT}"
    ),
    rb"(?i)\s*dl\b[\s,]*n\s*=": f"is a UCINET DL file. {_EXPORT}",
    rb"(?i)nodedef>": f"is a GDF file. {_EXPORT}",
    rb"(?:#.*\n)*+(?:[^\n{]+ 0\n)*+[^\n{]+ \d+\n[^\s{]+ \{['}]": f"is a multi-line adjacency list. {_EXPORT}",
}
