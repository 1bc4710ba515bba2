"""The partitions that a process keeps."""

import contextlib
import gc

import numpy as np
import pytest
import scipy.sparse as sp

import daskksets
from daskksets._memory import MiB, rss, trim
from daskksets._runtime.cache import PartitionCache
from daskksets._runtime.partitions import PartitionReader
from daskksets._runtime.plan import Plan
from daskksets._store.graph import graph_rows


def test_partitions_are_let_go_when_work_that_reads_none_nears_the_limit(tmp_path):
    graph = daskksets.convert(sp.csr_array(1 - np.eye(50)), tmp_path / "graph.zarr")
    gc.collect()
    trim()  # or memory that earlier tests have freed would make room for the ballast
    reader, held = PartitionReader(graph_rows(graph)), rss()
    plan = Plan(held + 200 * MiB, held, in_flight=1, scans=1, scan_bytes=MiB, working=MiB)
    with contextlib.closing(PartitionCache(reader, "", plan, 0.0)) as cache:
        cache.block(0)
        assert cache.each_item(lambda _: cache.block_bytes > 0, [0]) == [True]
        ballast = np.ones(200 * MiB, np.uint8)
        assert cache.each_item(lambda _: cache.block_bytes, [0]) == [0]
        del ballast


@pytest.mark.parametrize("table_share", [0.0, 1.0], ids=["with the partition kept", "with nothing kept"])
@pytest.mark.parametrize("step", ["item", "partition"])
def test_freed_memory_is_returned_before_it_takes_the_room_of_the_scans(tmp_path, step, table_share):
    graph = daskksets.convert(sp.csr_array(1 - np.eye(50)), tmp_path / "graph.zarr")
    gc.collect()
    trim()
    reader, held, scan = PartitionReader(graph_rows(graph)), rss(), 100 * MiB
    limit = held + 3 * scan
    plan = Plan(limit, held, in_flight=1, scans=2, scan_bytes=scan, working=2 * scan)
    with contextlib.closing(PartitionCache(reader, "", plan, table_share)) as cache:
        cache.block(0)
        kept = cache.block_bytes
        assert (kept > 0) == (table_share == 0)
        pins = [np.ones(MiB // 16, np.uint8) for _ in range(16 * 160)][63::64]  # the allocator hoards the gaps
        assert rss() > limit - 2 * scan
        if step == "item":
            (during,) = cache.each_item(lambda _: rss(), [0])
        else:
            (during,) = cache.each_partition(lambda partition: partition.rows() and rss(), [0], None)
        assert during < limit - 2 * scan
        assert cache.block_bytes == kept
        del pins


def test_room_for_many_sets_costs_a_thread_before_it_is_refused(tmp_path):
    reader = PartitionReader(graph_rows(daskksets.convert(sp.csr_array(1 - np.eye(50)), tmp_path / "graph.zarr")))
    plan = Plan(rss() + 300 * MiB, rss(), in_flight=1, scans=2, scan_bytes=50 * MiB, working=100 * MiB)
    with contextlib.closing(PartitionCache(reader, "", plan, 0.0)) as cache:
        cache.make_room(100 * MiB, 40 * MiB, "keep sets")
        assert (cache.plan.scans, cache.extra) == (2, 180 * MiB)
        cache.make_room(180 * MiB, 40 * MiB, "keep sets")
        assert (cache.plan.scans, cache.extra) == (1, 220 * MiB)
        with pytest.raises(daskksets.MemoryLimitError, match="keep sets"):
            cache.make_room(220 * MiB, 40 * MiB, "keep sets")
