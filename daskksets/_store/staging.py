"""Writing a store beside its target and putting it in place only when it is whole."""

import contextlib
import ctypes
import glob
import os
import re
import shutil
import socket
import tempfile
import uuid
from collections.abc import Iterator

import psutil

from .._errors import StoreError
from .location import OWN_KEY, Location, StrPath

MARKER = "zarr.json"


@contextlib.contextmanager
def scratch_folder(parent: StrPath | None = None, prefix: str = "daskksets") -> Iterator[str]:
    """A local work folder that is removed on exit. Those that killed processes left go too."""
    parent = os.fspath(parent) if parent is not None else tempfile.gettempdir()
    os.makedirs(parent, exist_ok=True)
    # The machine and its process namespace say whose process ids these are.
    namespace = os.stat("/proc/self/ns/pid").st_ino if os.path.exists("/proc/self/ns/pid") else 0
    stem = os.path.join(parent, f"{prefix}-{socket.gethostname()}-{namespace}-")
    for orphan in glob.glob(glob.escape(stem) + "*-*"):
        pid = orphan[len(stem) :].partition("-")[0]
        if pid.isdigit() and not psutil.pid_exists(int(pid)):
            shutil.rmtree(orphan, ignore_errors=True)
    folder = f"{stem}{os.getpid()}-{uuid.uuid4().hex[:8]}"
    os.mkdir(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def check_target(target: Location, what: str, overwrite: bool) -> None:
    """Refuse a target that holds anything, unless it is a store of type `what` and may be replaced."""
    if not target.exists():
        return
    is_folder = target.fs.isdir(target.path) or not target.fs.isfile(target.path)
    names = {os.path.basename(p.rstrip("/")) for p in target.fs.ls(target.path, detail=False)} if is_folder else None
    if names == set():
        return
    own = (target.attributes() or {}).get(OWN_KEY) if names else None
    if names is None or not isinstance(own, dict) or own.get("type") != what:
        raise FileExistsError(
            f"{target} exists and is not a daskksets {what} store, so it is never replaced. "
            "Choose another path, or remove it yourself."
        )
    if not overwrite:
        raise FileExistsError(f"{target} already exists. Pass overwrite=True (--overwrite) to replace it.")
    arrays = "|".join(map(re.escape, ["digests", *own.get("arrays", ())]))
    ours = re.compile(rf"({arrays})(/zarr\.json|/c/\d+)?|zarr\.json|(.*/)?\.DS_Store")
    files = (path[len(target.path) + 1 :] for path in target.fs.find(target.path))
    if others := [name for name in (*names, *files) if not ours.fullmatch(name)]:
        raise FileExistsError(
            f"{target} also holds {min(others)!r}, which daskksets did not write. Move it, or choose another path."
        )


@contextlib.contextmanager
def staged(target: Location, what: str, overwrite: bool, durable: bool = True) -> Iterator[Location]:
    """Yield an empty place to write a store, which replaces `target` if the block ends without error."""
    check_target(target, what, overwrite)
    if target.is_local:
        path = os.path.realpath(target.url)
        parent, name = os.path.split(path)
        with scratch_folder(parent, f".{name}.partial") as folder:
            draft = os.path.join(folder, "new")
            yield Location(draft)
            if durable:
                _flush_tree(draft)
            check_target(target, what, overwrite)
            _swap_in(draft, path, os.path.join(folder, "old"))
            if durable:
                flush(parent)
        return
    remote = Location(f"{target.url}.partial-{uuid.uuid4().hex[:8]}", target.options)
    try:
        yield remote
        check_target(target, what, overwrite)
    except BaseException:
        remove(remote)
        raise
    _copy_in(remote, target)


def remove(location: Location) -> None:
    with contextlib.suppress(FileNotFoundError):
        location.fs.rm(location.path, recursive=True)


def flush(path: str) -> None:
    """Force a file or folder to disk."""
    if os.name == "nt" and os.path.isdir(path):
        return
    handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _flush_tree(root: str) -> None:
    for folder, _, files in os.walk(root, topdown=False):
        for name in files:
            flush(os.path.join(folder, name))
        flush(folder)


def _swap_in(draft: str, path: str, aside: str) -> None:
    if not os.path.exists(path):
        os.rename(draft, path)
        return
    with contextlib.suppress(OSError, AttributeError, TypeError):
        here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE: on Linux the two swap in one step
        if ctypes.CDLL(None).renameat2(here, os.fsencode(draft), here, os.fsencode(path), exchange) == 0:
            return
    os.rename(path, aside)
    try:
        os.rename(draft, path)
    except BaseException:
        os.rename(aside, path)
        raise


def _copy_in(draft: Location, target: Location) -> None:
    """Object stores cannot rename, so copy with the marker last. The draft stays until the copy is whole."""
    fs = target.fs
    try:
        remove(target / MARKER)
        remove(target)
        names = [path[len(draft.path) + 1 :] for path in fs.find(draft.path)]
        for name in sorted(names, key=MARKER.__eq__):
            fs.cp_file(f"{draft.path}/{name}", f"{target.path}/{name}")
    except OSError as error:
        raise StoreError(f"Could not copy the store to {target} ({error}). It is whole at {draft}.") from error
    remove(draft)
