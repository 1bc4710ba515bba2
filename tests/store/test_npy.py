"""NumPy's files are read rightly while garbage collections make threads take over from one another."""

import ast
import gc
import io
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from daskksets._ingest.readers.numpy_files import Stream
from daskksets._store.npy import read_arrays


def by_archive(values):
    np.savez(file := io.BytesIO(), values=values)
    return read_arrays(io.BytesIO(file.getvalue()))["values"]


def by_stream(values):
    np.save(file := io.BytesIO(), values)
    return Stream(io.BytesIO(file.getvalue()), "values.npy", None).take(len(values))


@pytest.mark.parametrize("round_trip", [by_archive, by_stream])
def test_threads_read_at_once(round_trip):
    def read(depth, values):  # the fault shows only between threads whose stacks differ in depth
        return read(depth - 1, values) if depth else round_trip(values).tolist()

    def give_way(phase, info):
        if sys._getframe(1).f_code is ast.parse.__code__:
            time.sleep(1e-4)

    thresholds = gc.get_threshold()
    gc.set_threshold(1, 10**6, 10**6)
    gc.callbacks.append(give_way)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda n: read(n, np.arange(n)), range(40)))
    finally:
        gc.callbacks.remove(give_way)
        gc.set_threshold(*thresholds)
    assert found == [list(range(n)) for n in range(40)]
