"""Trying a remote call again when it fails in passing, and saying plainly when it fails for good."""

import email.utils
import errno
import io
import logging
import random
import time
from collections.abc import Callable
from typing import Any, TypeVar

from .._errors import TransferError, without_secrets

T = TypeVar("T")
log = logging.getLogger("daskksets")

ATTEMPTS = 7
FIRST_WAIT = 0.15  # seconds; each wait is about twice the last
PATIENCE = 40.0  # seconds from the first failure, after which no new attempt starts
_PASSING_STATUS = {408, 425, 429, 500, 502, 503, 504, *range(520, 525)}
_LASTING_ERRNO = {errno.EINVAL, errno.ENOSYS, errno.EPERM, errno.ENOSPC, errno.EROFS, errno.EEXIST, errno.ENAMETOOLONG}
# By name, since aiohttp, botocore, urllib3 and Azure's libraries are optional and their errors are not all OSErrors.
_PASSING_TYPES = {
    "ClientConnectionError",
    "ClientPayloadError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteRead",
    "IncompleteReadError",
    "ProtocolError",
    "ResponseParserError",
    "ServiceRequestError",
    "ServiceResponseError",
}
_LASTING_TYPES = {"ClientSSLError", "SSLCertVerificationError", "UnsupportedOperation"}
_BAD_CREDENTIALS = {"ExpiredToken", "InvalidAccessKeyId", "InvalidToken", "SignatureDoesNotMatch"}
_NO_CREDENTIALS = {"ClientAuthenticationError", "DefaultCredentialsError", "NoCredentialsError"}
_jitter = random.Random()


class AbsentOrDenied(PermissionError):
    """Status 403. S3 gives it for a key that does not exist, too, to anyone who may not list the bucket."""


def retrying(call: Callable[[], T], verb: str, where: object, secrets: object = None) -> T:
    """The result of `call`, which does `verb` (such as "Reading") to `where`.

    Any failure is raised as an OSError without `secrets`, and without the library's error behind it.
    """
    deadline = None
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return call()
        except (TransferError, AbsentOrDenied, ImportError, MemoryError, NotImplementedError):
            raise
        except Exception as error:
            cause = without_secrets(_describe(error), secrets)
            failure = _lasting(error, f"{verb} {where} failed", cause)
            wait = max(FIRST_WAIT * 2 ** (attempt - 1) * _jitter.uniform(0.5, 1), _retry_after(error))
        if failure:
            raise failure
        deadline = deadline or time.monotonic() + PATIENCE
        if attempt == ATTEMPTS or time.monotonic() + wait > deadline:
            break
        log.info("%s %s failed (%s); trying again in %.1f s", verb, where, cause, wait)
        time.sleep(wait)
    raise TransferError(
        f"{verb} {where} failed {attempt} times ({cause}). Check the address and the connection, or try again later."
    )


def status_of(error: Exception) -> int | None:
    """The HTTP status behind an error of aiohttp, adlfs or gcsfs."""
    if isinstance(error, OSError) and str(error).startswith("Forbidden: "):  # as gcsfs words it
        return 403
    found = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return next((status for status in found if isinstance(status, int)), None)


def s3_error_code(error: Exception) -> str | None:
    answer = getattr(error.__cause__, "response", None)
    return answer.get("Error", {}).get("Code") if isinstance(answer, dict) else None


def _describe(error: Exception) -> str:
    if isinstance(status := getattr(error, "status", None), int):  # aiohttp's own words repeat the URL
        return f"HTTP status {status}"
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _retry_after(error: Exception) -> float:
    """The seconds that the server asks to be left alone, which it gives as a number or as a date."""
    asked = str((getattr(error, "headers", None) or {}).get("Retry-After", ""))
    if date := email.utils.parsedate_tz(asked):
        return min(email.utils.mktime_tz(date) - time.time(), PATIENCE / 2)
    return min(float(asked), PATIENCE / 2) if asked.isdecimal() else 0.0


def _lasting(error: Exception, failed: str, cause: str) -> OSError | None:
    """The error to raise, or None if another attempt may succeed."""
    status = status_of(error)
    types = {kind.__name__ for kind in type(error).__mro__}
    if status in (404, 410) or isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError | KeyError):
        return FileNotFoundError(f"{failed}: there is no such file or bucket. Check the URL.")
    unknown_user = status == 401 or s3_error_code(error) in _BAD_CREDENTIALS or types & _NO_CREDENTIALS
    if unknown_user or status == 403 or isinstance(error, PermissionError):
        return (PermissionError if unknown_user else AbsentOrDenied)(
            f"{failed}: access was denied ({cause}). Check the URL, and the credentials in storage_options "
            "(--storage-option)."
        )
    if isinstance(status, int):
        passing = status in _PASSING_STATUS
    elif isinstance(error, OSError):
        passing = error.errno not in _LASTING_ERRNO
    else:
        passing = bool(types & _PASSING_TYPES)
    return None if passing and not types & _LASTING_TYPES else TransferError(f"{failed} ({cause}).")


class ResumingFile(io.RawIOBase):
    """A remote file that is opened again where it broke off.

    `open_at(position)` gives a file at that position, with the attribute `size` (None if unknown), and something
    that differs between versions of the file.
    """

    def __init__(self, open_at: Callable[[int], tuple[Any, object]], where: object, secrets: object) -> None:
        self._open_at, self._where, self._secrets = open_at, where, secrets
        self._position = 0
        self._file: Any = None
        self.failure: OSError | None = None  # kept, since a parser that meets it may report damage instead
        self._file, self._version = retrying(lambda: open_at(0), "Reading", where, secrets)
        self.size: int | None = getattr(self._file, "size", None)
        self._seekable: bool = self._file.seekable() and self.size is not None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def allow_seeking(self) -> None:
        """For a stream that is cheap to open at any position."""
        self._seekable = True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        position = offset + (0, self._position, self.size or 0)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "Cannot seek before the start of a file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        """As many bytes as were asked for, unless the file ends."""
        parts, left = [], float("inf") if size is None or size < 0 else size
        try:
            while left and (part := self._next(int(min(left, 1 << 26)))):
                parts.append(part)
                left -= len(part)
        except OSError as error:
            self.failure = error
            raise
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._drop()
        super().close()

    def _next(self, size: int) -> bytes:
        if self.size is not None and self._position >= self.size:
            return b""
        return retrying(lambda: self._read_some(size), "Reading", self._where, self._secrets)

    def _read_some(self, size: int) -> bytes:
        try:
            if self._file is not None and self._file.tell() != self._position:
                self._file.seek(self._position) if self._file.seekable() else self._drop()
            if self._file is None:
                self._file, version = self._open_at(self._position)
                if version != self._version:
                    raise TransferError(f"Reading {self._where} failed: the file changed meanwhile. Try again.")
            data = self._file.read(size)
            if not data and self.size is not None:
                raise ConnectionError(f"the transfer ended after {self._position:,} of {self.size:,} bytes")
        except BaseException:
            self._drop()
            raise
        self._position += len(data)
        return data

    def _drop(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()
