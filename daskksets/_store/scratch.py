"""Where temporary files go on this machine, and work folders that outlast their process only until the next run."""

import contextlib
import functools
import os
import re
import shutil
import socket
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

import locket
import psutil

from .location import Location, StrPath

_ON_DISK = "/var/tmp"  # where Unix keeps large temporary files, also if its usual folder is held in memory
_LOCK, _MACHINE = ".daskksets-lock", ".daskksets-machine"


def local_scratch(scratch: StrPath | None) -> str:
    """The local folder for temporary files: `scratch`, or if that is a URL or None, one of the system's on disk."""
    if scratch is not None and (location := Location(scratch)).is_local:
        os.makedirs(location.url, exist_ok=True)
        return location.url
    usual = tempfile.gettempdir()
    return _ON_DISK if is_in_memory(usual) and os.access(_ON_DISK, os.W_OK) and not is_in_memory(_ON_DISK) else usual


def is_in_memory(path: str) -> bool:
    """Whether files here take memory, as on tmpfs."""
    return _is_memory_device(os.stat(path).st_dev)


def bytes_in_memory(store: Location) -> int:
    """The memory that a temporary store takes by lying on tmpfs. Any other store counts for nothing."""
    is_temporary = store.is_local and os.path.exists(os.path.join(os.path.dirname(store.url), _LOCK))
    return sum((store.files() or {}).values()) if is_temporary and is_in_memory(store.url) else 0


@functools.cache
def _is_memory_device(device: int) -> bool:
    for mount in psutil.disk_partitions(all=True):
        with contextlib.suppress(OSError):
            if mount.fstype in ("tmpfs", "ramfs") and os.stat(mount.mountpoint).st_dev == device:
                return True
    return False


@contextlib.contextmanager
def scratch_folder(parent: StrPath | None, prefix: str = "daskksets", mode: int = 0o700) -> Iterator[str]:
    """A local work folder that is removed on exit. Those that killed processes left go too.

    A lock shows that it is in use. A process id would not: it is given out again, and differs between containers.
    """
    remove_abandoned(parent := local_scratch(parent), prefix)
    os.mkdir(folder := os.path.join(parent, f"{prefix}-{uuid.uuid4().hex[:16]}"), mode)
    with contextlib.ExitStack() as stack:
        stack.callback(remove_tree, folder)
        with contextlib.suppress(OSError):  # on a file system without locks, no other run will touch the folder
            stack.enter_context(locket.lock_file(os.path.join(folder, _LOCK)))
            Path(folder, _MACHINE).write_text("\n".join(_machine()))
        yield folder


def remove_abandoned(parent: StrPath | None, prefix: str = "daskksets") -> None:
    """Remove this user's work folders whose process has gone. Those of other machines stay: locks may not reach."""
    if parent is not None and not Location(parent).is_local:
        return
    own = re.compile(re.escape(prefix) + "-[0-9a-f]{16}")
    with contextlib.suppress(OSError):
        root = Path(local_scratch(None) if parent is None else Location(parent).url)
        for folder in map(root.joinpath, filter(own.fullmatch, os.listdir(root))):
            with contextlib.suppress(OSError, ValueError, locket.LockError):
                is_mine = os.name != "posix" or folder.lstat().st_uid == os.geteuid()
                if is_mine and _machine() & set((folder / _MACHINE).read_text().splitlines()):
                    with locket.lock_file(str(folder / _LOCK), timeout=0):
                        pass
                    remove_tree(str(folder))


def _machine() -> set[str]:
    """This machine's name, which outlasts a reboot, and the id of its running kernel, which its containers share."""
    names = {socket.gethostname()}
    with contextlib.suppress(OSError):
        names.add(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
    return names


def remove_tree(folder: str) -> None:
    """Never fails, since that would hide how the work itself went. A second pass takes what the first one missed."""
    for _ in range(2):
        with contextlib.suppress(OSError):
            shutil.rmtree(folder)
            return
    shutil.rmtree(folder, ignore_errors=True)
