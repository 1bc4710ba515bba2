"""The commands `fit`, `choose-k` and `certify`."""

import argparse
import contextlib
import functools
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import daskksets

from .._api.labelling import Labelling
from .._errors import require, warn
from .._ingest.api import as_graph
from .._resources import split_resources
from .._search.objective import Constraints
from .._store.graph import graph_rows
from .._store.staging import replacing_file
from . import files, report
from .clients import connect
from .input_flags import input_options
from .report import Report
from .running_flags import running_options

_SEARCH_FLAGS = ("objective", "init", "n_init", "random_state", "max_sweeps", "checkpoint")
_TASK_FLAGS = ("resolution", "threshold", "fixed", "min_size", "max_size", "point_weights", "imbalance", "subset")


def fit(args: argparse.Namespace) -> Report:
    from .._search.policy import STARTS

    began, search = time.perf_counter(), _given(args, _SEARCH_FLAGS + _TASK_FLAGS)
    output = args.output or (None if args.json else "-")
    files.check_labels_output(args, output)
    if (args.levels or args.confidence) and (output is None or files.is_zarr(output)):
        flag = "--levels" if args.levels else "--confidence"
        raise ValueError(f"{flag} adds to a table of labels. Name one with -o, such as labels.csv.")
    if args.levels and args.k != "auto" and max(args.levels) > args.k:
        raise ValueError(f"--levels {max(args.levels)} is more than -k {args.k}. Levels merge the sets: raise -k.")
    if args.plot:
        require("matplotlib", "plot", "--plot")
        files.check_output(args, args.plot)
        if not args.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg", ".jpeg")):
            raise ValueError(f"--plot {args.plot} must end in .png, .svg, .pdf or .jpg.")
    if args.init not in (None, *STARTS):
        if not files.location(args, args.init).exists():
            raise ValueError(f"--init {args.init} is neither a start ({', '.join(STARTS)}) nor a file of labels.")
        search["init"] = files.read_labels(args, args.init)
    if args.fixed and files.is_result(args, args.fixed):
        search["fixed"] = Labelling.of(files.read_labels(args, args.fixed))
    with _opened(args, search.get("init")) as (graph, running):
        result = daskksets.fit(graph, args.k, **search, **running)
        columns = _levels(graph, result, args.levels, running) if args.levels else {}
        columns |= {"confidence": _confidence(graph, result, running)} if args.confidence else {}
        files.write_labels(args, result, output, columns)
        if args.plot:
            from ..plot import summary

            with replacing_file(args.plot, **files.places(args)) as draft:
                summary(graph, result, **running).savefig(draft, dpi=120)
    done, seconds = report.of_result(result, args.json), time.perf_counter() - began
    done.facts |= {"nnz": graph.nnz, "output": output and str(files.shown(args, output)), "seconds": seconds}
    if args.init not in (None, *STARTS) and (args.json or not args.quiet):
        changes = report.of_comparison(daskksets.compare(search["init"], result))
        done.facts["changes"] = changes.facts
        done.lines += changes.lines
    done.lines.append(
        f"wrote {files.shown(args, output)} in {seconds:.1f} s" if output != "-" else f"took {seconds:.1f} s"
    )
    done.labels_on_stdout = output == "-"
    return done


def _levels(graph: Any, result: Any, counts: list[int], running: dict[str, Any]) -> dict[str, Any]:
    """A column for each cut of the tree above the result's sets."""
    if max(counts) > result.k:
        warn(f"Only {result.k:,} sets were found, so the columns for higher --levels repeat them.")
    tree = daskksets.hierarchy(graph, result, **running)
    return {f"cluster_{k}": tree.labels(min(k, result.k)) for k in counts}


def _confidence(graph: Any, result: Any, running: dict[str, Any]) -> Any:
    """The limits on the sizes are lifted, since a point that only they hold in place is not sure of its set."""
    from ..theory import certify

    unlimited = replace(result, _constraints=Constraints(result._constraints.points, result._constraints.sets))
    return certify(graph, unlimited, **running).confidence.round(4)


def choose_k(args: argparse.Namespace) -> Report:
    files.check_labels_output(args, args.output)
    with _opened(args) as (graph, running):
        choice = daskksets.choose_k(graph, args.k, **_given(args, _SEARCH_FLAGS), **running)
    files.write_labels(args, choice.best, args.output, {})
    done = report.of_choice(choice)
    done.labels_on_stdout = args.output == "-"
    return done


def certify(args: argparse.Namespace) -> Report:
    import numpy as np

    from .._api.constraints import rows_of
    from .._api.label_files import check_csv_name, write_csv
    from .._ingest.labels import read_ids
    from .._search.objective import OBJECTIVES
    from ..theory import certify

    if args.margins:
        check_csv_name(args.margins)
        files.check_output(args, args.margins)
    labels = files.read_labels(args, args.labels)
    with _opened(args, labels) as (graph, running):
        check = functools.partial(certify, graph, labels, **_given(args, _TASK_FLAGS), **running)
        found = check(objective=args.objective)
        if args.margins:
            names = np.append(found.sets.astype(object), "")  # −1, for no set, picks the last
            columns = {"next_best": names[found.next_best], "margin": found.margins}
            ids, given = graph_rows(graph).read_ids(), Labelling.of(labels)
            if args.subset:
                ids = ids.take(rows_of(read_ids(args.subset, args.storage_options), ids, "subset"))
            elif given.ids and given.origin and given.origin.is_subset:
                ids = given.ids
            write_csv(ids, columns, files.target(args, args.margins), **files.places(args))
        done = report.of_certificate(found, graph.kind, args.json)
        if not (found.local_optimum or args.objective or graph.kind == "distance"):
            others = sorted(OBJECTIVES, key=lambda name: name != "likelihood")  # the likeliest first
            done.facts["local_optimum_of"] = other = next((name for name in others if _holds(check, name)), None)
            done.lines[1] += f"; but it is one under --objective {other}" if other else ""
    done.labels_on_stdout = args.margins == "-"
    return done


def _holds(check: Callable[..., Any], objective: str) -> bool:
    """Whether the labels are a local optimum. An objective that the graph does not allow has none."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        return bool(check(objective=objective).local_optimum)
    return False


@contextlib.contextmanager
def _opened(args: argparse.Namespace, labels: object = None) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The input as a graph, and the arguments that say where and how to work on it."""
    options = input_options(args)
    if labels is not None and not isinstance(labels, str):  # they may bring the kind of their graph
        options = Labelling.of(labels).reading_options(args.input, options, args.storage_options)
    origin = None if labels is None or isinstance(labels, str) else Labelling.of(labels).origin
    threshold = getattr(args, "threshold", None)
    options["threshold"] = origin.threshold if origin and threshold is None else threshold
    with connect(args) as client:
        running = {"client": client, "n_threads": args.n_threads, **running_options(args)}
        with as_graph(args.input, split_resources(running)[0], **options) as graph:
            yield graph, running


def _given(args: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in flags if (value := getattr(args, name, None)) is not None}
