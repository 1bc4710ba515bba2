"""The command `compare`."""

import argparse

import daskksets

from .._api.label_files import check_csv_name, write_csv
from . import files, report


def compare(args: argparse.Namespace) -> report.Report:
    if args.output:
        check_csv_name(args.output)
        files.check_output(args, args.output)
    found = daskksets.compare(args.old, args.new, storage_options=args.storage_options)
    if args.output:
        write_csv(None, found._columns, files.target(args, args.output), **files.places(args))
    done = report.of_comparison(found)
    done.labels_on_stdout = args.output == "-"
    return done
