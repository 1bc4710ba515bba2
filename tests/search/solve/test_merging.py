"""Merging against scores that are worked out afresh from the dense matrix."""

import itertools

import cramped
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

from daskksets._api.session import open_session
from daskksets._kernels.merging import Scoring
from daskksets._resources import Resources
from daskksets._runtime import MemoryNeed
from daskksets._search.coarsen.contraction import contract
from daskksets._search.level import input_level
from daskksets._search.settings import Settings
from daskksets._search.solve.merging import Merger

pytestmark = pytest.mark.filterwarnings("ignore:These similarities look like distances")


@st.composite
def networks(draw):
    n, seed = draw(st.integers(2, 14)), draw(st.integers(0, 1000))
    g = np.abs(reference.signed_matrix(n, seed, density=draw(st.sampled_from([0.2, 0.5, 1]))))
    g[0, 1] = g[1, 0] = 1.5
    return g - np.diag(np.diag(g))


def merge(g, name, entries, scoring, most):
    """Merge in rounds of so many until nothing is linked. Returns the merger, and the groups after each round."""

    def rounds(shape, _):
        objective, points = session.objective(name, 2), np.arange(shape.n, dtype=np.int32)
        base = yield from contract((yield from input_level(shape, Settings())), points, shape.n, objective.rule)
        merger, history = Merger(base, objective), [points]
        while (yield from merger.round(scoring, most)):
            history.append(merger.groups.copy())
        return merger, history, objective.scale

    with pytest.MonkeyPatch.context() as patch:
        cramped.cramp(patch, entries)
        with open_session(g, lambda *_: MemoryNeed("test"), Resources()) as session:
            return session.engine.run("test", rounds)


@given(networks(), st.sampled_from(["linkage", "likelihood", "modularity", "ksets"]), st.sampled_from([25, 10**6]))
@settings(max_examples=80, deadline=None, derandomize=True)
def test_one_merge_at_a_time_is_the_best_of_all_linked_pairs(g, name, entries):
    def score(groups, a, b):
        if name == "linkage":
            return g[groups == a][:, groups == b].sum() / g[groups == a].sum() / g[groups == b].sum()
        if name == "likelihood":  # whose rate follows the K that is sought
            return reference.likelihood(g, np.where(groups == a, b, groups), 2) - reference.likelihood(g, groups, 2)
        return reference.objective(g, np.where(groups == a, b, groups), name) - reference.objective(g, groups, name)

    by_linkage = name == "linkage"
    merger, history, scale = merge(g, "normalized" if by_linkage else name, entries, Scoring(by_linkage), 1)
    for groups, pair, found in zip(history[:-1], merger.pairs, merger.scores, strict=True):
        pairs = itertools.combinations(range(groups.max() + 1), 2)
        best = max(score(groups, a, b) for a, b in pairs if g[groups == a][:, groups == b].any())
        assert [found * (1 if by_linkage else scale), score(groups, *groups[pair])] == pytest.approx([best] * 2)
    assert not g[np.not_equal.outer(history[-1], history[-1])].any()


@given(networks(), st.booleans(), st.integers(2, 14), st.sampled_from([25, 10**6]))
@settings(max_examples=60, deadline=None, derandomize=True)
def test_whole_rounds_keep_to_the_size_and_their_record_gives_their_groups(g, by_linkage, most_size, entries):
    merger, history, _ = merge(g, "likelihood", entries, Scoring(by_linkage, float(most_size)), len(g))
    for groups in history:
        names = merger.cut(slice(len(g) - groups.max() - 1))
        np.testing.assert_array_equal(np.equal.outer(names, names), np.equal.outer(groups, groups))
    member = np.eye(merger.top.n)[merger.groups]
    sizes, between = member.sum(axis=0), member.T @ g @ member
    np.testing.assert_allclose([merger.top.sizes, merger.top.loops], [sizes, np.diag(between)])
    assert sizes.max() <= most_size
    assert (np.add.outer(sizes, sizes)[np.triu(between, 1) > 0] > most_size).all()
