"""Edges from typed columns, which every table reaches by way of Arrow."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from .. import columns
from ..build.points import EdgePoints
from ..job import Job
from ..options import COLUMN_OPTIONS, NOT_SQUARE
from ..source import Batch
from ..table import id_items, is_numeric, numbers, plain

Piece = tuple[str, int, Sequence[Any]]  # where it is from, its first row, and its ids and perhaps weights as Arrow


def kind_of(column: Any) -> str:
    """What an Arrow column holds."""
    column = plain(column)
    if is_numeric(column.type) and not pa.types.is_boolean(column.type):
        return columns.kind_of_numbers(numbers(column, str))
    return columns.TIME if pa.types.is_temporal(column.type) else columns.TEXT


def _place(where: str, first: int, at: int) -> str:
    return f"{where}, row {first + at}"


def numbered(name: str, slices: Iterable[Sequence[Any]], first: int = 0) -> Iterator[Piece]:
    for part in slices:
        yield name, first, part
        first += len(part[0])


def edge_batches(pieces: Iterable[Piece], points: EdgePoints) -> Iterator[Batch]:
    for where, first, piece in pieces:
        source, target, *weight = map(plain, piece)
        if len(source):
            rows, others = (points.add(id_items(column, where, first)) for column in (source, target))
            place = functools.partial(_place, where, first)
            yield Batch(rows, others, numbers(weight[0], place) if weight else None, place)


def choose_columns(
    names: list[str] | None, sample: Sequence[Any], name: str, job: Job, kinds: list[str] | None = None
) -> list[int]:
    """The positions of the two ids and, if there is one, the weight."""
    job.options.only("a table of edges", *COLUMN_OPTIONS, *(["encoding"] if job.format == "jsonl" else []))

    def fields(at: int) -> list[str]:
        return [re.sub(r"(?<=\d)\.0+$", "", str(value)) for value in sample[at].to_pylist()]

    chosen = columns.choose(names, kinds or list(map(kind_of, sample)), fields, name, job, f"{NOT_SQUARE}.")
    return [at for at in chosen if at is not None]
