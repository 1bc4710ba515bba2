"""Work folders, and writing a store or file out of sight so that it takes its place only when it is whole."""

import contextlib
import ctypes
import errno
import os
import re
import shutil
import stat
import sys
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .location import OWN_KEY, Location, StrPath
from .publish import ARRAYS, KEPT_IN, MARKER, WORK_FOLDER, discard, publish, publish_file, store_files, work_folder
from .scratch import local_scratch as local_scratch
from .scratch import remove_tree, scratch_folder

_STORE_FILE = re.compile(rf"({'|'.join(ARRAYS)})(/zarr\.json|/c/\d+)?|zarr\.json|(.*/)?\.DS_Store")
_DRAFT_FILE = re.compile(r"\.partial-[0-9a-f]{8}-.*", re.DOTALL)


@contextlib.contextmanager
def scratch_location(scratch: StrPath | None, storage_options: dict[str, Any] | None = None) -> Iterator[Location]:
    """A private work folder inside `scratch`, which may be a path, a URL or None. It is removed on exit."""
    if scratch is None or (parent := Location(scratch, storage_options)).is_local:
        with scratch_folder(scratch) as folder:
            yield Location(folder)
        return
    _check_writable(parent)
    remote = parent.uncached / f"daskksets-{uuid.uuid4().hex}"
    try:
        yield remote
    finally:
        discard(remote)


def check_target(target: Location, what: str, overwrite: bool) -> None:
    """Refuse a target that holds anything, unless it is a store of type `what` and may be replaced."""
    _check_writable(target)
    target = target.uncached
    put_back(target)
    names = _contents(target)
    if names == []:
        return
    own = (target.attributes() or {}).get(OWN_KEY) if names else None
    if names is None or not isinstance(own, dict) or own.get("type") != what:
        raise FileExistsError(
            f"{target} exists and is not a daskksets {what} store, so it is never replaced. "
            "Choose another path, or remove it yourself."
        )
    if not overwrite and own.get(KEPT_IN, "") is not None:
        raise FileExistsError(f"{target} already exists. Pass overwrite=True (--overwrite) to replace it.")
    arrays = {"digests", *own.get("arrays", ARRAYS), *(ARRAYS if KEPT_IN in own else ())}
    for name in sorted(names):
        if not _STORE_FILE.fullmatch(name) or name.partition("/")[0] in set(ARRAYS) - arrays:
            raise FileExistsError(
                f"{target} also holds {name!r}, which daskksets did not write. Move it, or choose another path."
            )


def _check_writable(location: Location) -> None:
    if location.is_web or location.folder.startswith(("zip://", "tar://")):
        raise ValueError(f"{location} can only be read. Write to a folder, or to an object store such as S3.")


def _contents(target: Location) -> list[str] | None:
    """What a target holds, apart from drafts of ours. None if it is a file."""
    if target.is_local:
        if not target.exists():
            return []
        if target.is_file():
            return None
        names = os.listdir(target.url)
        return [*names, *(target.files() or ())] if MARKER in names else names  # any other tree may be vast
    if target.is_file() and not target.marks_folder():
        return None
    names = [name for name in store_files(target) if not WORK_FOLDER.fullmatch(name.partition("/")[0])]
    return names or ([".zattrs"] if target.files() is None and target.holds_zarr() else [])


@contextlib.contextmanager
def staged(target: Location, what: str, overwrite: bool, durable: bool = True) -> Iterator[Location]:
    """Yield an empty place to write a store, which replaces `target` if the block ends without error.

    A new store that is not `durable` is about to be thrown away, and is written in place.
    """
    check_target(target, what, overwrite)
    direct = target.uncached
    if not durable and not overwrite:
        try:
            yield direct
        except BaseException:
            remove_tree(direct.url) if direct.is_local else discard(direct)
            raise
    elif direct.is_local:
        path = os.path.realpath(direct.url)
        parent, name = os.path.split(path)
        with scratch_folder(parent, f".{name[:64]}.partial", 0o777) as folder:
            _take_permissions(folder, path, stat.S_IRWXU)
            draft = os.path.join(folder, "new")
            yield Location(draft)
            check_target(direct, what, overwrite)
            _finish_tree(draft, path, durable)
            _swap_in(draft, path)
            with contextlib.suppress(OSError):  # the store is in place, and not every system can flush a folder
                flush(parent)
    else:
        remote = direct / work_folder("partial")
        try:
            yield remote
            check_target(direct, what, overwrite)
            publish(remote, direct, what)
        finally:
            discard(remote)
            direct.delete_empty_folder()
    if direct is not target:
        for name in store_files(direct):
            (target / name).forget_cached()


