"""Where a store lies: a path or a URL, with credentials that are never shown."""

import json
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import fsspec

from .._errors import StoreError, require

StrPath = str | os.PathLike[str]
OWN_KEY = "daskksets"


class Location:
    """A folder on any file system that fsspec knows. Prints without its credentials."""

    def __init__(self, where: StrPath, storage_options: dict[str, Any] | None = None) -> None:
        url = os.fspath(where).removeprefix("file://")
        self.is_local = "://" not in url
        self.url = os.path.abspath(os.path.expanduser(url)) if self.is_local else url.rstrip("/")
        self.options = dict(storage_options or {})

    def __str__(self) -> str:
        return self.url if self.is_local else re.sub(r"(?<=://)[^/]*@|\?.*", "", self.url)

    __repr__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.url, self.options)

    def __truediv__(self, name: str) -> "Location":
        inner, chain, outer = self.url.partition("::") if not self.is_local else (self.url, "", "")
        return Location(f"{inner}/{name}{chain}{outer}", self.options)

    @cached_property
    def _resolved(self) -> tuple[Any, str]:
        if self.is_local:
            return fsspec.filesystem("file"), self.url
        if self.url.startswith("s3://"):
            require("s3fs", "s3", "A store on S3")
        return fsspec.url_to_fs(self.url, **{"use_listings_cache": False, **self.options})

    @property
    def fs(self) -> Any:
        return self._resolved[0]

    @property
    def path(self) -> str:
        """The location as `fs` names it."""
        return self._resolved[1]

    def exists(self) -> bool:
        return bool(self.fs.exists(self.path))

    def read(self, name: str, start: int | None = None, end: int | None = None) -> bytes:
        """A byte range of a file in this folder. A negative start counts from the file's end."""
        return self.fs.cat_file(f"{self.path}/{name}", start=start, end=end)

    def attributes(self) -> dict[str, Any] | None:
        """The attributes of the zarr group (v3 or v2) here, or None where there is none."""
        for name in ("zarr.json", ".zattrs"):
            try:
                document = json.loads(self.read(name))
                return dict(document.get("attributes", {}) if name == "zarr.json" else document)
            except (FileNotFoundError, NotADirectoryError, KeyError):  # the last, from a zip
                continue
            except (ValueError, AttributeError, TypeError):
                raise StoreError(f"{self / name} is damaged. Restore it, or write the store again.") from None
        return None

    def zarr_arguments(self) -> dict[str, Any]:
        """This location as zarr's `open_array` and `create_array` take it."""
        if self.is_local:
            return {"store": Path(self.url)}
        return {"store": self.url, "storage_options": self.options or None}
