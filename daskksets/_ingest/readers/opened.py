"""What a file reader is given."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..io.files import File, Opener
from ..io.folders import Part
from ..job import Job
from ..text.layout import Layout, Sample, find_layout, has_marked_ids, head_lines
from ..text.lines import Lines, Text
from ..text.python_literals import unwrap_literals

_BINARY = b"PAR1", b"ARROW1", b"\xff" * 4, b"\x93NUMPY"


@dataclass
class Opened:
    """An input's first file, and views of its beginning that are made once, when a format asks for them."""

    source: Any  # as the user gave it
    file: File
    more: list[Opener]  # the parts after this one
    inner: str  # a path inside the file
    job: Job

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def parts(self) -> list[Part]:
        """Where the files lie, or nothing if one came as a stream."""
        parts = [self.file.part, *(opener.part for opener in self.more)]
        return [part for part in parts if part] if all(parts) else []

    def refuse_parts(self, why: str) -> None:
        """Raise if the input is more than one file."""
        if self.more:
            raise ValueError(f"{self.name} is one of {len(self.more) + 1} parts, but {why}")

    def files(self) -> Iterator[File]:
        """Each part that is not empty. A later one is open until the next is asked for."""
        yield self.file
        for opener in self.more:
            with opener.open() as file:
                if file.head and self.file.head.startswith(_BINARY) != file.head.startswith(_BINARY):
                    raise ValueError(f"{file.name} is unlike {self.name}. Name the parts by a pattern, as in 'part-*'.")
                if file.head:
                    yield file

    def texts(self) -> Iterator[Text]:
        first = self.text
        later = (Text(file, self.job) for file in self.files() if file is not self.file)
        return itertools.chain([first], (text for text in later if not text.empty))

    @functools.cached_property
    def text(self) -> Text:
        text = Text(self.file, self.job)
        while text.empty and self.more:
            self.file = self.job.enter_context(self.more.pop(0).open())
            text = Text(self.file, self.job)
        return text

    @functools.cached_property
    def words(self) -> Lines:
        """The first lines of data, split at blanks."""
        if self.text.empty:
            self._keep_marked_ids()
        return head_lines(self.text)

    @functools.cached_property
    def sample(self) -> Sample:
        """The first lines of data, split at the separator that they appear to have."""
        self._keep_marked_ids()
        unwrap_literals(self.text, self.job)
        return Sample.of(self.text, self.job)

    @functools.cached_property
    def layout(self) -> Layout:
        return find_layout(self.sample, self.text, self.job)

    def _keep_marked_ids(self) -> None:
        if self.job.options.comments is None and has_marked_ids(self.text):
            self.job.note("Read the lines that begin with # or % as data, since ids begin so.")
            self.job.options = self.job.options.replace(comments="")
            self.text.keep_marked_ids()
