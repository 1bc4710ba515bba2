"""Real worker processes: the same labels as on threads, whatever happens to them."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cramped
import numpy as np
import pytest
import reference
import shapes
from distributed import SchedulerPlugin

import daskksets
from daskksets import ClusterError, MemoryLimitError, StoreError
from daskksets._resources import Resources
from daskksets._runtime import EachItem, MemoryNeed, Observer, launch, partitions
from daskksets._runtime.dask import cluster, engine
from daskksets._runtime.steps import Milestone
from daskksets._store.graph import graph_rows

pytestmark = pytest.mark.filterwarnings("ignore:One set holds", "ignore:The run ended at max_sweeps")
CALL = {"k": 6, "init": "random", "n_init": 2, "max_sweeps": 12}
ENTRIES = 8000
IN_THREADS = {"processes": False, "protocol": "tcp", "memory_limit": 0}  # such workers start at once
BY_LEVELS = {
    "k given": {"k": 6},
    "k found": {"k": "auto"},
    "k found within sizes": {"k": "auto", "min_size": 30, "max_size": 900},
    "many sets": {"k": 400},
    "even parts": {"k": 6, "max_size": 1030},
    "fixed points": {"k": 6, "fixed": {0: 3, 1: 0, 2: 0}},
    "subset": {"k": 6, "subset": np.arange(5000, 1000, -1), "objective": "network"},
    "annealing": {"k": 6, "init": "anneal", "n_init": 2},
    "least size": {"k": 6, "min_size": 980, "init": "random", "n_init": 1},
}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return daskksets.convert(reference.planted(6000, 6, mix=0.5)[0], tmp_path_factory.mktemp("graph") / "g.zarr")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Uneven in its sets and degrees, and with weights whose sums depend on their order."""
    matrix = shapes.communities(shapes.falling(6000, 6), mix=0.2, hubs=True, circles=0.4)[0]
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero()), dtype=np.float32) / 3
    return daskksets.convert(matrix, tmp_path_factory.mktemp("network") / "g.zarr")


@pytest.fixture(autouse=True)
def _many_partitions(monkeypatch):
    cramped.cramp(monkeypatch, ENTRIES)


@pytest.fixture(scope="module")
def client(client):
    client.register_plugin(cramped.Cramped(ENTRIES))
    return client


@pytest.fixture
def at_sweep(caplog):
    """Call it with a number and an action, to do that once, after so many sweeps."""
    caplog.set_level(logging.DEBUG, "daskksets")
    log, actions, seen = logging.getLogger("daskksets"), {}, []

    def watch(record):
        if ", sweep " in record.msg:
            seen.append(record)
            actions.pop(len(seen), lambda: None)()
        return True

    log.addFilter(watch)
    yield actions.__setitem__
    log.removeFilter(watch)
    assert not actions


def holdings(client):
    def look():
        from daskksets._runtime import cache

        return [(sorted(h._blocks), h.reads) for h in cache._caches]

    return client.run(look)


def assert_nothing_is_left(client):
    deadline = time.monotonic() + 10
    while client.cluster.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not client.cluster.scheduler.tasks
    assert all(event["action"] != "cancel" for _, event in client.get_events(client.id))  # see workers.py
    assert not any(holdings(client).values())
    assert not any(client.run(lambda dask_worker: cramped.open_files(dask_worker.local_directory)).values())
    assert not any(client.run(lambda dask_worker: len(dask_worker.data)).values())


def assert_same(result, expected):
    np.testing.assert_array_equal(result.labels, expected.labels)
    assert result.restarts == expected.restarts


@pytest.mark.parametrize("name", BY_LEVELS)
def test_spilled_levels_give_the_same_labels_on_workers(name, client, network):
    assert_same(daskksets.fit(network, client=client, **BY_LEVELS[name]), daskksets.fit(network, **BY_LEVELS[name]))
    assert_nothing_is_left(client)


@pytest.mark.parametrize("k", [4, "auto"])
def test_signs_and_distances_give_the_same_labels_on_workers(k, client, tmp_path):
    signed = daskksets.datasets.planted_partition(tmp_path / "g.zarr", 2000, 4, degree=30, mix=1, flip=0.05)[0]
    for source in (signed, daskksets.convert(reference.distances(300, 0)[0], tmp_path / "d.zarr", "distance")):
        assert_same(daskksets.fit(source, k, client), daskksets.fit(source, k))


