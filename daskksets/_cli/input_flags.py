"""The flags that say how to read an input: one for each reading option."""

import argparse
import functools
from typing import Any

from .._ingest.options import OPTIONS, Option

INPUT_HELP = (
    "a store, an edge list, a matrix file, AnnData, a folder or quoted glob of parts, a URL, or - for standard input"
)


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the input (needed only where the file cannot tell)")
    group.add_argument(
        "--kind",
        choices=("similarity", "distance"),
        help="whether large or small values mean close (default: similarity)",
    )
    for name, option in OPTIONS.items():
        flag, text = name.replace("_", "-"), _as_help(option.help)
        if option.metavar is None:
            group.add_argument(f"--{flag}", action=argparse.BooleanOptionalAction, help=text)
            continue
        text += f": {option.expected}" if option.expected.startswith("one ") else ""
        group.add_argument(f"--{flag}", type=functools.partial(_value, option), metavar=option.metavar, help=text)
        if option.off:
            group.add_argument(f"--no-{flag}", dest=name, action="store_const", const=False, help=_as_help(option.off))


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `convert` or `as_graph`: `kind`, and the reading options that were given."""
    return {"kind": args.kind} | {name: value for name in OPTIONS if (value := getattr(args, name)) is not None}


def _as_help(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:].replace("%", "%%")


def _value(option: Option, text: str) -> object:
    try:
        if option.valid(value := option.parse(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give {option.expected}, not {text!r}")
