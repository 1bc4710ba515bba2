"""Limits on memory and cores: reading them, measuring against them, and refusing those that cannot work."""

import contextlib
import ctypes
import os
from pathlib import Path

import psutil

from ._errors import MemoryLimitError

MiB = 1 << 20
Limit = int | float | str | None

_MACHINE_SHARE = 0.75
WORKER_SHARE = 0.7  # of a dask worker's own limit: above it dask spills, and at 0.8 it pauses
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_NO_CAP = 1 << 60  # cgroup v1 writes a huge number where v2 writes "max"


def parse_limit(limit: Limit) -> int | None:
    """Bytes from a number or from text such as "1GiB" or "500 MB". None stays None."""
    from dask.utils import parse_bytes  # loaded here in any case, so that it counts when the process is measured

    if limit is None:
        return None
    with contextlib.suppress(ValueError, OverflowError):
        if any(map(str.isdigit, str(limit))) and (size := parse_bytes(str(limit).strip())) > 0:
            return size
    raise ValueError(f'memory_limit={limit!r} is not a size. Give bytes, or text such as "2GiB" or "500MB".')


def resolve_limit(limit: Limit) -> int:
    """The limit that the user gave, or else one that leaves a quarter of the free memory alone."""
    given = parse_limit(limit)
    if given is not None:
        return given
    used = rss()
    free = min([psutil.virtual_memory().available, *(cap - used for cap in _container_limits())])
    return used + int(max(free, 0) * _MACHINE_SHARE)


def usable_memory() -> int:
    """The machine's memory, or less if a container or a job has a cap. dask misses the cap of a batch job."""
    return min([psutil.virtual_memory().total, *_container_limits()])


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if a container or a job has a CPU quota."""
    from dask.system import cpu_count

    return cpu_count()


def _container_limits(root: Path = _CGROUPS, own: Path = _OWN_CGROUPS) -> list[int]:
    """For each control group with a memory cap (Docker, Kubernetes, SLURM), what other processes leave of it."""
    limits = []
    for group in _control_groups(root, own):
        caps = _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
        if caps and min(caps) < _NO_CAP:
            used = sum(_numbers(group, "memory.current", "memory.usage_in_bytes")) - _file_cache(group)
            limits.append(min(caps) - max(used - rss(), 0))
    return limits


def _file_cache(group: str) -> int:
    """The part of a group's use that the kernel gives up on demand. In cgroup v1, "total_" includes subgroups."""
    words = _words(group, "memory.stat")
    stat = dict(zip(words[::2], words[1::2], strict=False))
    names = "inactive_file", "active_file", "slab_reclaimable"
    return sum(int(stat.get(f"total_{name}", stat.get(name, 0))) for name in names)


def _control_groups(root: Path, own: Path) -> list[str]:
    """The folders of this process's control group and its ancestors, in cgroup v2 and v1. Only Linux has any."""
    folders = {f"{root}/", f"{root}/memory/"}
    with contextlib.suppress(OSError, ValueError):
        for line in own.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                steps = path.strip("/").split("/")
                for mount in {f"{root}/{name}" for name in (controllers, "memory")} if controllers else {root}:
                    folders.update(f"{mount}/{'/'.join(steps[:depth])}" for depth in range(len(steps) + 1))
    return sorted(filter(os.path.isdir, folders))


def _words(folder: str, name: str) -> list[str]:
    try:
        with open(f"{folder}/{name}", "rb") as file:
            return file.read().decode().split()
    except OSError:
        return []


def _numbers(folder: str, *names: str) -> list[int]:
    return [int(word) for name in names for word in _words(folder, name) if word.isdigit()]


def rss() -> int:
    """Bytes that this process holds now."""
    return int(psutil.Process().memory_info().rss)


def trim() -> None:
    """Hand freed memory back to the system, where the C library would keep it."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def reuse_freed_memory(is_wanted: bool) -> None:
    """Have the C library keep freed memory as it usually does, or no longer.

    dask starts its workers so that they return it at once. Each array of a step then costs fresh pages.
    """
    if (given := os.environ.get("MALLOC_TRIM_THRESHOLD_", "")).isdigit():
        with contextlib.suppress(OSError, AttributeError, TypeError):
            ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 64 * MiB if is_wanted else int(given))
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 * MiB if is_wanted else MiB // 8)


def format_size(size: float) -> str:
    """A size as `parse_limit` reads it, rounded up."""
    return f"{-(-int(size) // MiB)}MiB" if size < 10 << 30 else f"{-(-int(size) // (1 << 30))}GiB"


def spare(limit: int, needs: dict[str, int], task: str, held: int | None = None) -> int:
    """What is left of `limit` after this process's present use and `needs`. Refuses if that is negative."""
    if held is None:
        trim()
        held = rss()
    needs = {"for the process and its libraries": held, **needs}
    total = sum(needs.values())
    if total > limit:
        parts = ", ".join(f"{format_size(size)} {what}" for what, size in needs.items() if size >= MiB)
        enough = total + 16 * MiB  # what a process holds varies a little from run to run
        least = format_size(enough)
        raise MemoryLimitError(
            f"A memory limit of {format_size(limit)} is too small to {task}: it needs at least {least} "
            f'({parts}). Pass memory_limit="{least}" (--memory-limit {least}) or more.',
            enough,
        )
    return limit - total