@pytest.mark.parametrize(("count", "threads"), [(1, 2), (3, 2), (8, 1)])
def test_any_number_of_workers_gives_the_papers_partition_and_the_same_labels(
    count, threads, start_cluster, network, partition_size
):
    g, start = reference.signed_matrix(200, 0), reference.some_labels(200, 5, 0)
    with start_cluster(count, threads_per_worker=threads, **IN_THREADS) as client:
        partition_size(30_000)  # fewer partitions than eight workers, and more on the first coarse level
        assert_same(daskksets.fit(network, "auto", client), daskksets.fit(network, "auto"))
        partition_size(900)
        labels = daskksets.fit(g, 5, client, init=start).labels
        np.testing.assert_array_equal(labels, reference.algorithm_1(g, start))
        assert_nothing_is_left(client)


@pytest.mark.parametrize(("is_brief", "processes"), [(False, 2), (True, 1)])
def test_items_are_shared_among_workers_unless_they_are_brief(is_brief, processes, client, graph):
    def program(shape, resume):
        own = yield EachItem("squares", lambda item: (item * item, os.getpid()), 7, is_brief)
        return (yield EachItem("of the first worker", lambda _: own, 1))[0]

    with launch(partitions.PartitionReader(graph_rows(graph)), MemoryNeed("square"), Resources(client)) as running:
        squares, pids = zip(*running.run("squares", program), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36)
    assert len(set(pids)) == processes
    assert_nothing_is_left(client)


@pytest.mark.parametrize("where", ["state", "result", "step", "end"])
@pytest.mark.parametrize("which", [min, max])
def test_workers_that_part_ways_give_an_error_and_save_nothing(where, which, client, graph):
    odd, saved = which(client.run(os.getpid).values()), []

    def program(shape, resume):
        is_odd, labels = os.getpid() == odd, np.zeros(1000, np.int32)
        yield Milestone({"labels": labels, "value": 1 + is_odd * 2.0**-52}, "alike")
        yield EachItem("first", abs, 2)
        if where == "end" and is_odd:
            return labels
        if where == "step" and is_odd:
            yield EachItem("more", abs, 2, True)
            yield EachItem("more", abs, 2)
        labels[-1] = is_odd and where in ("state", "result")
        yield Milestone({"labels": labels} if where == "state" else None)
        yield EachItem("second", abs, 2)
        return labels

    observer = Observer()
    observer.wants_state, observer.on_state = lambda: True, saved.append
    with (
        launch(partitions.PartitionReader(graph_rows(graph)), MemoryNeed("differ"), Resources(client)) as running,
        pytest.raises(ClusterError, match=r"workers tcp://.* and tcp://.* have computed different things"),
    ):
        running.run("differ", program, None, observer)
    assert all("value" in state for state in saved)
    assert_nothing_is_left(client)


def test_a_result_that_is_slow_to_arrive_is_fetched_once(client, graph, monkeypatch):
    gather, calls = engine._Attempt._gather, []

    async def slowly(self, futures):
        calls.append(futures[0].key)
        await asyncio.sleep(0.2)  # many times as long as the client waits before it looks for lost workers
        return await gather(self, futures)

    monkeypatch.setattr(engine, "POLL", 0.01)
    monkeypatch.setattr(engine._Attempt, "_gather", slowly)
    labels = reference.some_labels(6000, 4, 1)
    assert daskksets.score(graph, labels, client=client) == daskksets.score(graph, labels)
    assert len(calls) == len(set(calls)) > 0


def test_a_graph_of_one_partition_spreads_its_restarts(client, graph, partition_size):
    partition_size(10**7)
    call = {"k": 6, "init": "random", "n_init": 4}
    assert_same(daskksets.fit(graph, client=client, **call), daskksets.fit(graph, **call))


def test_a_large_state_travels_ahead_of_its_task(client, graph, monkeypatch):
    monkeypatch.setattr(engine, "_INLINE_BYTES", 0)
    assert_same(daskksets.fit(graph, client=client, **CALL), daskksets.fit(graph, **CALL))
    assert_nothing_is_left(client)


def test_workers_read_their_own_partitions_once_and_the_client_none(client, graph, at_sweep, monkeypatch):
    monkeypatch.setattr(partitions.PartitionReader, "read", lambda *_: pytest.fail("the client read the matrix"))
    seen = {}
    at_sweep(10, lambda: seen.update(holdings(client)))
    daskksets.fit(graph, client=client, **CALL)
    (first, first_reads), (second, second_reads) = sorted(held[0] for held in seen.values())
    assert first + second == list(partitions.PartitionReader(graph_rows(graph)).shape.partitions)
    assert (first_reads, second_reads) == (len(first), len(second))


