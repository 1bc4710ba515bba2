"""The kernels that a second process compiles ahead."""


def test_they_are_the_forms_that_a_fit_needs(python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = """
import daskksets
from daskksets._kernels import ahead, jit

ahead.use_kernels()
compiled = [kernel for kernel in jit._kernels if kernel.signatures]
for kernel in compiled:
    kernel._reset_overloads()
daskksets.fit(daskksets.datasets.planted_partition("graph.zarr", 600, 5)[0])
needed = [len(kernel.signatures) for kernel in compiled]
ahead.use_kernels()
print(*needed, *(len(kernel.signatures) for kernel in compiled))
"""
    assert python(code).split() == ["1"] * 16
