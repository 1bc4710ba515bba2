import contextlib
import os
import time

import pytest
from distributed import Client

from daskksets import ClusterError, MemoryLimitError
from daskksets._ingest.job import Job
from daskksets._ingest.options import Options
from daskksets._resources import Resources
from daskksets._runtime.dask.independent import run_on_cluster


@pytest.fixture(params=["one thread", "threads", "dask"])
def runner(request):
    """A call that runs tasks, and how many of them it may take ahead of their results."""
    if request.param == "dask":
        client = request.getfixturevalue("client")
        return lambda function, tasks: run_on_cluster("test", function, iter(tasks), client), 16
    threads = 1 if request.param == "one thread" else 3
    job = Job(Options(), Resources(n_threads=threads))
    return lambda function, tasks: job.map(lambda task: function(*task), tasks, threads, 4), 1 if threads == 1 else 5


def test_results_come_in_order_with_few_tasks_ahead(runner):
    (run, ahead), taken = runner, []

    def tasks():
        for number in range(40):
            taken.append(number)
            yield number, ("not", "a key")

    def slow_at_first(number, extra):
        time.sleep(0.02 * (number < 2))
        return number, extra

    for at, result in enumerate(run(slow_at_first, tasks())):
        assert result == (at, ("not", "a key"))
        assert len(taken) <= at + ahead
    assert at == 39


def test_an_exception_arrives_as_it_was_raised(runner):
    def refuse(number):
        raise MemoryLimitError(f"task {number}", 7)

    with pytest.raises(MemoryLimitError, match=r"^task 0$") as caught:
        list(runner[0](refuse, [(0,), (1,)]))
    assert caught.value.least == 7


def test_tasks_are_named_and_released(client):
    with contextlib.closing(run_on_cluster("sum", sum, (([at, 1],) for at in range(40)), client)) as results:
        assert next(results) == 1
        assert {key.rpartition("-")[0] for key in client.futures} == {"daskksets-sum"}
    for _ in range(200):
        if not client.futures:
            break
        time.sleep(0.05)
    assert not client.futures


def test_a_killed_worker_is_survived_and_a_closed_client_is_named(client, tmp_path):
    def die_once(number, mark):
        if number == 3 and not mark.exists():
            mark.touch()
            os._exit(1)
        return number

    with Client(client.scheduler.address, set_as_default=False) as own:
        tasks = [(number, tmp_path / "died") for number in range(8)]
        assert list(run_on_cluster("test", die_once, iter(tasks), own)) == list(range(8))
    assert (tmp_path / "died").exists()
    with pytest.raises(ClusterError, match="closed"):
        list(run_on_cluster("test", abs, iter([(1,)]), own))
