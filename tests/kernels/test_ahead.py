"""The kernels that a second process compiles ahead."""


def test_they_are_the_forms_that_a_fit_needs(python):
    code = """
import scipy.sparse, daskksets
from daskksets._kernels import ahead, jit

ahead.use_kernels()
compiled = [kernel for kernel in jit._kernels if kernel.signatures]
for kernel in compiled:
    kernel._reset_overloads()
edges = scipy.sparse.random(600, 600, 0.02, random_state=0, dtype="float32")
daskksets.fit(edges + edges.T, 5, init="multilevel")
needed = [len(kernel.signatures) for kernel in compiled]
ahead.use_kernels()
print(*needed, *(len(kernel.signatures) for kernel in compiled))
"""
    assert python(code).split() == ["1"] * 14
