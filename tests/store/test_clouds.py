"""Object stores that behave as adlfs and gcsfs do, in ways that their emulators cannot be made to.

`ci/clouds.sh` runs the libraries themselves.
"""

import gc
import gzip
import io
import types

import fsspec
import h5py
import numpy as np
import pytest
import reference
from fsspec.asyn import AsyncFileSystem

import daskksets
from daskksets._store import clouds, location

OLD, NEW = reference.cliques(3, 3), reference.cliques(4, 4)


class Cloud(AsyncFileSystem):
    """Objects in a dict. As in adlfs, a negative start is a range that does not parse, and is ignored."""

    protocol, cachable = "cloud", False

    async def _info(self, path, **_):
        if path in self.blobs:
            data = self.blobs[path]
            return {"name": path, "type": "file", "size": len(data), "etag": hash(data), **self.details}
        if await self._find(path):
            return {"name": path, "type": "directory", "size": 0}
        raise FileNotFoundError(path)

    async def _find(self, path, **_):
        return {name: {"size": len(data)} for name, data in self.blobs.copy().items() if name.startswith(f"{path}/")}

    async def _cat_file(self, path, start=None, end=None, **_):
        if path not in self.blobs:
            raise FileNotFoundError(path)
        return self.blobs[path][max(start or 0, 0) : end]

    async def _pipe_file(self, path, value, **_):
        self.blobs[path] = bytes(value)

    async def _cp_file(self, source, path, **_):
        self.blobs[path] = self.blobs[source]

    async def _rm_file(self, path, **_):
        self.blobs.pop(path, None)


@pytest.fixture
def cloud():
    """An empty cloud, whose methods a test may replace."""
    own = type("Own", (Cloud,), {"blobs": {}, "details": {}})
    fsspec.register_implementation("cloud", own, clobber=True)
    return own


def stored():
    return daskksets.open_graph("cloud://box/g.zarr").to_scipy().toarray()


@pytest.mark.parametrize("ends", [True, False])
def test_a_copy_that_is_only_started_loses_no_store(ends, cloud, monkeypatch):
    monkeypatch.setattr(clouds, "_COPY_SECONDS", 60 if ends else 0)
    monkeypatch.setattr(clouds, "_POLL_SECONDS", 0.001)
    daskksets.convert(OLD, "cloud://box/g.zarr")
    pending = {}

    async def start_copy(self, source, path, **_):
        self.blobs[path], pending[path] = b"", source

    async def info(self, path, **_):
        """A copy ends just after it has been seen pending."""
        found = await Cloud._info(self, path)
        if ends and path in pending:
            self.blobs[path] = self.blobs[pending.pop(path)]
        return found

    cloud._cp_file, cloud._info = start_copy, info
    if ends:
        daskksets.convert(NEW, "cloud://box/g.zarr", overwrite=True)
    else:
        with pytest.raises(OSError, match="has not copied"):
            daskksets.convert(NEW, "cloud://box/g.zarr", overwrite=True)
    np.testing.assert_array_equal(stored(), NEW if ends else OLD)


@pytest.mark.parametrize("cache", ["", "simplecache::"])
@pytest.mark.parametrize(
    "details", [{"contentEncoding": "gzip"}, {"content_settings": types.SimpleNamespace(content_encoding="gzip")}]
)
def test_an_object_that_the_server_unpacks_is_refused(details, cache, cloud, load):
    cloud.blobs["box/edges.txt"], cloud.details = gzip.compress(b"a b\n" * 100), details
    with pytest.raises(OSError, match="Content-Encoding: gzip"):
        load(f"{cache}cloud://box/edges.txt")


def test_an_object_that_changes_between_two_blocks_is_noticed(cloud, load, monkeypatch):
    monkeypatch.setattr(location, "_BLOCK", 100)
    cloud.blobs["box/edges.txt"] = b"a b 1\n" * 3000

    async def read(self, path, start=None, end=None, **_):
        if start:
            self.blobs[path] = b"a b 2\n" * 3000
        return self.blobs[path][start:end]

    cloud._cat_file = read
    with pytest.raises(OSError, match="changed meanwhile"):
        load("cloud://box/edges.txt")


def error(name, **fields):
    return type(name, (Exception,), fields)()


@pytest.mark.parametrize(
    ("failure", "passes"),
    [
        (error("HttpError", code=503), True),
        (error("HttpResponseError", status_code=429), True),
        (error("ServiceResponseError"), True),
        (OSError("Forbidden: b/box/o\nno access"), False),
        (error("HttpError", code=401), False),
        (error("HttpResponseError", status_code=403), False),
        (error("ClientAuthenticationError"), False),
    ],
)
def test_each_librarys_errors_are_understood(failure, passes, cloud, load):
    cloud.blobs["box/edges.txt"], failures = b"a b\n", [failure] * 2

    async def read(self, path, *span, **named):
        if path in self.blobs and failures:
            raise failures.pop()
        return await Cloud._cat_file(self, path, *span, **named)

    cloud._cat_file = read
    if passes:
        assert load("cloud://box/edges.txt").nnz == 2
    else:
        with pytest.raises(PermissionError, match="denied"):
            load("cloud://box/edges.txt")
    assert len(failures) == (0 if passes else 1)


def test_no_garbage_is_collected_while_h5py_waits_for_a_block(cloud, load, monkeypatch):
    """fsspec's thread would need h5py's lock to collect an h5py object, and h5py would never give it up."""
    monkeypatch.setattr(location, "_BLOCK", 100)
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["obsp/connectivities"] = reference.cliques(30, 30)
    cloud.blobs["box/cells.h5ad"], collecting = buffer.getvalue(), []

    async def read(self, path, start=None, end=None, **_):
        collecting.extend([gc.isenabled()] if start else [])
        return self.blobs[path][start:end]

    cloud._cat_file = read
    assert load("cloud://box/cells.h5ad").n == 60
    assert collecting
    assert not any(collecting)
    assert gc.isenabled()
