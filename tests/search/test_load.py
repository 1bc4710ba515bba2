"""Shapes and sizes that once made the search slow, deaf or too large."""

import logging
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import shapes
from cramped import cramp, tune
from shapes import communities, match

import daskksets
from daskksets._runtime import Cancelled
from daskksets._runtime.threads import ThreadEngine
from daskksets._search.solve.merging import Merger

pytestmark = pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")


def network(tails, heads):
    return sp.csr_array((np.ones(2 * len(tails), np.float32), (np.r_[tails, heads], np.r_[heads, tails])))


@pytest.mark.parametrize(
    "matrix",
    [network(np.zeros(7999, int), np.arange(1, 8000)), shapes.with_crumbs(communities([200] * 10), 4000, 2)[0]],
    ids=["a star", "lone pairs"],
)
def test_rounds_of_merging_make_progress_where_scores_tie(matrix, monkeypatch):
    rounds, usual = [], Merger.round
    tune(monkeypatch, effort=((1 << 30, 1, 1),))
    monkeypatch.setattr(Merger, "round", lambda *given, **more: rounds.append(1) or usual(*given, **more))
    assert daskksets.fit(matrix, 10, init="multilevel").k == 10
    assert len(rounds) < 400


def test_the_borders_on_a_long_path_do_not_creep():
    result = daskksets.fit(network(np.arange(99_999), np.arange(1, 100_000)), 10)
    assert (result.converged, result.n_sweeps < 20) == (True, True)


@pytest.mark.parametrize(("power", "k"), [(118, 5), (118, "auto"), (-140, "auto")])
def test_weights_near_the_ends_of_single_precision_change_no_label(power, k, levels):
    matrix = levels(communities([200] * 5, hubs=True, circles=0.4)[0])
    np.testing.assert_array_equal(
        daskksets.fit(matrix * np.float32(2.0**power), k).labels, daskksets.fit(matrix, k).labels
    )


def test_a_run_in_memory_stops_between_its_steps(monkeypatch):
    engines, rounds, begin, usual = [], [], ThreadEngine.__init__, Merger.round
    monkeypatch.setattr(ThreadEngine, "__init__", lambda self, *given: engines.append(self) or begin(self, *given))

    def stopping_round(*given, **more):
        rounds.append(engines[-1].stopping.set())
        return usual(*given, **more)

    monkeypatch.setattr(Merger, "round", stopping_round)
    with pytest.raises(Cancelled):
        daskksets.fit(communities([100] * 10, hubs=True, circles=0.4)[0], 10, n_threads=1)
    assert len(rounds) == 1


def test_every_level_is_a_milestone_and_the_first_comes_before_any_contraction(monkeypatch, caplog):
    cramp(monkeypatch, 3000)
    with caplog.at_level(logging.DEBUG, "daskksets"):
        daskksets.fit(communities([300] * 10, hubs=True, circles=0.4)[0], 10)
    depths = [int(message.split("level ")[1].split(":")[0]) for message in caplog.messages if "level " in message]
    assert (depths[0], max(depths) > 1, set(np.abs(np.diff(depths[:3]))) <= {0, 1}) == (1, True, True)


@pytest.mark.parametrize(("k", "impure"), [(20, 0), ("auto", 0), (20, 1)], ids=["mended", "mended, free", "one pass"])
@pytest.mark.slow
def test_a_sample_of_the_edges_finds_the_groups_of_a_huge_graph(k, impure, monkeypatch):
    cramp(monkeypatch, 40_000)
    tune(monkeypatch, seeds=300, most_seeds=300, sampled_entries=100_000, impure_moves=impure)
    matrix, classes = communities(shapes.falling(30_000, 20), mix=0.2, hubs=True, circles=0.4)
    assert match(classes, daskksets.fit(matrix, k).labels) > 0.95


MANY_SETS = """
import re, sys, daskksets
least, refusals = 50, []
while True:
    try:
        result = daskksets.fit(sys.argv[1], memory_limit=f"{least}MiB")
        break
    except daskksets.MemoryLimitError as error:
        least = -(-error.least >> 20)
        refusals.append(str(error))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) >> 10
print(result.k, peak < least < 800, "sets or groups" in refusals[-1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_the_memory_limit_holds_for_as_many_sets_as_are_found(load, python):
    graph = load(network(np.arange(0, 1_600_000, 2), np.arange(1, 1_600_000, 2)))
    assert python(MANY_SETS, graph.path).split() == ["800000", "True", "True"]
