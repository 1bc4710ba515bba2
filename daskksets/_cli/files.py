"""The files that a command reads and writes beside its graph."""

import argparse
import contextlib
import fnmatch
import io
import os
import sys
from typing import Any

import daskksets

from .._api import label_files
from .._api.labelling import Labelling
from .._api.saved import is_saved_result
from .._ingest.io.folders import find_parts
from .._store.location import Location
from .._store.staging import check_file, check_target


def location(args: argparse.Namespace, path: str) -> Location:
    return Location(path, args.storage_options)


def shown(args: argparse.Namespace, path: Any) -> object:
    return path if not path or (file := location(args, path)).is_local else file


def check_labels_output(args: argparse.Namespace, path: str | None) -> None:
    if path and is_zarr(path):
        check_target(location(args, path), "result", overwrite=True)
    elif path:
        check_output(args, path)
        if not path.lower().endswith(label_files.PARQUET):
            label_files.check_csv_name(path, ", .parquet or .zarr")


def check_output(args: argparse.Namespace, path: str) -> None:
    """Fail before the work, not after it."""
    if path == "-":
        return
    file = check_file(path, args.storage_options)
    for source in filter(None, (getattr(args, name, None) for name in ("input", "points", "labels", "old", "new"))):
        if _is_part_of(file.url, source) if file.is_local else _lies_in(file, location(args, source)):
            raise ValueError(f"{path} is also an input, or lies in one that is a folder. Write somewhere else.")
    if file.is_local and not os.access(file.url if os.path.exists(file.url) else os.path.dirname(file.url), os.W_OK):
        raise PermissionError(f"{path} cannot be written. Choose a place that you may write to.")


def is_result(args: argparse.Namespace, path: str) -> bool:
    return is_saved_result(path, args.storage_options)


def read_labels(args: argparse.Namespace, path: str) -> Any:
    if is_result(args, path):
        return daskksets.load_result(path, storage_options=args.storage_options)
    return Labelling.read(path, args.storage_options)


def write_labels(args: argparse.Namespace, result: Any, path: str | None, more_columns: dict[str, Any]) -> None:
    if path and is_zarr(path):
        result.save(path, overwrite=True, storage_options=args.storage_options)
    elif path:
        result._write(target(args, path), path.lower().endswith(label_files.PARQUET), more_columns, **places(args))


def places(args: argparse.Namespace) -> dict[str, Any]:
    """What `replacing_file` needs to write to a URL."""
    return {"storage_options": args.storage_options, "scratch": getattr(args, "scratch", None)}


def target(args: argparse.Namespace, path: str) -> Any:
    """A path, a URL or standard output."""
    if path != "-":
        return location(args, path).url
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout


def is_zarr(path: str) -> bool:
    return Location(path).folder.lower().endswith(".zarr")


def _lies_in(file: Location, source: Location) -> bool:
    """Whether a URL is that of an input, or lies below it, or fits it as a pattern."""
    url, whole = file.folder, source.folder
    return f"{url}/".startswith(f"{whole}/") or (url.count("/") == whole.count("/") and fnmatch.fnmatchcase(url, whole))


def _is_part_of(file: str, source: str) -> bool:
    """Whether reading `source`, which may be a folder, a glob or "-", would read `file`."""
    if source == "-":
        with contextlib.suppress(OSError, ValueError):
            return os.path.isfile(file) and os.path.samestat(os.fstat(sys.stdin.fileno()), os.stat(file))
        return False
    where = Location(source.rpartition("::")[2])
    if not where.is_local:
        return False
    if os.path.isdir(where.url):
        return os.path.realpath(file).startswith(os.path.join(os.path.realpath(where.url), ""))
    try:
        parts = [part.location.url for part in find_parts([where])]
    except (OSError, ValueError):  # reading the input will say what is wrong with it
        return False
    return os.path.isfile(file) and any(os.path.samefile(part, file) for part in parts)
