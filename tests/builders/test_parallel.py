import contextlib
import os
import time

import pytest
from distributed import Client

from daskksets import ClusterError, MemoryLimitError
from daskksets._runtime.parallel import run_tasks


@pytest.fixture(params=["one thread", "threads", "dask"])
def where(request):
    if request.param == "dask":
        return {"client": request.getfixturevalue("client")}
    return {"threads": 1 if request.param == "one thread" else 3}


def test_results_come_in_order_with_few_tasks_ahead(where):
    taken = []

    def tasks():
        for number in range(40):
            taken.append(number)
            yield number, ("not", "a key")

    def slow_at_first(number, extra):
        time.sleep(0.02 * (number < 2))
        return number, extra

    for at, result in enumerate(run_tasks("test", slow_at_first, tasks(), **where)):
        assert result == (at, ("not", "a key"))
        assert len(taken) <= at + (16 if "client" in where else 2 * where["threads"])
    assert at == 39


def test_an_exception_arrives_as_it_was_raised(where):
    def refuse(number):
        raise MemoryLimitError(f"task {number}", 7)

    with pytest.raises(MemoryLimitError, match=r"^task 0$") as caught:
        list(run_tasks("test", refuse, [(0,), (1,)], **where))
    assert caught.value.least == 7


def test_tasks_are_named_and_released(client):
    with contextlib.closing(run_tasks("sum", sum, [([at, 1],) for at in range(40)], client=client)) as results:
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
        assert list(run_tasks("test", die_once, tasks, client=own)) == list(range(8))
    assert (tmp_path / "died").exists()
    with pytest.raises(ClusterError, match="closed"):
        list(run_tasks("test", abs, [(1,)], client=own))
