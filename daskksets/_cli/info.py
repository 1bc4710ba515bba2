"""The `info` command. `--help` imports this module, so libraries are imported when it runs."""

import argparse

import daskksets

from . import report
from .report import Report
from .running_flags import add_running_flags

SUMMARY = "describe a graph store or a saved result"
USAGE = "STORE"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="its path or URL")
    parser.add_argument("--verify", action="store_true", help="read every shard, and check it")
    add_running_flags(parser, on_dask=False, reads=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> Report:
    from .._store.location import OWN_KEY
    from . import files

    own = (files.location(args, args.store).attributes() or {}).get(OWN_KEY)
    if isinstance(own, dict) and own.get("type") == "result":
        return report.of_result(daskksets.load_result(args.store, storage_options=files.storage_options(args)))
    graph = daskksets.open_graph(args.store, storage_options=files.storage_options(args))
    done = report.of_graph(graph)
    done.facts |= {"dtype": graph._rows.dtype.name, "format_version": own["format_version"] if own else None}
    written = f"format version {own['format_version']}" if own else "written by another program"
    done.lines.append(f"{done.facts['dtype']} values, {written}")
    if args.verify:
        graph._rows.verify()
        done.lines.append("every shard is intact" if own else "every chunk reads, with indices in range")
    return done
