"""The partitions that a process keeps."""

import contextlib
import gc

import numpy as np
import scipy.sparse as sp

import daskksets
from daskksets._memory import MiB, rss, trim
from daskksets._runtime.cache import PartitionCache
from daskksets._runtime.partitions import PartitionReader
from daskksets._store.graph import graph_rows


def test_partitions_are_let_go_when_work_that_reads_none_nears_the_limit(tmp_path):
    graph = daskksets.convert(sp.csr_array(1 - np.eye(50)), tmp_path / "graph.zarr")
    gc.collect()
    trim()  # or memory that earlier tests have freed would make room for the ballast
    reader, held = PartitionReader(graph_rows(graph)), rss()
    with contextlib.closing(PartitionCache(reader, "", held + 200 * MiB, held, 0, 1, 0.0)) as cache:
        cache.block(0)
        assert cache.each_item(lambda _: cache.block_bytes > 0, [0]) == [True]
        ballast = np.ones(200 * MiB, np.uint8)
        assert cache.each_item(lambda _: cache.block_bytes, [0]) == [0]
        del ballast
