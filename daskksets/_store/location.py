"""Where a file or folder lies, and every call that touches it.

A name is never expanded as a pattern, a remote call is retried, and no secret is ever shown.
"""

import contextlib
import json
import os
import re
import shutil
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote, unquote

from .._errors import StoreError, require, without_secrets
from . import clouds, web
from .retry import AbsentOrDenied, ResumingFile, retrying

T = TypeVar("T")
StrPath = str | os.PathLike[str]
OWN_KEY = "daskksets"

_CACHE_LINKS = re.compile(r"(?:(?:simplecache|filecache|blockcache|cached)(?:://)?::)*")
_CACHE_OPTIONS = {"cache_storage", "cache_check", "check_files", "expiry_time", "same_names", "cache_mapper"}
ZARR_DOCUMENTS = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_ABSENT = FileNotFoundError, NotADirectoryError, AbsentOrDenied
_BLOCK = 4 << 20
_cache_lock = threading.RLock()  # fsspec's caches would hand one thread a file that another is still fetching


class Location:
    """A file or folder on any file system that fsspec knows. Prints without its credentials.

    A URL has up to four parts: caches, the folder, a query, and what it lies in, as in
    `simplecache::` `https://host/g.zarr` `?token=x`, or `zip://g.zarr` `::s3://bucket/g.zip`.
    """

    def __init__(self, where: StrPath, storage_options: dict[str, Any] | None = None) -> None:
        url = os.fspath(where).removeprefix("file://")
        self.options = dict(storage_options or {})
        self._caches = "" if (links := _CACHE_LINKS.match(url)) is None else links[0]
        self.is_local = "://" not in url and not self._caches
        url = url[len(self._caches) :]
        if self.is_local:
            self.folder, self._tail = os.path.abspath(os.path.expanduser(url)).replace(os.sep, "/"), ""
        else:
            folder, mark, tail = url.partition("?" if web.is_web(url) else "::")
            self.folder, self._tail = folder if folder.endswith("://") else folder.rstrip("/"), mark + tail
        self.url = self._caches + self.folder + self._tail
        self.is_web = web.is_web(self.folder)
        self._parent: Location | None = None  # shares its file system, so that an archive is opened once
        self._denied = False

    def __str__(self) -> str:
        if self.is_local:
            return self.url
        outer = f"::{self._container}" if self._tail.startswith("::") else ""
        return self._caches + without_secrets(re.sub(r"(?<=://)[^/]*@", "", self.folder)) + outer

    __repr__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.url, self.options)

    def __truediv__(self, name: str) -> "Location":
        return self.with_folder(f"{self.folder}/{quote(name) if self.is_web else name}")

    def with_folder(self, folder: str) -> "Location":
        """Another path on the same file system, with the same caches, query and credentials."""
        other = Location(self._caches + folder + self._tail, self.options)
        other._parent = self._parent or self
        return other

    @property
    def uncached(self) -> "Location":
        """The same place without fsspec's caches, which know nothing of listings or changes."""
        return Location(self.folder + self._tail, self._inner_options()) if self._caches else self

    @cached_property
    def fs(self) -> Any:
        """The fsspec file system. Its calls are not retried, and several of them expand patterns."""
        import fsspec

        if self._parent is not None:
            return self._parent.fs
        if self.is_local:
            return fsspec.filesystem("file")
        protocol = re.split("://|::", self.url, maxsplit=1)[0]
        own = self.options.get(protocol, {})
        if self._caches:
            flat = {key: value for key, value in self.options.items() if key in _CACHE_OPTIONS}
            return fsspec.filesystem(protocol, fs=self.uncached.fs, **flat | own)
        if protocol == "zip" and self._tail:
            return fsspec.filesystem("zip", fo=self._container.open_seekable(), **own)
        if protocol in clouds.EXTRAS:
            require(*clouds.EXTRAS[protocol], f"A URL that begins with {protocol}://")
        options = self.options if self._tail.startswith("::") else _without(self.options, {protocol}) | own
        try:
            if self.is_web:
                return fsspec.filesystem(protocol.lower(), **web.web_options(options))
            fsspec.get_filesystem_class(protocol)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self} cannot be used ({without_secrets(error, self._secrets)}).") from None
        options = {"use_listings_cache": False, **options}
        return self._remote("Connecting to", lambda: fsspec.url_to_fs(self.url, **options)[0])

    @cached_property
    def path(self) -> str:
        """The location as `fs` names it."""
        if self.is_local or self.is_web:
            return self.folder + self._tail
        return self.uncached.path if self._caches else self.fs._strip_protocol(self.folder)

    def exists(self) -> bool:
        """Whether anything lies here. Where listing is not allowed, a folder is only seen if it holds zarr data."""
        return self._info() is not None or (not self.is_local and self.holds_zarr())

    def is_file(self) -> bool:
        return (info := self._info()) is not None and info["type"] != "directory"

    def is_folder(self) -> bool:
        return (info := self._info()) is not None and info["type"] == "directory"

    def size(self) -> int | None:
        """The bytes in this file. None if it is absent or a pipe, or if its server does not say."""
        info = self._info()
        return info["size"] if info and info["type"] == "file" else None

    def marks_folder(self) -> bool:
        """Whether this is an empty object with others below it, as some tools mark a folder on an object store."""
        return not self.is_local and self.size() == 0 and bool(self.files())

    def holds_zarr(self) -> bool:
        """Only the first bytes are asked for, since a web server may answer any path with a page or a large file."""
        for name in ZARR_DOCUMENTS:
            with contextlib.suppress(*_ABSENT), (self / name).open() as file:
                return file.read(64).lstrip().startswith(b"{")
        return False

    def missing(self, what: str, cure: str) -> OSError:
        """The error to raise once `exists` or `is_file` has said no."""
        if self._denied:
            return PermissionError(
                f"Access to {self} was denied, or there is no {what} there: a server that allows no listing gives "
                "the same answer for both. Check the URL, and the credentials in storage_options (--storage-option)."
            )
        return FileNotFoundError(f"There is no {what} at {self}. {cure}")

    def files(self) -> dict[str, int] | None:
        """The size of each file at any depth below this folder, by relative name. None if it cannot be listed."""
        if self.is_web or self._caches:
            return None if self.is_web else self.uncached.files()
        if self.is_local:
            return dict(self._walk())
        try:
            if not self.fs.async_impl:
                return dict(self._walk())
            found = self._remote("Listing", lambda: self.fs.find(self.path, detail=True))  # the whole tree at once
        except FileNotFoundError:
            return {}
        except (AbsentOrDenied, NotImplementedError):
            return None
        below = found.items() if isinstance(found, dict) else ()  # for a blob, adlfs gives a list of its own name
        return clouds.without_markers({self._name_of(path): info.get("size") or 0 for path, info in below})

    def read(self, name: str, start: int | None = None, end: int | None = None) -> bytes:
        """A byte range of a file in this folder. A negative start counts from the file's end."""
        start = start or 0
        if self.is_local:
            with open(f"{self.url}/{name}", "rb") as local:
                if start:
                    local.seek(start if start > 0 else max(os.fstat(local.fileno()).st_size + start, 0))
                return local.read(-1 if end is None else end - start)
        file = self / name
        if self._caches:
            with _cache_lock, file.open() as cached:
                cached.seek(start if start >= 0 else max((cached.size or 0) + start, 0))
                return cached.read(-1 if end is None else end - start)
        fs, path = file.fs, file.path
        read_range = web.read_range if self.is_web else clouds.read_range
        return file._remote("Reading", lambda: read_range(fs, path, start, end))

    def open(self) -> Any:
        """This file, for reading bytes. Over HTTP it cannot seek."""
        if self.is_local:
            return open(self.url, "rb")
        fs, path = self.fs, self.path

        def open_at(position: int) -> tuple[Any, object]:
            if self.is_web and not self._caches:
                download = web.Download(fs, path, position)
                return download, download.version
            file, version = (self._open_cached(), None) if self._caches else clouds.open_object(fs, path, _BLOCK)
            if getattr(file, "size", None) is None:
                file.size = file.seek(0, os.SEEK_END)
            file.seek(position)
            return file, (file.size, version)

        return ResumingFile(open_at, self, self._secrets)

    def open_seekable(self) -> Any:
        """As `open`, but a file on a web server is read in ranges, or copied to a temporary file if it must be."""
        if not self.is_web or self._caches:
            return self.open()
        probe = self._remote("Reading", lambda: web.Download(self.fs, self.path, 0, 1))
        probe.close()
        file = self.open()
        if probe.honours_ranges and file.size is not None:
            file.allow_seeking()
            return file
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        with file:
            shutil.copyfileobj(file, copy, _BLOCK)
        copy.seek(0)
        return copy

    def write(self, name: str, *parts: bytes) -> None:
        """Write a whole file in this folder."""
        if not self.is_local:
            data = b"".join(parts)
            (self / name)._create("Writing", lambda fs, path: fs.pipe_file(path, data))
            return
        path = f"{self.url}/{name}"
        if not os.path.isdir(folder := os.path.dirname(path)):
            os.makedirs(folder, exist_ok=True)
        with open(path, "wb") as file:
            file.writelines(parts)

    def upload(self, name: str, local_path: str) -> None:
        """Copy a local file into this remote folder."""
        (self / name)._create("Writing", lambda fs, path: clouds.put_object(fs, local_path, path))

    def copy(self, name: str, folder: "Location") -> None:
        """Copy a file of this folder to another folder on the same file system."""
        source = (self / name).path
        try:
            (folder / name)._create("Copying to", lambda fs, path: clouds.copy_object(fs, source, path))
        except NotImplementedError:
            folder.write(name, self.read(name))

    def rename(self, name: str, new_name: str) -> None:
        """Give a file of this remote folder another name."""
        (self / new_name)._create("Renaming to", lambda fs, path: clouds.move_file(fs, (self / name).path, path))
        self.delete(name)

    def delete(self, name: str) -> None:
        """Delete one file of this folder, if it is there."""
        file = self / name
        with contextlib.suppress(FileNotFoundError):
            os.unlink(file.url) if self.is_local else file._remote("Deleting", lambda: file.fs.rm_file(file.path))

    def delete_empty_folder(self) -> None:
        """An object store has no folders, and there `rmdir` would delete the bucket."""
        if not self.fs.async_impl:
            with contextlib.suppress(OSError, NotImplementedError):
                self.fs.rmdir(self.path)

    def forget_cached(self) -> None:
        """Drop the copy that fsspec's cache holds of this file."""
        with contextlib.suppress(OSError):
            os.unlink(self._cached_path)

    def attributes(self) -> dict[str, Any] | None:
        """The attributes of the zarr group (v3 or v2) here, or None where there is none."""
        for name in ("zarr.json", ".zattrs"):
            try:
                text = self.read(name)
            except _ABSENT:
                continue
            try:
                document = json.loads(text)
                return dict(document.get("attributes", {}) if name == "zarr.json" else document)
            except (ValueError, AttributeError, TypeError):
                raise StoreError(f"{self / name} is damaged. Restore it, or write the store again.") from None
        return None

    @property
    def _container(self) -> "Location":
        return Location(self._tail.removeprefix("::"), self._inner_options())

    def _inner_options(self) -> dict[str, Any]:
        """The options for the next link of a chain. They may be given flat, or under its protocol's name."""
        links = re.findall(r"\w+", self._caches) if self._caches else [self.folder.partition("://")[0]]
        return _without(self.options, {*links, *(_CACHE_OPTIONS if self._caches else ())})

    @property
    def _secrets(self) -> list[Any]:
        users = re.findall(r"://([^/]*)@", self.url)
        queries = re.findall(r"\?(.*)", self.url)
        words = [word for user in users for word in user.split(":", 1)]
        words += [pair.split("=", 1)[-1] for query in queries for pair in query.split("&")]
        return [self.options, queries, words, [unquote(word) for word in words]]

    def _remote(self, verb: str, call: Callable[[], T]) -> T:
        return retrying(call, verb, self, self._secrets)

    def _info(self) -> dict[str, Any] | None:
        """The type and size. Only a plain answer counts as absence: any other failure is raised."""
        try:
            if self.is_local:
                status = os.stat(self.url)
                types = {stat.S_IFDIR: "directory", stat.S_IFREG: "file"}
                return {"type": types.get(stat.S_IFMT(status.st_mode), "other"), "size": status.st_size}
            return self._remote_info()
        except _ABSENT as error:
            self._denied = isinstance(error, AbsentOrDenied)
            return None

    def _remote_info(self) -> dict[str, Any]:
        direct = self.uncached
        fs, path = direct.fs, direct.path
        if not self.is_web:
            return self._remote("Reading", lambda: fs.info(path))
        download = self._remote("Reading", lambda: web.Download(fs, path, 0, 1))
        download.close()
        return {"type": "file", "size": download.size}

    def _walk(self) -> Iterator[tuple[str, int]]:
        """The `walk` of Python and of fsspec would pass over a folder that fails to list."""
        for name, size in self.children(lambda _: True):
            if size is None:
                yield from ((f"{name}/{inner}", size) for inner, size in (self / name)._walk())
            else:
                yield name, size

    def children(self, is_wanted: Callable[[str], bool]) -> list[tuple[str, int | None]]:
        """The name and size of each wanted file in this folder. A folder's size is None."""
        try:
            if not self.is_local:
                listed = self._remote("Listing", lambda: self.fs.ls(self.path, detail=True))
                return [
                    (name, None if info["type"] == "directory" else info.get("size") or 0)
                    for info in listed
                    if (name := self._name_of(info["name"]).rstrip("/")) and is_wanted(name)
                ]
            with os.scandir(self.url) as listing:
                entries = [entry for entry in listing if is_wanted(entry.name)]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [(e.name, None if e.is_dir() else e.stat(follow_symlinks=e.is_file()).st_size) for e in entries]

    def _name_of(self, path: str) -> str:
        """A path that `fs` has listed, relative to this folder. Empty if it does not lie below it."""
        root, path = f"{self.path.strip('/')}/".lstrip("/"), path.lstrip("/")
        return path[len(root) :] if path.startswith(root) else ""

    def _create(self, verb: str, call: Callable[[Any, str], object]) -> None:
        fs, path = self.fs, self.path

        def create() -> None:
            if not fs.async_impl:  # an object store needs no folders, and there `makedirs` would make the bucket
                fs.makedirs(path.rpartition("/")[0], exist_ok=True)
            call(fs, path)

        self._remote(verb, create)

    def _open_cached(self) -> Any:
        with _cache_lock:
            if not os.path.exists(self._cached_path):
                clouds.refuse_transcoded(self._remote_info())
            try:
                return self.fs.open(self.path, "rb")
            except BaseException as error:
                self.forget_cached()  # or half a download would pass for the file
                if isinstance(error, FileNotFoundError):  # the cache says so of any failure; the retry finds the cause
                    raise ConnectionError("the cache could not fetch it") from None
                raise

    @property
    def _cached_path(self) -> str:
        return os.path.join(self.fs.storage[-1], self.fs.hash_name(self.path))


def _without(options: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in keys}
