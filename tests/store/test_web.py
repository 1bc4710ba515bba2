"""Inputs and stores on a web server that fails, breaks off, ignores ranges or wants a token."""

import collections
import email.utils
import gzip
import logging
import shutil
import traceback
import types

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp
import zarr
from servers import SECRET

import daskksets
from daskksets._cli import main
from daskksets._store import Location, retry

MATRIX = sp.csr_array(reference.signed_matrix(60, 0))
pytestmark = pytest.mark.filterwarnings("ignore:.*zarr v[23]")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, entries = tmp_path_factory.mktemp("inputs"), MATRIX.tocoo()
    edges = pd.DataFrame({"source": entries.row, "target": entries.col, "weight": entries.data})
    edges.to_csv(folder / "edges.csv", index=False)
    edges.to_parquet(folder / "edges.parquet")
    (folder / "edges.csv.gz").write_bytes(gzip.compress((folder / "edges.csv").read_bytes()))
    sp.save_npz(folder / "matrix.npz", MATRIX)
    daskksets.convert(MATRIX, folder / "g.zarr")
    shutil.make_archive(folder / "packed", "zip", folder, "g.zarr")
    cells = anndata.AnnData(obs=pd.DataFrame(index=list(map(str, range(60)))))
    cells.obsp["connectivities"] = sp.csr_matrix(MATRIX)
    cells.write_zarr(folder / "cells.zarr")
    cells.write_h5ad(folder / "cells.h5ad")
    assert h5py.is_hdf5(folder / "cells.h5ad")
    return folder


@pytest.fixture
def site(web, originals):
    web.root = originals
    return web


NAMES = ["edges.csv", "edges.csv.gz", "edges.parquet", "matrix.npz", "cells.h5ad", "g.zarr", "cells.zarr", "packed.zip"]


def assert_read(url, load):
    np.testing.assert_allclose(load(url).to_scipy().toarray(), MATRIX.toarray())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ranges", [True, False])
def test_failures_and_broken_transfers_are_borne(site, load, name, ranges):
    asked = collections.Counter()

    def rule(path):
        asked[path] += 1
        return (None, 503, "cut", 429)[asked[path] % 4]

    site.rule, site.ranges = rule, ranges
    assert_read(f"{site.url}/{name}", load)


@pytest.mark.parametrize("name", [*NAMES, "cells.h5ad/obsp/connectivities", "packed.zip/g.zarr"])
def test_a_query_goes_with_every_request_and_is_kept_nowhere(site, load, name, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    site.query, site.absent = f"token={SECRET}&signature=a%2Fb%3D", 403
    assert_read(f"{site.url}/{name}?{site.query}", load)
    assert SECRET not in caplog.text
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


@pytest.mark.parametrize("name", ["edges.csv", "g.zarr", "cells.zarr"])
def test_a_cache_may_be_chained_before_a_query(site, load, name):
    site.query = "token=1"
    assert_read(f"simplecache::{site.url}/{name}?token=1", load)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("trouble", [503, "cut", 401])
def test_a_failed_read_is_not_called_damage_and_shows_no_secret(site, load, name, trouble):
    site.ranges, site.rule = False, lambda path: None if path.endswith((".json", ".zattrs", ".zarray")) else trouble
    url = f"{site.url.replace('//', f'//me:{SECRET}@')}/{name}?token={SECRET}"
    with pytest.raises(OSError, match="failed") as failure:
        load(url)
    assert SECRET not in "".join(traceback.format_exception(failure.value))
    assert "damaged" not in str(failure.value)


def test_a_download_outlasts_the_total_timeout_of_aiohttp(site, load, monkeypatch):
    import aiohttp
    from fsspec.implementations.http import HTTPFileSystem

    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(total=1e-9))
    HTTPFileSystem.clear_instance_cache()
    assert_read(f"{site.url}/edges.csv", load)


def test_a_file_that_changes_during_its_download_is_refused(web, tmp_path, load):
    lines = iter(range(20_000, 30_000))

    def rewrite(_):
        (tmp_path / "edges.txt").write_text("1 2\n" * next(lines))
        return "cut"

    web.rule = rewrite
    with pytest.raises(OSError, match="changed meanwhile"):
        load(f"{web.url}/edges.txt")


