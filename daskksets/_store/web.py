"""Reading over HTTP, on fsspec's session but with requests of our own.

fsspec's own calls take a whole file for the range that was asked for, and any failure for a missing file.
"""

import re
from typing import Any

_QUOTED = re.compile(r"(?:[\w\-.~:/@!$&'()*+,;=]|%[0-9a-fA-F]{2})*(?:\?[\w\-.~:/?\[\]@!$&'()*+,;=%]*)?")
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+|\*)")
_CONNECT_SECONDS, _SILENT_SECONDS = 30, 60


def is_web(url: str) -> bool:
    return url[:8].lower().startswith(("http://", "https://"))


def web_options(options: dict[str, Any]) -> dict[str, Any]:
    """Bound a silence, and not the whole transfer, which aiohttp would end after five minutes."""
    import aiohttp

    timeout = aiohttp.ClientTimeout(total=None, sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS)
    session = {"timeout": timeout, "requote_redirect_url": False, "request_class": _request}
    return {"encoded": True, **options, "client_kwargs": session | options.get("client_kwargs", {})}


def _request(method: str, url: Any, **settings: Any) -> Any:
    """Quote an address, given or redirected to, only if it needs it. To quote it again would break a signature."""
    import aiohttp
    import yarl

    is_quoted = str(url).isascii() and _QUOTED.fullmatch(url.raw_path_qs)
    return aiohttp.ClientRequest(method, url if is_quoted else yarl.URL(str(url)), **settings)


class Download:
    """A file from byte `start` on, whether or not the server honours ranges. A negative start counts from the end."""

    def __init__(self, fs: Any, url: str, start: int = 0, end: int | None = None) -> None:
        self._fs = fs
        span = f"{start}" if start < 0 else f"{start}-{'' if end is None else end - 1}"
        self._response = response = self._run(self._get, url, span if start or end is not None else None)
        headers = response.headers
        self._position, self.size = 0, None if _is_packed(response) else response.content_length
        self.honours_ranges = response.status == 206
        if self.honours_ranges and (given := _CONTENT_RANGE.match(headers.get("Content-Range", ""))):
            self._position, self.size = int(given[1]), None if given[2] == "*" else int(given[2])
        elif self.honours_ranges:
            self._position, self.size = max(start, 0), None
        self.version = headers.get("ETag") or headers.get("Last-Modified"), self.size
        try:
            wanted = start if start >= 0 else max((self.size or 0) + start, 0)
            while self._position < wanted and self.read(min(wanted - self._position, 1 << 20)):
                pass
        except BaseException:
            self.close()
            raise

    def read(self, size: int) -> bytes:
        """Up to `size` bytes, as they arrive."""
        data = self._run(self._response.content.read, size)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def seekable(self) -> bool:
        return False

    def close(self) -> None:
        self._fs.loop.call_soon_threadsafe(self._response.close)

    def _run(self, function: Any, *arguments: Any) -> Any:
        from fsspec.asyn import sync

        return sync(self._fs.loop, function, *arguments)

    async def _get(self, url: str, span: str | None) -> Any:
        options = dict(self._fs.kwargs)
        headers = {"Accept-Encoding": "identity", **options.pop("headers", {})}
        address, session = self._fs.encode_url(url), await self._fs.set_session()
        response = await session.get(address, headers=headers | ({"Range": f"bytes={span}"} if span else {}), **options)
        if span and (response.status in (400, 416, 501) or (response.status == 206 and _is_packed(response))):
            response.close()
            return await self._get(url, None)
        response.raise_for_status()
        return response


def read_range(fs: Any, url: str, start: int, end: int | None) -> bytes:
    """Bytes `start` to `end` of a file, or as many of them as it has."""
    parts, position = [], start
    while True:
        download = Download(fs, url, position, end)
        try:
            began = download.tell()
            while (end is None or download.tell() < end) and (part := download.read(1 << 22)):
                parts.append(part)
        finally:
            download.close()
        position = download.tell()
        stop = download.size if end is None or download.size is None else min(end, download.size)
        if stop is None or position >= stop:
            data = b"".join(parts)
            return data[start:] if start < 0 else data[: None if end is None else end - start]
        if position == began:  # otherwise the server gave a shorter range, and the rest is asked for
            raise ConnectionError(f"the transfer ended after {position:,} of {stop:,} bytes")


def _is_packed(response: Any) -> bool:
    """Whether the server compressed the body, so that its lengths and ranges are not the file's."""
    return response.headers.get("Content-Encoding", "identity") not in ("", "identity")
