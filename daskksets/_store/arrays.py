"""One-dimensional zarr arrays with a digest for each chunk.

zarr reads a deleted, emptied or swapped shard without complaint, so every read is checked here. The shards are
also encoded here, since zarr takes longer to import and to set up an array than a small graph takes to cluster.
"""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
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
_NO_CHUNK = 2**64 - 1  # in a shard's index

blosc.use_threads = False  # as zarr sets it: blosc's own threads share one lock, and order blocks by chance


def digest(values: np.ndarray) -> int:
    return xxhash.xxh3_64_intdigest(np.ascontiguousarray(values).data)


@dataclass(frozen=True)
class ShardedArray:
    """The layout of an array. Its shards may be written in any order and on any machine, each by one writer."""

    location: Location
    dtype: np.dtype
    chunk: int
    chunks_per_shard: int

    @classmethod
    def for_length(cls, location: Location, dtype: Any, length: int) -> "ShardedArray":
        """Every length from one whole shard upward has the same layout."""
        chunk = min(CHUNK, max(length, 1))
        chunks = min(max(-(-length // chunk), 1), CHUNKS_PER_SHARD)
        return cls(location, np.dtype(dtype).newbyteorder("<"), chunk, chunks)

    @property
    def shard(self) -> int:
        """Items in a shard."""
        return self.chunk * self.chunks_per_shard

    def write_shard(self, number: int, values: np.ndarray) -> list[int]:
        """Write a whole shard, or what the last one holds. Returns the digests of its chunks."""
        values = np.ascontiguousarray(values, self.dtype)
        index = np.full((self.chunks_per_shard, 2), _NO_CHUNK, "<u8")
        parts: list[bytes] = []
        digests, offset = [], 0
        for at, start in enumerate(range(0, len(values), self.chunk)):
            chunk = values[start : start + self.chunk]
            digests.append(digest(chunk))
            if len(chunk) < self.chunk:
                chunk = np.concatenate([chunk, np.zeros(self.chunk - len(chunk), self.dtype)])
            packed = blosc.compress(chunk, b"lz4", 5, blosc.SHUFFLE)
            parts += packed, _checksum(packed)
            index[at] = offset, len(packed) + 4
            offset += len(packed) + 4
        self.location.write(f"c/{number}", *parts, index.tobytes(), _checksum(index.tobytes()))
        return digests

    def write_metadata(self, length: int) -> dict[str, Any]:
        """Write the array's zarr.json, and describe the array for its group's metadata."""
        little_endian = {"name": "bytes", "configuration": {"endian": "little"}}
        size = self.dtype.itemsize
        compression = {"typesize": size, "cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
        sharding = {
            "chunk_shape": [self.chunk],
            "codecs": [
                little_endian if size > 1 else {"name": "bytes"},
                {"name": "blosc", "configuration": compression},
                {"name": "crc32c"},
            ],
            "index_codecs": [little_endian, {"name": "crc32c"}],
            "index_location": "end",
        }
        document = {
            "shape": [length],
            "data_type": self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [self.shard]}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": self.dtype.type(0).item(),
            "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
            "attributes": {},
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }
        self.location.write("zarr.json", json.dumps(document).encode())
        return {"dtype": self.dtype.name, "length": length, "chunk": self.chunk}


class ArrayWriter:
    """Appends to a sharded array of unknown length, one whole shard at a time."""

    def __init__(self, location: Location, dtype: Any) -> None:
        self.digests: list[int] = []
        self._array = ShardedArray.for_length(location, dtype, CHUNK * CHUNKS_PER_SHARD)
        self._buffer = np.empty(0, self._array.dtype)
        self._filled = self._shards = 0

    def append(self, values: np.ndarray) -> None:
        while len(values):
            end = min(self._filled + len(values), self._array.shard)
            if end > len(self._buffer):  # a small array comes in one piece, and is spared a buffer of a whole shard
                wider = np.empty(self._array.shard if self._filled else end, self._array.dtype)
                wider[: self._filled] = self._buffer[: self._filled]
                self._buffer = wider
            self._buffer[self._filled : end] = values[: end - self._filled]
            self._filled, values = end, values[end - self._filled :]
            if end == self._array.shard:
                self._flush()

    def close(self) -> dict[str, Any]:
        """Write what is left, and describe the array for the store's metadata."""
        length = self._shards * self._array.shard + self._filled
        if not self._shards:
            self._array = ShardedArray.for_length(self._array.location, self._array.dtype, length)
        if self._filled:
            self._flush()
        del self._buffer
        return self._array.write_metadata(length)

    def _flush(self) -> None:
        self.digests += self._array.write_shard(self._shards, self._buffer[: self._filled])
        self._shards, self._filled = self._shards + 1, 0


class ArrayReader:
    """Reads slices of an array that `ArrayWriter` wrote.

    It decodes the shards itself, straight into the output, because zarr's pipeline copies each
    chunk several times on one shared thread and would cost more than the sweep that it feeds.
    """

    def __init__(self, location: Location, description: dict[str, Any], digests: np.ndarray | None) -> None:
        self.location, self.digests = location, digests
        self.dtype = np.dtype(description["dtype"]).newbyteorder("<")
        self.length, self.chunk = int(description["length"]), int(description["chunk"])
        # A chunk's bytes, digest and values. The next read may begin in it, and equal weights repeat it.
        self._kept: tuple[bytes, int, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}

    def read(self, start: int = 0, stop: int | None = None, empty: Any = np.empty) -> np.ndarray:
        """Items `start` to `stop`, in memory from `empty(length, dtype)`."""
        stop = self.length if stop is None else stop
        if start >= stop:
            return np.empty(0, self.dtype)
        first, last = start // self.chunk, -(-stop // self.chunk)
        out = empty((last - first) * self.chunk, self.dtype).reshape(-1, self.chunk)
        self._read_chunks(first, list(out))
        return out.reshape(-1)[start - first * self.chunk : stop - first * self.chunk]

    def only_value(self, start: int, stop: int) -> np.ndarray | None:
        """An array of one item, if the digests show that items `start` to `stop` all have that value."""
        first, last = start // self.chunk, -(-stop // self.chunk)
        alike = () if self.digests is None else self.digests[max(first - 1, 0) : last].tolist()
        if start >= stop or len(alike) < 2 or len(set(alike)) > 1:
            return None
        self._read_chunks(first, [values := np.empty(self.chunk, self.dtype)] * (last - first))
        return values[:1] if values.min() == values.max() else None

    def _read_chunks(self, first: int, out: list[np.ndarray]) -> None:
        per_shard, last = self._chunks_per_shard, first + len(out)
        for shard in range(first // per_shard, -(-last // per_shard)):
            chunks = range(max(first, shard * per_shard), min(last, (shard + 1) * per_shard))
            self._read_shard(shard, chunks, out[chunks.start - first : chunks.stop - first])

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

    def _read_shard(self, shard: int, chunks: range, out: list[np.ndarray]) -> None:
        try:
            for chunk, packed, row in zip(chunks, self._packed_chunks(shard, chunks), out, strict=True):
                if not _is_intact(packed):
                    raise self._damaged(shard, "is damaged: a chunk fails its checksum")
                if not self._decode(chunk, packed, row, chunk == chunks[-1]):
                    raise self._damaged(shard, "is not what was written there: it was swapped or edited")
        except FileNotFoundError:
            raise self._damaged(shard, "is missing") from None

    def _decode(self, chunk: int, packed: bytes, out: np.ndarray, ends_read: bool) -> bool:
        """Returns whether the values are those that were written."""
        if int.from_bytes(packed[4:8], "little") != out.nbytes:  # blosc's header has the decoded size
            return False
        if self.digests is None:
            blosc.decompress(packed, out)
            return True
        expected, *following = self.digests[chunk : chunk + 2].tolist()
        if (kept := self._kept) and kept[:2] == (packed, expected):
            out[:] = kept[2]
            return True
        blosc.decompress(packed, out)
        if digest(out[: self.length - chunk * self.chunk]) != expected:
            return False
        if following == [expected] or (following and ends_read):
            self._kept = packed, expected, out.copy()
        return True

    def _packed_chunks(self, shard: int, chunks: range) -> Iterator[bytes]:
        name, per_shard, local = f"c/{shard}", self._chunks_per_shard, self.location.is_local
        index = self.location.read(name, -(16 * per_shard + 4))
        if len(index) != 16 * per_shard + 4 or not _is_intact(index):
            raise self._damaged(shard, "is truncated or damaged: its index fails its checksum")
        spans = np.frombuffer(index[:-4], "<u8").reshape(-1, 2)[chunks.start % per_shard :][: len(chunks)].tolist()
        low, high = min(at for at, _ in spans), max(at + size for at, size in spans)
        if high >= 1 << 63:
            raise self._damaged(shard, "has lost a chunk")
        # A local file is read a chunk at a time, which stays in cache. A remote one costs a request a read.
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


def _checksum(raw: bytes) -> bytes:
    return google_crc32c.value(raw).to_bytes(4, "little")


def _is_intact(raw: bytes) -> bool:
    """Whether bytes match their crc32c trailer: the checksum of both together is then this constant."""
    return len(raw) > 4 and google_crc32c.value(raw) == 0x48674BC7
