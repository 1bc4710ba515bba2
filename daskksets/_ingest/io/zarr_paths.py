"""Whether a path or URL could be a zarr store, also inside a zip file."""

import contextlib
import os
import re
import zipfile
from typing import Any

from ..._store import Location
from ..._store.staging import put_back

_ZIPPED = re.compile(r"(.+?\.zip)(?:/(.*))?", re.IGNORECASE)


def locate(source: Any, storage_options: dict[str, Any] | None) -> Location | None:
    """Where `source` lies if it could be a zarr store, looking inside a zip file."""
    if not isinstance(source, str | os.PathLike) or source == "-":
        return None
    location = Location(source, storage_options)
    zipped = None if location.folder.startswith("zip://") else _ZIPPED.fullmatch(location.folder)
    if zipped and (archive := location.with_folder(zipped[1])).is_file():
        return _inside_zip(archive, zipped[2] or "")
    if location.is_local:
        put_back(location)
        return location if location.is_folder() else None
    if location.is_web:
        # A web server may answer any path below a file's URL, so only a name without a file's suffix is tried.
        name = location.folder.rpartition("/")[2]
        with contextlib.suppress(OSError):  # if the server is in trouble, reading the URL as a file will say so
            return location if name.endswith(".zarr") or ("." not in name and location.holds_zarr()) else None
        return None
    return None if location.is_file() and not location.marks_folder() else location


def _inside_zip(archive: Location, inner: str) -> Location | None:
    with archive.open_seekable() as file:
        try:
            with zipfile.ZipFile(file) as members:
                marks = [name for name in members.namelist() if name.endswith(("zarr.json", ".zattrs"))]
        except zipfile.BadZipFile as error:
            failure = getattr(file, "failure", None)
            raise failure or ValueError(f"{archive} is not a whole zip file ({error}).") from None
    if not marks:
        return None
    root = min(marks, key=lambda name: name.count("/")).rpartition("/")[0]
    path = inner if inner.startswith(root) else f"{root}/{inner}"
    return Location(f"zip://{path.strip('/')}::{archive.url}", archive.options)
