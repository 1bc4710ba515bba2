"""A read-only zarr store over a `Location`, so that zarr's reads are retried and reported as ours are."""

import asyncio
from collections.abc import Iterable
from typing import Any

from zarr.abc.store import Store

from .location import ZARR_DOCUMENTS, Location
from .retry import AbsentOrDenied


class LocationStore(Store):
    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self._location = location

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LocationStore) and other._location.url == self._location.url

    def __repr__(self) -> str:
        return str(self._location)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        data = await asyncio.to_thread(self._read, key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]) -> Any:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self._location / key).is_file)

    def _read(self, key: str, span: Any) -> bytes | None:
        start = -span.suffix if hasattr(span, "suffix") else getattr(span, "offset", getattr(span, "start", 0))
        try:
            return self._location.read(key, start, getattr(span, "end", None))
        except FileNotFoundError:
            return None
        except AbsentOrDenied:
            # zarr reads an absent chunk as zeros, so a lapsed token must not pass for one.
            if key in ZARR_DOCUMENTS or (self._location.uncached.holds_zarr() and self._location.files() is None):
                return None
            raise

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("This store only reads keys that are named.")

    set = delete = list = list_prefix = list_dir = _refuse
