"""Which reader a file goes to, by the table in `formats`."""

import importlib
import os
import re
from typing import TYPE_CHECKING, Any

from .._store import Location
from .formats import FORMATS, JSON_LINES, REFUSED, Format
from .io.files import File, find_files
from .io.zarr_paths import locate
from .job import Job, plural
from .options import spell
from .readers import annotated
from .readers.opened import Opened
from .readers.stores import check_anndata_key
from .source import Source

if TYPE_CHECKING:
    from .table import Table

_INSIDE_HDF5 = re.compile(r"(.+\.(?:h5ad|h5mu|h5|hdf5|hdf))[/\\](.+)")
_BY_NAME = {form.name: form for form in FORMATS}
_SIGNATURE_BYTES = 1 << 16


def binary_format(file: File) -> str | None:
    return next((form.name for form in FORMATS if form.holds and _has_signature(form, file.head)), None)


def open_input(source: Any, job: Job) -> Opened:
    """Open the first part that is not empty. A path may lead on into an HDF5 file."""
    inner = ""
    if isinstance(source, str | os.PathLike):
        location = Location(source, job.storage_options)
        if (inside := _INSIDE_HDF5.fullmatch(location.folder)) and not os.path.isdir(inside[1]):
            source, inner = location.with_folder(inside[1]).url, inside[2].replace("\\", "/")
        else:
            check_anndata_key(location)
    openers = find_files(source, job)
    for at, opener in enumerate(openers):
        if (file := job.enter_context(opener.open())).head:
            if len(openers) > 1:
                job.note(f"Read {plural(len(openers), 'part')}.")
            return Opened(source, file, openers[at + 1 :], inner, job)
    raise ValueError(f"{file.name} is empty.")


def read_files(source: Any, job: Job) -> Source:
    location = locate(source, job.storage_options)
    if location and (array := annotated.open_zarr_array(location)) is not None:
        job.format = "matrix"
        return annotated.read_zarr_array(array, location, job)
    opened = open_input(source, job)
    form = _format_of(opened)
    if not form.in_parts:
        opened.refuse_parts("only edge lists come in parts. Name one file.")
    job.format = form.name
    if reader := _function("read", form):
        return reader(opened)
    from .readers.tables import read_table

    return read_table(_function("table_of", form)(opened), job)


def open_table(opened: Opened) -> "Table | None":
    """The columns of Parquet, Arrow or JSON Lines. None for any other file."""
    start = opened.file.head.decode(opened.job.options.encoding or "utf-8-sig", "ignore").encode()
    name = binary_format(opened.file) or ("jsonl" if re.match(JSON_LINES, start) else None)
    return _function("table_of", _BY_NAME[name])(opened) if name in ("parquet", "feather", "jsonl") else None


def _function(prefix: str, form: Format) -> Any:
    return getattr(importlib.import_module(f".readers.{form.module}", __package__), f"{prefix}_{form.name}", None)


def _has_signature(form: Format, start: bytes) -> bool:
    return bool(form.signature and re.match(form.signature, start))


def _format_of(opened: Opened) -> Format:
    options, file = opened.job.options, opened.file
    wanted, binary = _BY_NAME.get(options.format), _BY_NAME.get(binary_format(file) or "")
    if binary and (wanted in (None, binary) or options.format in (binary.holds or ())):
        return binary
    if wanted and (binary or wanted.holds):
        found = binary.name if binary else f"not {wanted.name}"
        raise ValueError(f"{file.name} is {found}, so {spell('format', wanted.name)} does not fit. Leave it out.")
    if wanted:
        return wanted
    # The raw bytes come first, since XML declares its own encoding and a pickle has none.
    raw = file.head.removeprefix(b"\xef\xbb\xbf")
    if _has_signature(_BY_NAME["graphml"], raw.replace(b"\0", b"")) or file.suffix == ".graphml":
        return _BY_NAME["graphml"]
    refuse_others(raw, file.name)
    start = opened.text.head.data[:_SIGNATURE_BYTES]
    refuse_others(start, file.name)
    text_formats = [form for form in FORMATS if not form.holds]
    found_by = [lambda form: _has_signature(form, start)]
    if not options.columns:
        found_by += [
            lambda form: file.suffix in form.suffixes,
            lambda form: form.by_shape and _function("is", form)(opened),
        ]
    return next((form for fits in found_by for form in text_formats if fits(form)), _BY_NAME["edges"])


def refuse_others(start: bytes, name: str) -> None:
    for pattern, problem in REFUSED.items():
        if re.match(pattern, start):
            raise ValueError(f"{name} {problem}")
