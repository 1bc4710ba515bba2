"""Memory limits: reading them, measuring against them, and refusing the ones that cannot work."""

import contextlib
import ctypes
import re
from pathlib import Path

import psutil

from ._errors import MemoryLimitError

MiB = 1 << 20
Limit = int | float | str | None

_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)
_MACHINE_SHARE = 0.75


def parse_limit(limit: Limit) -> int | None:
    """Bytes from a number or from text such as "1GiB" or "500 MB". None stays None."""
    if limit is None:
        return None
    match = _SIZE.fullmatch(str(limit))
    if not match or not float(match[1]):
        raise ValueError(f'memory_limit={limit!r} is not a size. Give bytes, or text such as "2GiB" or "500MB".')
    power = " kmgt".index((match[2] or " ").lower())
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def resolve_limit(limit: Limit) -> int:
    """The limit that the user gave, or else one that leaves a quarter of the free memory alone."""
    given = parse_limit(limit)
    if given is not None:
        return given
    used = rss()
    free = min([psutil.virtual_memory().available, *(cap - used for cap in _container_limits())])
    return used + int(max(free, 0) * _MACHINE_SHARE)


def _container_limits(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> list[int]:
    """The memory caps of this process's control group and its ancestors: Docker, Kubernetes, SLURM."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in own.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path(path.lstrip("/"))
                groups.update([group, *group.parents])
    caps = []
    for group in groups:
        for file in (root / group / "memory.max", root / "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                caps.append(int(file.read_text()))
    return caps


def rss() -> int:
    """Bytes that this process holds now."""
    return int(psutil.Process().memory_info().rss)


def trim() -> None:
    """Hand freed memory back to the system, where the C library would keep it."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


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
