"""Converting on a dask cluster gives the store that one process gives."""

import logging
import os
import pathlib
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import servers
from distributed import get_client

import daskksets
from daskksets._cli import main
from daskksets._ingest.api import as_graph
from daskksets._ingest.build import rows, workers
from daskksets._ingest.build.id_table import IdTable
from daskksets._ingest.build.numbering import IdsBySpan
from daskksets._resources import Resources
from daskksets._store import graph_rows
from daskksets.builders import assign_vectors

pytestmark = pytest.mark.filterwarnings("ignore::daskksets.DaskksetsWarning")


def edges(text=False, count=2400, points=200):
    """In no order, with repeats, loops, zeros and a hub, and with weights whose sum depends on their order."""
    rng = np.random.default_rng(0)
    ends = rng.integers(-5, points, (2, count)) * 3
    ends[0, ::5] = 21
    frame = pd.DataFrame({"source": ends[0], "target": ends[1], "weight": rng.integers(0, 12, count) / 10})
    return frame.assign(source=frame.source.map("é{}".format), target=frame.target.map("é{}".format)) if text else frame


@pytest.fixture
def parquet(tmp_path):
    edges().to_parquet(tmp_path / "edges.parquet", row_group_size=300)
    return tmp_path / "edges.parquet"


@pytest.fixture(scope="module")
def client(start_cluster):
    with start_cluster(2, threads_per_worker=2) as running:
        yield running


@pytest.fixture
def rounds(monkeypatch):
    """The name of each round that ran on the cluster, and how many tasks it had."""
    ran, run = {}, workers.run_on_cluster

    def counted(name, function, tasks, client):
        yield from run(name, function, iter(tasks := list(tasks)), client)
        ran[name] = len(tasks)

    monkeypatch.setattr(workers, "run_on_cluster", counted)
    return ran


@pytest.fixture
def same(client, tmp_path, small_shards, tiny_buffers, monkeypatch):
    """Convert with and without the client, and compare every byte."""
    tiny_buffers(512)
    monkeypatch.setattr(rows, "SMALL_INPUT", 0)

    def same(source, client=client, **options):
        stores = {}
        for name, used in (("alone", None), ("shared", client)):
            store = tmp_path / f"{name}.zarr"
            daskksets.convert(source, store, overwrite=True, client=used, scratch=tmp_path / "scratch", **options)
            stores[name] = {path.relative_to(store): path.read_bytes() for path in store.rglob("*") if path.is_file()}
        assert stores["shared"] == stores["alone"]
        assert not os.listdir(tmp_path / "scratch")

    return same


ALL_ROUNDS = dict.fromkeys(("reading", "sorting", "merging", "writing"), 4)


@pytest.mark.parametrize("text", [False, True], ids=["integers", "text"])
@pytest.mark.parametrize("form", ["file", "folder", "frame", "csv"])
def test_every_round_is_shared_and_changes_no_byte(same, rounds, form, text, tmp_path):
    source, frame = tmp_path / "edges", edges(text)
    if form == "file":
        frame.to_parquet(source, row_group_size=300)
    elif form == "csv":
        frame.to_csv(source, index=False)
    elif form == "folder":
        frame.to_parquet(source, partition_cols=["weight"])
    else:
        source = dd.from_pandas(frame, npartitions=6)
    same(source)
    assert rounds == ALL_ROUNDS | ({} if text else {"numbering": 4})


@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("ids", ["a range", "ranges that meet", "to the ends of int64", "in order"])
def test_workers_number_whole_ids_and_the_client_holds_none(ids, bipartite, same, client, tmp_path, monkeypatch, load):
    rng, count = np.random.default_rng(0), 12_000
    ends = np.stack([rng.permutation(count) % 5000, rng.permutation(count) % 5000]) + 7
    if ids == "ranges that meet":
        ends[1] += 5000
    elif ids == "to the ends of int64":
        ends = np.append(rng.integers(-(2**63), 2**63, 5005), [-(2**63), 2**63 - 1])[ends]
    elif ids == "in order":
        ends = np.stack([np.arange(count) * 2, np.arange(count) * 2 + 4])
    pd.DataFrame({"source": ends[0], "target": ends[1]}).to_parquet(path := tmp_path / "e.parquet", row_group_size=1000)
    same(path, bipartite=bipartite)
    monkeypatch.setattr(IdTable, "add", lambda *_: pytest.fail("the client numbered ids"))
    monkeypatch.setattr(IdsBySpan, "whole", lambda *_: pytest.fail("the client gathered the ids"))
    expected = np.concatenate(list(map(np.unique, ends))) if bipartite else np.unique(ends)
    np.testing.assert_array_equal(load(path, client=client, bipartite=bipartite).ids, expected)


