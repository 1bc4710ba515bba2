"""The moves that gather points into groups."""

import numpy as np
import pytest

from daskksets._kernels.grouping import SIZE, WEIGHT, Forces, group_rows


@pytest.mark.parametrize(
    ("most_weight", "weaker_link", "chosen"), [(100.0, 2.0, [2]), (10.0, 2.0, []), (10.0, 4.0, [3])]
)
def test_a_point_whose_best_group_is_full_takes_no_far_weaker_one(most_weight, weaker_link, chosen):
    points = np.zeros((4, 4), np.float32)
    points[:, WEIGHT], points[:, SIZE] = [1, 10, 1, 10], 1
    row = np.array([0, 3]), np.array([1, 2, 3], np.uint32), np.array([30, weaker_link, 29], np.float32)
    groups, table, none = np.arange(1, 5, dtype=np.int32), np.vstack([0 * points[:1], points]), np.empty(0, np.int32)
    forces = Forces(1.0, 0.0, most_weight, np.inf, 0.0, 0.0, 0.0, second_best=0.1)
    targets = group_rows((0, *row), np.zeros(1, np.int32), points, False, groups, table, (none, none), forces, (0, 0))[
        1
    ]
    assert targets.tolist() == chosen
