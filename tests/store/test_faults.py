"""Each call to the file system fails in turn: once, or from then on, as when a connection is lost.

What was there must stay whole, nothing else may be touched, and the same call must then succeed. To save time
only a seeded sample of the calls fails, unless DASKKSETS_ALL_FAULTS is set. With it, S3 takes many minutes.
"""

import builtins
import contextlib
import errno
import io
import os
import random
import shutil
import threading

import fsspec
import h5py
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
from fsspec.implementations.memory import MemoryFileSystem
from writers import VECTOR_WRITERS, WRITERS, random_graph, random_vectors

import daskksets

OLD, NEW = "a b 1\nb c 2\nc d 3\n", "1 2 5\n2 3 6\n"
GRAPH = reference.cliques(3, 3, 3)


class Faults:
    """Counts calls while it is armed, and says which of them fail."""

    def __init__(self):
        self.count, self._failing, self._lock = 0, None, threading.Lock()

    def fails(self):
        with self._lock:
            if self._failing is None:
                return False
            self.count += 1
            return self.count - 1 in self._failing

    @contextlib.contextmanager
    def armed(self, failing):
        self.count, self._failing = 0, failing
        try:
            yield
        finally:
            self._failing = None

    def wrap(self, function, concerns=lambda *_: True, number=errno.EIO):
        def failing(*arguments, **keywords):
            if concerns(*arguments) and self.fails():
                if function.__name__ == "open" and "w" in str(arguments[1:2]):
                    function(*arguments, **keywords).close()  # as when the disk is full: made, but not filled
                raise OSError(number, "injected")
            return function(*arguments, **keywords)

        return failing


class Disk:
    sample, options = 20, None

    def __init__(self, folder, faults, monkeypatch):
        self.root = folder

        def concerns(path, *_):
            return isinstance(path, int) or str(path).startswith(str(folder))

        monkeypatch.setattr(os, "fsync", lambda _: None)  # it can still fail, but takes no time
        for name in ("stat", "open", "mkdir", "rename", "replace", "unlink", "rmdir", "scandir", "listdir", "fsync"):
            monkeypatch.setattr(os, name, faults.wrap(getattr(os, name), concerns))
        for module in (builtins, io):
            monkeypatch.setattr(module, "open", faults.wrap(module.open, concerns))

    def contents(self):
        return {str(path): path.read_bytes() for path in self.root.rglob("*") if path.is_file()}

    def restore(self, contents):
        shutil.rmtree(self.root, ignore_errors=True)
        for path, data in contents.items():
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "wb") as file:
                file.write(data)


class Memory:
    """An object store that is much quicker than moto."""

    sample, options, root = 12, None, "memory://faults"

    def __init__(self, faults, monkeypatch):
        self._fs = fsspec.filesystem("memory")
        for name in ("ls", "info", "cat_file", "pipe_file", "cp_file", "rm_file", "_open"):
            function = getattr(MemoryFileSystem, name)
            monkeypatch.setattr(MemoryFileSystem, name, faults.wrap(function, number=errno.ENOSPC))

    def contents(self):
        return {f"memory:/{path}": self._fs.cat_file(path) for path in self._fs.find(self.root)}

    def restore(self, contents):
        with contextlib.suppress(FileNotFoundError):
            self._fs.rm(self.root, recursive=True)
        self._fs.pipe(contents)


class Bucket:
    sample, root = 1, "s3://bucket"

    def __init__(self, s3, faults):
        self._s3, self.options = s3, s3.options
        s3.rule = lambda *_: faults.fails() and (400, "InvalidRequest")

    def contents(self):
        return {f"s3://{key}": data for key, data in self._s3.objects().items()}

    def restore(self, contents):
        from moto.s3.models import s3_backends

        backend = s3_backends["123456789012"]["aws"]
        backend.buckets["bucket"].keys.clear()
        for url, data in contents.items():
            backend.put_object("bucket", url.removeprefix("s3://bucket/"), data)


