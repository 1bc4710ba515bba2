"""Converting text edge lists: time and peak memory, each run in a process of its own.

    python benchmarks/convert.py speed    20M lines, beside pandas.read_csv and scipy
    python benchmarks/convert.py limit    100M lines under memory_limit="1GiB"

Times include each side's imports, and ours includes flushing the store to disk. Compiled code is warm.
Peak memory is the process's VmHWM, so this needs Linux.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MiB = 1 << 20


def write_edges(path: Path, lines: int, points: int, weighted: bool) -> None:
    """Random pairs in no order. Each pair runs one way only, so that A + Aᵀ is what convert makes."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, lines, 1 << 21):
            count = min(1 << 21, lines - start)
            source = rng.integers(0, points, count)
            columns = {"source": source, "target": (source + rng.integers(1, points // 2, count)) % points}
            if weighted:
                columns["weight"] = rng.integers(1, 1000, count) / 1000
            options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def ours(path: str, limit: str | None = None) -> int:
    import daskksets

    return daskksets.convert(path, f"{path}.zarr", memory_limit=limit, overwrite=True, progress=False).nnz


def pandas_and_scipy(path: str) -> int:
    """The short way, which takes the ids for row numbers."""
    import numpy as np
    import pandas as pd
    import scipy.sparse

    edges = pd.read_csv(path, sep="\t", header=None)
    n = int(max(edges[0].max(), edges[1].max())) + 1
    weights = edges[2].to_numpy() if 2 in edges else np.ones(len(edges), np.float32)
    half = scipy.sparse.coo_matrix((weights, (edges[0], edges[1])), shape=(n, n)).tocsr()
    return (half + half.T).nnz


def child(name: str, *arguments: str) -> None:
    start = time.perf_counter()
    entries = {"ours": ours, "peer": pandas_and_scipy}[name](*arguments)
    status = dict(
        line.split(":") for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("Vm")
    )
    peak = int(status["VmHWM"].split()[0]) * 1024 / MiB
    print(
        json.dumps(
            {
                "wall": time.perf_counter() - start,
                "cpu": time.process_time(),
                "peak": peak,
                "entries": entries,
            }
        )
    )


def run(*arguments: object) -> dict[str, float]:
    command = [sys.executable, __file__, "child", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def show(label: str, result: dict[str, float]) -> None:
    print(
        f"{label:<18}{result['wall']:7.1f} s{result['cpu']:7.1f} s CPU{result['peak']:7.0f} "
        f"MiB{result['entries']:14,} entries"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("speed", "limit"))
    parser.add_argument("--lines", type=int, help="default: 20M for speed, 100M for limit")
    parser.add_argument("--points", type=int, help="default: a tenth of the lines")
    parser.add_argument("--unweighted", action="store_true", help="leave out the third column")
    parser.add_argument("--memory-limit", default="1GiB", help="for limit")
    parser.add_argument("--repeats", type=int, default=3, help="for speed: the fastest run counts")
    parser.add_argument("--folder", help="where the files go; default: the temporary folder")
    args = parser.parse_args()
    lines = args.lines or (20_000_000 if args.what == "speed" else 100_000_000)
    points = args.points or lines // 10
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        path = Path(folder, "edges.tsv")
        write_edges(path, 1000, 100, not args.unweighted)
        run("ours", path)  # compiles the kernels
        write_edges(path, lines, points, not args.unweighted)
        print(f"{lines:,} lines, {points:,} points, {path.stat().st_size / MiB:,.0f} MiB of text")
        if args.what == "limit":
            show(f"limit {args.memory_limit}", run("ours", path, args.memory_limit))
            return
        runs = [(run("ours", path), run("peer", path)) for _ in range(args.repeats)]
        mine, peer = (min(side, key=lambda result: result["wall"]) for side in zip(*runs, strict=True))
    if mine["entries"] != peer["entries"]:
        sys.exit(f"The graphs differ: {mine['entries']:,} entries against {peer['entries']:,}.")
    show("daskksets", mine)
    show("pandas and scipy", peer)
    print("ratios: " + ", ".join(f"{key} {mine[key] / peer[key]:.2f}" for key in ("wall", "cpu", "peak")))


if __name__ == "__main__":
    if sys.argv[1:2] == ["child"]:
        child(*sys.argv[2:])
    else:
        main()
