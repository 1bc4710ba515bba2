"""distributed is imported late here: if that comes before pytest sets up logging, its clusters silence `caplog`."""

import logging

import numpy as np
import pytest
import reference
import shapes

import daskksets
from daskksets._runtime import cache


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return daskksets.convert(reference.planted(6000, 6, mix=0.5)[0], tmp_path_factory.mktemp("graph") / "g.zarr")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Uneven in its sets and degrees, and with weights whose sums depend on their order."""
    matrix = shapes.communities(shapes.falling(6000, 6), mix=0.2, hubs=True, circles=0.4)[0]
    matrix.data *= 1 + np.sin(np.add(*matrix.nonzero()), dtype=np.float32) / 3
    return daskksets.convert(matrix, tmp_path_factory.mktemp("network") / "g.zarr")


@pytest.fixture(autouse=True)
def _many_partitions(monkeypatch):
    from cramped import cramp
    from on_workers import ENTRIES

    cramp(monkeypatch, ENTRIES)


@pytest.fixture(autouse=True)
def _own_caches(monkeypatch):
    """A worker in a thread that is retired in mid-run leaves its cache in this process, where a real one would exit."""
    monkeypatch.setattr(cache, "_open", [])


@pytest.fixture(scope="module")
def client(client):
    from cramped import Cramped
    from on_workers import ENTRIES

    client.register_plugin(Cramped(ENTRIES))
    return client


@pytest.fixture
def short_stages(monkeypatch):
    """A small fit is one stage. With this it has many, as a large one does, so that faults can strike between them."""
    monkeypatch.setattr("daskksets._runtime.dask.engine._STAGE_SECONDS", -1.0)


@pytest.fixture
def at_sweep(caplog, short_stages):
    """Call it with a number and an action, to do that once, after so many sweeps."""
    caplog.set_level(logging.DEBUG, "daskksets")
    log, actions, seen = logging.getLogger("daskksets"), {}, []

    def watch(record):
        if ", sweep " in record.msg:
            seen.append(record)
            actions.pop(len(seen), lambda: None)()
        return True

    log.addFilter(watch)
    yield actions.__setitem__
    log.removeFilter(watch)
    assert not actions