@pytest.fixture
def faults():
    return Faults()


@pytest.fixture(params=["disk", "memory", "s3"])
def place(request, faults, tmp_path, monkeypatch):
    if request.param == "s3":
        place = Bucket(request.getfixturevalue("s3"), faults)
    else:
        place = (
            Disk(tmp_path / "place", faults, monkeypatch) if request.param == "disk" else Memory(faults, monkeypatch)
        )
    files = {"old.txt": OLD, "new.txt": NEW, "target1/other": "mine", "target[1].more": "mine"}
    place.restore({f"{place.root}/{name}": text.encode() for name, text in files.items()})
    return place


def chosen(cases, place):
    everything = os.environ.get("DASKKSETS_ALL_FAULTS") or len(cases) <= place.sample
    return cases if everything else random.Random(0).sample(cases, place.sample)


def fail_each_call(place, faults, call, read, target):
    """`read()` describes what is at `target`, and `call()` writes it."""

    def state():
        try:
            return read()
        except (FileNotFoundError, daskksets.StoreError):
            return None

    def outside(contents):
        return {path: data for path, data in contents.items() if not f"{path}/".startswith(f"{target}/")}

    start, before = place.contents(), state()
    with faults.armed(()):
        call()
    after, tidy = state(), set(place.contents())
    assert after not in (None, before)
    cases = [range(at, at + 1) for at in range(faults.count)]
    if not isinstance(place, Disk):  # a disk that fails for good cannot be tidied, so drafts stay beside the target
        cases += [range(at, 10**9) for at in range(faults.count)]
    failures = 0
    for failing in chosen(cases, place):
        place.restore(start)
        try:
            with faults.armed(failing):
                call()
        except OSError:
            failures += 1
            assert state() == before, failing
            assert outside(place.contents()) == outside(start), failing
            call()
            assert set(place.contents()) == tidy, failing
        assert state() == after, failing
        assert outside(place.contents()) == outside(start), failing
    assert failures or place.sample == 1  # a failure while tidying up is only logged


@pytest.mark.parametrize("overwrite", [False, True])
def test_convert(place, faults, overwrite, tmp_path):
    target = f"{place.root}/target[1]"
    call = {"storage_options": place.options, "scratch": tmp_path / "place", "overwrite": overwrite}
    if overwrite:
        daskksets.convert(f"{place.root}/old.txt", target, **call)

    def read():
        graph = daskksets.open_graph(target, storage_options=place.options)
        return graph.ids.tolist(), graph.to_scipy().toarray().tolist()

    fail_each_call(place, faults, lambda: daskksets.convert(f"{place.root}/new.txt", target, **call), read, target)


def parts_by_pattern(root, scratch):
    files = {f"{root}/parts/{name}/edges.txt": f"{name} z\n".encode() for name in "abc"}
    return f"{root}/parts/*/edges.txt", files


def parquet_folder(root, scratch):
    tables = {sign: pd.DataFrame({"source": [2 + sign], "target": [5]}) for sign in (-1, 1)}
    return f"{root}/parts", {f"{root}/parts/sign={sign}/0.parquet": one.to_parquet() for sign, one in tables.items()}


def hdf5_file(root, scratch):
    matrix = sp.csr_array(GRAPH)
    with h5py.File(scratch / "cells.h5ad", "w") as file:
        group = file.create_group("obsp/connectivities")
        group.attrs.update({"encoding-type": "csr_matrix", "shape": matrix.shape})
        group.update(indptr=matrix.indptr, indices=matrix.indices, data=matrix.data)
    return f"{root}/cells.h5ad", {f"{root}/cells.h5ad": (scratch / "cells.h5ad").read_bytes()}


def written(writer, sample):
    def make(root, scratch):
        writer.write(sample(writer, np.random.default_rng(0)), path := scratch / f"input{writer.suffix}")
        return f"{root}/{path.name}", {f"{root}/{path.name}": path.read_bytes()}

    return make


