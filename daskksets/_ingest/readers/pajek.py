"""Pajek networks, streamed. networkx's reader holds the whole graph, and skips the lists of neighbours."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..._store import Ids
from ..build.points import ids_of
from ..job import Job
from ..source import Batch, Source
from ..text.lines import Lines, Text
from .arrays import matrix_source
from .opened import Opened

_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")  # in a project file
_LABEL_BYTES = 200


def read_pajek(opened: Opened) -> Source:
    text, job = opened.text, opened.job
    job.options.only("Pajek", "encoding", "comments", unweighted=True)
    reader = _Reader(text, job)
    return matrix_source(
        text.name, reader.batches(), reader.ids, job, matrix=False, absent_is_zero=False, undirected=True
    )


class _Reader:
    def __init__(self, text: Text, job: Job) -> None:
        self._text, self._job = text, job
        self._n = self._first_mode = self._cells = 0  # a two-mode network numbers one side first
        self._section, self._labels = "", dict[int, str]()

    def batches(self) -> Iterator[Batch]:
        for lines in self._text.lines():
            titles = np.flatnonzero(lines.fields.text[lines.fields.ends[lines.firsts]] == ord("*")).tolist()
            for title, stop in itertools.pairwise([-1, *titles, len(lines)]):
                if title >= 0:
                    self._begin(lines.row(title), lines.place(title))
                if stop > title + 1 and self._section not in _OTHER_DATA:
                    yield from self._entries(lines.only(slice(title + 1, stop)))
        self._end_matrix()
        if not self._n:
            raise ValueError(f"{self._text.name} has no line such as '*Vertices 34', with which Pajek begins.")

    def ids(self) -> Ids:
        labels = [self._labels.get(at, str(at + 1)) for at in range(self._n if self._labels else 0)]
        if labels and len(set(labels)) == self._n:
            self._job.note("Read Pajek; ids are the vertices' labels.")
            return ids_of(labels, self._text.name, self._job, typed=False)
        if labels:
            self._job.warn(f"Some vertices of {self._text.name} share a label, so ids are the vertices' numbers.")
        self._job.note("Read Pajek; ids are the vertices' numbers.")
        return Ids(self._n, 1)

    def _begin(self, row: list[str], place: str) -> None:
        self._end_matrix()
        section = row[0][1:].lower()
        if section == "vertices" and self._section in _OTHER_DATA:
            return
        if section in ("vertices", "network") and self._n:
            raise ValueError(f"{place}: a second network begins here. Save each in a file of its own.")
        if section == "vertices":
            sizes = [int(size) for size in row[1:3] if re.fullmatch(r"[0-9]{1,30}", size)] or [0]
            self._job.reserve_points(sizes[0], place)
            self._n, self._first_mode = sizes[0], sizes[-1] % sizes[0]
        elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix", *_OTHER_DATA):
            raise ValueError(f"{place}: this is no section of a Pajek network. Remove it.")
        self._section = section

    def _shape(self) -> tuple[int, int]:
        return self._first_mode or self._n, self._n - self._first_mode

    def _end_matrix(self) -> None:
        high, wide = self._shape()
        if self._section == "matrix" and self._cells != high * wide:
            raise ValueError(f"{self._text.name} has {self._cells:,} values in a matrix of {high:,} by {wide:,}.")
        self._cells = 0

    def _entries(self, lines: Lines) -> Iterator[Batch]:
        section, job = self._section, self._job
        if not self._n:
            raise ValueError(f"{lines.place(0)}: expected a line such as '*Vertices 34' before this.")

        def vertices(picks: np.ndarray) -> np.ndarray:
            return lines.integers(picks, 1, self._n, "the vertex") - 1

        if section == "vertices":
            named = lines.firsts[lines.filled > 1]
            self._labels.update(zip(vertices(named).tolist(), lines.fields.picked(named + 1).to_pylist(), strict=True))
            job.reserve({"for the labels": _LABEL_BYTES * self._n})
            return
        if section == "matrix":
            picks, line = lines.picks(0)
            rows, columns = np.divmod(self._cells + np.arange(len(picks)), self._shape()[1])
            self._cells += len(picks)
            if rows[-1] >= self._shape()[0]:
                self._end_matrix()
            values = lines.floats(picks)
            kept = (values != 0) | job.reads_zeros
            rows, columns, values, line = rows[kept], columns[kept] + self._first_mode, values[kept], line[kept]
        elif section.endswith("list"):
            picks, line = lines.picks(1)
            rows, columns, values = vertices(lines.firsts)[line], vertices(picks), np.ones(len(picks))
        else:
            lines.refuse(lines.filled < 2, "an edge needs two vertices.")
            rows, columns, line = vertices(lines.firsts), vertices(lines.firsts + 1), np.arange(len(lines))
            weighted = lines.filled > 2  # unless drawing options such as 'c Blue' follow at once
            initials = lines.fields.text[lines.fields.ends[lines.firsts[weighted] + 2]] | 0x20
            weighted[weighted] = ~np.isin(initials, list(b"abcfhklpsw"))
            values = np.full(len(lines), np.nan if job.distances else 1.0)
            values[weighted] = lines.floats(lines.firsts[weighted] + 2)
        if section.startswith("edges"):  # so that parallel edges are repeats
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        yield Batch(rows, columns, None if job.options.weight is False else values, lambda at: lines.place(line[at]))
