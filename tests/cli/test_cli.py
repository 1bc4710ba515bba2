import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import daskksets
from daskksets._cli import main

EDGES = "from,to\nann,bob\nbob,cy\ncy,ann\ncy,dee\ndee,eve\neve,flo\nflo,dee\n"
LABELS = "id,cluster\nann,0\nbob,0\ncy,0\ndee,1\neve,1\nflo,1\n"


@pytest.fixture(autouse=True)
def _in_a_folder_with_an_edge_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("edges.csv").write_text(EDGES)


@pytest.fixture
def run(capsys):
    def call(line, code=0):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        said = capsys.readouterr()
        assert status == code, said.err
        return said

    return call


def test_fit_writes_labels_and_a_summary(run):
    assert "6 points in 2 sets" in run("fit edges.csv -k 2 -o labels.csv").out
    assert Path("labels.csv").read_text() == LABELS
    assert run("fit edges.csv -k 2").out == LABELS
    assert run("fit edges.csv -k 2 -q -o labels.parquet") == ("", "")
    assert pd.read_parquet("labels.parquet").equals(pd.read_csv(io.StringIO(LABELS), dtype={"cluster": "int32"}))
    facts = json.loads(run("fit edges.csv -k 2 --json --n-init 3 --objective normalized").out)
    assert (facts["sizes"], len(facts["restarts"]), facts["converged"]) == ([3, 3], 3, True)
    assert facts["objective"] == pytest.approx(12 / 7)


def test_the_summary_says_what_was_found_before_how(run):
    lines = [line for line in run("fit edges.csv -k 2 -o labels.csv").out.splitlines() if not line.startswith("note")]
    assert lines[:2] == [
        "6 points in 2 sets (clusters); sizes 3 3",
        "86% of the weight of the edges lies inside the sets; by chance it would be 50%.",
    ]
    assert [line.split(":")[0] for line in lines[5:8]] == ["inside, across", "typical members", "search"]
    Path("d.csv").write_text(",a,b,c\na,0,1,8\nb,1,0,6\nc,8,6,0\n")
    assert "mean distance is 1 inside the sets, and 7 between" in run("fit d.csv --kind distance -k 2").err
    Path("signs.txt").write_text("a b 2\nc d 2\na c -4\n")
    assert "mean similarity is 1 inside the sets, and -1 between" in run("fit signs.txt -k 2").err


@pytest.mark.parametrize(("name", "read"), [("l.csv", pd.read_csv), ("l.parquet", pd.read_parquet)])
def test_levels_are_further_columns(name, read, run):
    Path("edges.csv").write_text(EDGES + "gus,hal\nhal,ida\nida,gus\n")
    run(f"fit edges.csv -k 3 --levels 1,2 --objective likelihood -o {name}")
    assert read(name).drop(columns="id").to_dict("list") == {
        "cluster": [0, 0, 0, 1, 1, 1, 2, 2, 2],
        "cluster_1": [0] * 9,
        "cluster_2": [0] * 6 + [1] * 3,
    }
    assert json.loads(run(f"certify edges.csv {name} --json").out)["sizes"] == [3, 3, 3]
    assert "sets were found" in run(f"fit edges.csv -k auto --levels 8 -o {name}").err
    assert read(name)["cluster_8"].equals(read(name)["cluster"])


def test_convert_info_and_a_saved_result(run):
    assert "6 points, 14 similarity entries" in run("convert edges.csv g.zarr").out
    assert "--overwrite" in run("convert edges.csv g.zarr", 2).err
    assert json.loads(run("info g.zarr --json --verify").out)["nnz"] == 14
    run("fit g.zarr -k 2 -o result.zarr --plot picture.png")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")
    assert "2 sets" in run("info result.zarr").out
    assert run("fit g.zarr -k 2 --init result.zarr").out == LABELS
    Path("g.zarr/data/c/0").write_bytes(b"")
    assert "data/c/0" in run("info g.zarr --verify", 2).err


def test_certify_and_starting_labels_go_by_id(run):
    Path("mine.csv").write_text("id,cluster\nflo,0\neve,0\ndee,0\ncy,0\nbob,1\nann,1\n")
    facts = json.loads(run("certify edges.csv mine.csv --json --margins margins.csv").out)
    assert (facts["local_optimum"], facts["n_improvable"], facts["sizes"]) == (False, 1, [4, 2])
    assert pd.read_csv("margins.csv").query("margin < 0").to_numpy().tolist() == [["cy", 1, -1.0]]
    run("fit edges.csv -k 2 --init mine.csv -o better.csv")
    assert pd.read_csv("better.csv")["cluster"].tolist() == [1, 1, 1, 0, 0, 0]
    assert "local optimum: yes" in run("certify edges.csv better.csv").out


