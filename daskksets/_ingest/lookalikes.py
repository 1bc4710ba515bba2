"""Ids that differ, but probably name one point."""

import re
import unicodedata
from decimal import Decimal

import pyarrow.compute as pc

from .._store import Ids
from .columnar import INVISIBLE, Texts
from .job import BATCH, Job

_NUMBER = r"[-+]?[0-9]{1,30}(\.[0-9]{0,30})?([eE]\+[0-9]{1,2})?"
# Combining marks, odd blanks, and numbers with a sign, leading zeros, a fraction of zeros or an exponent.
_SUSPECT = rf"[\pM{INVISIBLE}]|^\s|\s$|^(\+[0-9]+|0[0-9]+|-?[0-9]+\.0*|-?[0-9.]+[eE]\+[0-9]+)$"
_MOST = 1 << 16  # suspects to compare


def warn_of_lookalikes(ids: Ids, job: Job) -> None:
    if job.options.points is not None:
        return
    spellings: dict[str, set[str]] = {}
    for start in range(0, ids.n, BATCH):
        if len(spellings) < _MOST:
            some = ids.to_arrow(start, start + BATCH)
            for name in some.filter(pc.match_substring_regex(some, _SUSPECT))[:_MOST].to_pylist():
                spellings.setdefault(_plain(name), set()).add(name)
    if not spellings:
        return
    plain = Texts.of_strings(spellings).to_arrow()
    for name in ids.to_arrow().filter(pc.is_in(ids.to_arrow(), value_set=plain)).to_pylist():
        spellings[name].add(name)
    if alike := [sorted(names) for names in spellings.values() if len(names) > 1]:
        shown = "; ".join(" and ".join(map(ascii, names[:3])) for names in alike[:5])
        job.warn(
            f"Some ids differ only in blanks, Unicode form or the spelling of a number, and were kept apart: {shown}"
            f"{'; ...' if len(alike) > 5 else ''}. If they name one point, spell them alike."
        )


def _plain(name: str) -> str:
    name = " ".join(re.sub(f"[{INVISIBLE}]", " ", unicodedata.normalize("NFC", name)).split())
    if re.fullmatch(_NUMBER, name) and (number := Decimal(name)) == int(number):
        return str(int(number))
    return name
