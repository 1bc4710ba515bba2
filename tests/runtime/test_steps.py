"""Narrowing what a step sends."""

import numpy as np
import pytest

from daskksets._runtime import narrowed


@pytest.mark.parametrize(
    ("values", "kind", "itemsize"),
    [
        ([0, 255], "f4", 1),
        ([256, 65535], "u4", 2),
        ([-32768, 7], "f8", 2),
        ([65536, 1], "u4", 4),
        ([-1, 40000], "f8", 8),
        ([0.5, 1], "f4", 4),
        ([np.nan, 1], "f8", 8),
        ([1, np.inf], "f8", 8),
        ([], "f8", 8),
    ],
)
@pytest.mark.filterwarnings("error")
def test_narrowing_keeps_every_value(values, kind, itemsize):
    narrow = narrowed(np.array(values, kind))
    assert narrow.itemsize == itemsize
    np.testing.assert_array_equal(narrow, values)
