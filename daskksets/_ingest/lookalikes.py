"""Ids that differ, but probably name one point."""

import collections
import re
import unicodedata
from decimal import Decimal

import pyarrow.compute as pc

from .._store import Ids
from .columnar import INVISIBLE, Texts
from .job import BATCH, Job

_NUMBER = r"[-+]?[0-9]{1,30}(\.[0-9]{0,30})?([eE]\+[0-9]{1,2})?"
# Combining marks, full-width letters and odd blanks; numbers with a sign, needless zeros or an exponent.
_SUSPECT = rf"[\pM\x{{ff01}}-\x{{ff5e}}{INVISIBLE}]|^\s|\s$|^(\+[0-9]+|0[0-9]+|-?[0-9]+\.0*|-?[0-9.]+[eE]\+[0-9]+)$"
_FEW_SLIPS = 3  # with more pairs such as Ann and ann, the case is taken to matter
_TYPED = 10_000
_MOST = 1 << 16  # suspects to compare


def warn_of_lookalikes(ids: Ids, job: Job) -> None:
    if job.options.points is None and (alike := _respelt(ids) or _slips(ids)):
        shown = "; ".join(" and ".join(map(ascii, sorted(names)[:3])) for names in alike[:5])
        job.warn(
            f"Some ids differ only in blanks, case, Unicode form or the spelling of a number, and were kept apart: "
            f"{shown}{'; ...' if len(alike) > 5 else ''}. If they name one point, spell them alike."
        )


def _slips(ids: Ids) -> list[set[str]]:
    """A few ids that differ in case or in a final dot, in a graph that is small enough to have been typed."""
    spellings = collections.defaultdict(set)
    for name in ids.to_arrow().to_pylist() if ids.n <= _TYPED else ():
        spellings[name.casefold().removesuffix(".")].add(name)
    alike = [names for plain, names in spellings.items() if len(names) > 1 and len(plain) > 2]
    return alike if len(alike) <= _FEW_SLIPS else []


def _respelt(ids: Ids) -> list[set[str]]:
    spellings: dict[str, set[str]] = {}
    for start in range(0, ids.n, BATCH):
        if len(spellings) < _MOST:
            some = ids.to_arrow(start, start + BATCH)
            for name in some.filter(pc.match_substring_regex(some, _SUSPECT))[:_MOST].to_pylist():
                spellings.setdefault(_plain(name), set()).add(name)
    if not spellings:
        return []
    plain = Texts.of_strings(spellings).to_arrow()
    for name in ids.to_arrow().filter(pc.is_in(ids.to_arrow(), value_set=plain)).to_pylist():
        spellings[name].add(name)
    return [names for names in spellings.values() if len(names) > 1]


def _plain(name: str) -> str:
    name = " ".join(re.sub(f"[{INVISIBLE}]", " ", unicodedata.normalize("NFKC", name)).split())
    if re.fullmatch(_NUMBER, name) and (number := Decimal(name)) == int(number):
        return str(int(number))
    return name
