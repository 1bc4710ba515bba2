"""What goes wrong, and how it is said. Any other bad input is a plain ValueError."""

import contextlib
import errno
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from importlib import import_module
from numbers import Integral
from types import FrameType, ModuleType

_CREDENTIALS = re.compile(r"(?<=://)(?:[^/\s]*@|[^/\s:@\[]+:(?!:|\d+[/?])[^\s@]*@)")
_QUERY = re.compile(r"""(https?://[^\s?]*|://[^\s?]*(?=\?[\w.%-]+=))\?\S*?(?=[.,:;)'">]*(?:\s|$))""", re.IGNORECASE)
_SHORTEST_SECRET = 4  # to hide anything shorter would garble the words around it


class StoreError(ValueError):
    """A graph store, result or checkpoint is damaged, incomplete, or not the one expected."""


class MemoryLimitError(ValueError):
    """The work cannot fit in the memory limit. The message gives the least limit that would do."""

    def __init__(self, message: str, least: int = 0) -> None:
        super().__init__(message)
        self.least = least  # in bytes


class TransferError(OSError):
    """A remote read or write failed. That says nothing about the data, which may well be sound."""


class ClusterError(RuntimeError):
    """The dask cluster cannot run the work: no workers, another version, or no view of the store."""


class DaskksetsWarning(UserWarning):
    """The call went through, but its input or its result deserves a look."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (frame.f_code.co_filename.startswith(package) or frame.f_globals.get("__name__") == "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DaskksetsWarning, stacklevel=level)


@contextlib.contextmanager
def blaming(problem: str, cure: str, *kinds: type[Exception], error: type[ValueError] = ValueError) -> Iterator[None]:
    """Report a parser's error of these kinds as bad bytes, unless they could not be read, which says nothing of them.

    For bad bytes a parser may raise an OSError too: one without a number, or that of a seek to before the start.
    """
    kinds = OSError, *kinds
    try:
        yield
    except (TransferError, PermissionError, FileNotFoundError, MemoryError):
        raise
    except kinds as cause:
        if getattr(cause, "errno", None) not in (None, errno.EINVAL):
            raise
        raise error(f"{problem} ({cause}). {cure}") from None


def without_secrets(text: object, secrets: object = None) -> str:
    """Any text, less the user, password and query of each URL in it, and less the strings in `secrets`.

    `secrets` may be nested lists and dicts, such as `storage_options`.
    """
    shown = _QUERY.sub(r"\1", _CREDENTIALS.sub("", str(text)))
    for secret in sorted(_strings(secrets), key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            shown = shown.replace(secret, "***")
    return shown


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        yield value
        yield from value.split()[1:]  # the token of a header such as "Bearer TOKEN"
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _strings(item)


def whole_number(name: str, value: object, least: int = 1) -> int:
    """The argument as an int, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        if not isinstance(error, ModuleNotFoundError) or (error.name or name).partition(".")[0] != name:
            raise ImportError(f"{purpose} needs {name}, which is installed but fails to load: {error}") from error
        raise ImportError(f'{purpose} needs {name}. Install it with: pip install "daskksets[{extra}]"') from error
