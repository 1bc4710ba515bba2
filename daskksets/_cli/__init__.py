"""The command line. Nothing heavy is imported until the arguments have been read."""

import _thread
import argparse
import contextlib
import gc
import io
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from .._errors import ClusterError, DaskksetsWarning, MemoryLimitError, without_secrets
from .parser import build_parser

_NAMED_VALUE = re.compile(r"(?:--[\w-]+=)?\w+=(.+)", re.DOTALL)  # as --storage-option takes it
_HOMES = {"convert": ".store_commands", "info": ".store_commands", "compare": ".compare_command"}
_EXIT_CODES: tuple[tuple[Any, int], ...] = (
    ((MemoryLimitError, MemoryError), 3),
    (ClusterError, 4),
    ((ValueError, ImportError, FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError), 2),
    (OSError, 5),
)


def run() -> None:
    """The program. Most objects here are modules' own and never die, so the collector is kept off them."""
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()
    sys.exit(code)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(sys.argv[1:] if argv is None else argv)
    args.storage_options = dict(args.storage_option) if args.storage_option else None
    try:
        with _interruptible(), _reporting(args.quiet, args.verbose) as warned:
            report = _run_command(args)
        report.show(args, warned)
        sys.stdout.flush()
    except KeyboardInterrupt:
        kept = " Run the same command to resume from the checkpoint." if getattr(args, "checkpoint", None) else ""
        print(f"daskksets: interrupted.{kept}", file=sys.stderr)
        return 130
    except BrokenPipeError:  # whoever read our output has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        code = next((code for kinds, code in _EXIT_CODES if isinstance(error, kinds)), None)
        if code is None or args.verbose > 1:
            raise
        print(f"daskksets: error: {without_secrets(error) or type(error).__name__}", file=sys.stderr)
        return code
    return 0


def _run_command(args: argparse.Namespace) -> Any:
    with contextlib.ExitStack() as stack:
        if args.command in ("fit", "choose-k"):  # before the other imports, which the second process need not wait for
            from .._kernels.ahead import compiling_ahead

            stack.enter_context(compiling_ahead(args.n_threads, args.memory_limit))
        home = _HOMES.get(args.command, ".cluster_commands")
        return getattr(import_module(home, __name__), args.command.replace("-", "_"))(args)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    """argparse repeats the arguments that it does not understand, and a secret may be among them."""
    complaint = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaint):
            return build_parser().parse_args(argv)
    finally:
        secrets = [found[1] for word in argv if (found := _NAMED_VALUE.fullmatch(word))]
        sys.stderr.write(without_secrets(complaint.getvalue(), secrets))


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Clean up on SIGTERM as on Ctrl-C, and repeat an interrupt that Python has dropped.

    It drops one that lands in a finaliser or in a callback of the garbage collector, and dask has both.
    """
    usual = sys.unraisablehook

    def repeat(dropped: Any) -> None:
        if dropped.exc_type is not KeyboardInterrupt:
            return usual(dropped)
        timer = threading.Timer(0.05, _thread.interrupt_main, [signal.SIGTERM])
        stack.callback(timer.cancel)
        timer.start()

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
            stack.callback(setattr, sys, "unraisablehook", usual)
            sys.unraisablehook = repeat
        yield


@contextlib.contextmanager
def _reporting(quiet: bool, verbose: int) -> Iterator[list[str]]:
    """Send warnings and logs to standard error as plain lines."""
    warned: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        warned.append(str(message))
        print(f"daskksets: warning: {message}", file=sys.stderr)

    log, handler = logging.getLogger("daskksets"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("daskksets: %(message)s"))
    log.setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbose, 2)])
    log.getChild("compile").setLevel(logging.WARNING if quiet else logging.INFO)
    with contextlib.ExitStack() as stack:
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("default", DaskksetsWarning)
        warnings.showwarning = show
        yield warned
