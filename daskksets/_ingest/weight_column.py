"""Which column of a table of edges holds the weight."""

import re

from . import names as known
from .header import NUMBER, STAMP, TEXT, TIME, SampledTable, counts_up
from .options import spell

_QUANTITY = r"\W{0,2}\d[\d.,' e+-]*\D{0,3}|[{\[].*\d.*"  # also with a unit, or nested


def weight_column(table: SampledTable, ends: tuple[int, ...]) -> int | None:
    """The column of weights beside the ids at `ends`, or None for weights of 1."""
    given, words, names = table.job.options.weight, table.words, table.names
    if given is not None:
        at = None if given is False else table.find(given, "weight")
        if at in ends:
            raise ValueError(f"{spell('weight', given)} names a column of ids. Positions are counted from 1.")
        return at
    others = [at for at in range(table.width) if at not in ends]
    called = names or [""] * table.width
    numeric = [at for at in others if table.kinds[at] in (NUMBER, STAMP) and not known.is_aside(called[at])]
    if numeric[:1] == [0] and not words[0] & known.WEIGHTS and (counts_up(table.fields(0)) or table.is_named_counter()):
        numeric = numeric[1:]
    candidates = (
        [at for at in others if words[at] in ({"weight"}, {"weights"}, {"match", "probability"})]
        or [numeric[at] for at in known.likely_weights([called[at] for at in numeric])]
        or [at for at in numeric if table.kinds[at] == NUMBER and (words[at] or not names)]
    )
    chosen = bool(table.job.options.columns)
    if not names and chosen and candidates and candidates[-1] > max(ends):
        candidates = [at for at in candidates if at > min(ends)]  # a layer or a row number comes before the ids
    elif not names and chosen and candidates == [0] and 2 * len(set(table.fields(0))) <= len(table.fields(0)) + 1:
        table.job.warn(
            f"The values in column 1 are read as weights. If they number layers, pass {spell('weight', False)}; "
            f"if not, {spell('weight', 1)}."
        )
    cure = f"Name the column of weights with {spell('weight', ...)}, or pass {spell('weight', False)}."
    if not chosen:
        cure += f" If the ids are not {table.show(*ends[:2])}, name them too, with {spell('columns', ...)}."
    if len(candidates) > 1:
        raise ValueError(
            f"{table.where} has several columns that could be the weight: {table.show(*candidates)}. "
            f"{cure} {table.hint}"
        )
    if candidates:
        return candidates[0]
    unnamed = [at for at in others if not names and at > max(ends)]
    if text := [at for at in others if table.kinds[at] == TEXT and (at in unnamed or words[at] & known.WEIGHTS)]:
        raise ValueError(f"{table.where} has text in {table.show(text[0])}, where numbers were expected. {cure}")
    if stamps := [at for at in numeric if table.kinds[at] == STAMP]:
        table.job.warn(f"The values in {table.show(stamps[0])} look like Unix times, and are no weights. {cure}")
    elif unread := [at for at in others if at and called[at] and _may_weigh(table, at, called[at])]:
        table.job.warn(f"Every edge of {table.where} got weight 1, and {table.show(*unread)} was not used. {cure}")
    return None


def _may_weigh(table: SampledTable, at: int, name: str) -> bool:
    """Whether a column that gave no weights holds quantities or verdicts, or has yet to show what it holds."""
    fields = {field.lower() for field in table.fields(at) if not re.match(known.ABSENT, field)}
    if fields in ({"true", "false"}, {"yes", "no"}, {"0", "1"}) and not table.words[at] & (known.IDS | known.TIMES):
        return True
    is_known = table.kinds[at] in (TIME, STAMP) or known.is_plainly_aside(name)
    return not is_known and all(re.fullmatch(_QUANTITY, field) for field in fields)
