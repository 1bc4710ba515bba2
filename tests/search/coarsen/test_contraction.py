"""Contraction against a product of dense matrices."""

import cramped
import numpy as np
import pytest
import reference
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from daskksets._api.session import open_session
from daskksets._kernels.move_rule import STRENGTH, UNIT
from daskksets._resources import Resources
from daskksets._runtime import MemoryNeed
from daskksets._search.coarsen.contraction import contract
from daskksets._search.level import input_level
from daskksets._search.settings import Settings


@st.composite
def groupings(draw):
    """A matrix of whole numbers, whose sums are exact and may cancel, and its groups on two levels."""
    n, seed = draw(st.integers(1, 50)), draw(st.integers(0, 1000))
    g = np.round(2 * reference.signed_matrix(n, seed, density=draw(st.sampled_from([0, 0.1, 1]))))
    g = draw(st.sampled_from([g, g.astype(np.float32), 3.0 * (g > 0)]))
    steps = []
    for _ in range(2):
        m = draw(st.integers(1, n))
        kept = draw(st.just(n) | st.integers(m, n))  # the others get the group m, and are left out
        groups = np.append(np.arange(kept) % m, np.full(n - kept, m)).astype(np.int32)
        steps.append((np.random.default_rng(seed).permutation(groups), n := m))
    return g, steps


@given(groupings(), st.sampled_from([UNIT, STRENGTH]), st.sampled_from([12, 100, 10**6]))
@settings(max_examples=80, deadline=None, derandomize=True)
def test_a_level_is_the_sum_over_its_groups_wherever_it_lies(grouping, rule, entries):
    g, steps = grouping

    def check(shape, _):
        level, expected, sizes, weights = (
            (yield from input_level(shape, Settings())),
            g - np.diag(np.diag(g)),
            np.ones(len(g)),
            None,
        )
        for groups, m in steps:
            member = np.eye(m + 1)[groups, :m]
            level, expected = (yield from contract(level, groups, m, rule)), member.T @ expected @ member
            blocks, sizes = (yield from level.each("read", lambda rows: rows)), sizes @ member
            found = sp.vstack([sp.csr_array((b.data, b.indices, b.indptr), (b.stop - b.start, m)) for b in blocks])
            np.testing.assert_array_equal(found.toarray(), expected)
            np.testing.assert_array_equal(found.indices[found.indptr[:-1]], range(m))  # each row begins with its loop
            assert level.shape.nnz == found.nnz == m + np.count_nonzero(expected - np.diag(np.diag(expected)))
            strengths = np.abs(expected).sum(axis=1)
            weights = sizes if rule == UNIT else strengths if weights is None else weights @ member
            np.testing.assert_array_equal(
                [level.sizes, level.weights, level.loops, level.outside],
                [sizes, weights, np.diag(expected), strengths - np.abs(np.diag(expected))],
            )

    with pytest.MonkeyPatch.context() as patch:
        cramped.cramp(patch, entries)
        with open_session(sp.csr_array(g), lambda *_: MemoryNeed("test"), Resources()) as session:
            session.engine.run("test", check)
