"""Reading NumPy's files from several threads.

NumPy parses a header with `ast`, which in early releases of Python 3.11 raises a `SystemError` if a garbage collection
lets a second thread parse meanwhile (CPython's gh-106905). So our threads take turns.
"""

import threading
from pathlib import Path
from typing import IO

import numpy as np

PARSING = threading.RLock()


def read_arrays(file: Path | IO[bytes]) -> dict[str, np.ndarray]:
    """All that `numpy.savez` wrote to `file`."""
    with PARSING, np.load(file, allow_pickle=False) as saved:
        return dict(saved)
