"""The `convert` command. `--help` imports this module, so libraries are imported when it runs."""

import argparse

import daskksets

from . import report
from .input_flags import INPUT_HELP, add_input_flags, input_options
from .running_flags import add_running_flags, running_options

SUMMARY = "write a graph store, for repeated or distributed use"
USAGE = "INPUT STORE"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("store", metavar="STORE", help="the path or URL to write, such as graph.zarr")
    parser.add_argument("--overwrite", action="store_true", help="replace a graph store that is there")
    add_running_flags(parser, on_dask=False, reads=True)
    add_input_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> report.Report:
    options = running_options(args) | input_options(args)
    return report.of_graph(daskksets.convert(args.input, args.store, overwrite=args.overwrite, **options))
