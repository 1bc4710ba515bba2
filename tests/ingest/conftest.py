import itertools
from pathlib import Path

import pytest

from daskksets import convert
from daskksets._ingest import buckets, text


@pytest.fixture
def load(tmp_path):
    """Convert a source into a new store."""
    numbers = itertools.count()
    return lambda source, **options: convert(source, tmp_path / f"{next(numbers)}.zarr", **options)


@pytest.fixture
def parse(tmp_path, load):
    """Convert a file with this content."""

    def parse(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return parse


@pytest.fixture
def pairs():
    """A graph as {(id, id): value}, each pair once, having checked what every store promises."""

    def pairs(graph):
        matrix = graph.to_scipy()
        assert matrix.has_canonical_format
        assert (matrix != matrix.T).nnz == 0
        assert matrix.data.all()
        entries, ids = matrix.tocoo(), graph.ids.tolist()
        found = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
        return {tuple(sorted((ids[row], ids[column]))): value for row, column, value in found}

    return pairs


@pytest.fixture
def tiny_buffers(monkeypatch):
    """Once called, small inputs take many blocks and buckets, and ordinary rows are hubs."""

    def shrink(size=16):
        monkeypatch.setattr(buckets, "_CACHED_BUCKET", size)
        monkeypatch.setattr(buckets, "_RUN", 1)
        monkeypatch.setattr(text, "BLOCK", size)

    return shrink


@pytest.fixture
def shared():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the folder of real data is absent")
    return folder
