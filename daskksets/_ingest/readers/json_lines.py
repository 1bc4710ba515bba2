"""JSON Lines: a table with an object on each line."""

import json
from collections.abc import Iterator
from typing import Any

from ..formats import JSON_REFUSAL
from ..table import Table
from .opened import Opened


def table_of_jsonl(opened: Opened) -> Table:
    def records() -> Iterator[dict[str, Any]]:
        for text in opened.texts():
            for number, line in enumerate(text.raw_lines(), 1):
                try:
                    record = {} if line.startswith(("#", "//")) else json.loads(line.strip() or "{}")
                except (ValueError, RecursionError):
                    record = None
                if not isinstance(record, dict) or isinstance(record.get("nodes"), list):  # a whole graph
                    problem = f", line {number}: this is no whole JSON object. Correct or remove the line."
                    raise ValueError(text.name + (problem if number > 1 else f" {JSON_REFUSAL}"))
                if record:
                    yield record

    table = Table.of_records(opened.name, records())
    opened.job.measure_again()
    return table
