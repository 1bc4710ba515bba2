"""The calls and checks that the tests of fits on dask workers share."""

import time

import cramped
import numpy as np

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


def holdings(client):
    def look():
        from daskksets._runtime import cache

        return [(sorted(h._blocks), h.reads) for h in cache._caches()]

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
