"""Which files a path, folder or pattern stands for, and what their folders' names say about them."""

import glob
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from ..._errors import StoreError
from ..._store import Location
from ..._store.patterns import HIDDEN, matching

_NULL = "__HIVE_DEFAULT_PARTITION__"
_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_BELOW_TABLE = re.compile(r"(/data)?(/[^/=]+=[^/]*)*$")  # from a table's own folder down to its files
_ZARR = re.compile(r"([^/]+/)?(zarr\.json|\.zgroup|\.zarray)")
_BINARY = (".parquet", ".arrow", ".feather", ".npy")
_BESIDE_BINARY = re.compile(r"(?i).*\.(json|md|ya?ml)|(.*/)?cache-[0-9a-f]{16}.*\.arrow")  # as in a saved data set
# Formats whose folders also hold rows that were since deleted: the name, the folder of its log, a file in it, a cure.
_LOGGED_TABLES = (
    ("a Delta Lake", "_delta_log", r".+", "deltalake.DeltaTable(path).to_pyarrow_dataset().scanner().to_reader()"),
    ("an Apache Iceberg", "metadata", r".*\.metadata\.json(\.gz)?", "pyiceberg's table.scan().to_arrow_batch_reader()"),
    ("an Apache Hudi", ".hoodie", r".+", "the Arrow table that a Hudi library reads"),
)


class Part(NamedTuple):
    """One file of an input."""

    location: Location
    size: int | None = None  # where a listing gave it
    partition: tuple[tuple[str, str | None], ...] = ()  # the column and value of each folder such as sign=-1


def find_parts(inputs: Sequence[Location]) -> list[Part]:
    """The files of some paths, folders or patterns, those of each in natural order."""
    found = [_expand(location) for location in inputs]
    levels = zip(*(root.split("/") for root, _ in found), strict=False)
    top = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))  # the folders common to all
    parts = (part for _, some in found for part in some)
    return [part._replace(partition=_partition(part.location.folder.split("/")[top:-1])) for part in parts]


def _partition(folders: list[str]) -> tuple[tuple[str, str | None], ...]:
    pairs = filter(None, map(_PARTITION.fullmatch, folders))
    return tuple((unquote(pair[1]), None if pair[2] == _NULL else unquote(pair[2])) for pair in pairs)


def _expand(location: Location) -> tuple[str, list[Part]]:
    """The folder that was named or searched, and the files. A name that exists is never taken for a pattern."""
    is_file = location.is_web or location.is_file()
    listed = None if location.is_web or (is_file and not location.marks_folder()) else location.files()
    if is_file and not listed:
        return location.folder.rpartition("/")[0], [Part(location)]
    root, sizes = location, {}
    if listed:
        _refuse_other_data(location, list(listed))
        sizes = {name: size for name, size in listed.items() if not any(s.startswith(HIDDEN) for s in name.split("/"))}
        if any(name.endswith(_BINARY) for name in sizes):
            sizes = {name: size for name, size in sizes.items() if not _BESIDE_BINARY.fullmatch(name)}
    elif glob.has_magic(location.folder) and not location.is_folder():
        root, pattern = _split_pattern(location)
        sizes = matching(root, pattern)
    if not sizes:
        raise location.missing("file", "Check the path.")
    parts = [Part(root / name, sizes[name]) for name in sorted(sizes, key=_natural)]
    folders = {root.folder} if listed else {root.folder, *(part.location.folder.rpartition("/")[0] for part in parts)}
    for table in sorted({_BELOW_TABLE.sub("", folder, count=1) for folder in folders} - {location.folder}):
        _refuse_table_at(root.with_folder(table))
    return root.folder, parts


def _natural(name: str) -> list[int | str]:
    return [int(run) if at % 2 else run for at, run in enumerate(re.split(r"(\d+)", name))]


def _split_pattern(location: Location) -> tuple[Location, str]:
    """The deepest folder that exists under its very name, such as run[1], and the pattern below it."""
    steps = location.folder.split("/")
    depth = next(at for at, step in enumerate(steps) if glob.has_magic(step))
    while depth < len(steps) - 1:
        if glob.has_magic(steps[depth]) and not location.with_folder("/".join(steps[: depth + 1])).is_folder():
            break
        depth += 1
    root = "/".join(steps[:depth])
    return location.with_folder(f"{root}/" if root.endswith((":", ":/")) or not root else root), "/".join(steps[depth:])


def _refuse_other_data(folder: Location, names: list[str]) -> None:
    for name in names:
        if _ZARR.fullmatch(name):
            raise StoreError(
                f"{folder} holds zarr data ({name}) but is not a complete graph store. Name the store or the "
                "sparse group itself; if a conversion was interrupted, run it again."
            )
        for form, log, entry, cure in _LOGGED_TABLES:
            if log in name and (found := re.fullmatch(rf"(?:(.+)/)?{re.escape(log)}/{entry}", name)):
                raise _logged_table(folder / found[1] if found[1] else folder, form, cure)


def _refuse_table_at(folder: Location) -> None:
    for form, log, entry, cure in _LOGGED_TABLES:
        try:
            names = (folder / log).files() or ()
        except PermissionError:
            continue
        if any(re.fullmatch(entry, name) for name in names):
            raise _logged_table(folder, form, cure)


def _logged_table(folder: Location, form: str, cure: str) -> ValueError:
    return ValueError(
        f"{folder} is {form} table, whose files also hold rows that have since been changed or deleted. "
        f"Export its present rows as plain Parquet, or pass {cure} to convert."
    )
