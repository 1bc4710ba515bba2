"""The commands and their flags."""

import argparse
import re

from .._version import __version__
from .input_flags import INPUT_HELP, add_input_flags
from .running_flags import add_common_flags, add_running_flags, count

_OBJECTIVES = "auto", "ksets", "likelihood", "compact", "cpm", "modularity", "network", "cut", "community", "normalized"
_EPILOG = """\
examples:
  daskksets fit edges.csv -k 20 -o labels.csv
  daskksets fit pairs.csv --threshold 0.9 -o entities.csv
  daskksets fit today.csv --init yesterday.parquet -o today.parquet
  daskksets fit embeddings.parquet --n-neighbors 15 --metric cosine -k auto -o labels.csv
  daskksets fit edges.csv -k auto --levels 5,20 -o labels.csv
  daskksets fit distances.csv --kind distance -k 5 -o labels.csv
  daskksets convert edges.txt.gz graph.zarr --memory-limit 1GiB

exit codes: 0 done, 2 bad arguments or input, 3 too little memory, 4 cluster trouble,
5 a failed read or write, 130 interrupted"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="daskksets",
        description="Cluster a graph, a distance matrix or vectors into K sets, with K-sets+.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"daskksets {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str, reads_graph: bool = True) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        usage = f"daskksets {name} {usage} [options]"
        sub = commands.add_parser(name, help=summary, description=description, usage=usage, allow_abbrev=False)
        if reads_graph:
            sub.add_argument("input", metavar="INPUT", help=INPUT_HELP)
        return sub

    fit = command("fit", "cluster a graph", "INPUT [-k K] [-o labels.csv]")
    fit.add_argument("-k", type=_count_or_auto, default="auto", help="the number of sets, or auto (default)")
    _add_output(fit, "where to write the labels (default: CSV on standard output)")
    fit.add_argument("--levels", type=_counts, metavar="K,K", help="add a column for each of these coarser clusterings")
    fit.add_argument("--confidence", action="store_true", help="add a column: how firmly each point is in its set")
    fit.add_argument(
        "--plot", metavar="FILE", help="draw the restarts, set sizes and ordered matrix: .png, .svg or .pdf"
    )
    fit.add_argument("--checkpoint", metavar="FOLDER", help="save progress here; the same command resumes from it")
    _add_search(fit, ", or a file of earlier clusters, which keep their ids")
    _add_scale(fit)
    _add_constraints(fit)

    choose = command("choose-k", "fit a range of K, and score each", "INPUT -k 2-20")
    choose.add_argument("-k", type=_counts, required=True, help="the numbers of sets, such as 2-10 or 5,10,20-25")
    _add_output(choose, "where to write the labels of the best K")
    _add_search(choose, "")

    certify = command("certify", "check that labels are a local optimum, and their sets clusters", "INPUT LABELS")
    certify.add_argument(
        "labels", metavar="LABELS", help="CSV or Parquet with the columns id and cluster, or a saved result"
    )
    certify.add_argument("--margins", metavar="FILE", help="write CSV of each point's next-best set and margin to it")
    certify.add_argument(
        "--objective", choices=_OBJECTIVES, help="by default, the one that LABELS records, or else ksets"
    )
    _add_scale(certify)
    _add_constraints(certify)

    summary = "say what has changed between two clusterings, and how well they agree"
    compare = command("compare", summary, "OLD NEW [-o changes.csv]", reads_graph=False)
    compare.add_argument("old", metavar="OLD", help="the earlier labels, or known classes: a file or a saved result")
    compare.add_argument("new", metavar="NEW", help="the later labels; points are matched by id, and sets by overlap")
    compare.add_argument("-o", "--output", metavar="FILE", help="write CSV of the sets that were kept, split and so on")
    add_common_flags(compare)

    convert = command("convert", "write a graph store, for repeated or distributed use", "INPUT STORE")
    convert.add_argument("store", metavar="STORE", help="the path or URL to write, such as graph.zarr")
    convert.add_argument("--overwrite", action="store_true", help="replace a graph store that is there")

    info = command("info", "describe a store or a saved result, or show how another input would be read", "INPUT")
    info.add_argument("--verify", action="store_true", help="read every shard of a store, and check it")

    for sub in (fit, choose, certify, convert, info):
        add_running_flags(sub, on_dask=sub is not info)
        add_input_flags(sub)
    return parser


def _add_output(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=f"{purpose}: .csv, .tsv, .parquet, or .zarr for the whole result",
    )


def _add_search(parser: argparse.ArgumentParser, more_starts: str) -> None:
    group = parser.add_argument_group("the search")
    purpose = "what the sets maximise (default: auto, which chooses from the graph)"
    group.add_argument("--objective", choices=_OBJECTIVES, default="auto", help=purpose)
    group.add_argument("--init", metavar="START", help=f"auto (default), multilevel, anneal or random{more_starts}")
    group.add_argument("--n-init", type=_count_or_auto, metavar="N", help="restarts (default: auto)")
    group.add_argument("--random-state", type=int, metavar="SEED", help="the seed (default: 0)")
    group.add_argument("--max-sweeps", type=count, metavar="N", help="the most sweeps of a restart (default: 500)")


def _add_scale(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the scale")
    purpose = "higher gives smaller sets: modularity's, or the price of a pair in cpm and compact"
    group.add_argument("--resolution", type=float, metavar="R", help=purpose)
    group.add_argument("--threshold", type=float, metavar="T", help="a pair under it is no link; a distance, over it")


def _add_constraints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("constraints")
    group.add_argument("--fixed", metavar="FILE", help="points that stay in their sets: the columns id and cluster")
    group.add_argument("--min-size", type=_size, metavar="N", help="the fewest points in a set, or the least weight")
    group.add_argument("--max-size", type=_size, metavar="N", help="the most points in a set, or the most weight")
    purpose = "what a point counts for in the limits: degree, stored, or a file of ids and weights"
    group.add_argument("--point-weights", metavar="WEIGHTS", help=purpose)
    group.add_argument("--imbalance", type=float, metavar="SHARE", help="even parts, at most this share over the mean")
    group.add_argument("--subset", metavar="FILE", help="only these points: an id on each line")


def _size(text: str) -> float:
    return float(text) if re.fullmatch(r"\d*\.\d+", text) else count(text)


def _count_or_auto(text: str) -> int | str:
    return text if text == "auto" else count(text)


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for piece in text.split(","):
        span = re.fullmatch(r"\s*(\d+)(?:(?:-|\.\.|:)(\d+))?\s*", piece)
        if not span or not 0 < int(span[1]) <= int(span[2] or span[1]) < int(span[1]) + 10_000:
            raise argparse.ArgumentTypeError(f"{piece!r} is not a number of sets or a range such as 2-10")
        counts += range(int(span[1]), int(span[2] or span[1]) + 1)
    return counts
