"""What goes wrong, and how it is said. Any other bad input is a plain ValueError."""

import os
import sys
import warnings
from importlib import import_module
from types import FrameType, ModuleType


class StoreError(ValueError):
    """A graph store, result or checkpoint is damaged, incomplete, or not the one expected."""


class MemoryLimitError(ValueError):
    """The work cannot fit in the memory limit. The message gives the least limit that would do."""


class ClusterError(RuntimeError):
    """The dask cluster cannot run the work: no workers, another version, or no view of the store."""


class DaskksetsWarning(UserWarning):
    """The call went through, but its input or its result deserves a look."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (
        frame.f_code.co_filename.startswith(package) or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DaskksetsWarning, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(
            f'{purpose} needs {name}. Install it with: pip install "daskksets[{extra}]"'
        ) from error
