"""A short run of the fuzzer, in a process of its own since it caps the memory."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="sets a resource limit")
def test_damaged_files_are_read_or_refused():
    script = Path(__file__).parents[2] / "ci/fuzz.py"
    done = subprocess.run([sys.executable, script, "300", "0"], capture_output=True, text=True, timeout=300)
    assert done.stdout.endswith("0 of 300 files failed\n"), done.stdout + done.stderr
    assert done.returncode == 0