def test_tasks_are_few_and_have_readable_names(client, network, caplog):
    caplog.set_level(engine.TRAFFIC, "daskksets")
    daskksets.fit(network, 6, client, init="multilevel")
    names = {f"daskksets-{name}" for name in ("survey", "coarsen", "sweep")}
    assert names <= set(client.cluster.scheduler.task_prefixes)
    rounds = [record.args[1] for record in caplog.records if record.levelno == engine.TRAFFIC]
    assert sum(rounds) > 4 * len(rounds)  # a stage costs a trip to the scheduler, and a round does not


def test_two_fits_share_a_cluster(client, network):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda k: daskksets.fit(network, k, client, n_init=2), (4, 6)))
    for k, result in zip((4, 6), results, strict=True):
        assert_same(result, daskksets.fit(network, k, n_init=2))
    assert_nothing_is_left(client)


def test_score_and_certify_run_on_workers(client, graph):
    labels = reference.some_labels(6000, 4, 1)
    assert daskksets.score(graph, labels, "community", client=client) == daskksets.score(graph, labels, "community")
    there, here = (daskksets.theory.certify(graph, labels, client=where) for where in (client, None))
    np.testing.assert_array_equal(there.margins, here.margins)
    np.testing.assert_array_equal(there.means, here.means)


class Killer(SchedulerPlugin):
    """Kills the worker of some task of a stage just as the task is sent to it."""

    def __init__(self, pids, stage, after):
        self.pids, self.stage, self.left = pids, stage, after

    def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *args, **kwargs):
        if finish == "processing" and f"-{self.stage}-" in key:
            self.left -= 1
            if self.left == 0:
                os.kill(self.pids[self.scheduler.tasks[key].processing_on.address], signal.SIGKILL)


@pytest.mark.parametrize(("stage", "task"), [("survey", 2), ("sweep", 3)])
def test_a_worker_killed_as_a_stage_begins_changes_nothing(stage, task, client, graph):
    pids = client.run(os.getpid)
    client.register_plugin(Killer(pids, stage, task), name=f"killer-{stage}")
    assert_same(daskksets.fit(graph, client=client, **CALL), daskksets.fit(graph, **CALL))
    assert set(pids) - set(client.nthreads())
    client.wait_for_workers(2, timeout=120)
    assert_nothing_is_left(client)


def test_the_only_worker_may_be_killed(start_cluster, graph):
    with start_cluster(1) as client:
        pids = client.run(os.getpid)
        client.register_plugin(Killer(pids, "sweep", 3))
        assert_same(daskksets.fit(graph, client=client, **CALL), daskksets.fit(graph, **CALL))
        assert set(pids) - set(client.nthreads())


@pytest.fixture
def sabotage(client, tmp_path):
    """Call it with a blow, as `cramped.Saboteur` takes it."""
    yield lambda *blow: client.register_plugin(cramped.Saboteur(ENTRIES, tmp_path / "struck", *blow))
    client.register_plugin(cramped.Cramped(ENTRIES))
    client.wait_for_workers(2, timeout=120)
    assert (tmp_path / "struck").exists()
    assert_nothing_is_left(client)


@pytest.mark.parametrize(
    ("name", "method", "count"), [("k found", "put", 40), ("even parts", "__getitem__", 900)], ids=["writes", "reads"]
)
def test_a_worker_that_dies_with_its_part_of_a_level_changes_nothing(name, method, count, client, network, sabotage):
    sabotage(method, count, lambda _: os.kill(os.getpid(), signal.SIGKILL))
    assert_same(daskksets.fit(network, client=client, **BY_LEVELS[name]), daskksets.fit(network, **BY_LEVELS[name]))


@pytest.mark.skipif(sys.platform != "linux", reason="finds the files in /proc")
def test_a_damaged_level_on_one_worker_is_named(client, network, sabotage):
    sabotage("__getitem__", 30, lambda folder: cramped.damage(folder, "zeroed"))
    with pytest.raises(StoreError, match="temporary file of the search is damaged"):
        daskksets.fit(network, 6, client)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the files in /proc")
def test_a_full_disk_on_one_worker_is_named(client, network, sabotage):
    sabotage("put", 10, lambda folder: cramped.damage(folder, "full"))
    with pytest.raises(OSError, match=r"No space left.*workers' local directory"):
        daskksets.fit(network, 6, client)


def test_a_worker_lost_just_before_a_scatter_changes_nothing(start_cluster, graph, monkeypatch):
    monkeypatch.setattr(engine, "_INLINE_BYTES", -1)
    with start_cluster(2, **IN_THREADS) as client:
        scatter, gone = client.scatter, []

        def scatter_too_late(data, workers, **options):
            if not gone:
                gone.extend(client.retire_workers(workers, close_workers=True))
            return scatter(data, workers=workers, **options)

        monkeypatch.setattr(client, "scatter", scatter_too_late)
        assert_same(daskksets.fit(graph, client=client, **CALL), daskksets.fit(graph, **CALL))
        assert gone