def test_a_lapsed_token_is_not_read_as_chunks_of_zeros(site):
    graph = daskksets.open_graph(f"{site.url}/cells.zarr/obsp/connectivities")
    site.rule = lambda _: 403
    with pytest.raises(PermissionError, match="denied"):
        graph.to_scipy()


@pytest.mark.parametrize("status", [403, 500])
def test_a_cache_passes_no_refused_chunk_off_as_zeros(status, web, tmp_path, load):
    zarr.create_array(tmp_path / "points.zarr", data=np.random.default_rng(0).random((20, 2)), chunks=(10, 2))
    met = []
    web.rule = lambda path: met.extend([path] * ("/c/1/" in path)) or (status if met else None)
    with pytest.raises(OSError, match="failed"):
        load(f"simplecache::{web.url}/points.zarr", n_neighbors=2)


def test_features_in_hdf5_keep_their_query(web, tmp_path, load):
    with h5py.File(tmp_path / "points.h5", "w") as file:
        file["train"] = np.random.default_rng(0).random((20, 2))
    web.query = f"token={SECRET}"
    assert load(f"{web.url}/points.h5/train?{web.query}", n_neighbors=2).n == 20


@pytest.mark.parametrize("cache", ["", "simplecache::"])
@pytest.mark.parametrize(("name", "query"), [("a%20b.txt", "as=UTF-8%27%27e%2A&type=text%2Fplain"), ("a b.txt", "")])
def test_a_redirect_is_quoted_only_if_it_needs_it(name, query, cache, web, tmp_path, load):
    (tmp_path / "a b.txt").write_text("a b\n")
    web.query, web.rule = query, lambda path: (302, {"Location": f"/{name}?{query}"}) if "latest" in path else None
    assert load(f"{cache}{web.url}/latest-{len(query)}.txt").nnz == 2


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_heeded(as_date, site, load, monkeypatch):
    waits = []
    monkeypatch.setattr(retry, "time", types.SimpleNamespace(sleep=waits.append, time=lambda: 0, monotonic=lambda: 1))
    asked = email.utils.formatdate(15, usegmt=True) if as_date else 15
    site.rule = lambda _: None if waits else (503, {"Retry-After": asked})
    assert_read(f"{site.url}/edges.csv", load)
    assert waits == [15]


@pytest.mark.parametrize(
    "command",
    [
        "fit {url} -k 2",
        "fit {site}/cells.zarr/obsp/absent?token={secret} -k 2",
        "fit {site}/cells.h5ad/obsp/absent?token={secret} -k 2",
        "info {url}",
        "fit {graph} -k 2 -o {url}",
        "fit {graph} -k 2 --init {url}",
        "fit {graph} -k 2 --points {url}",
        "fit {graph} -k 2 --checkpoint {url}",
        "certify {graph} {url}",
        "convert {graph} {url}",
        "convert {graph} g.zarr {url}",
        "convert {graph} g.zarr --storage-options secret={secret}",
    ],
)
def test_the_command_line_shows_no_secret(site, originals, command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url = f"{site.url}/absent.csv?token={SECRET}"
    words = command.format(url=url, site=site.url, graph=originals / "g.zarr", secret=SECRET)
    try:
        code = main(words.split())
    except SystemExit as exit:
        code = exit.code
    assert code == 2
    assert SECRET not in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://me:word@example.org/g.zarr?signature=abc", "https://example.org/g.zarr"),
        ("ftp://me:wo/rd@example.org/g.zarr", "ftp://example.org/g.zarr"),
        ("https://example.org:8443/at@sign", "https://example.org:8443/at@sign"),
        ("zip://g.zarr::https://me:p@ss@example.org/g.zip?key", "zip://g.zarr::https://example.org/g.zip"),
        ("simplecache::s3://bucket/what?/g.zarr", "simplecache::s3://bucket/what?/g.zarr"),
        ("abfs://box/g.zarr?sig=abc", "abfs://box/g.zarr"),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, shown):
    from daskksets._errors import without_secrets

    assert str(Location(url)) == shown
    assert without_secrets(f"Cannot read '{url}', sorry.") == f"Cannot read '{shown}', sorry."
