"""Parquet files, which hold a table of edges."""

from ..source import Source
from . import tables
from .opened import Opened


def read_parquet(opened: Opened) -> Source:
    return tables.read_parquet(opened.file, opened.more, opened.job)
