"""The names of the rows of a matrix without labels: from `points`, or from an `.id` file beside it."""

import os
import re

from ..._store import Ids, Location
from ..build.points import ids_of, listed
from ..io.files import find_files
from ..text.lines import Text
from .opened import Opened

_PLINK_SUFFIXES = (".dist", ".mdist", ".mibs", ".rel", ".king")


def id_file(opened: Opened) -> str | None:
    """The path of the file in which PLINK lists a matrix's samples, if there is one."""
    if not isinstance(opened.source, str | os.PathLike) or opened.more:
        return None
    location = Location(opened.source, opened.job.storage_options)
    if opened.source == "-" or (not location.is_local and opened.file.suffix not in _PLINK_SUFFIXES):
        return None  # a request would be wasted, and a web server may answer for any name
    beside = location.with_folder(re.sub(r"\.(gz|zst|bz2|xz)$", "", location.folder) + ".id")
    return beside.url if beside.is_file() else None


def holds_plink_distances(opened: Opened) -> bool:
    return opened.file.suffix in (".dist", ".mdist") and id_file(opened) is not None


def row_names(opened: Opened) -> Ids | None:
    """The names, or None. If they come from the option `points`, it is cleared so as not to be applied twice."""
    job = opened.job
    if (ids := listed(job)) is not None:
        job.options = job.options.replace(points=None)
        return ids
    if (path := id_file(opened)) is None:
        return None
    with find_files(path, job)[0].open() as file:
        text = Text(file, job)
        text.comments = b""
        separator = "\t" if b"\t" in text.head.data else " "
        rows = [lines.row(line) for lines in text.lines(separator) for line in range(len(lines))]
    header = rows.pop(0) if rows and rows[0][0] in ("#FID", "#IID", "FID", "IID") else []
    at = int(not (header and header[0].endswith("IID")))  # the family comes first
    names = [row[min(at, len(row) - 1)] for row in rows]
    distinct = len(set(names)) == len(names)
    job.note(f"Took the ids from {file.name}{'' if distinct else ', with the fields of each line joined by _'}.")
    job.reserve_points(len(names), file.name)
    return ids_of(names if distinct else map("_".join, rows), file.name, job, typed=False)
