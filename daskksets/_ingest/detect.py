"""Which reader a file goes to: by the user's word, by its first bytes, or by its name and shape."""

import os
import re
from collections.abc import Sequence
from typing import Any

from .io.files import File, Opener, find_files
from .job import Job, plural
from .options import spell
from .readers import annotated
from .readers.edge_list import read_edge_list, unwrap_attributes
from .readers.matrix_market import BANNER, read_matrix_market
from .readers.metis import looks_like_metis, read_metis
from .readers.networks import read_gml, read_graphml
from .readers.numpy_files import read_npy, read_npz
from .readers.phylip import looks_like_phylip, read_phylip
from .readers.square import find_square, read_square
from .readers.stores import check_anndata_key, locate
from .readers.tables import read_parquet
from .source import Source
from .text.layout import Sample, find_layout
from .text.lines import Text

_MAGIC = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\3\4": "npz", b"\x89HDF\r\n\x1a\n": "h5ad"}
_SUFFIXES = {
    ".graph": "metis",
    ".metis": "metis",
    ".phy": "phylip",
    ".phylip": "phylip",
    ".gml": "gml",
    ".mtx": "mtx",
}
_EXPORT = "Export it as an edge list, GraphML or Matrix Market."
_REFUSED = {
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never loaded because it can run code. "
    "If you trust it, load it yourself and pass the object to convert.",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet or another office document. Save the table as CSV.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Fetch the file with git lfs pull.",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not data. Download the raw file.",
    rb"\s*<\?xml|\s*<gexf": f"is XML but not GraphML. {_EXPORT}",
    rb"(?i)(%.*\n)*\s*\*(vertices|network)\s": f"is a Pajek file. {_EXPORT}",
    rb"(?i)\s*(strict\s+)?(di)?graph\b[^\n,]*\{": f"is a Graphviz file. {_EXPORT}",
    rb'\s*(\[\s*)?(\{\s*"|\[\s*[\d"])': f"is JSON. {_EXPORT}",
    rb"ARROW1": "is a Feather file. Save it as Parquet, or pass the table that pyarrow reads from it.",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it, and name the file to read.",
}
_GML = re.compile(rb"^\s*graph\s*\[", re.MULTILINE)
_DIMACS = re.compile(rb"(?:(?:c\b.*)?\n)*p[ \t]+(edges?|col|sp|max|min|asn|mat|tw)[ \t]+\d+[ \t]+\d+[ \t]*\n")
_INSIDE_H5AD = re.compile(r"(.+\.h5ad)/(.+)")


def binary_format(file: File) -> str | None:
    return next((name for magic, name in _MAGIC.items() if file.head.startswith(magic)), None)


def open_first(source: Any, job: Job) -> tuple[File, list[Opener]]:
    """The first part that is not empty, and those after it."""
    check_anndata_key(source, job.storage_options)
    openers = find_files(source, job)
    for at, opener in enumerate(openers):
        file = job.enter_context(opener())
        if file.head:
            if len(openers) > 1:
                job.note(f"Read {plural(len(openers), 'part')}.")
            return file, openers[at + 1 :]
    raise ValueError(f"{file.name} is empty.")


def split_h5ad(source: Any) -> tuple[Any, str]:
    """The file, and the path inside it if there is one."""
    inside = _INSIDE_H5AD.fullmatch(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
    return (inside[1], inside[2]) if inside else (source, "")


def read_files(source: Any, job: Job) -> Source:
    location = locate(source, job.storage_options)
    if location and (array := annotated.open_zarr_array(location)) is not None:
        return annotated.read_zarr_array(array, location, job)
    source, inner = split_h5ad(source)
    file, more = open_first(source, job)
    wanted, found = job.options.format, binary_format(file)
    shapes = {
        "parquet": ("edges",),
        "npy": ("edges", "matrix"),
        "npz": ("edges", "matrix"),
        "h5ad": ("matrix",),
    }
    if (found and wanted not in (None, found, *shapes[found])) or (wanted in shapes and not found):
        raise ValueError(
            f"{file.name} is {found or 'not ' + str(wanted)}, so {spell('format', wanted)} does not fit. Leave it out."
        )
    if found == "parquet":
        return read_parquet(file, more, job)
    if not (wanted or found) and (b"<graphml" in file.head.replace(b"\0", b"") or file.suffix == ".graphml"):
        found = "graphml"
    if found or wanted == "graphml":
        _single(file.name, more)
        if found == "h5ad":
            return annotated.read_h5ad(file, inner, job)
        return {"npy": read_npy, "npz": read_npz, "graphml": read_graphml}[found or "graphml"](file, job)
    for pattern, problem in _REFUSED.items():
        if not wanted and re.match(pattern, file.head.removeprefix(b"\xef\xbb\xbf")):
            raise ValueError(f"{file.name} {problem}")
    return _read_text(Text(file, job), more, job)


def _single(name: str, more: Sequence[Opener]) -> None:
    if more:
        raise ValueError(f"{name} is one of {len(more) + 1} parts, but only edge lists come in parts. Name one file.")


def _read_text(text: Text, more: Sequence[Opener], job: Job) -> Source:
    while text.empty or not len(head := text.split(text.head)):
        if not more:
            raise ValueError(
                f"{text.name} has no data, only blank lines and comments. If ids begin with # or %, pass "
                f"{spell('comments', '')}."
            )
        text, more = Text(job.enter_context(more[0]()), job), more[1:]
    form = job.options.format
    if form is None:
        if _DIMACS.match(text.head.data):
            raise ValueError(f"{text.name} is a DIMACS file. {_EXPORT}")
        if BANNER.match(text.head.data):
            form = "mtx"
        elif _GML.search(text.head.data, 0, 4096):
            form = "gml"
        elif looks_like_phylip(head):
            form = "phylip"
        elif looks_like_metis(text, head):
            form = "metis"
        else:
            form = _SUFFIXES.get(text.suffix)
    readers = {"mtx": read_matrix_market, "metis": read_metis, "phylip": read_phylip, "gml": read_gml}
    if form in readers:
        _single(text.name, more)
        return readers[form](text, job)
    unwrap_attributes(text, job)
    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    if form == "matrix":
        _single(text.name, more)
    if form != "edges" and not (more and layout.width <= 4) and (square := find_square(sample, layout, text.name, job)):
        _single(text.name, more)
        return read_square(text, sample, square, job)
    if form == "matrix":
        raise ValueError(f"{text.name} has no rows below its header.")
    return read_edge_list(text, sample, layout, more, job)
