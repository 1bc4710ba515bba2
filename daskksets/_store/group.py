"""A zarr group of checked arrays with versioned metadata: the shape of graph stores and results."""

import json
from typing import Any

import numpy as np
import xxhash

from .._errors import StoreError
from .._version import __version__
from .arrays import REMEDY, ArrayReader, ArrayWriter
from .location import OWN_KEY, Location
from .publish import ARRAYS, KEPT_IN, MARKER, kept_copy

FORMAT_VERSION = 1


def seal(metadata: dict[str, Any], payload: bytes = b"") -> str:
    """A digest of metadata (less its own seal) and the bytes that go with it."""
    text = json.dumps({key: value for key, value in metadata.items() if key != "seal"}, sort_keys=True)
    return xxhash.xxh3_128_hexdigest(text.encode() + payload)


def check_version(found: Any, where: object) -> None:
    if found != FORMAT_VERSION:
        raise StoreError(
            f"{where} has format version {found}, but daskksets {__version__} reads version {FORMAT_VERSION}. "
            "Upgrade daskksets."
        )


class GroupWriter:
    """Writes a group's arrays, and then its metadata."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._open: dict[str, ArrayWriter] = {}
        self._described: dict[str, dict[str, Any]] = {}
        self._digests: dict[str, list[int]] = {}

    def array(self, name: str, dtype: Any) -> ArrayWriter:
        assert name in ARRAYS, "a store is published and replaced by the names in that list"
        self._open[name] = ArrayWriter(self.location / name, dtype)
        return self._open[name]

    def put(self, name: str, values: np.ndarray) -> None:
        self.array(name, values.dtype).append(values)
        self.close_array(name)

    def close_array(self, name: str) -> None:
        array = self._open.pop(name)
        self.add_written(name, array.close(), array.digests)

    def add_written(self, name: str, description: dict[str, Any], digests: list[int]) -> None:
        """Count in an array whose shards and metadata have been written."""
        self._described[name], self._digests[name] = description, digests

    def finish(self, what: str, metadata: dict[str, Any], attributes: dict[str, Any] | None = None) -> dict[str, Any]:
        """Write the digests, and last of all the group's own document, which marks it as complete.

        Returns the sealed metadata.
        """
        for name in list(self._open):
            self.close_array(name)
        digests = self.digests()
        table = ArrayWriter(self.location / "digests", digests.dtype)
        table.append(digests)
        own = {"type": what, "format_version": FORMAT_VERSION, "written_by": __version__, **metadata}
        own = json.loads(json.dumps(own | {"arrays": self._described, "digests": table.close()}))
        own["seal"] = seal(own, digests.tobytes())
        document = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {**(attributes or {}), OWN_KEY: own},
        }
        self.location.write(MARKER, json.dumps(document, indent=1).encode())
        return own

    def digests(self) -> np.ndarray:
        return np.array([digest for name in sorted(self._digests) for digest in self._digests[name]], "<u8")


def read_group(location: Location, own: Any, what: str) -> dict[str, ArrayReader]:
    """Check a group's metadata `own`, and open its arrays."""
    try:
        check_version(own["format_version"], location)
        if own["type"] != what:
            opener = "load_result" if own["type"] == "result" else "open_graph"
            raise StoreError(f"{location} holds a {own['type']}, not a {what}. Open it with daskksets.{opener}.")
        if KEPT_IN in own:
            location = kept_copy(location, own)
            own = {key: value for key, value in own.items() if key != KEPT_IN}
        digests = ArrayReader(location / "digests", own["digests"], None).read()
        sealed = own["seal"] == seal(own, digests.tobytes())
    except (KeyError, TypeError):
        sealed = False
    if not sealed:
        raise StoreError(f"{location / MARKER} or {location / 'digests'} is damaged or was edited. {REMEDY}")
    return open_arrays(location, own, digests)


def open_arrays(location: Location, own: dict[str, Any], digests: np.ndarray) -> dict[str, ArrayReader]:
    """A reader for each array of a group, with its share of the digests."""
    arrays, start = {}, 0
    for name, description in sorted(own["arrays"].items()):
        stop = start + -(-description["length"] // description["chunk"])
        arrays[name] = ArrayReader(location / name, description, digests[start:stop])
        start = stop
    return arrays
