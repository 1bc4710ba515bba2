"""`convert` and `as_graph` as calls: options, URLs, memory, and failure."""

import functools
import http.server
import json
import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
import scipy.sparse as sp

from daskksets import convert, open_graph
from daskksets._ingest import formats, options
from daskksets._ingest.api import as_graph
from daskksets._resources import Resources
from daskksets._store.graph import graph_rows

EDGES = "a,b,2\nb,c,3\n"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sets resource limits")


def test_a_temporary_store_is_removed_even_after_an_error(tmp_path):
    with pytest.raises(KeyError), as_graph(np.eye(3), Resources(scratch=tmp_path)) as graph:  # noqa: PT012
        assert graph.path.startswith(str(tmp_path))
        raise KeyError
    with pytest.raises(ValueError, match="NaN"), as_graph([[np.nan]], Resources(scratch=tmp_path)):
        pass
    assert not os.listdir(tmp_path)


def test_no_option_is_silently_ignored_on_a_store(parse, pairs):
    stored = parse(EDGES)
    with as_graph(stored.path, kind="similarity") as graph:
        assert graph.path == stored.path
    with as_graph(stored, points=["c", "b", "a"]) as graph:
        assert (graph.ids.tolist(), pairs(graph)) == (["c", "b", "a"], pairs(stored))
    for given, error in [
        ({"kind": "distance"}, "contradicts"),
        ({"weight": "x"}, "does not apply"),
        ({"format": "mtx"}, "does not apply"),
        ({"missing": "drop"}, "--kind distance"),
    ]:
        with pytest.raises(ValueError, match=error), as_graph(stored.path, **given):
            pass
    with pytest.raises(TypeError, match="wieght"), as_graph(stored.path, wieght="x"):
        pass


@pytest.mark.parametrize(
    "given",
    [
        {"kind": "far"},
        {"format": "xls"},
        {"separator": "::"},
        {"encoding": "zip"},
        {"columns": "ab"},
        {"repeats": "first"},
        {"missing": -1},
        {"n_neighbors": 0},
        {"two_step": np.nan},
        {"prune": 1},
        {"weight": True},
    ],
    ids=str,
)
def test_a_wrong_option_names_its_flag(parse, given):
    with pytest.raises(ValueError, match="--" + next(iter(given)).replace("_", "-")):
        parse(EDGES, **given)


def test_the_manual_lists_every_option_and_format():
    page = (Path(__file__).parents[2] / "docs/inputs.md").read_text(encoding="utf-8")
    for name, option in options.OPTIONS.items():
        assert f"| `{name}` | {option.help} | {option.expected} |" in page.replace("·", "*").replace("A²", "A^2")
    assert [form.name for form in formats.FORMATS if f"`{form.name}`" not in page] == []


def test_the_target_is_checked_before_the_source(tmp_path):
    (tmp_path / "mine.txt").write_text("keep")
    with pytest.raises(FileExistsError):
        convert("absent.csv", tmp_path, overwrite=True)


def test_sources_by_url(tmp_path, parse, load, pairs):
    expected = pairs(stored := parse(EDGES))
    remote = f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").pipe(
        {f"{remote}/parts/{at}.csv": line.encode() for at, line in enumerate(EDGES.split())}
    )
    for source in (f"{remote}/parts", f"{remote}/parts/*.csv"):
        assert pairs(load(source)) == expected
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    sp.save_npz(tmp_path / "m.npz", stored.to_scipy())
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            assert pairs(load(f"{url}/graph.txt")) == pairs(load(f"{url}/m.npz", points=["a", "b", "c"])) == expected
            with pytest.raises(FileNotFoundError) as error:
                load(f"{url}/absent.csv?token=secret")
            assert "secret" not in str(error.value)
        finally:
            server.shutdown()


def test_heavy_libraries_are_loaded_only_when_needed(tmp_path, parse, python):
    code = """
import sys
loaded = lambda: print(*sorted({"numpy", "pyarrow", "pandas", "scipy", "zarr"} & set(sys.modules)))
import daskksets._cli.input_flags
loaded()
from daskksets._ingest.api import as_graph
for source in sys.argv[1:]:
    with as_graph(source):
        loaded()
"""
    flags, store, text = python(code, parse(EDGES).path, tmp_path / "graph.txt").splitlines()
    assert (flags, store) == ("", "numpy")
    assert "pandas" not in text


LIMITED = """
import json, sys, daskksets
from daskksets._store.graph import graph_rows
try:
    found = graph_rows(daskksets.convert(sys.argv[1], sys.argv[2], memory_limit=sys.argv[3])).fingerprint
except daskksets.MemoryLimitError as error:
    found = str(error)
print(json.dumps([found, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024]))
"""


@linux_only
def test_the_least_limit_is_kept_and_changes_no_bit(tmp_path, load, python):
    """Three million lines in no order, of which a third belong to one hub."""
    rng = np.random.default_rng(0)
    ends = rng.integers(0, 50_000, (2, 3_000_000))
    ends[0, ::3] = 7
    table = pa.table({"source": ends[0], "target": ends[1], "weight": rng.integers(1, 99, ends.shape[1]) / 100})
    pyarrow.csv.write_csv(table, tmp_path / "edges.csv")
    expected = graph_rows(load(tmp_path / "edges.csv")).fingerprint
    run = functools.partial(python, LIMITED, tmp_path / "edges.csv", tmp_path / "tight.zarr")
    least = int(re.search(r"needs at least (\d+)MiB", json.loads(run("50MiB"))[0])[1])
    found, peak = json.loads(run(f"{least}MiB"))
    assert found == expected
    assert peak <= least


@linux_only
@pytest.mark.parametrize(
    "failure",
    [
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))",
        "daskksets._store.GraphWriter.append = lambda *_: os.kill(os.getpid(), signal.SIGKILL)",
    ],
    ids=["full disk", "killed"],
)
def test_a_failed_convert_harms_nothing_and_leaves_no_scratch(tmp_path, parse, pairs, failure):
    old = parse(EDGES)
    (tmp_path / "long.txt").write_text("".join(f"{at} {at + 1}\n" for at in range(20_000)))
    code = f"""
import os, resource, signal, sys, daskksets._store
{failure}
daskksets.convert(sys.argv[1], sys.argv[2], overwrite=True, scratch=sys.argv[3])
"""
    command = [sys.executable, "-c", code, tmp_path / "long.txt", old.path, tmp_path / "scratch"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == -9 or "--scratch" in done.stderr
    assert pairs(open_graph(old.path)) == {("a", "b"): 2, ("b", "c"): 3}
    assert not os.listdir(tmp_path / "scratch")
