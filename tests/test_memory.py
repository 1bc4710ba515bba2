"""Limits as people write them, their defaults under control groups, and the least limit in a refusal."""

import pickle

import numpy as np
import pytest

import daskksets
from daskksets import MemoryLimitError, _memory

GiB = 1 << 30


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lay out control groups from {file: content}, for a process that holds 1 GiB."""
    monkeypatch.setattr(_memory, "rss", lambda: GiB)

    def lay_out(own, files):
        for name, content in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        return tmp_path, tmp_path / "own"

    return lay_out


@pytest.mark.parametrize(
    ("own", "files", "gibibytes"),
    [
        ("0::/job/step", {"job/step/memory.max": 8 * GiB, "job/step/memory.high": 2 * GiB}, 2),
        ("0::/job/step", {"job/memory.max": 8 * GiB, "job/memory.current": 6 * GiB, "job/step/memory.max": "max"}, 3),
        ("0::/", {"memory.max": 8 * GiB, "memory.current": 8 * GiB, "memory.stat": f"inactive_file {5 * GiB}"}, 6),
        (
            "4:memory:/job\n3:cpu,cpuacct:/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/job/memory.limit_in_bytes": 8 * GiB,
                "memory/job/memory.usage_in_bytes": 7 * GiB,
                "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GiB}",
            },
            4,
        ),
    ],
    ids=["memory.high", "siblings", "file cache", "version 1"],
)
def test_a_cap_counts_what_other_processes_use(groups, own, files, gibibytes):
    assert _memory._container_limits(*groups(own, files)) == [gibibytes * GiB]


def test_a_refusal_while_points_are_counted_keeps_its_least_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("daskksets._ingest.build.id_table.POINT_BYTES", GiB)
    with pytest.raises(MemoryLimitError, match="met so far") as failure:
        daskksets.convert(np.arange(200).reshape(100, 2), tmp_path / "g.zarr", memory_limit="8GiB", format="edges")
    assert pickle.loads(pickle.dumps(failure.value)).least == failure.value.least > 100 * GiB


@pytest.mark.parametrize(
    ("text", "size"), [("1GiB", 2**30), ("500 MB", 5 * 10**8), ("1.5g", 15 * 10**8), (4096, 4096), (2e9, 2 * 10**9)]
)
def test_limits_are_read_as_people_write_them(text, size):
    assert _memory.parse_limit(text) == size


@pytest.mark.parametrize("text", ["", "GiB", "0", "-1GiB", "1 gig", True, float("nan")])
def test_other_limits_are_refused(text):
    with pytest.raises(ValueError, match="not a size"):
        _memory.parse_limit(text)