def test_choose_k_prints_a_table(run):
    lines = run("choose-k edges.csv -k 1-3,5 -o labels.csv").out.splitlines()
    assert [(line.split()[0], line.endswith("best")) for line in lines[-4:]] == [
        ("1", False), ("2", True), ("3", False), ("5", False)
    ]  # fmt: skip
    assert [line.split()[3] for line in lines[-4:]] == [
        f"({daskksets.fit('edges.csv', k).objective_name})" for k in (1, 2, 3, 5)
    ]
    assert Path("labels.csv").read_text() == LABELS


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit edges.csv -k many", 2, "-k"),
        ("fit edges.csv -k two", 2, "whole number"),
        ("fit edges.csv -k 9", 2, "more than the graph's 6 points"),
        ("fit absent.csv -k 2", 2, "absent.csv"),
        ("fit edges.csv -k 2 -o nowhere/labels.csv", 2, "does not exist"),
        ("fit edges.csv -k 2 -o edges.csv", 2, "also an input"),
        ("fit edges.csv -k 2 -o labels.xlsx", 2, ".csv"),
        ("fit edges.csv -k 2 --levels 3", 2, "raise -k"),
        ("fit edges.csv -k 2 --levels 1 -o r.zarr", 2, "labels.csv"),
        ("fit edges.csv -k 2 --plot picture", 2, ".png"),
        ("fit edges.csv -k 2 --init spectral", 2, "multilevel"),
        ("fit edges.csv -k 2 --memory-limit much", 2, "not a size"),
        ("fit edges.csv -k 2 --memory-limit 20MiB", 3, "at least"),
        ("certify edges.csv edges.csv", 2, "id and cluster"),
        ("choose-k edges.csv -k 5-2", 2, "2-10"),
        ("info edges.csv --verify", 2, "stores"),
    ],
)
def test_a_mistake_gets_its_cause_and_an_exit_code(line, code, message, run):
    assert message in run(line, code).err
    assert os.listdir() == ["edges.csv"]
    assert Path("edges.csv").read_text() == EDGES


def test_a_warning_is_a_line_and_part_of_the_json(run):
    Path("mine.csv").write_text(LABELS)
    said = run("fit edges.csv -k 3 --init mine.csv --json")
    assert said.err.startswith("daskksets: warning: The starting labels leave")
    assert len(json.loads(said.out)["warnings"]) == 1


def test_a_pipe_through_local_workers_is_quiet():
    command = [sys.executable, "-m", "daskksets", "fit", "-", "-k", "2", "--workers", "2", "--memory-limit", "1GiB"]
    done = subprocess.run(command, input=EDGES.encode(), capture_output=True, timeout=200)
    assert (done.returncode, done.stdout.decode()) == (0, LABELS), done.stderr
    assert b"\r" not in done.stderr
    assert b"distributed" not in done.stderr


def test_progress_shows_when_asked(capsys):
    daskksets.fit("edges.csv", 2, progress=True)
    assert "k=2" in capsys.readouterr().err


def test_help_and_version_import_nothing_heavy(python, run):
    assert run("--version").out == f"daskksets {daskksets.__version__}\n"
    assert "--objective" in run("fit --help").out
    code = "import sys, daskksets._cli as cli; cli.build_parser().format_help(); print('numpy' in sys.modules)"
    assert python(code) == "False\n"


@pytest.mark.parametrize(
    ("source", "output"), [("parts", "parts/a.csv"), ("parts", "parts/new.csv"), ("parts/*.csv", "parts/a.csv")]
)
def test_no_part_of_the_input_is_written_over(source, output, run):
    Path("parts").mkdir()
    Path("parts/a.csv").write_text(EDGES)
    for prefix in ("", f"file://{Path.cwd()}/"):
        assert "also an input" in run(f"fit {prefix}{source} -k 2 -o {output}", 2).err
    assert [path.read_text() for path in Path("parts").iterdir()] == [EDGES]


def test_the_file_behind_standard_input_is_not_written_over(run, monkeypatch):
    with open("edges.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "also an input" in run("fit - -k 2 -o edges.csv", 2).err
    assert Path("edges.csv").read_text() == EDGES


def test_an_output_is_what_its_name_says(run):
    run(f"fit edges.csv -k 2 -o file://{Path.cwd()}/labels.csv")
    assert Path("labels.csv").read_text() == LABELS
    assert run("certify edges.csv labels.csv --margins -").out.splitlines()[0] == "id,next_best,margin"
    for name in ("m.parquet", "m.zarr", "m.csv.xz"):
        assert "not written" in run(f"certify edges.csv labels.csv --margins {name}", 2).err
    assert "not written" in run("fit edges.csv -k 2 -o l.csv.xz", 2).err
    assert sorted(os.listdir()) == ["edges.csv", "labels.csv"]


def test_a_saved_result_is_certified_by_its_own_objective(run):
    fitted = json.loads(run("fit edges.csv -k 2 --objective community -o r.zarr --json").out)
    facts = json.loads(run("certify edges.csv r.zarr --json").out)
    assert (facts["objective_name"], facts["objective"]) == ("community", pytest.approx(fitted["objective"]))
    assert "ksets objective 4" in run("certify edges.csv r.zarr --objective ksets").out


@pytest.mark.parametrize(
    "text", ["\ufeff" + LABELS.replace(",", ";"), LABELS.replace(",", "\t"), LABELS.replace("id,cluster", "ID,target")]
)
def test_labels_are_read_as_people_save_them(text, run):
    Path("labels.csv").write_text(text, encoding="utf-8", newline="\r\n")
    assert "local optimum: yes" in run("certify edges.csv labels.csv").out


def test_a_best_k_at_the_end_of_the_range_is_pointed_out(run):
    assert "larger one" in run("choose-k edges.csv -k 1-2").out
    assert "larger one" not in run("choose-k edges.csv -k 1-3").out


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost(run, monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def fit(*_, **__):
        Interrupted()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr(daskksets, "fit", fit)
    assert "interrupted" in run("fit edges.csv -k 2", 130).err


@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
@pytest.mark.parametrize("moment", ["starting", "running"])
def test_ctrl_c_from_a_terminal_stops_the_workers_without_a_traceback(moment, start_command):
    with start_command("fit", "edges.csv", "-k2", "--n-init=9999", "--workers=2", "-v") as process:
        if moment == "running":
            next(line for line in process.stderr if "Restart" in line)
        while process.poll() is None and len(psutil.Process(process.pid).children()) < 2:
            time.sleep(0.01)
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, "Traceback" in said) == (130, False), said
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 10)[1])


