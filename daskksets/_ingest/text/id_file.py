"""Files of ids, one on each line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..columnar import Texts
from ..io.files import find_files
from ..job import Job
from .lines import Text

ID_HEADERS = ("id", "ids", "node", "nodes", "name", "point", "points", "vertex")


def id_blocks(source: Any, job: Job) -> Iterator[np.ndarray | Texts]:
    """The ids in a file, a block at a time: as int64 where all of a block's are plain integers."""
    first = True
    for opener in find_files(source, job):
        with opener.open() as file:
            for lines in Text(file, job).lines("\n"):
                if first and len(lines):
                    first = False
                    if lines.row(0)[0].lower() in ID_HEADERS:
                        job.note(f"Skipped the header in {lines.place(0)}.")
                        lines.keep(np.arange(len(lines)) > 0)
                yield lines.ids(lines.firsts)
