"""The public surface, and life without the extras."""

import daskksets
from daskksets._kernels.jit import kernel

PUBLIC = {
    "": "ClusterError DaskksetsWarning Graph KChoice MemoryLimitError Restart Result StoreError __version__ choose_k "
    "convert fit load_result open_graph score",
    "builders": "assign_vectors great_circle knn_graph two_step",
    "datasets": "planted_partition signed_block_model",
    "plot": "convergence matrix sets sizes summary",
    "theory": "Certificate adjusted_delta_distance certify cohesion_from_distance cohesion_from_similarity "
    "delta_distance distance_from_cohesion is_cluster least_sigma",
}
WITHOUT_EXTRAS = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("sklearn", "pandas", "matplotlib", "h5py", "networkx", "s3fs", "anndata", "igraph"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import inspect
import daskksets
from daskksets import *

open("edges.txt", "w").write("a b\\nb c\\nd e\\n")
result = fit("edges.txt", 2)
result.to_csv("labels.csv")
result.to_parquet("labels.parquet")
assert fit("edges.txt", 2, init=result).ids.tolist() == list("abcde")
inspect.getmembers(daskksets)
for call in (lambda: daskksets.KSetsPlus, result.to_series, lambda: daskksets.plot.sizes(result), lambda: open_graph("s3://b/g")):
    try:
        call()
    except ImportError as error:
        print(str(error).split()[-1])
"""


def test_the_public_names_are_these():
    for name, expected in PUBLIC.items():
        module = getattr(daskksets, name) if name else daskksets
        assert sorted(module.__all__) == expected.split()
        assert all(getattr(module, member) for member in module.__all__)


def test_the_core_works_without_extras_and_names_the_missing_one(python):
    assert python(WITHOUT_EXTRAS).split() == [f'"daskksets[{extra}]"' for extra in ("sklearn", "pandas", "plot", "s3")]


def test_a_kernel_that_cannot_be_cached_still_runs(monkeypatch):
    monkeypatch.setattr("daskksets._kernels.jit._Announcer.said", False)
    namespace = {}
    exec("def twice(x): return 2 * x", namespace)  # it has no file, so numba finds no place for a cache
    assert kernel(namespace["twice"])(4) == 8
