"""What an output keeps of the file or store that it replaces."""

import gzip
import os
import stat

import pytest
import reference

import daskksets

GRAPH = reference.cliques(3, 3)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs file modes")


@pytest.fixture(scope="module")
def result():
    return daskksets.fit(GRAPH, 2)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix_only
@pytest.mark.parametrize("name", ["labels.csv", "labels.tsv.gz", "labels.parquet"])
@pytest.mark.parametrize("wanted", [0o600, 0o664])
def test_a_file_keeps_its_permissions_also_through_a_link(result, name, wanted, tmp_path):
    (tmp_path / "real").touch()
    (tmp_path / "real").chmod(wanted)
    (tmp_path / name).symlink_to("real")
    (result.to_parquet if "parquet" in name else result.to_csv)(tmp_path / name)
    assert (mode(tmp_path / "real"), sorted(os.listdir(tmp_path))) == (wanted, [name, "real"])
    assert (tmp_path / "real").stat().st_size


@posix_only
def test_a_new_file_gets_the_usual_permissions(result, tmp_path):
    (tmp_path / "usual").touch()
    result.to_csv(tmp_path / "labels.csv")
    assert mode(tmp_path / "labels.csv") == mode(tmp_path / "usual")


@posix_only
@pytest.mark.parametrize("what", ["graph", "result"])
def test_a_store_keeps_its_permissions(result, what, tmp_path):
    store = tmp_path / "store.zarr"
    write = result.save if what == "result" else lambda path, **call: daskksets.convert(GRAPH, path, **call)
    write(store)
    for path in (store, *store.rglob("*")):
        path.chmod(0o750 if path.is_dir() else 0o640)
    write(store, overwrite=True)
    assert {(path.is_dir(), mode(path)) for path in (store, *store.rglob("*"))} == {(True, 0o750), (False, 0o640)}


def test_a_compressed_file_holds_no_name_or_time(result, tmp_path):
    result.to_csv(tmp_path / "labels.csv.gz")
    packed = (tmp_path / "labels.csv.gz").read_bytes()
    assert packed[3:8] == bytes(5)  # the flag for a name, and the time
    assert gzip.decompress(packed).startswith(b"id,cluster\n0,")


def test_a_url_is_not_taken_for_a_local_folder(result):
    with pytest.raises(ValueError, match=r"memory://box/labels\.csv is a URL"):
        result.to_csv("memory://box/labels.csv")
