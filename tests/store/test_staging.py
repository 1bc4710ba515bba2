"""What an output keeps of the file or store that it replaces."""

import gzip
import itertools
import os
import stat

import fsspec
import pytest
import reference

import daskksets
from daskksets._cli import main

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


@pytest.mark.parametrize("folder", ["memory://box[1]/", "memory://"])
def test_a_file_goes_to_any_file_system_and_no_draft_stays(result, folder, tmp_path):
    fs = fsspec.filesystem("memory")
    before, name = set(fs.store), f"{tmp_path.name}[1].csv"
    for _ in range(2):
        result.to_csv(folder + name)
    result.to_csv(tmp_path / "labels.csv")
    (new,) = set(fs.store) - before
    assert (new, fs.cat_file(new)) == (f"{folder[8:]}{name}", (tmp_path / "labels.csv").read_bytes())


def test_a_web_address_is_refused(result, web):
    with pytest.raises(ValueError, match="can only be read"):
        result.to_csv(f"{web.url}/labels.csv")


@pytest.mark.parametrize("name", ["labels.tsv.gz", "labels.parquet", "in parts.csv"])
def test_labels_on_s3_are_the_old_or_the_new_whichever_request_fails(result, name, s3, tmp_path, monkeypatch):
    monkeypatch.setattr("daskksets._store.retry.ATTEMPTS", 1)
    monkeypatch.setattr("daskksets._store.clouds._PART_BYTES", 10 if "parts" in name else 1 << 20)
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 1)
    write, seen = result.to_parquet if "parquet" in name else result.to_csv, set()
    write(tmp_path / name)
    new = (tmp_path / name).read_bytes()
    for failing in itertools.count():
        s3.rule, calls = None, itertools.count()
        s3.put(name, b"old")

        def rule(method, path, query, calls=calls, failing=failing):
            seen.add(method)
            assert s3.objects()[f"bucket/{name}"] in (b"old", new)
            return (400, "InvalidRequest") if method != "GET" and next(calls) >= failing else None

        s3.rule = rule
        try:
            write(f"s3://bucket/{name}", storage_options=s3.options)
            break
        except OSError:
            assert s3.objects() == {f"bucket/{name}": b"old"}
    assert s3.objects() == {f"bucket/{name}": new}
    assert failing > 1
    assert ("POST" in seen) == ("parts" in name)


def test_the_command_writes_to_s3_but_not_over_its_input(s3, capsys):
    s3.put("in/edges.txt", b"a b\nc d\n")
    flags = [f"--storage-option={name}={s3.options[name]}" for name in ("key", "secret", "endpoint_url")]
    for source, output, code in [
        ("in/edges.txt", "labels.csv", 0),
        ("in/edges.txt", "in/edges.txt", 2),
        ("in", "in/labels.csv", 2),
        ("in/*.txt", "in/labels.txt", 2),
        ("in/edges.txt", "in", 2),
    ]:
        assert main(["fit", f"s3://bucket/{source}", "-k", "2", "-o", f"s3://bucket/{output}", *flags]) == code
    labels = b"id,cluster\na,0\nb,0\nc,1\nd,1\n"
    assert s3.objects() == {"bucket/in/edges.txt": b"a b\nc d\n", "bucket/labels.csv": labels}
    assert s3.options["secret"] not in "".join(capsys.readouterr())
