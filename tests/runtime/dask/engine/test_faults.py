"""Lost workers change nothing. Other faults, and workers that cannot do the job, are named."""

import os
import signal
import sys
import threading
import time

import cramped
import numpy as np
import pytest
import reference
from distributed import SchedulerPlugin
from on_workers import BY_LEVELS, CALL, ENTRIES, IN_THREADS, assert_nothing_is_left, assert_same

import daskksets
from daskksets import ClusterError, MemoryLimitError, StoreError
from daskksets._resources import Resources
from daskksets._runtime import EachItem, MemoryNeed, Observer, launch, partitions
from daskksets._runtime.dask import cluster, engine
from daskksets._runtime.steps import Milestone
from daskksets._store.graph import graph_rows

pytestmark = [
    pytest.mark.filterwarnings("ignore:One set holds", "ignore:The run ended at max_sweeps"),
    pytest.mark.usefixtures("short_stages"),
]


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
