"""The memory limit holds, measured in processes of their own."""

import json
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

import daskksets
from daskksets import _memory, datasets
from daskksets._runtime.dask.workers import WORKER_SHARE
from daskksets._runtime.partitions import PartitionReader, Shape
from daskksets._runtime.plan import SLACK, make_plan
from daskksets._search.memory import search_memory
from daskksets._search.objective import FREE
from daskksets._store.graph import graph_rows

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")

AT_THE_LEAST_LIMIT = """
import json, re, sys, xxhash, numpy as np, daskksets
def call(limit):
    if sys.argv[2] == "score":
        return daskksets.score(sys.argv[1], np.arange(500_000) % 7, memory_limit=limit)
    result = daskksets.fit(sys.argv[1], 16, init=sys.argv[2], n_init=1, max_sweeps=3, memory_limit=limit)
    return xxhash.xxh3_64_hexdigest(result.labels.data)
try:
    call("50MiB")
except daskksets.MemoryLimitError as error:
    least = int(re.search(r"at least (\\d+)MiB", str(error))[1])
tight = call(f"{least}MiB")
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(json.dumps([least, peak, tight, call("16GiB")]))
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """240 MB as CSR: more than the least limit leaves room for."""
    return datasets.planted_partition(tmp_path_factory.mktemp("big") / "g.zarr", 500_000, 16, degree=60)[0].path


@linux_only
@pytest.mark.parametrize("work", ["auto", "multilevel", "random", "score"])
def test_the_least_limit_that_a_refusal_names_holds_and_changes_no_label(work, store, python):
    least, peak, tight, generous = json.loads(python(AT_THE_LEAST_LIMIT, store, work))
    assert peak < least < 520
    assert tight == generous


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    """So many points and so few entries that what is kept for each point outweighs all else."""
    return datasets.planted_partition(tmp_path_factory.mktemp("thin") / "g.zarr", 4_000_000, 2, degree=1)[0]


@pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")
@pytest.mark.parametrize("init", ["multilevel", "anneal", "random"])
def test_a_start_allocates_no_more_than_it_declares(init, thin, monkeypatch):
    monkeypatch.setattr("daskksets._runtime.cache.PartitionCache.free", lambda self: 0)  # nothing stays resident
    daskksets.fit(np.ones((9, 9)), 2, init=init)
    reader = PartitionReader(graph_rows(thin))
    need = search_memory(reader.shape, 2, init, 1, FREE, 4 * thin.n)
    plan = make_plan(reader, need, 2**33, 0, 1, 1, False)
    tracemalloc.start()
    try:
        daskksets.fit(thin, 2, init=init, n_init=1, max_sweeps=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < plan.working - SLACK


@pytest.mark.parametrize("init", ["auto", "multilevel", "anneal", "random"])
@pytest.mark.parametrize("on_worker", [False, True])
def test_a_billion_entries_are_planned_into_one_gibibyte(init, on_worker):
    n, mib = 10**7, 2**20
    shape = Shape(n, 10**9, np.dtype("f4"), tuple(range(0, n + 1, n // 500)))
    partitions = SimpleNamespace(shape=shape, read_bytes=19 * mib, most_rows=20_000, sizes=np.full(512, 16 * mib))
    need, limit = search_memory(shape, 64, init, 2, FREE, 4 * n), int(2**30 * (WORKER_SHARE if on_worker else 1))
    assert make_plan(partitions, need, limit, 280 * mib, 1, 4, on_worker).room >= 0


@pytest.mark.parametrize("k", [2, 256])
def test_a_worker_and_the_client_each_need_at_most_ten_bytes_a_point(k):
    def needs(n):
        shape = Shape(n, 20 * n, np.dtype("f4"), tuple(range(0, n + 1, 80_000)))
        need = search_memory(shape, k, "auto", 1, FREE, 4 * n)
        return np.array([need.per_restart + need.sent + need.per_item, need.once + 4 * need.sent])

    assert (needs(10**9) <= 10 * 10**9).all()


@pytest.mark.parametrize(
    ("text", "size"), [("1GiB", 2**30), ("500 MB", 5 * 10**8), ("1.5g", 15 * 10**8), (4096, 4096), (2e9, 2 * 10**9)]
)
def test_limits_are_read_as_people_write_them(text, size):
    assert _memory.parse_limit(text) == size


@pytest.mark.parametrize("text", ["", "0", "-1GiB", "1 gig", True, float("nan")])
def test_other_limits_are_refused(text):
    with pytest.raises(ValueError, match="not a size"):
        _memory.parse_limit(text)


def test_the_limit_of_a_container_or_a_job_is_found(tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/memory.max").write_text("1000\n")
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    assert _memory._container_limits(tmp_path, tmp_path / "own") == [1000]
