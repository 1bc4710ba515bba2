"""The flags that say how to read an input, named as the arguments of `convert`."""

import argparse
from typing import Any

_FORMATS = ("edges", "matrix", "mtx", "metis", "phylip", "parquet", "npy", "npz", "h5ad", "gml", "graphml")
_RULES = ("mean", "sum", "max", "min")


def _two_columns(text: str) -> tuple[str, ...]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError("give two names or positions with a comma between, such as 1,2")
    return tuple(column.strip() for column in text.split(","))


def _missing(text: str) -> str | float:
    try:
        return text if text in ("drop", "max") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give drop, max or a number") from None


_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "reading the input (needed only where the file cannot tell)": {
        "kind": {
            "choices": ("similarity", "distance"),
            "help": "whether large or small values mean close (default: similarity)",
        },
        "format": {"choices": _FORMATS, "metavar": "FORMAT", "help": f"one of {', '.join(_FORMATS)}"},
        "columns": {
            "type": _two_columns,
            "metavar": "A,B",
            "help": "the two columns of ids, by name or by position from 1",
        },
        "weight": {"metavar": "COLUMN", "help": "the column or edge attribute that holds the values"},
        "no-weight": {
            "dest": "weight",
            "action": "store_const",
            "const": False,
            "help": "give every edge the weight 1",
        },
        "header": {"action": argparse.BooleanOptionalAction, "help": "whether a line names the columns"},
        "separator": {
            "metavar": "CHAR",
            "help": "the character between fields, or tab, or space for any blanks",
        },
        "comments": {"metavar": "CHARS", "help": "what starts a comment line (default: #%%; '' for nothing)"},
        "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, . or ,"},
        "encoding": {"metavar": "NAME", "help": "the text's encoding, such as cp1252"},
    },
    "making the graph": {
        "points": {"metavar": "FILE", "help": "the ids to use, one on each line, in the order wanted"},
        "directions": {"choices": _RULES, "help": "how a pair's two directions are merged (default: mean)"},
        "repeats": {
            "choices": _RULES,
            "help": "how repeated lines are merged (default: sum; mean for distances)",
        },
        "missing": {
            "type": _missing,
            "metavar": "drop|max|NUMBER",
            "help": "for pairs without a distance: drop points, or fill in a value",
        },
        "n-neighbors": {
            "type": int,
            "metavar": "N",
            "help": "read rows of features, and link each to its N nearest",
        },
        "two-step": {
            "type": float,
            "metavar": "C",
            "help": "use A + C*A^2; the paper has 0.5 for signed networks",
        },
        "prune": {
            "type": float,
            "metavar": "SIZE",
            "help": "with --two-step: drop entries below this absolute value",
        },
        "max-degree": {
            "type": int,
            "metavar": "N",
            "help": "with --two-step: skip paths through points with more neighbours",
        },
    },
}


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for flag, settings in flags.items():
            group.add_argument(f"--{flag}", **settings)


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `convert` or `as_graph`: `kind`, and the reading options that were given."""
    names = {
        settings.get("dest", flag.replace("-", "_")) for flags in _GROUPS.values() for flag, settings in flags.items()
    }
    return {
        name: value for name, value in vars(args).items() if name in names and (value is not None or name == "kind")
    }
