"""The public surface, and life without the extras."""

import inspect
import re

import pytest
from numpy.typing import ArrayLike

import daskksets
from daskksets._ingest.options import OPTIONS

PUBLIC = {
    "": "ClusterError Comparison DaskksetsWarning Graph Hierarchy KChoice MemoryLimitError Restart Result StoreError "
    "__version__ choose_k compare convert fit hierarchy load_result open_graph score",
    "builders": "assign_vectors great_circle knn_graph two_step",
    "datasets": "planted_partition signed_block_model",
    "plot": "convergence dendrogram matrix sets sizes summary",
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


def public_calls():
    """Each public function and method, by name. Of the constructors, only the estimator's is public."""
    calls = {"KSetsPlus": daskksets.KSetsPlus, "KSetsPlus.fit": daskksets.KSetsPlus.fit}
    for module, names in PUBLIC.items():
        for name in names.split():
            member = getattr(getattr(daskksets, module) if module else daskksets, name)
            if inspect.isfunction(member):
                calls[name] = member
            elif inspect.isclass(member):
                for method, value in vars(member).items():
                    function = getattr(value, "fget", None) or getattr(value, "func", value)
                    if inspect.isfunction(function) and not method.startswith("_"):
                        calls[f"{name}.{method}"] = function
    return calls


CALLS = [pytest.param(call, id=name) for name, call in public_calls().items()]


@pytest.mark.parametrize("call", CALLS)
def test_every_public_signature_is_typed_without_any(call):
    signature = inspect.signature(call)
    hints = [parameter.annotation for parameter in signature.parameters.values() if parameter.name != "self"]
    for hint in (*hints, signature.return_annotation):
        assert hint is not signature.empty
        assert hint == ArrayLike or not re.search(r"\bAny\b", str(hint))  # NumPy's alias has one inside


@pytest.mark.parametrize("call", CALLS)
def test_every_public_argument_is_described(call):
    section = (inspect.getdoc(call) or "").partition("Parameters\n----------\n")[2]
    described = set(re.findall(r"\w+", " ".join(re.findall(r"^(\S.*)\n    \S", section, re.MULTILINE))))
    for parameter in inspect.signature(call).parameters.values():
        listed_singly = parameter.kind is parameter.VAR_KEYWORD and described >= set(OPTIONS)
        assert parameter.name in {"self", *described} or listed_singly


def test_the_core_works_without_extras_and_names_the_missing_one(python):
    assert python(WITHOUT_EXTRAS).split() == [f'"daskksets[{extra}]"' for extra in ("sklearn", "pandas", "plot", "s3")]


def test_a_disabled_compiler_and_a_broken_library_are_named(python, tmp_path):
    (tmp_path / "networkx.py").write_text("import its_lost_part")
    code = """
import os, daskksets
os.environ["NUMBA_DISABLE_JIT"] = "1"
for call in (lambda: daskksets.fit([(0, 1)], 2), lambda: daskksets._errors.require("networkx", "networkx", "GML")):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    disabled, broken = python(code).splitlines()
    assert "NUMBA_DISABLE_JIT" in disabled
    assert "fails to load: No module named 'its_lost_part'" in broken
