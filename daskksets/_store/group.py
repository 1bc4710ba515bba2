"""A zarr group of checked arrays with versioned metadata: the shape of graph stores and results."""

import json
from typing import Any

import numpy as np
import xxhash

from .._errors import StoreError
from .._version import __version__
from .arrays import REMEDY, ArrayReader, ArrayWriter
from .location import OWN_KEY, Location
from .staging import MARKER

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
    def __init__(self, location: Location) -> None:
        self.location = location
        self._arrays: dict[str, ArrayWriter] = {}
        self._described: dict[str, dict[str, Any]] = {}

    def array(self, name: str, dtype: Any) -> ArrayWriter:
        self._arrays[name] = ArrayWriter(self.location / name, dtype)
        return self._arrays[name]

    def put(self, name: str, values: np.ndarray, dtype: Any = None) -> None:
        self.array(name, dtype or values.dtype).append(values)
        self.close_arrays()

    def close_arrays(self) -> None:
        for name, array in self._arrays.items():
            if name not in self._described:
                self._described[name] = array.close()

    def finish(self, what: str, metadata: dict[str, Any], attributes: dict[str, Any] | None = None) -> None:
        """Write the digests, and last of all the group's own document, which marks it as complete."""
        self.close_arrays()
        digests = np.array([d for name in sorted(self._arrays) for d in self._arrays[name].digests], "<u8")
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
        self.location.fs.pipe_file(f"{self.location.path}/{MARKER}", json.dumps(document, indent=1).encode())


def read_group(location: Location, own: Any, what: str) -> dict[str, ArrayReader]:
    """Check a group's metadata `own`, and open its arrays."""
    try:
        check_version(own["format_version"], location)
        if own["type"] != what:
            opener = "load_result" if own["type"] == "result" else "open_graph"
            raise StoreError(f"{location} holds a {own['type']}, not a {what}. Open it with daskksets.{opener}.")
        digests = ArrayReader(location / "digests", own["digests"], None).read()
        sealed = own["seal"] == seal(own, digests.tobytes())
    except (KeyError, TypeError):
        sealed = False
    if not sealed:
        raise StoreError(f"{location / MARKER} or {location / 'digests'} is damaged or was edited. {REMEDY}")
    arrays, start = {}, 0
    for name, description in sorted(own["arrays"].items()):
        stop = start + -(-description["length"] // description["chunk"])
        arrays[name] = ArrayReader(location / name, description, digests[start:stop])
        start = stop
    return arrays
