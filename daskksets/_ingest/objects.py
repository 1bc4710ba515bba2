"""Which reader an object goes to."""

from typing import Any

import numpy as np

from . import arrays
from .job import Job
from .source import Source


def read_any(source: Any, job: Job) -> Source:
    if hasattr(source, "tocoo"):
        return arrays.read_scipy(source, job)
    return arrays.read_numpy(np.asarray(source), job)
