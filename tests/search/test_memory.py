"""The memory limit holds, and each point costs what the manual says. Both are measured."""

import json
import sys
import tracemalloc
from types import SimpleNamespace

import cramped
import numpy as np
import pytest
import scipy.sparse as sp
import shapes
from cramped import tune

import daskksets
from daskksets import datasets
from daskksets._memory import WORKER_SHARE
from daskksets._runtime.partitions import PartitionReader, Shape
from daskksets._runtime.plan import SLACK, make_plan
from daskksets._runtime.threads import ThreadEngine
from daskksets._search.memory import search_memory
from daskksets._search.objective import FREE
from daskksets._search.settings import Settings, default_settings
from daskksets._store.graph import graph_rows

pytestmark = pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")

AT_THE_LEAST_LIMIT = """
import json, re, sys, xxhash, numpy as np, daskksets
def call(limit, client=None):
    if not (arguments := json.loads(sys.argv[2])):
        return daskksets.score(sys.argv[1], np.arange(400_000) % 7, memory_limit=limit)
    result = daskksets.fit(sys.argv[1], client=client, max_sweeps=2, memory_limit=limit, **arguments)
    return xxhash.xxh3_64_hexdigest(result.labels.data)
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
client, least = None, 50
if len(sys.argv) > 3:
    from distributed import Client
    client = Client(sys.argv[3])
while True:
    try:
        tight = call(f"{least}MiB", client)
        break
    except daskksets.MemoryLimitError as error:
        least = int(re.search(r"at least (\\d+)MiB", str(error))[1])
peaks = [peak(), *(client.run(peak).values() if client else ())]
print(json.dumps([least, max(peaks), tight, call("16GiB")]))
"""


@pytest.fixture(scope="module")
def random_like(tmp_path_factory):
    """190 MB as CSR: more than the least limit leaves room for."""
    return datasets.planted_partition(tmp_path_factory.mktemp("big") / "g.zarr", 400_000, 16, degree=60)[0].path


@pytest.fixture(scope="module")
def social(tmp_path_factory):
    """Its first coarse level has several partitions too."""
    matrix = shapes.communities(shapes.falling(250_000, 30), degree=24, mix=0.2, hubs=True, circles=0.6)[0]
    return daskksets.convert(matrix, tmp_path_factory.mktemp("social") / "g.zarr").path


@linux_only
@pytest.mark.parametrize("call", [{"k": 16}, {"k": 16, "init": "random"}, {}], ids=["auto", "random", "score"])
@pytest.mark.slow
def test_the_least_limit_that_a_refusal_names_holds_and_changes_no_label(call, random_like, python):
    least, peak, tight, generous = json.loads(python(AT_THE_LEAST_LIMIT, random_like, json.dumps(call)))
    assert peak < least < 520
    assert tight == generous


@linux_only
def test_it_holds_through_the_levels_of_a_cycle(social, python):
    least, peak, tight, generous = json.loads(python(AT_THE_LEAST_LIMIT, social, '{"k": "auto"}'))
    assert peak < least < 520
    assert tight == generous


@linux_only
@pytest.mark.slow
def test_it_holds_on_workers_that_share_the_levels(social, python, client):
    call = '{"k": 30, "init": "multilevel"}'
    least, peak, tight, generous = json.loads(python(AT_THE_LEAST_LIMIT, social, call, client.scheduler.address))
    assert peak < least < 520
    assert tight == generous


@linux_only
@pytest.mark.parametrize(("n", "degree", "k", "most"), [(15_000, 60, 16, 2.5), (2_000, 500, 400, 4.5)])
@pytest.mark.slow
def test_it_holds_for_the_largest_graphs_in_one_piece_and_asks_for_little_more(n, degree, k, most, python, tmp_path):
    """The edges are random, so that contracting removes few of them."""
    matrix = sp.random_array((n, n), density=degree / n / 2, dtype=np.float32, random_state=np.random.default_rng(0))
    graph = daskksets.convert((matrix + matrix.T).tocsr(), tmp_path / "g.zarr")
    least, peak, tight, generous = json.loads(python(AT_THE_LEAST_LIMIT, graph.path, json.dumps({"k": k})))
    assert peak < least
    assert tight == generous
    shape = PartitionReader(graph_rows(graph)).shape
    need = search_memory(shape, k, "auto", 1, FREE, 4 * n, Settings())
    assert shape.is_whole
    assert need.per_item + need.per_restart < most * 8 * shape.size


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    """Two graphs with so few entries that what is kept for each point outweighs all else."""

    def chain(n):
        links = sp.diags_array([np.ones(n - 1, np.float32)] * 2, offsets=(1, -1), format="csr")
        return daskksets.convert(links, tmp_path_factory.mktemp("chain") / "g.zarr")

    return chain(600_000), chain(1_200_000)