def test_a_read_error_on_a_worker_is_raised_as_it_is(client, tmp_path, caplog):
    daskksets.convert(reference.planted(2000, 4)[0], tmp_path / "g.zarr")
    (tmp_path / "g.zarr/indices/c/0").unlink()
    (tmp_path / "g.zarr/indices/c/0").symlink_to("0")  # to itself
    with pytest.raises(OSError, match="indices/c/0"):
        daskksets.fit(tmp_path / "g.zarr", 4, client)
    assert "lost" not in caplog.text


def test_an_adaptive_cluster_grows_from_nothing_and_keeps_its_worker(
    start_cluster, graph, at_sweep, caplog, monkeypatch
):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)  # the worker comes much later than that, as from a batch queue
    at_sweep(2, lambda: time.sleep(1))  # long enough for an idle worker to be retired
    with start_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=2)
        assert_same(daskksets.fit(graph, client=client, **CALL), daskksets.fit(graph, **CALL))
    assert "Waiting for the dask cluster" in caplog.text
    assert "lost" not in caplog.text


def test_workers_join_and_leave_in_mid_run(start_cluster, graph, at_sweep, caplog):
    with start_cluster(1, **IN_THREADS) as client:
        (first,) = client.nthreads()

        def grow():
            client.cluster.scale(2)
            client.wait_for_workers(2, timeout=120)
            time.sleep(2 * cluster.POLL)

        at_sweep(2, grow)
        at_sweep(6, lambda: client.retire_workers([first], close_workers=True))
        result = daskksets.fit(graph, 6, client, init="random", n_init=1)
    assert "Running on 2 dask workers" in caplog.text
    assert_same(result, daskksets.fit(graph, 6, init="random", n_init=1))


def test_an_interrupt_leaves_nothing_behind(client, tmp_path, at_sweep, interruptible):
    at_sweep(3, lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        daskksets.fit(reference.planted(6000, 6)[0], 6, client, init="random", n_init=50, scratch=tmp_path)
    assert not list(tmp_path.iterdir())
    assert_nothing_is_left(client)


def test_damage_that_a_worker_finds_is_named_and_leaves_nothing_behind(client, tmp_path):
    daskksets.convert(reference.planted(2000, 4)[0], tmp_path / "g.zarr")
    (tmp_path / "g.zarr/indices/c/0").unlink()
    with pytest.raises(StoreError, match="indices/c/0"):
        daskksets.fit(tmp_path / "g.zarr", 4, client)
    assert_nothing_is_left(client)


def test_a_worker_that_cannot_see_the_store_says_so(client):
    graph = daskksets.convert(reference.cliques(4, 4), "memory://only-here/g.zarr", overwrite=True)
    assert daskksets.fit(graph, 2).converged
    with pytest.raises(ClusterError, match="cannot see memory://only-here"):
        daskksets.fit(graph, 2, client)
    assert_nothing_is_left(client)


def test_a_subset_and_the_estimator_use_the_scratch_folder_that_they_are_given(client, graph, tmp_path):
    private, model = f"memory://{tmp_path.name}", daskksets.KSetsPlus(2, affinity="precomputed")
    with pytest.raises(ClusterError, match="for subset=, name a shared folder in scratch="):
        daskksets.fit(graph, 2, client, subset=range(100), scratch=private)
    with pytest.raises(ClusterError, match=f"cannot see {private}"):
        model.set_params(scratch=private).fit(reference.cliques(4, 4), client=client)
    assert model.set_params(scratch=tmp_path).fit(reference.cliques(4, 4), client=client).result_.converged


def test_a_worker_with_another_version_says_so(client, graph):
    def pretend(version):
        import daskksets

        daskksets.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(ClusterError, match=r"version 0\.0\.1"):
            daskksets.fit(graph, 2, client)
    finally:
        client.run(pretend, daskksets.__version__)


def test_workers_that_are_too_small_or_absent_are_refused(start_cluster, graph, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    with start_cluster(0, memory_limit="280MiB") as client:
        with pytest.raises(ClusterError, match="no usable worker"):
            daskksets.fit(graph, 2, client)
        client.cluster.scale(1)
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(MemoryLimitError, match=r"280MiB, is too small .* at least \d+MiB"):
            daskksets.fit(graph, 2, client)
