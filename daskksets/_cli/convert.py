"""The `convert` command. `--help` imports this module, so libraries are imported when it runs."""

import argparse

import daskksets

from . import report
from .clients import connect
from .input_flags import INPUT_HELP, add_input_flags, input_options
from .running_flags import add_running_flags, count, running_options

SUMMARY = "write a graph store, for repeated or distributed use"
USAGE = "INPUT STORE"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("store", metavar="STORE", help="the path or URL to write, such as graph.zarr")
    parser.add_argument("--overwrite", action="store_true", help="replace a graph store that is there")
    parser.add_argument("--n-threads", type=count, metavar="N", help="threads to use (default: all cores)")
    add_running_flags(parser, on_dask=True, reads=True)
    add_input_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> report.Report:
    options = running_options(args) | input_options(args) | {"n_threads": args.n_threads}
    if args.workers:  # before the wait for them
        from .._store.staging import check_target
        from .files import location

        check_target(location(args, args.store), "graph", args.overwrite)
    with connect(args) as client:
        graph = daskksets.convert(args.input, args.store, overwrite=args.overwrite, client=client, **options)
    return report.of_graph(graph)
