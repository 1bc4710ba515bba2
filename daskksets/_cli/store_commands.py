"""The commands `convert` and `info`. They are apart from the others so that they do not load the search."""

import argparse

import daskksets

from .._ingest.io.zarr_paths import locate
from .._ingest.job import Job
from .._ingest.options import Options
from .._ingest.readers.stores import find_store
from .._resources import split_resources
from .._store.graph import graph_rows
from .._store.location import OWN_KEY, Location
from .._store.staging import check_target
from . import report
from .clients import connect
from .input_flags import input_options
from .report import Report
from .running_flags import running_options


def convert(args: argparse.Namespace) -> Report:
    options = running_options(args) | input_options(args) | {"n_threads": args.n_threads}
    if args.workers:  # before the wait for them
        check_target(Location(args.store, args.storage_options), "graph", args.overwrite)
    with connect(args) as client:
        graph = daskksets.convert(args.input, args.store, overwrite=args.overwrite, client=client, **options)
    return report.of_graph(graph)


def info(args: argparse.Namespace) -> Report:
    options = args.storage_options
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

    if args.verify or args.n_neighbors:
        flag, cure = ("--verify", "stores") if args.verify else ("--n-neighbors", "fit and convert")
        raise ValueError(f"{flag} applies to {cure}. Leave it out to see how this input would be read.")
    resources, reading = split_resources(input_options(args) | running_options(args), progress=False)
    kind = reading.pop("kind")
    with Job(Options(**reading), resources, kind) as job:
        facts = describe(args.input, job)
    lines = [f"{facts['path']}: format {facts['format']}, kind {facts['kind']}"]
    if facts["columns"]:
        lines.append("columns: " + ", ".join(f"{role} {name!r}" for role, name in facts["columns"].items() if name))
    return Report(facts, [*lines, "first edges:", *(f"  {a!r}  {b!r}  {value:g}" for a, b, value in facts["edges"])])
