"""Reading and copying objects alike on S3, Azure and Google Cloud Storage, whose libraries differ."""

import os
import re
import time
from typing import Any

from .._errors import TransferError
from .retry import s3_error_code, status_of

EXTRAS = {
    **dict.fromkeys(("s3", "s3a"), ("s3fs", "s3")),
    **dict.fromkeys(("az", "abfs", "abfss"), ("adlfs", "azure")),
    **dict.fromkeys(("gs", "gcs"), ("gcsfs", "gcs")),
}
_VERSION_KEYS = "ETag", "etag", "generation", "mtime"
_COPY_SECONDS, _POLL_SECONDS = 120, 0.2
_PART_BYTES, _MOST_PARTS = 8 << 20, 10_000


def open_object(fs: Any, path: str, block: int) -> tuple[Any, object]:
    """The file, and something that differs between its versions."""
    from fsspec.spec import AbstractBufferedFile

    if not _is_other_cloud(fs):
        file = fs.open(path, "rb", block_size=block)
        return file, _version(getattr(file, "details", {}))
    file = AbstractBufferedFile(fs, path, "rb", block)
    refuse_transcoded(details := file.details)

    def fetch(start: int, end: int) -> bytes:
        """Read a block, and check that the object has not changed. Only s3fs sees to that itself."""
        data = fs.cat_file(path, start=start, end=min(end, details["size"]))
        if _version(fs.info(path)) != _version(details):
            raise ConnectionError("the object changed")  # opening it again tells the user so
        return data

    file.cache.fetcher = fetch
    return file, _version(details)


def refuse_transcoded(details: dict[str, Any]) -> None:
    """Google and Azure give the packed size of such an object but its unpacked bytes, so it would be cut short."""
    encoding = details.get("contentEncoding") or getattr(details.get("content_settings"), "content_encoding", None)
    if encoding in ("gzip", "deflate"):
        raise TransferError(
            f"{details['name']} is stored with Content-Encoding: {encoding}, so it cannot be read in pieces. "
            "Download it first, or upload it without that setting: a plain .gz file is read as it is."
        )


def read_range(fs: Any, path: str, start: int, end: int | None) -> bytes:
    """Bytes `start` to `end` of a file, or as many of them as it has. A negative start counts from the end."""
    if start < 0 and _is_other_cloud(fs):  # adlfs, and some releases of gcsfs, take it for a position
        refuse_transcoded(details := fs.info(path))
        start = max(details["size"] + start, 0)
    try:  # without a range s3fs would first ask for the size, and that answer does not say why access is denied
        return fs.cat_file(path, start=start if start or "s3" in fs.protocol else None, end=end)
    except Exception as error:
        if status_of(error) == 416 or s3_error_code(error) == "InvalidRange":
            return b""  # the range lies past the end, as in a shard that was emptied
        raise


def put_object(fs: Any, local_path: str, path: str) -> None:
    """Upload a file. Left to itself, s3fs would hold 500 MiB of it at once."""
    part = max(_PART_BYTES, os.path.getsize(local_path) // _MOST_PARTS + 1)
    fs.put_file(local_path, path, **({"chunksize": part, "max_concurrency": 2} if "s3" in fs.protocol else {}))


def move_file(fs: Any, source: str, path: str) -> None:
    """Where a file system cannot rename, the file is only copied: fsspec's own `mv` would expand patterns."""
    from fsspec import AbstractFileSystem

    (fs.cp_file if type(fs).mv is AbstractFileSystem.mv else fs.mv)(source, path)


def copy_object(fs: Any, source: str, path: str) -> None:
    """adlfs only starts a copy. Azure shows an empty object until it has ended, and after it has failed."""
    fs.cp_file(source, path)
    deadline = time.monotonic() + _COPY_SECONDS
    while _is_other_cloud(fs) and not fs.size(path) and fs.size(source):
        if time.monotonic() > deadline:
            raise TransferError(f"The server has not copied {source} within {_COPY_SECONDS} s. Try again later.")
        time.sleep(_POLL_SECONDS)


def without_markers(sizes: dict[str, int]) -> dict[str, int]:
    """Leave out the empty objects with which consoles and Hadoop mark folders."""
    folders = {name[: slash.start()] for name in sizes for slash in re.finditer("/", name)}
    return {
        name: size
        for name, size in sizes.items()
        if name and not name.endswith("/") and (size or not (name in folders or name.endswith("_$folder$")))
    }


def _is_other_cloud(fs: Any) -> bool:
    return fs.async_impl and "s3" not in fs.protocol


def _version(details: dict[str, Any]) -> list[Any]:
    return [details.get(key) for key in _VERSION_KEYS]
