"""One function for each command."""

import argparse
import contextlib
import io
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

import daskksets

from .._errors import require
from .._ingest import as_graph
from .._store.location import OWN_KEY, Location
from .._store.staging import check_target
from . import report
from .clients import connect
from .input_flags import input_options
from .report import Report

_SEARCH_FLAGS = ("objective", "init", "n_init", "random_state", "max_sweeps", "n_threads", "checkpoint")


def fit(args: argparse.Namespace) -> Report:
    from .._search.starts import STARTS

    began, search = time.perf_counter(), _search(args)
    output = args.output or (None if args.json else "-")
    _check_output(args, output)
    if args.plot:
        require("matplotlib", "plot", "--plot")
        _check_output(args, args.plot)
        if not args.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg", ".jpeg")):
            raise ValueError(f"--plot {args.plot} must end in .png, .svg, .pdf or .jpg.")
    if args.init not in (None, *STARTS):
        if not _location(args, args.init).exists():
            raise ValueError(f"--init {args.init} is neither a start ({', '.join(STARTS)}) nor a file of labels.")
        search["init"] = _read_labels(args, args.init)
    with _opened(args) as (graph, running):
        result = daskksets.fit(graph, args.k, **search, **running)
        _write_labels(args, result, output)
        if args.plot:
            from ..plot import summary

            summary(graph, result, **running).savefig(args.plot, dpi=120)
    done, seconds = report.of_result(result), time.perf_counter() - began
    done.facts |= {"nnz": graph.nnz, "output": output and str(_shown(args, output)), "seconds": seconds}
    done.lines.append(f"wrote {_shown(args, output)} in {seconds:.1f} s" if output != "-" else f"took {seconds:.1f} s")
    done.labels_on_stdout = output == "-"
    return done


def choose_k(args: argparse.Namespace) -> Report:
    _check_output(args, args.output)
    with _opened(args) as (graph, running):
        choice = daskksets.choose_k(graph, args.k, **_search(args), **running)
    _write_labels(args, choice.best, args.output)
    done = report.of_choice(choice)
    done.labels_on_stdout = args.output == "-"
    return done


def certify(args: argparse.Namespace) -> Report:
    import numpy as np

    from .._api.tables import write_csv
    from ..theory import certify

    _check_output(args, args.margins)
    labels = _read_labels(args, args.labels)
    with _opened(args) as (graph, running):
        found = certify(graph, labels, args.objective, **running)
        if args.margins:
            names = np.append(found.sets.astype(object), "")  # −1, for no set, picks the last
            write_csv(
                graph._rows.read_ids(),
                {"next_best": names[found.next_best], "margin": found.margins},
                args.margins,
            )
    return report.of_certificate(found, graph.kind)


def convert(args: argparse.Namespace) -> Report:
    graph = daskksets.convert(args.input, args.store, overwrite=args.overwrite, **_common(args), **input_options(args))
    return report.of_graph(graph)


def info(args: argparse.Namespace) -> Report:
    own = (_location(args, args.store).attributes() or {}).get(OWN_KEY)
    if isinstance(own, dict) and own.get("type") == "result":
        return report.of_result(daskksets.load_result(args.store, storage_options=_options(args)))
    graph = daskksets.open_graph(args.store, storage_options=_options(args))
    done = report.of_graph(graph)
    done.facts |= {"dtype": graph._rows.dtype.name, "format_version": own["format_version"] if own else None}
    written = f"format version {own['format_version']}" if own else "written by another program"
    done.lines.append(f"{done.facts['dtype']} values, {written}")
    if args.verify:
        graph._rows.verify()
        done.lines.append("every shard is intact" if own else "every chunk reads, with indices in range")
    return done


@contextlib.contextmanager
def _opened(args: argparse.Namespace) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The input as a graph, and the arguments that say where and how to work on it."""
    with contextlib.ExitStack() as stack:
        # A wrong address shows before a long conversion; our own workers start after it, not idle beside it.
        client = stack.enter_context(connect(args)) if args.scheduler else None
        graph = stack.enter_context(as_graph(args.input, **_common(args), **input_options(args)))
        yield graph, {"client": client or stack.enter_context(connect(args)), **_common(args)}


def _common(args: argparse.Namespace) -> dict[str, Any]:
    shared = {"memory_limit": args.memory_limit, "scratch": args.scratch, "storage_options": _options(args)}
    return shared | {"progress": False if args.quiet else None}


def _search(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _SEARCH_FLAGS if (value := getattr(args, name, None)) is not None}


def _options(args: argparse.Namespace) -> dict[str, Any] | None:
    return dict(args.storage_option) if args.storage_option else None


def _location(args: argparse.Namespace, path: str) -> Location:
    return Location(path, _options(args))


def _shown(args: argparse.Namespace, path: Any) -> object:
    return _location(args, path) if path and "://" in path else path


def _is_zarr(path: str) -> bool:
    return path.rstrip("/").lower().endswith(".zarr")


def _check_output(args: argparse.Namespace, path: str | None) -> None:
    """Fail before the work, not after it."""
    if path is None or path == "-":
        return
    target = _location(args, path)
    if _is_zarr(path):
        check_target(target, "result", overwrite=True)
        return
    if not target.is_local:
        raise ValueError(f"Only a .zarr result can be written to a URL such as {target}. Write the file locally.")
    if os.path.isdir(target.url):
        raise IsADirectoryError(f"{path} is a folder. Name a file, such as labels.csv.")
    if path.lower().endswith((".xlsx", ".xls", ".json", ".npy", ".npz", ".h5ad", ".zip", ".bz2", ".zst")):
        raise ValueError(f"{path} asks for a format that is not written. Use .csv, .csv.gz, .tsv, .parquet or .zarr.")
    folder = os.path.dirname(target.url)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"The folder of {path} does not exist. Create it, or write somewhere else.")
    for source in (args.input, args.points, getattr(args, "labels", None)):
        if source and os.path.exists(source) and os.path.exists(target.url) and os.path.samefile(source, target.url):
            raise ValueError(f"{path} is also an input, and would be lost. Write somewhere else.")
    if not os.access(target.url if os.path.exists(target.url) else folder, os.W_OK):
        raise PermissionError(f"{path} cannot be written. Choose a place that you may write to.")


def _read_labels(args: argparse.Namespace, path: str) -> Any:
    from .._api.tables import read_labels

    if _is_zarr(path) or os.path.isdir(path):
        return daskksets.load_result(path, storage_options=_options(args))
    return read_labels(path)


def _write_labels(args: argparse.Namespace, result: Any, path: str | None) -> None:
    if path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        result.to_csv(sys.stdout)
    elif path and _is_zarr(path):
        result.save(path, overwrite=True, storage_options=_options(args))
    elif path:
        (result.to_parquet if path.lower().endswith((".parquet", ".pq")) else result.to_csv)(path)
