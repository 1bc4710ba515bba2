"""One function for each command."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from typing import Any

import daskksets

from .._errors import require
from .._ingest import as_graph
from . import files, report
from .clients import connect
from .input_flags import input_options
from .report import Report
from .running_flags import running_options

_SEARCH_FLAGS = ("objective", "init", "n_init", "random_state", "max_sweeps", "n_threads", "checkpoint")


def fit(args: argparse.Namespace) -> Report:
    from .._search.starts import STARTS

    began, search = time.perf_counter(), _search(args)
    output = args.output or (None if args.json else "-")
    files.check_labels_output(args, output)
    if args.plot:
        require("matplotlib", "plot", "--plot")
        files.check_output(args, args.plot)
        if not args.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg", ".jpeg")):
            raise ValueError(f"--plot {args.plot} must end in .png, .svg, .pdf or .jpg.")
    if args.init not in (None, *STARTS):
        if not files.location(args, args.init).exists():
            raise ValueError(f"--init {args.init} is neither a start ({', '.join(STARTS)}) nor a file of labels.")
        search["init"] = files.read_labels(args, args.init)
    with _opened(args) as (graph, running):
        result = daskksets.fit(graph, args.k, **search, **running)
        files.write_labels(args, result, output)
        if args.plot:
            from ..plot import summary

            summary(graph, result, **running).savefig(files.location(args, args.plot).url, dpi=120)
    done, seconds = report.of_result(result), time.perf_counter() - began
    done.facts |= {"nnz": graph.nnz, "output": output and str(files.shown(args, output)), "seconds": seconds}
    done.lines.append(
        f"wrote {files.shown(args, output)} in {seconds:.1f} s" if output != "-" else f"took {seconds:.1f} s"
    )
    done.labels_on_stdout = output == "-"
    return done


def choose_k(args: argparse.Namespace) -> Report:
    files.check_labels_output(args, args.output)
    with _opened(args) as (graph, running):
        choice = daskksets.choose_k(graph, args.k, **_search(args), **running)
    files.write_labels(args, choice.best, args.output)
    done = report.of_choice(choice)
    done.labels_on_stdout = args.output == "-"
    return done


def certify(args: argparse.Namespace) -> Report:
    import numpy as np

    from .._api.tables import check_csv_name, write_csv
    from ..theory import certify

    if args.margins:
        check_csv_name(args.margins)
        files.check_output(args, args.margins)
    labels = files.read_labels(args, args.labels)
    with _opened(args) as (graph, running):
        found = certify(graph, labels, args.objective, **running)
        if args.margins:
            names = np.append(found.sets.astype(object), "")  # −1, for no set, picks the last
            columns = {"next_best": names[found.next_best], "margin": found.margins}
            write_csv(graph._rows.read_ids(), columns, files.target(args, args.margins))
    done = report.of_certificate(found, graph.kind)
    done.labels_on_stdout = args.margins == "-"
    return done


@contextlib.contextmanager
def _opened(args: argparse.Namespace) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The input as a graph, and the arguments that say where and how to work on it."""
    with contextlib.ExitStack() as stack:
        # A wrong address shows before a long conversion; our own workers start after it, not idle beside it.
        client = stack.enter_context(connect(args)) if args.scheduler else None
        graph = stack.enter_context(as_graph(args.input, **running_options(args), **input_options(args)))
        yield graph, {"client": client or stack.enter_context(connect(args)), **running_options(args)}


def _search(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _SEARCH_FLAGS if (value := getattr(args, name, None)) is not None}
