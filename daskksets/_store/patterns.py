"""The files that a pattern of the user's stands for."""

import fnmatch
import glob
from collections.abc import Iterator

from . import clouds
from .location import Location

HIDDEN = ".", "_"  # how the names begin that hold no data, such as _SUCCESS and .ipynb_checkpoints


def matching(folder: Location, pattern: str) -> dict[str, int]:
    """As `Location.files`, for the names that match. The folder's own name is no pattern."""
    return clouds.without_markers(dict(_walk(folder.uncached, pattern.split("/"))))


def _walk(folder: Location, steps: list[str]) -> Iterator[tuple[str, int]]:
    """The files that the steps of a pattern lead to. No wildcard stands for the first letter of a hidden name.

    The `glob` of Python and of fsspec would pass over a folder that fails to list.
    """
    step, *rest = steps
    fits = fnmatch.fnmatch if folder.is_local else fnmatch.fnmatchcase

    def is_wanted(name: str) -> bool:
        return fits(name, step) and (name[0] == step[0] or not name.startswith(HIDDEN))

    if step == "**" and rest:
        yield from _walk(folder, rest)
    for name, size in folder.children(is_wanted) if glob.has_magic(step) or not rest else [(step, None)]:
        if size is None and (onward := steps if step == "**" else rest):
            yield from ((f"{name}/{inner}", size) for inner, size in _walk(folder / name, onward))
        elif size is not None and not rest:
            yield name, size