@pytest.mark.parametrize(
    "options",
    [
        {"weight": False},
        {"repeats": "mean", "directions": "max"},
        {"points": [9, 3, 1000, *range(12, 300, 3)]},
        {"kind": "distance", "missing": "max"},
        {"two_step": 0.5},
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_mean_the_same(same, rounds, parquet, options):
    same(parquet, **options)
    assert rounds["sorting"] == 4


def lines(**options):
    return edges(count=900).to_csv(index=False, **options)


TEXTS = {
    "no last line feed": [lines(header=False).strip()],
    "carriage returns, a mark and comments": ["\ufeff# made by us\r\n\r\n" + lines(lineterminator="\r\n") + "# end"],
    "repeated header and ids of all spellings": [lines() + "x,3,1\n" + lines() + "1e+05,3,1\n"],
    "parts with their own headers": [lines() + "x,3,1\n", "", lines(columns=["weight", "target", "source"]), lines()],
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_may_be_cut_anywhere(same, rounds, name, tmp_path):
    (tmp_path / "parts").mkdir()
    for number, text in enumerate(TEXTS[name]):
        (tmp_path / f"parts/{number}.csv").write_bytes(text.encode())
    same(tmp_path / "parts")
    assert rounds["reading"] == 4


@pytest.mark.parametrize("last", [b'"c\nd",a,1\n', b"#a,b,1\n"], ids=["line break in quotes", "doubtful comment"])
def test_irregular_text_is_read_in_this_process(same, rounds, last, tmp_path):
    (tmp_path / "edges.csv").write_bytes(b"source,target,weight\n" + b"a,b,1\nb,c,2\n" * 500 + last)
    same(tmp_path / "edges.csv")
    assert "writing" not in rounds


@pytest.mark.parametrize("last", ["1,2,NaN\n", "1,2\n"])
def test_a_bad_line_is_named_by_its_number(client, last, tmp_path, load):
    (tmp_path / "edges.csv").write_text(lines() + "1,2,3\n" * 200_000 + last)
    with pytest.raises(ValueError, match="line 200902 "):
        load(tmp_path / "edges.csv", client=client)


@pytest.mark.parametrize("ranges", [True, False])
def test_workers_read_from_a_web_server(same, rounds, parquet, tmp_path, ranges):
    edges().to_csv(tmp_path / "edges.csv", index=False)
    with servers.web_server(tmp_path) as web:
        web.ranges = ranges
        for name in ("edges.csv", "edges.parquet"):
            same(f"{web.url}/{name}")
            assert rounds.pop("reading") == 4


def test_parts_may_differ_in_the_type_of_their_ids(same, tmp_path):
    (tmp_path / "parts").mkdir()
    for name, frame in enumerate([edges(), edges()[:0], edges(text=True)]):
        frame.to_parquet(tmp_path / f"parts/{name}.parquet")
    same(tmp_path / "parts")


@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_a_single_edge(weight, same, tmp_path):
    pd.DataFrame({"source": [0], "target": [1], "weight": [weight]}).to_parquet(tmp_path / "edges.parquet")
    same(tmp_path / "edges.parquet")


@pytest.mark.parametrize(("column", "value"), [("weight", np.nan), ("source", np.nan), ("weight", 1.5e308)])
def test_bad_input_gets_the_same_error(column, value, client, tmp_path):
    frame = edges().astype(float)
    frame.loc[[2000, 2005], ["target", column]] = 3, value
    frame.to_parquet(tmp_path / "edges.parquet", row_group_size=300)
    for source in (tmp_path / "edges.parquet", dd.from_pandas(frame, npartitions=5)):
        messages = []
        for used in (None, client):
            with pytest.raises(ValueError, match=r"row 2000|add up to more") as failure:
                daskksets.convert(source, tmp_path / "g.zarr", client=used)
            messages.append(str(failure.value))
        assert messages[0] == messages[1]
    assert os.listdir(tmp_path) == ["edges.parquet"]


def test_other_inputs_are_converted_in_this_process(same, rounds):
    same(edges())
    assert not rounds


def test_input_scratch_and_store_may_all_be_on_s3(client, rounds, parquet, load):
    with servers.s3_server() as s3:
        s3.put("edges.parquet", parquet.read_bytes())
        call = {"client": client, "scratch": "s3://bucket/work", "storage_options": s3.options}
        graph = daskksets.convert("s3://bucket/edges.parquet", "s3://bucket/g.zarr", **call)
        assert (graph.to_scipy() != load(parquet).to_scipy()).nnz == 0
        assert {key.split("/")[1] for key in s3.objects()} == {"edges.parquet", "g.zarr"}
    assert rounds == ALL_ROUNDS | {"numbering": 4, "writing": 1}


@pytest.mark.parametrize("unseen", ["scratch", "store"])
def test_the_client_does_what_workers_cannot_see(unseen, client, parquet, tmp_path, load, caplog):
    places = {"store": tmp_path / "g.zarr", unseen: f"memory://{tmp_path.name}"}  # private to each process
    graph = daskksets.convert(parquet, client=client, **places)
    assert graph_rows(graph).fingerprint == graph_rows(load(parquet)).fingerprint
    assert graph.to_scipy().nnz == graph.nnz
    assert "in this process" in caplog.text


def test_the_client_does_what_workers_have_no_memory_for(same, parquet, monkeypatch, rounds, caplog):
    monkeypatch.setattr(workers.Report, "limit", lambda self: 1)
    with caplog.at_level(logging.WARNING):
        same(parquet)
    assert not rounds
    assert "too small" in caplog.text


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_worker_killed_after_writing_scratch_files_or_shards_changes_nothing(same, parquet, tmp_path, monkeypatch):
    run = workers.Workers.run

    def run_and_die(self, what, function, tasks):
        def die_once(*arguments):
            result = function(*arguments)  # its files are written, but the client never hears of them
            try:
                (tmp_path / f"killed-{what}").touch(exist_ok=False)
            except FileExistsError:
                return result
            os.kill(os.getpid(), signal.SIGKILL)

        return run(self, what, die_once if what in ("Sorting", "Writing") else function, tasks)

    monkeypatch.setattr(workers.Workers, "run", run_and_die)
    same(parquet)
    assert len(list(tmp_path.glob("killed-*"))) == 2


def test_the_command_takes_a_scheduler(client, rounds, parquet, tmp_path, load):
    assert main(["convert", str(parquet), str(tmp_path / "g.zarr"), "--scheduler", client.scheduler.address]) == 0
    assert daskksets.open_graph(tmp_path / "g.zarr").notes == load(parquet).notes
    assert "writing" in rounds


@pytest.mark.parametrize("name", ["edges.parquet", "edges.csv", "vectors.npy"])
def test_the_workers_hear_nothing_of_a_small_input_to_fit(name, client, rounds, parquet, tmp_path, monkeypatch):
    edges().to_csv(tmp_path / "edges.csv", index=False)
    np.save(tmp_path / "vectors.npy", np.random.default_rng(0).random((300, 4)))
    options = {"n_neighbors": 3, "exact": False} if name == "vectors.npy" else {}
    with as_graph(tmp_path / name, Resources(object()), **options) as graph:  # any use of that client would fail
        alone = graph_rows(graph).fingerprint
    monkeypatch.setattr(rows, "SMALL_INPUT", 1000)
    with as_graph(tmp_path / name, Resources(client), **options) as graph:
        assert graph_rows(graph).fingerprint == alone
    assert rounds


def test_calls_inside_a_task_leave_the_only_thread_free(start_cluster, parquet, tmp_path, load):
    def convert():
        return daskksets.convert(parquet, tmp_path / "g.zarr", client=get_client()).nnz

    def fit():
        frame = dd.from_pandas(pd.read_parquet(parquet), npartitions=2)
        return len(daskksets.fit(frame, 2, n_init=1, client=get_client()).labels)

    vectors = np.array([[0.0], [1], [2], [10], [11], [12]])
    result = daskksets.fit(vectors, 2, n_neighbors=2)

    def assign():
        get_client()
        return assign_vectors(result, [[11.5]], da.from_array(vectors, 2), n_neighbors=2).tolist()

    graph = load(parquet)
    with start_cluster(1, processes=False, protocol="tcp") as client:
        for task, expected in ((convert, graph.nnz), (fit, graph.n), (assign, [result.labels[-1]])):
            assert client.submit(task).result(timeout=120) == expected


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
def test_a_cluster_that_starts_on_demand_keeps_to_its_memory(start_cluster, rounds, tmp_path, load):
    """Its worker has too little for two tasks at once, and for the buffers that it would like."""
    edges(count=2_000_000, points=400_000).to_parquet(tmp_path / "edges.parquet", row_group_size=200_000)
    with start_cluster(0, threads_per_worker=2, memory_limit="750MiB") as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="0.1s", wait_count=10**6)
        graph = load(tmp_path / "edges.parquet", client=client)
        (status,) = client.run(pathlib.Path("/proc/self/status").read_text).values()
    assert int(status.split("VmHWM:")[1].split()[0]) <= 0.7 * 750 * 1024
    assert set(ALL_ROUNDS) <= set(rounds)
    assert graph_rows(graph).fingerprint == graph_rows(load(tmp_path / "edges.parquet")).fingerprint
