"""Ids that are probably no point, or that differ but name one point. A list of points settles all such doubts."""

import collections
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np
import pyarrow.compute as pc

from .._store import Ids
from .columnar import INVISIBLE, Texts
from .job import BATCH, Job
from .names import TOTALS
from .options import spell
from .source import Points

_NUMBER = r"[-+]?[0-9]{1,30}(\.[0-9]{0,30})?([eE]\+[0-9]{1,2})?"
# Combining marks, full-width letters and odd blanks; numbers with a sign, needless zeros or an exponent.
_SUSPECT = rf"[\pM\x{{ff01}}-\x{{ff5e}}{INVISIBLE}]|^\s|\s$|^(\+[0-9]+|0[0-9]+|-?[0-9]+\.0*|-?[0-9.]+[eE]\+[0-9]+)$"
_ROUNDED = r"^[0-9]([.,][0-9]+)?[eE]\+(1[1-9]|[2-9][0-9])$"
_SEVERAL = r"^[\[{].*[,' ].*[\]}]$|\n"
_IF_MEANT = f"If it is meant as a point, list all points with {spell('points', ...)}."
_FEW_SLIPS = 3  # with more pairs such as Ann and ann, the case is taken to matter
_TYPED = 10_000  # points in a graph that may have been typed by hand
_MOST = 1 << 16  # suspects to compare


def vetted(points: Points, of_matrix: bool, job: Job) -> Points:
    """The points, less a matrix's totals and the −1 with which a search fills its short lists."""
    ids, rank = points
    odd = ids.n - 1 if of_matrix and not re.fullmatch(TOTALS, str(ids.at(0))) else 0
    is_filler = ids.n > 2 and str(ids.at(0)) == "-1" and str(ids.at(1)).isdecimal()
    if not of_matrix:
        _doubt(ids, job)
    if job.options.bipartite or not (re.fullmatch(TOTALS, str(ids.at(odd))) if of_matrix else is_filler):
        return points
    job.warn(f"Left out {ids.at(odd)!r}, which seems to stand for {'sums' if of_matrix else 'no id'}. {_IF_MEANT}")
    rank = np.arange(ids.n, dtype=np.int32) if rank is None else rank
    return Points(ids.take(np.delete(np.arange(ids.n), odd)), np.where(rank == odd, -1, rank - (rank > odd)))


def _matching(ids: Ids, pattern: str) -> list[str]:
    found: list[str] = []
    for some in (ids.to_arrow(start, start + BATCH) for start in range(0, ids.n, BATCH) if len(found) < _MOST):
        found += some.filter(pc.match_substring_regex(some, pattern))[:_MOST].to_pylist()
    return found


def _among(ids: Ids, names: set[str]) -> list[str]:
    every, wanted = ids.to_arrow(), Texts.of_strings(names).to_arrow()
    return every.filter(pc.is_in(every, value_set=wanted)).to_pylist() if names else []


def _doubt(ids: Ids, job: Job) -> None:
    if ids.text is None:
        if ids.n > 8 and all(int(ids.at(row)) % 10 == 0 < int(ids.at(row)) - 10**15 for row in range(ids.n - 8, ids.n)):
            job.warn(f"Ids such as {ids.at(ids.n - 1)} all end in 0. A spreadsheet may have rounded them to 15 digits.")
        return
    suspects = _matching(ids, f"{_SUSPECT}|{_ROUNDED}")
    if rounded := next(filter(re.compile(_ROUNDED).match, suspects), None):
        raise ValueError(
            f"The id {rounded} was rounded, as a spreadsheet does to long numbers, so several points may have become "
            f"one. Export the ids again, as text. {_IF_MEANT}"
        )
    parts = {name: set(re.split(r" *[,;|] *", name)) for name in _matching(ids, f"{_SEVERAL}|[,;|]")[:1000]}
    met = set(_among(ids, set().union(*parts.values())))
    if several := [name for name, some in parts.items() if re.search(_SEVERAL, name) or {name} != some <= met]:
        job.warn(
            f"The id {several[0][:60]!r} was read as one point, though it looks like a list of several. Give each a "
            f"row of its own, or write a node and its neighbours on each line, and pass {spell('format', 'adjlist')}."
        )
    typed = [name for name in _matching(ids, ".") if len(name.removesuffix(".")) > 2] if ids.n <= _TYPED else []
    slips = _spelt_alike(typed, lambda name: name.casefold().removesuffix("."))
    alike = _spelt_alike(suspects + _among(ids, set(map(_plain, suspects))), _plain)
    if alike := alike or (slips if len(slips) <= _FEW_SLIPS else []):
        shown = "; ".join(" and ".join(map(ascii, sorted(names)[:3])) for names in alike[:5])
        job.warn(
            f"Some ids differ only in blanks, case, Unicode form or the spelling of a number, and were kept apart: "
            f"{shown}{'; ...' if len(alike) > 5 else ''}. If they name one point, spell them alike."
        )


def _spelt_alike(names: Iterable[str], plain: Callable[[str], str]) -> list[set[str]]:
    spellings = collections.defaultdict(set)
    for name in names:
        spellings[plain(name)].add(name)
    return [names for names in spellings.values() if len(names) > 1]


def _plain(name: str) -> str:
    name = " ".join(re.sub(f"[{INVISIBLE}]", " ", unicodedata.normalize("NFKC", name)).split())
    if re.fullmatch(_NUMBER, name) and (number := Decimal(name)) == int(number):
        return str(int(number))
    return name
