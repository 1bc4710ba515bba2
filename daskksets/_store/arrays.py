"""One-dimensional zarr arrays with a digest for each chunk.

zarr reads a deleted, emptied or swapped shard without complaint, so every read is checked here.
"""

import io
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import google_crc32c
import numpy as np
import xxhash
from numcodecs import blosc

from .._errors import StoreError
from .location import Location

CHUNK = 1 << 17
CHUNKS_PER_SHARD = 16
REMEDY = "Restore it from a copy, or write the store again from its source."


def digest(values: np.ndarray) -> int:
    return xxhash.xxh3_64_intdigest(np.ascontiguousarray(values).data)


class ArrayWriter:
    """Appends to a sharded array of unknown length, one whole shard at a time."""

    def __init__(self, location: Location, dtype: Any) -> None:
        self.location, self.chunk, self.length = location, CHUNK, 0
        self.dtype = np.dtype(dtype).newbyteorder("<")
        self.digests: list[int] = []
        self._buffer = np.empty(CHUNK * CHUNKS_PER_SHARD, self.dtype)
        self._filled = 0
        self._array: Any = None

    def append(self, values: np.ndarray) -> None:
        while len(values):
            take = min(len(values), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + take] = values[:take]
            self._filled, values = self._filled + take, values[take:]
            if self._filled == len(self._buffer):
                self._flush()

    def close(self) -> dict[str, Any]:
        """Write what is left, and describe the array for the store's metadata."""
        if self._filled or self._array is None:
            self._flush()
        del self._buffer
        return {"dtype": self.dtype.name, "length": self.length, "chunk": self.chunk}

    def _flush(self) -> None:
        values = self._buffer[: self._filled]
        end = self.length + len(values)
        if self._array is None:
            self.chunk = min(self.chunk, max(end, 1))
            self._array = self._create(end, max(-(-end // self.chunk), 1))
        else:
            self._array.resize((end,))
        self._array[self.length : end] = values
        self.digests += [digest(values[i : i + self.chunk]) for i in range(0, len(values), self.chunk)]
        self.length, self._filled = end, 0

    def _create(self, length: int, chunks_per_shard: int) -> Any:
        import zarr
        from zarr.codecs import BloscCodec, Crc32cCodec

        return zarr.create_array(
            **self.location.zarr_arguments(),
            shape=(length,),
            dtype=self.dtype,
            chunks=(self.chunk,),
            shards=(self.chunk * chunks_per_shard,),
            compressors=[BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()],
            zarr_format=3,
            config={"write_empty_chunks": True},
        )


class ArrayReader:
    """Reads slices of an array that `ArrayWriter` wrote.

    It decodes the shards itself, straight into the output, because zarr's pipeline copies each
    chunk several times on one shared thread and would cost more than the sweep that it feeds.
    """

    def __init__(self, location: Location, description: dict[str, Any], digests: np.ndarray | None) -> None:
        self.location, self.digests = location, digests
        self.dtype = np.dtype(description["dtype"]).newbyteorder("<")
        self.length, self.chunk = int(description["length"]), int(description["chunk"])

    def read(self, start: int = 0, stop: int | None = None, empty: Any = np.empty) -> np.ndarray:
        """Items `start` to `stop`, in memory from `empty(length, dtype)`."""
        stop = self.length if stop is None else stop
        if start >= stop:
            return np.empty(0, self.dtype)
        first, last = start // self.chunk, -(-stop // self.chunk)
        out = empty((last - first) * self.chunk, self.dtype).reshape(-1, self.chunk)
        per_shard = self._chunks_per_shard
        for shard in range(first // per_shard, -(-last // per_shard)):
            chunks = range(max(first, shard * per_shard), min(last, (shard + 1) * per_shard))
            self._read_shard(shard, chunks, out[chunks.start - first : chunks.stop - first])
        return out.reshape(-1)[start - first * self.chunk : stop - first * self.chunk]

    @cached_property
    def _chunks_per_shard(self) -> int:
        try:
            document = json.loads(self.location.read("zarr.json"))
            sharding = document["codecs"][0]["configuration"]
            codecs = [codec["name"] for codec in sharding["codecs"]]
            found = document["shape"], document["data_type"], sharding["chunk_shape"], codecs
            if found == ([self.length], self.dtype.name, [self.chunk], ["bytes", "blosc", "crc32c"]):
                return int(document["chunk_grid"]["configuration"]["chunk_shape"][0]) // self.chunk
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            pass
        raise StoreError(f"{self.location / 'zarr.json'} is missing, damaged or was rewritten. {REMEDY}")

    def _read_shard(self, shard: int, chunks: range, out: np.ndarray) -> None:
        try:
            for chunk, packed, row in zip(chunks, self._packed_chunks(shard, chunks), out, strict=True):
                if not _is_intact(packed):
                    raise self._damaged(shard, "is damaged: a chunk fails its checksum")
                fits = int.from_bytes(packed[4:8], "little") == row.nbytes  # blosc's header has the decoded size
                if fits:
                    blosc.decompress(packed, row)
                used = row[: self.length - chunk * self.chunk]
                if not fits or (self.digests is not None and digest(used) != int(self.digests[chunk])):
                    raise self._damaged(shard, "is not what was written there: it was swapped or edited")
        except FileNotFoundError:
            raise self._damaged(shard, "is missing") from None

    def _packed_chunks(self, shard: int, chunks: range) -> Iterator[bytes]:
        name, per_shard = f"c/{shard}", self._chunks_per_shard
        index = self.location.read(name, -(16 * per_shard + 4))
        if len(index) != 16 * per_shard + 4 or not _is_intact(index):
            raise self._damaged(shard, "is truncated or damaged: its index fails its checksum")
        spans = np.frombuffer(index[:-4], "<u8").reshape(-1, 2)[chunks.start % per_shard :][: len(chunks)].tolist()
        low, high = min(at for at, _ in spans), max(at + size for at, size in spans)
        if high >= 1 << 63:
            raise self._damaged(shard, "has lost a chunk")
        # A local file is read a chunk at a time, which stays in cache. A remote one costs a request a read.
        local = self.location.is_local
        with (
            open(f"{self.location.url}/{name}", "rb")
            if local
            else io.BytesIO(self.location.read(name, low, high)) as file
        ):
            for at, size in spans:
                file.seek(at if local else at - low)
                yield file.read(size)

    def _damaged(self, shard: int, problem: str) -> StoreError:
        size = self._chunks_per_shard * self.chunk
        span = f"{shard * size:,} to {min((shard + 1) * size, self.length):,}"
        return StoreError(f"Shard {self.location / f'c/{shard}'} (items {span}) {problem}. {REMEDY}")


def _is_intact(raw: bytes) -> bool:
    """Whether bytes match their crc32c trailer: the checksum of both together is then this constant."""
    return len(raw) > 4 and google_crc32c.value(raw) == 0x48674BC7
