import numpy as np
import pytest

from daskksets._kernels.anneal import anneal_rows, noise_table
from daskksets._kernels.move_rule import STRENGTH


@pytest.mark.parametrize(("k", "family"), [(2, 2), (8, 8), (8, 2), (200, 200)])
def test_a_cold_point_joins_the_set_of_its_family_that_it_is_most_tied_to(k, family):
    rng, rows, degree = np.random.default_rng(0), 300, 12
    labels = rng.integers(k, size=2 * rows).astype(np.uint16)
    indices = rng.integers(rows, 2 * rows, (rows, degree), np.uint32)  # points that stay where they are
    data = rng.integers(1, 9, (rows, degree)).astype(np.float32)
    ties = np.zeros((rows, k))
    np.add.at(ties, (np.arange(rows)[:, None], labels[indices]), data)
    ties[np.arange(k) // family != labels[:rows, None] // family] = -1

    csr, own = (0, degree * np.arange(rows + 1), indices.ravel(), data.ravel()), labels[:rows].copy()
    state = np.empty(0), STRENGTH, np.empty(0, np.uint8), labels, own, np.ones(k), (0.0, 0.0), family
    forces = np.zeros(k // family), 100.0, 0.0, 1.0, np.ones(k)
    moves = anneal_rows(csr, *state, *forces, noise_table(family, rng), 0, np.empty(0, np.uint8))

    np.testing.assert_array_equal(ties[np.arange(rows), own], ties.max(axis=1))
    assert moves == np.count_nonzero(own != labels[:rows])
