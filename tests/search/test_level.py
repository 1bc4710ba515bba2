"""Steps over a level's rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from cramped import tune

from daskksets._runtime import Block, run_here
from daskksets._search.level import Level


@pytest.mark.parametrize("is_uniform", [False, True])
def test_ranges_of_a_level_in_memory_hold_every_row_once(monkeypatch, is_uniform):
    dense = sp.random(60, 60, 0.1, random_state=0).toarray()
    dense[[0, 30, 59]], dense[7] = 0, 1  # rows without entries, and one that is longer than a range
    matrix = sp.csr_array((dense > 0).astype(float) if is_uniform else dense)
    data = matrix.data[:1] if is_uniform else matrix.data
    block = Block(0, matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), data)
    tune(monkeypatch, serial_size=40)
    ranges = run_here(Level(block.shape, block, weights=np.arange(60.0)).each_range("rows", lambda rows: rows))
    assert len(ranges) > 10
    assert [rows.start for rows in ranges] + [60] == [0] + [rows.stop for rows in ranges]
    for rows in ranges:
        values = np.broadcast_to(rows.data, rows.indices.shape)
        own = sp.csr_array((values, rows.indices, rows.indptr), (rows.stop - rows.start, 60))
        assert (own != matrix[rows.start : rows.stop]).nnz == 0
        assert rows.weights.tolist() == list(range(rows.start, rows.stop))
