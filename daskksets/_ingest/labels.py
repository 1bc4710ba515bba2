"""Files that go with a graph: a label for each id, or a list of ids."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._errors import warn
from .._resources import Resources
from .._store import Ids
from .._store.location import OWN_KEY, StrPath
from .build.points import listed
from .columnar import Texts, are_whole, to_floats
from .detect import binary_format, open_input, open_table
from .io.files import File
from .job import BATCH, Job
from .names import NODES, TOTALS, has
from .options import Options
from .table import Table, is_text, plain
from .text.layout import PREAMBLE_LINES, Sample, find_layout
from .text.lines import Text

_GUARDED = r"^'('*[=+\-@\t\r])"  # our writer puts an apostrophe before text that a spreadsheet would run
_OWN_HEADER = re.compile(rb"id([,\t])cluster(\1(cluster_\d+|confidence|side))*\n")
_FAILED = r"^#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)$"  # what a spreadsheet saves for a formula that failed
_LABEL_NAMES = ("cluster", "label", "set", "class", "community", "group")
_CURE = "It needs two columns, the id and its label; among more, name those two id and cluster."


class LabelFile(NamedTuple):
    values: np.ndarray  # numbers, if they all are
    ids: Ids
    record: bytes | None  # what a Parquet file of ours says of the fit
    fixed: np.ndarray  # and the rows that it marks as fixed


def read_labels(
    path: StrPath, storage_options: dict[str, Any] | None = None, partial: bool = False
) -> tuple[np.ndarray, Ids]:
    """The labels of `read_label_file`, and their ids."""
    return read_label_file(path, storage_options, partial)[:2]


def read_label_file(path: StrPath, storage_options: dict[str, Any] | None = None, partial: bool = False) -> LabelFile:
    """The labels in a file of text, Parquet, Arrow or JSON Lines.

    If they may be `partial`, a label that is missing comes as NaN, None or empty text.
    """
    with Job(Options(), Resources(storage_options=storage_options)) as job:
        file = (opened := open_input(path, job)).file
        opened.refuse_parts("labels come in one file.")
        record, fixed = None, np.empty(0, np.int64)
        if table := open_table(opened):
            ids, labels, *sides = _from_table(table)
            if binary_format(file) == "parquet":
                record, fixed = _recorded(file, job)
        else:
            ids, labels, *sides = _from_text(Text(file, job), job)
            ids, labels = (
                pc.replace_substring_regex(one, _GUARDED, r"\1", max_replacements=1) for one in (ids, labels)
            )
            if len(failed := labels.filter(pc.match_substring_regex(labels, _FAILED))):
                raise ValueError(
                    f"{file.name} has a spreadsheet's error, {failed[0]}, in place of a value. Correct it."
                )
            if len(ids) and re.fullmatch(TOTALS, last := ids[-1].as_py()):
                warn(f"The last row of {file.name} has the id {last!r}. If it is a row of totals, delete it.")
    if not len(ids):
        raise ValueError(f"{file.name} has no rows. {_CURE}")
    values, found = _values(labels), dataclasses.replace(Ids.of(ids), typed=table is None)
    if ids.null_count or (not partial and (labels.null_count or (values != values).any() or (values == "").any())):
        raise ValueError(f"{file.name} has a row without an id or a cluster. Give each point both.")
    if sides and np.isin(side := _values(sides[0]), (0, 1)).all():
        found = dataclasses.replace(found, sides=side.astype(np.uint8))
    if (found.places_in(found) != np.arange(found.n)).any():
        raise ValueError(f"{file.name} names an id more than once. {_CURE}")
    return LabelFile(values, found, record, fixed)


def read_ids(path: StrPath, storage_options: dict[str, Any] | None = None) -> Ids:
    """The distinct ids in a file that has one on each line."""
    with Job(Options(points=path), Resources(storage_options=storage_options)) as job:
        ids = listed(job)
    assert ids is not None
    return dataclasses.replace(ids, typed=True)


def _recorded(file: File, job: Job) -> tuple[bytes | None, np.ndarray]:
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(file.random_access(job), page_checksum_verification=True)
    record, schema = (parquet.metadata.metadata or {}).get(OWN_KEY.encode()), parquet.schema_arrow
    if record is None or "fixed" not in schema.names:
        return record, np.empty(0, np.int64)
    return record, np.flatnonzero(parquet.read(["fixed"], use_threads=False)[0].fill_null(False).to_numpy())


def _values(labels: Any) -> np.ndarray:
    if not is_text(labels.type):
        return labels.to_numpy(zero_copy_only=False)
    texts = Texts.of_arrow(labels)
    if (integers := texts.integers()) is not None:
        return integers
    if not isinstance(numbers := to_floats(Texts.of_arrow(pc.utf8_normalize(labels, "NFKC"))), np.ndarray):
        return np.array(texts.strings(0, len(labels)), object)
    return numbers.astype(np.int64) if are_whole(numbers) else numbers


def _positions(names: list[str] | None, width: int, name: str) -> tuple[int, ...]:
    """The column positions of the id, the label and, if there is one, the side."""
    folded = [column.strip("#% ").lower() for column in names or ()]
    ids = [at for at, column in enumerate(folded) if column == "id"]
    ids = ids or [at for at, column in enumerate(folded) if has(column, NODES) and column not in _LABEL_NAMES]
    labels = [folded.index(label) for label in _LABEL_NAMES if folded.count(label) == 1]
    if width == 2:
        return (1, 0) if ids == [1] or (labels == [0] and not ids) else (0, 1)
    if len(ids) == 1 and labels:
        return ids[0], labels[0], *(at for at, column in enumerate(folded) if column == "side")
    raise ValueError(f"{name} has {f'the columns {names}' if names else f'{width} columns and no header'}. {_CURE}")


def _from_table(table: Table) -> list[Any]:
    names = table.names or []
    named = [name for name in names if not name.startswith("__index")]
    named = named if len(named) > 1 else names  # pandas' index has the ids only if no column does
    chosen = [names.index(named[at]) for at in _positions(named, len(named), table.name)]
    pieces = [pa.table(list(map(plain, piece)), list(map(str, chosen))) for piece in table.read(chosen, BATCH)]
    try:
        return list(map(plain, pa.concat_tables(pieces, promote_options="permissive").columns))
    except pa.ArrowException:
        raise ValueError(f"{table.name} has both numbers and text in one column. Write them all alike.") from None


def _layout(text: Text, job: Job) -> tuple[str, list[str] | None, int, int]:
    """The separator, the columns' names and number, and the line at which the labels begin."""
    if header := _OWN_HEADER.match(text.head.data):  # as `Result.to_csv` writes it, so that nothing need be guessed
        text.comments, own = b"", header[0].decode().strip().split(separator := header[1].decode())
        text.rewrite(lambda data: re.sub(rb"(?m)^[#%][^,\t\n]*$", b"", data))
        return separator, own, len(own), 2
    text.keep_marked_ids()  # an id may begin with #; a comment such as #note at the top is then skipped as a title
    if blank_label := re.search(rb'(?m)^[^,;\t\n]+([,;\t])[ ",;\t]*$', text.head.data):
        job.options = job.options.replace(separator=blank_label[1].decode())
    sample = Sample.of(text, job)
    layout = find_layout(sample, text, job)
    names, start, width = layout.names, layout.start, layout.width
    if width < (fields := int(sample.lines.filled.max())) <= np.median(sample.lines.counts):  # most labels are blank
        names, start, width = None, 0, fields
    top = [[field.lower() for field in row] for row in sample.rows[start:PREAMBLE_LINES]] if names is None else []
    for at, row in enumerate(top):  # a header above labels that are text; below titles, it must name both
        if ("id" in row) + (not set(row).isdisjoint(_LABEL_NAMES)) > (at > 0):
            names, start = row, start + at + 1
            break
    return sample.separator, names, width, sample.line_number(start)


def _from_text(text: Text, job: Job) -> list[Any]:
    separator, names, width, start = _layout(text, job)
    positions = _positions(names, width, text.name)
    columns: list[list[Any]] = [[] for _ in positions]
    for lines in text.lines(separator, start):
        lines.check_width(width)
        lines.refuse(lines.fields.is_empty(lines.firsts + positions[0]), "the id is empty.")
        for column, at in zip(columns, positions, strict=True):
            column.append(lines.fields.picked(lines.firsts + at).cast(pa.large_string()))
    return list(map(pa.concat_arrays, columns))