def folder_of_vectors(root, scratch):
    np.save(scratch / "part.npy", np.eye(3))
    return f"{root}/parts", {f"{root}/parts/{at}.npy": (scratch / "part.npy").read_bytes() for at in range(2)}


EDGE_INPUTS = {make.__name__: make for make in (parts_by_pattern, parquet_folder, hdf5_file)}
EDGE_INPUTS |= {name: written(WRITERS[name], random_graph) for name in ("Feather", "JSON Lines", "scipy npz")}
VECTOR_INPUTS = {
    f"vectors in {name}": written(VECTOR_WRITERS[name], random_vectors)
    for name in ("pandas", "lists in quotes", "JSON Lines", "Arrow stream", "Spark", "binary word2vec", "GloVe")
} | {"a folder of vectors": folder_of_vectors}
READINGS = [(name, place) for name in EDGE_INPUTS | VECTOR_INPUTS for place in ("disk", "memory")]


@pytest.mark.parametrize(
    ("name", "place"), [*READINGS, *((name, "s3") for name in list(EDGE_INPUTS)[:3])], indirect=["place"]
)
def test_reading_gives_the_whole_graph_or_an_os_error(name, place, faults, tmp_path):
    source, files = (EDGE_INPUTS | VECTOR_INPUTS)[name](place.root, tmp_path)
    call = {"overwrite": True, "storage_options": place.options, "n_neighbors": 2 if name in VECTOR_INPUTS else None}
    place.restore(files)
    place.sample = min(place.sample, 8)

    def read():
        store = tmp_path / "graph.zarr"  # outside the place, so that writing it is spared
        graph = daskksets.convert(source, store, **call)
        return graph.ids.tolist(), graph.nnz

    with faults.armed(()):
        expected = read()
    failures = 0
    for at in chosen(range(faults.count), place):
        try:
            with faults.armed({at}):
                assert read() == expected, at
        except OSError:
            failures += 1
    assert failures or place.sample == 1


def test_save(place, faults):
    target, call = f"{place.root}/target[1]", {"storage_options": place.options}
    old, new = (daskksets.fit(GRAPH, k) for k in (2, 3))
    old.save(target, **call)

    def read():
        return daskksets.load_result(target, **call).labels.tolist()

    fail_each_call(place, faults, lambda: new.save(target, overwrite=True, **call), read, target)


def test_a_checkpointed_fit(place, faults, tmp_path):
    """The graph lies in the place. A checkpoint is always local, so its calls fail when the place is the disk."""
    store, checkpoint = f"{place.root}/g.zarr", tmp_path / "place/checkpoint"
    daskksets.convert(GRAPH, store, storage_options=place.options)
    call = {"n_init": 2, "n_threads": 1, "storage_options": place.options}
    expected, start = daskksets.fit(store, 3, **call).labels.tolist(), place.contents()
    with faults.armed(()):
        daskksets.fit(store, 3, checkpoint=checkpoint, **call)
    failures = 0
    for at in chosen(range(faults.count), place):
        shutil.rmtree(checkpoint)
        try:
            with faults.armed({at}):
                assert daskksets.fit(store, 3, checkpoint=checkpoint, **call).labels.tolist() == expected, at
        except OSError:
            failures += 1
        assert {path: data for path, data in place.contents().items() if str(checkpoint) not in path} == start
        assert daskksets.fit(store, 3, checkpoint=checkpoint, **call).labels.tolist() == expected, at
    assert failures


@pytest.mark.parametrize("name", ["labels.csv", "labels.csv.gz", "labels.parquet"])
def test_a_file_of_labels(name, faults, tmp_path, monkeypatch):
    place, result = Disk(tmp_path, faults, monkeypatch), daskksets.fit(GRAPH, 3)
    (tmp_path / name).write_bytes(b"old")
    write = result.to_parquet if "parquet" in name else result.to_csv
    fail_each_call(place, faults, lambda: write(tmp_path / name), (tmp_path / name).read_bytes, tmp_path / name)
