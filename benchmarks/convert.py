"""Converting edge lists: time and peak memory in one process, and the gain from a cluster.

    python benchmarks/convert.py speed    20M lines of text, beside pandas.read_csv and scipy
    python benchmarks/convert.py limit    100M lines of text under memory_limit="1GiB"
    python benchmarks/convert.py cluster  100M edges in Parquet, on 1 and on 4 equally slow dask workers

For speed and limit each run is a process of its own. Times include each side's imports, and ours includes flushing
the store to disk. Compiled code is warm. Peak memory is the process's VmHWM, so this needs Linux.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MiB = 1 << 20


def edge_tables(lines: int, points: int, weighted: bool):
    """Random pairs in no order. Each pair runs one way only, so that A + Aᵀ is what convert makes."""
    import numpy as np
    import pyarrow as pa

    rng = np.random.default_rng(0)
    for start in range(0, lines, 1 << 21):
        count = min(1 << 21, lines - start)
        source = rng.integers(0, points, count)
        columns = {"source": source, "target": (source + rng.integers(1, points // 2, count)) % points}
        if weighted:
            columns["weight"] = rng.integers(1, 1000, count) / 1000
        yield pa.table(columns)


def write_edges(path: Path, lines: int, points: int, weighted: bool) -> None:
    """As Parquet in about 100 row groups, or as text, by the path's suffix."""
    import pyarrow.csv
    import pyarrow.parquet

    tables = edge_tables(lines, points, weighted)
    if path.suffix == ".parquet":
        first = next(tables)
        with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
            for table in itertools.chain([first], tables):
                writer.write_table(table, row_group_size=-(-lines // 100))
        return
    with path.open("wb") as file:
        for table in tables:
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, delimiter="\t"))


def on_clusters(path: Path, warm: Path, counts: list[int]) -> None:
    """Each worker runs a fifth of the time, so only the ratios of the times mean anything."""
    from sliced import sliced

    import daskksets
    from daskksets._store import graph_rows

    store, call = f"{path}.zarr", {"overwrite": True, "progress": False, "scratch": path.parent}
    walls, stores = [], set()
    for count in counts:
        with sliced(count) as client:
            client.run(load_kernels, str(warm))  # loads the compiled code
            daskksets.convert(warm, store, client=client, **call)
            busy = sum(client.run(time.process_time).values())
            began, own = time.perf_counter(), time.process_time()
            graph = daskksets.convert(path, store, client=client, **call)
            walls.append(time.perf_counter() - began)
            own, busy = time.process_time() - own, sum(client.run(time.process_time).values()) - busy
        stores.add((graph_rows(graph).fingerprint, graph.notes))
        print(
            f"{count} workers{walls[-1]:8.1f} s{walls[0] / walls[-1]:6.2f}×   CPU: {own:.1f} s on the client and "
            f"scheduler, {busy:.1f} s on the workers",
            flush=True,
        )
    if len(stores) > 1:
        sys.exit("The stores differ.")


def load_kernels(path: str) -> None:
    import daskksets

    with tempfile.TemporaryDirectory() as folder:
        daskksets.convert(path, Path(folder, "graph.zarr"))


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
    parser.add_argument("what", choices=("speed", "limit", "cluster"))
    parser.add_argument("--lines", type=int, help="default: 20M for speed, 100M otherwise")
    parser.add_argument("--points", type=int, help="default: a tenth of the lines")
    parser.add_argument("--unweighted", action="store_true", help="leave out the third column")
    parser.add_argument("--memory-limit", default="1GiB", help="for limit")
    parser.add_argument("--repeats", type=int, default=3, help="for speed: the fastest run counts")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 4], help="for cluster: the sizes to compare")
    parser.add_argument("--text", action="store_true", help="for cluster: read text in place of Parquet")
    parser.add_argument("--folder", help="where the files go; default: the temporary folder")
    args = parser.parse_args()
    lines = args.lines or (20_000_000 if args.what == "speed" else 100_000_000)
    points = args.points or lines // 10
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        suffix = "parquet" if args.what == "cluster" and not args.text else "tsv"
        path, warm = Path(folder, f"edges.{suffix}"), Path(folder, f"warm.{suffix}")
        write_edges(warm, 1000, 100, not args.unweighted)
        run("ours", warm)  # compiles the kernels
        write_edges(path, lines, points, not args.unweighted)
        print(f"{lines:,} edges, {points:,} points, {path.stat().st_size / MiB:,.0f} MiB of {suffix}")
        if args.what == "cluster":
            on_clusters(path, warm, args.workers)
            return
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
