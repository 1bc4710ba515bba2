"""Real worker processes share the work, and give the same labels as threads."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from on_workers import BY_LEVELS, CALL, IN_THREADS, assert_nothing_is_left, assert_same, holdings

import daskksets
from daskksets._resources import Resources
from daskksets._runtime import EachItem, MemoryNeed, launch, partitions
from daskksets._runtime.dask import engine
from daskksets._store.graph import graph_rows

pytestmark = pytest.mark.filterwarnings("ignore:One set holds", "ignore:The run ended at max_sweeps")


@pytest.mark.filterwarnings("ignore:Some sets are in pieces")  # a leaf may hang on a set that is full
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


def test_a_large_result_comes_home_in_pieces(client, graph):
    def program(shape, resume):
        yield EachItem("nothing", int, 1)
        numbers = np.arange(2_500_001.0)
        return numbers, numbers, numbers[:5], numbers[: 3 << 19].reshape(3, -1).T

    with launch(partitions.PartitionReader(graph_rows(graph)), MemoryNeed("count"), Resources(client)) as running:
        numbers, again, few, table = running.run("count", program)
    expected = np.arange(2_500_001.0)
    np.testing.assert_array_equal(numbers, expected)
    np.testing.assert_array_equal(table, expected[: 3 << 19].reshape(3, -1).T)
    assert (again is numbers, numbers.flags.writeable, few.tolist()) == (True, True, [0, 1, 2, 3, 4])
    assert "daskksets-result" in client.cluster.scheduler.task_prefixes
    assert_nothing_is_left(client)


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


def test_tasks_are_few_and_have_readable_names(client, network, caplog, short_stages):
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
