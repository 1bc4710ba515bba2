"""JSON Lines: a table with an object on each line."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from ..formats import JSON_REFUSAL
from ..table import SAMPLE, Table, as_arrow
from .opened import Opened

_RECORDS = 1 << 14  # rows that are held as Python objects at a time


def table_of_jsonl(opened: Opened) -> Table:
    def records() -> Iterator[dict[str, Any]]:
        for text in opened.texts():
            lines = (line.decode() for block in text.blocks() for line in block.data.splitlines())
            for number, line in enumerate(lines, 1):
                try:
                    record = {} if line.startswith(("#", "//")) else json.loads(line.strip() or "{}")
                except (ValueError, RecursionError):
                    record = None
                if not isinstance(record, dict) or isinstance(record.get("nodes"), list):  # a whole graph
                    problem = f", line {number}: this is no whole JSON object. Correct or remove the line."
                    raise ValueError(text.name + (problem if number > 1 else f" {JSON_REFUSAL}"))
                if record:
                    yield record

    job, coming = opened.job, records()
    if not (first := list(itertools.islice(coming, SAMPLE // 5))):
        raise ValueError(f"{opened.name} has no rows.")
    names = list(dict.fromkeys(itertools.chain.from_iterable(first)))
    met = set(names)

    def read(chosen: list[int], rows: int) -> Iterator[list[Any]]:
        def picked(record: dict[str, Any]) -> list[Any]:
            if job.options.weight is None and (late := sorted(record.keys() - met)):
                met.update(late)
                job.warn(f"{opened.name} has the key {late[0]!r} only far down, so it is unused. Give it on each line.")
            return [record.get(names[at]) for at in chosen]

        every = map(picked, itertools.chain(first, coming))
        while some := list(itertools.islice(every, min(rows, _RECORDS))):
            yield list(map(as_arrow, zip(*some, strict=True)))

    job.measure_again()
    return Table(opened.name, names, [as_arrow([record.get(key) for record in first]) for key in names], read)
