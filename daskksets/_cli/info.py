"""The `info` command. `--help` imports this module, so libraries are imported when it runs."""

import argparse

import daskksets

from . import report
from .input_flags import INPUT_HELP, add_input_flags, input_options
from .report import Report
from .running_flags import add_running_flags, running_options

SUMMARY = "describe a store or a saved result, or show how another input would be read"
USAGE = "INPUT"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("--verify", action="store_true", help="read every shard of a store, and check it")
    add_running_flags(parser, on_dask=False, reads=True)
    add_input_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> Report:
    from .._ingest.io.zarr_paths import locate
    from .._ingest.readers.stores import find_store
    from .._store.graph import graph_rows
    from .._store.location import OWN_KEY

    options = running_options(args)["storage_options"]
    location = locate(args.input, options)
    own = ((location and location.attributes()) or {}).get(OWN_KEY)
    if isinstance(own, dict) and own.get("type") == "result":
        return report.of_result(daskksets.load_result(args.input, storage_options=options), args.json)
    if (graph := find_store(args.input, options)) is None:
        return _of_input(args)
    done = report.of_graph(graph)
    done.facts |= {"dtype": graph_rows(graph).dtype.name, "format_version": own["format_version"] if own else None}
    written = f"format version {own['format_version']}" if own else "written by another program"
    done.lines.append(f"{done.facts['dtype']} values, {written}")
    if args.verify:
        graph_rows(graph).verify()
        done.lines.append("every shard is intact" if own else "every chunk reads, with indices in range")
    return done


def _of_input(args: argparse.Namespace) -> Report:
    from .._ingest.describe import describe
    from .._ingest.job import Job
    from .._ingest.options import Options

    if args.verify or args.n_neighbors:
        flag, cure = ("--verify", "stores") if args.verify else ("--n-neighbors", "fit and convert")
        raise ValueError(f"{flag} applies to {cure}. Leave it out to see how this input would be read.")
    reading = input_options(args)
    kind = reading.pop("kind")
    with Job(
        Options(**reading), kind, args.memory_limit, running_options(args)["storage_options"], args.scratch, False
    ) as job:
        facts = describe(args.input, job)
    lines = [f"{facts['path']}: format {facts['format']}, kind {facts['kind']}"]
    if facts["columns"]:
        lines.append("columns: " + ", ".join(f"{role} {name!r}" for role, name in facts["columns"].items() if name))
    return Report(facts, [*lines, "first edges:", *(f"  {a!r}  {b!r}  {value:g}" for a, b, value in facts["edges"])])