@pytest.mark.parametrize("init", ["multilevel", "anneal", "random"])
@pytest.mark.slow
def test_a_point_takes_at_most_ten_bytes_and_a_fit_no_more_than_it_declares(init, chains, monkeypatch):
    """The graphs pass for huge ones: nothing stays resident, and the groups are as few as a billion points get."""
    cramped.cramp(monkeypatch, 150_000)
    begin = ThreadEngine.__init__  # opening a graph takes a fixed amount, which would hide the rest
    monkeypatch.setattr("daskksets._runtime.cache.PartitionCache.free", lambda self: 0)
    tune(monkeypatch, most_seeds=1000, annealing_sweeps=2, settling_rounds=2, regroups=1)
    monkeypatch.setattr("daskksets._search.refine.sweeps.proposal_budget", lambda n: n // 8)
    monkeypatch.setattr(ThreadEngine, "__init__", lambda *given: begin(*given) or tracemalloc.reset_peak())
    call, peaks = {"init": init, "n_init": 1, "max_sweeps": 1, "n_threads": 1}, []

    def peak_of(graph):
        tracemalloc.start()
        try:
            daskksets.fit(graph, 2, **call)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    daskksets.fit(chains[0], 2, **call)  # loading a kernel allocates too, and a small graph loads other ones
    for graph in chains:
        peaks.append(min(peak_of(graph), peak_of(graph)))  # now and then the interpreter enlarges a table of its own
        reader = PartitionReader(graph_rows(graph))
        need = search_memory(reader.shape, 2, init, 1, FREE, 4 * graph.n, default_settings())
        assert peaks[-1] < make_plan(reader, need, 2**33, 0, 1, 1, False).working - SLACK
    assert 2 < np.diff(peaks)[0] / (chains[1].n - chains[0].n) <= 10


@pytest.mark.parametrize("init", ["auto", "multilevel", "anneal", "random"])
@pytest.mark.parametrize("on_worker", [False, True])
def test_a_billion_entries_are_planned_into_one_gibibyte(init, on_worker):
    n, mib = 10**7, 2**20
    shape = Shape(n, 10**9, np.dtype("f4"), tuple(range(0, n + 1, n // 500)))
    partitions = SimpleNamespace(shape=shape, read_bytes=19 * mib, most_rows=20_000, sizes=np.full(512, 16 * mib))
    need, limit = (
        search_memory(shape, 64, init, 2, FREE, 4 * n, Settings()),
        int(2**30 * (WORKER_SHARE if on_worker else 1)),
    )
    assert make_plan(partitions, need, limit, 280 * mib, 1, 4, on_worker).room >= 0


@pytest.mark.parametrize("k", [2, 256])
def test_a_worker_and_the_client_each_plan_for_at_most_ten_bytes_a_point(k):
    def needs(n):
        shape = Shape(n, 20 * n, np.dtype("f4"), tuple(range(0, n + 1, 80_000)))
        need = search_memory(shape, k, "auto", 1, FREE, 4 * n, Settings())
        return np.array([need.per_restart + need.sent + need.per_item, need.once + 4 * need.sent])

    assert (needs(10**9) <= 10 * 10**9).all()


def test_three_million_points_and_a_free_k_are_planned_into_700_mebibytes():
    n, mib = 3_000_000, 2**20
    shape = Shape(n, 2 * 10**8, np.dtype("f4"), tuple(range(0, n + 1, n // 120)))
    partitions = SimpleNamespace(shape=shape, read_bytes=19 * mib, most_rows=30_000, sizes=np.full(120, 16 * mib))
    need = search_memory(shape, None, "auto", 1, FREE, 4 * n, Settings())
    assert make_plan(partitions, need, 700 * mib, 230 * mib, 1, 1, False).room >= 0
