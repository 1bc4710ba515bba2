"""Compiled kernels on disk: never stale, never fatal, and loaded without waiting."""

import importlib
import shutil
import sys
from pathlib import Path

import locket
import numba
import pytest

import daskksets

SAMPLE = """
from .jit import kernel
from .primitives import draw

@kernel
def first_draw(seed):
    return draw(seed, 0)
"""


@pytest.fixture
def kernels(tmp_path):
    """The folder of kernels in a copy of the package, with one more kernel, which calls a helper of another file."""
    package, original = tmp_path / "installed", Path(daskksets.__file__).parent
    shutil.copytree(original / "_kernels", package / "_kernels", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(original / "_version.py", package)
    (package / "_kernels/sample.py").write_text(SAMPLE)
    return package / "_kernels"


@pytest.fixture
def start(kernels, tmp_path, monkeypatch):
    """Call it to import the copy as a new process would, and get the sample kernel."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "installed"]:
            del sys.modules[name]

    def start():
        forget()
        return importlib.import_module("installed._kernels.sample").first_draw

    yield start
    forget()


def test_a_change_to_a_helper_in_another_file_is_compiled_and_the_old_code_is_deleted(kernels, start):
    before = start()(1)
    helpers = kernels / "primitives.py"
    helpers.write_text(helpers.read_text().replace("2.0**-53", "2.0**-54"))
    assert start()(1) == before / 2
    assert len(list(kernels.rglob("*.nbc"))) == 1


def test_the_same_sources_with_newer_dates_are_loaded_without_the_lock(kernels, start, monkeypatch):
    before = start()(1)
    for source in kernels.glob("*.py"):
        source.touch()
    locks = []
    monkeypatch.setattr(locket, "lock_file", lambda *given, **_: locks.append(given))
    again = start()
    assert not sys.modules["installed._kernels.jit"].awaits_compiling(again)
    assert again(1) == before
    assert again.stats.cache_hits
    assert not locks


@pytest.mark.parametrize("kept", [0, 1000])
def test_a_file_that_a_crash_cut_short_is_compiled_again(kernels, start, kept):
    before = start()(1)
    (file,) = kernels.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:kept])
    assert start()(1) == before
    assert file.stat().st_size > kept


def test_a_kernel_that_cannot_be_saved_still_runs(kernels, start):
    resource = pytest.importorskip("resource")
    first_draw, limits = start(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        drawn = first_draw(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.suffix for file in (kernels / "__pycache__").iterdir()] == [".lock"]
    assert drawn == start()(1)


def test_a_kernel_without_a_cache_folder_still_runs(start):
    start()
    namespace = {}
    exec("def twice(x): return 2 * x", namespace)  # it has no file, so numba finds no place for a cache
    assert sys.modules["installed._kernels.jit"].kernel(namespace["twice"])(4) == 8


def test_a_fresh_process_loads_a_kernel_without_setting_up_the_compiler(kernels, start, python):
    code = (
        "import sys, numba; numba.config.CACHE_DIR = ''; from installed._kernels.sample import first_draw;"
        "print(first_draw(1), 'numba.np.arraymath' in sys.modules)"
    )
    expected = start()(1)
    assert "numba.np.arraymath" in sys.modules
    assert python(code).split() == [str(expected), "False"]
