"""AnnData allows cells to share a name. None gets its namesake's label."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import daskksets

pytestmark = pytest.mark.filterwarnings("ignore:Observation names are not unique")


@pytest.fixture
def cells():
    graph = sp.csr_array(sp.block_diag([1 - np.eye(10)] * 2))
    return anndata.AnnData(obs=pd.DataFrame(index=[f"c{at % 19}" for at in range(20)]), obsp={"connectivities": graph})


def test_the_object_that_was_fitted_gets_its_labels(cells):
    (result := daskksets.fit(cells, 2)).to_obs(cells)
    assert cells.obs["ksets"].tolist() == ["0"] * 10 + ["1"] * 10
    with pytest.raises(ValueError, match="obs_names_make_unique"):
        result.to_obs(cells[::-1].copy())


def test_a_mask_goes_by_position_and_a_shared_name_is_refused(cells):
    result = daskksets.fit(cells, 2, subset=pd.Series(np.arange(20) >= 4, cells.obs_names))
    assert result.labels.tolist() == [0] * 6 + [1] * 10
    with pytest.raises(ValueError, match="obs_names_make_unique"):
        result.to_obs(cells)
    for argument in ({"subset": ["c0", "c1", "c12"]}, {"fixed": {"c0": 0}}):
        with pytest.raises(ValueError, match="'c0', which several points share"):
            daskksets.fit(cells, 2, **argument)
