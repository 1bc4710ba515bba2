import sys

import numpy as np
import pytest

from daskksets import datasets


@pytest.mark.parametrize("flip", [None, 0.1])
def test_a_planted_partition_has_the_asked_shape(flip, tmp_path):
    graph, truth = datasets.planted_partition(tmp_path / "g.zarr", 20_003, 7, degree=15, mix=0.4, flip=flip)
    matrix = graph.to_scipy()
    assert (matrix != matrix.T).nnz == 0
    assert matrix.has_canonical_format
    assert not matrix.diagonal().any()
    assert np.ptp(np.bincount(truth)) == 1
    assert 0.1 < np.mean(truth[1:] == truth[:-1]) < 0.2
    assert graph.nnz / graph.n == pytest.approx(15, rel=0.02)
    entries = matrix.tocoo()
    inside = truth[entries.row] == truth[entries.col]
    assert inside.mean() == pytest.approx(0.6 + 0.4 / 7, abs=0.01)
    assert np.mean((entries.data > 0) != (inside | (flip is None))) == pytest.approx(flip or 0, abs=0.01)


def test_a_planted_partition_follows_its_seed(tmp_path):
    first, again, other = (
        datasets.planted_partition(tmp_path / f"{i}.zarr", 500, 3, random_state=seed)[0].to_scipy()
        for i, seed in enumerate((1, 1, 2))
    )
    assert (first != again).nnz == 0 < (first != other).nnz


LIMITED = """
import re
from daskksets import MemoryLimitError, datasets

try:
    datasets.planted_partition("g.zarr", 500_000, 3, memory_limit="50MiB")
except MemoryLimitError as error:
    datasets.planted_partition("g.zarr", 500_000, 3, memory_limit=error.least)
    print(error.least >> 10, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_planted_partition_keeps_to_the_least_limit_that_it_names(python):
    limit, peak = map(int, python(LIMITED).split())
    assert peak <= limit


def test_the_signed_block_model_is_the_papers():
    matrix, truth = datasets.signed_block_model(4000, degree=8, crossover=0.15)
    assert (matrix != matrix.T).nnz == 0
    assert np.diff(matrix.indptr).min() > 0
    assert matrix.nnz / 4000 == pytest.approx(8, rel=0.03)
    entries = matrix.tocoo()
    inside = truth[entries.row] == truth[entries.col]
    assert (inside.sum() - (~inside).sum()) / 2000 == pytest.approx(5, abs=0.4)
    assert np.mean((entries.data > 0) != inside) == pytest.approx(0.15, abs=0.01)