def check_file(path: StrPath, storage_options: dict[str, Any] | None = None) -> Location:
    """Refuse a place where `replacing_file` cannot write."""
    _check_writable(file := Location(path, storage_options))
    if file.is_folder():
        raise IsADirectoryError(f"{file} is a folder. Name a file.")
    if not file.is_local:
        return file
    if not os.path.exists(file.url) and not os.path.isdir(folder := os.path.dirname(os.path.realpath(file.url))):
        raise FileNotFoundError(f"The folder {folder} does not exist. Create it, or write somewhere else.")
    return file


@contextlib.contextmanager
def replacing_file(
    path: StrPath, storage_options: dict[str, Any] | None = None, scratch: StrPath | None = None
) -> Iterator[Path]:
    """Yield a local path to write, which takes the place and the permissions of `path` once the block ends.

    The draft has the same suffix. A pipe or a device is written directly. The draft for a URL lies in `scratch`.
    """
    if not (location := check_file(path, storage_options)).is_local:
        with scratch_folder(scratch) as folder:
            yield (draft := Path(folder, f"draft{Path(location.folder).suffix}"))
            publish_file(str(draft), location)
        return
    old = _status(location.url)
    if old and not stat.S_ISREG(old.st_mode):
        yield Path(location.url)
        return
    final = Path(os.path.realpath(location.url))
    draft = final.with_name(f"{work_folder('partial')}-{final.name[-48:]}")
    os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else 0o666))
    try:
        yield draft
        flush(str(draft))
        _take_permissions(str(draft), str(final))
        os.replace(draft, final)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def is_draft(path: StrPath) -> bool:
    """Whether `replacing_file` made this file. Only a killed process leaves one behind."""
    return bool(_DRAFT_FILE.fullmatch(os.path.basename(path)))


def flush(path: str) -> None:
    """Force a file or folder to disk, unless its file system has no way to, as some on a network have not."""
    if os.name == "nt" and os.path.isdir(path):
        return
    handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _take_permissions(path: str, model: str, more: int = 0) -> None:
    """Give `path` the mode, owner, group and access list of `model`, if that exists.

    `more` adds bits to the mode, and leaves out the access list. If the group cannot be changed, the one that
    stays gets no more rights than `model` gives to everyone.
    """
    if (old := _status(model)) is None:
        return
    mode, new = stat.S_IMODE(old.st_mode) | more, os.stat(path)
    if hasattr(os, "chown") and (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        try:
            os.chown(path, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
        except PermissionError:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    if mode != stat.S_IMODE(new.st_mode):
        os.chmod(path, mode)
    if sys.platform == "linux" and not more:
        with contextlib.suppress(OSError):  # most files have none
            os.setxattr(path, "system.posix_acl_access", os.getxattr(model, "system.posix_acl_access"))


def _finish_tree(draft: str, old_root: str, durable: bool) -> None:
    """Flush each file and folder, and give it the permissions of the same path in the old store.

    Where that is absent, a folder takes those of the old store's root, and a file those of its zarr.json.
    """

    def fail(error: OSError) -> None:
        raise error

    for folder, _, files in os.walk(draft, topdown=False, onerror=fail):
        for path in (*(os.path.join(folder, name) for name in files), folder):
            if durable:
                flush(path)
            kind = old_root if path == folder else os.path.join(old_root, MARKER)
            namesake = old_root + path[len(draft) :]
            _take_permissions(path, namesake if _status(namesake) else kind)


def _swap_in(draft: str, path: str) -> None:
    if _status(path) is None:
        os.rename(draft, path)
        return
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE: the two swap in one step
            if ctypes.CDLL(None).renameat2(here, os.fsencode(draft), here, os.fsencode(path), exchange) == 0:
                return
    aside = _aside(path)
    shutil.rmtree(aside, ignore_errors=True)
    try:
        os.rename(path, aside)
        os.rename(draft, path)
    finally:
        put_back(Location(path))
    with contextlib.suppress(OSError):
        os.rename(aside, draft)  # it goes with the work folder, so that half a store is never put back


def _aside(path: str) -> str:
    """Where an old store lies between two renames: outside the work folder, which is removed whatever happens."""
    parent, name = os.path.split(os.path.realpath(path))
    return os.path.join(parent, f".{name[:64]}.previous-{zlib.crc32(os.fsencode(name)):08x}")


def put_back(store: Location) -> None:
    """If a process was killed after it moved this store aside and before the new one came, move it back."""
    if store.is_local and not os.path.exists(store.url) and os.path.isdir(aside := _aside(store.url)):
        os.rename(aside, os.path.realpath(store.url))
