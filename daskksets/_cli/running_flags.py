"""The flags that say where a command runs, and how much it prints."""

import argparse
from typing import Any


def add_running_flags(parser: argparse.ArgumentParser, on_dask: bool) -> None:
    group = parser.add_argument_group("running")
    if on_dask:
        where = group.add_mutually_exclusive_group()
        where.add_argument("--workers", type=count, metavar="N", help="start N dask workers on this machine")
        where.add_argument("--scheduler", metavar="ADDRESS", help="use a running dask cluster, such as tcp://host:8786")
        group.add_argument("--n-threads", type=count, metavar="N", help="threads in this process (default: all cores)")
    group.add_argument("--memory-limit", metavar="SIZE", help="the peak memory of each process, such as 1GiB")
    group.add_argument("--scratch", metavar="FOLDER", help="for temporary files; remote workers must see it too")
    add_common_flags(group)


def add_common_flags(group: Any) -> None:
    """Those that every command has, also one that reads no graph."""
    group.add_argument(
        "--storage-option",
        type=_option,
        action="append",
        metavar="NAME=VALUE",
        help="for a URL, such as endpoint_url=... or anon=true; may be repeated",
    )
    group.add_argument("--json", action="store_true", help="print the summary as JSON")
    group.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    group.add_argument("-v", "--verbose", action="count", default=0, help="log each restart; twice, each sweep")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def running_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that every function which reads a graph takes."""
    return {
        "memory_limit": args.memory_limit,
        "scratch": args.scratch,
        "storage_options": args.storage_options,
        "progress": False if args.quiet else None,
    }


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("give NAME=VALUE")
    if value.lower() in ("true", "false"):
        return name, value.lower() == "true"
    if value.startswith("{"):
        import json

        try:
            return name, json.loads(value)
        except ValueError:
            raise argparse.ArgumentTypeError(f"the value of {name} is not valid JSON") from None
    return name, value