@pytest.mark.parametrize(("name", "read"), [("labels.csv", pd.read_csv), ("labels.parquet", pd.read_parquet)])
def test_the_confidence_is_a_column_and_full_sets_do_not_raise_it(run, name, read):
    run(f"fit edges.csv -k 2 --max-size 3 --confidence -o {name}")
    confidence = read(name).set_index("id")["confidence"]
    assert 0 < confidence["cy"] == confidence["dee"] < 0.5 < confidence["ann"] < 1
    assert "local optimum: yes" in run(f"certify edges.csv {name}").out
    assert "--confidence adds" in run("fit edges.csv -k 2 --confidence -o r.zarr", 2).err


@pytest.mark.parametrize(
    "flags", ["--objective modularity", "--fixed known.csv", "--subset ids.txt --min-size 2", "--bipartite"]
)
def test_parquet_labels_are_certified_as_their_saved_result_is(run, flags):
    Path("known.csv").write_text("id,cluster\nann,=left\nbob,right\n")
    Path("ids.txt").write_text("eve\nann\nbob\ncy\n")
    said = []
    for name in ("labels.parquet", "result.zarr"):
        run(f"fit edges.csv -k 2 {flags} -o {name}")
        facts = json.loads(run(f"certify edges.csv {name} --json --margins m.csv").out)
        said.append(
            (facts["objective_name"], facts["objective"], facts["local_optimum"], pd.read_csv("m.csv").margin.tolist())
        )
    assert said[0] == said[1]
    assert said[0][2]


def test_a_start_from_parquet_keeps_the_objective_and_the_kind(run):
    run("fit edges.csv -k 2 --objective modularity -o labels.parquet")
    assert json.loads(run("fit edges.csv -k 2 --init labels.parquet --json").out)["objective_name"] == "modularity"
    assert "cut objective" in run("fit edges.csv -k 2 --init labels.parquet --objective cut").err
    Path("far.csv").write_text("a,b,1\na,c,9\nb,c,8\n")
    run("fit far.csv -k 2 --kind distance -o far.parquet")
    assert json.loads(run("fit far.csv -k 2 --init far.parquet --json").out)["kind"] == "distance"


def test_the_name_of_a_set_stays_text_in_a_spreadsheet_and_reads_back(run):
    Path("known.csv").write_text("id,cluster\nann,=1+1\nflo,right\n")
    run("fit edges.csv -k 2 --fixed known.csv -o labels.csv")
    assert "ann,'=1+1\n" in Path("labels.csv").read_text()
    assert json.loads(run("certify edges.csv labels.csv --json").out)["sets"] == ["=1+1", "right"]


def test_compare_and_a_start_from_labels_say_what_has_changed(run):
    Path("old.csv").write_text("id,cluster\nann,=a\nbob,=a\ncy,b\ndee,b\neve,b\n")
    line = (
        "20.00% of 5 common points moved; sets: 2 kept, 0 split, 0 merged, 0 born, 0 gone; AMI 0.251, pairwise F1 0.500"
    )
    assert line in run("fit edges.csv -k 2 --init old.csv -o new.zarr").out.splitlines()
    assert run("compare old.csv new.zarr").out == line + "\n"
    Path("old.csv").write_text(Path("old.csv").read_text() + "gus,c\n")
    assert json.loads(run("compare old.csv new.zarr --json -o changes.csv").out)["gone"] == ["c"]
    table = "change,old,new,old_size,new_size,shared\nkept,'=a,'=a,2,3,2\nkept,b,b,3,3,2\ngone,c,,1,0,0\n"
    assert Path("changes.csv").read_text() == table
    assert "also an input" in run("compare old.csv new.zarr -o old.csv", 2).err
