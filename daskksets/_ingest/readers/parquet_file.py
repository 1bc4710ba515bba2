"""Parquet files, which hold a table of edges."""

from ..source import Source
from . import parquet
from .opened import Opened


def read_parquet(opened: Opened) -> Source:
    return parquet.read_parquet(opened.file, opened.more, opened.job)
