"""The flags that are made from the reading options."""

import argparse
import inspect

from daskksets import convert
from daskksets._cli import input_flags
from daskksets._ingest import options


def test_the_flags_are_the_arguments():
    parser = argparse.ArgumentParser()
    input_flags.add_input_flags(parser)
    assert set(vars(parser.parse_args([]))) == {"kind", *options.ReadingOptions.__annotations__}
    assert all(f"\n{name}\n" in inspect.getdoc(convert) for name in options.OPTIONS)
    assert "--no-weight" in parser.format_help()
    flags = parser.parse_args(["--no-weight", "--no-header", "--columns", "a,2", "--missing", "3", "--comments", ""])
    expected = {
        "kind": None,
        "weight": False,
        "header": False,
        "columns": ("a", "2"),
        "missing": 3,
        "comments": "",
    }
    assert input_flags.input_options(flags) == expected
