import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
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
    assert Path("labels.csv").read_text() == LABELS


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit edges.csv", 2, "-k"),
        ("fit edges.csv -k two", 2, "whole number"),
        ("fit edges.csv -k 9", 2, "more than the graph's 6 points"),
        ("fit absent.csv -k 2", 2, "absent.csv"),
        ("fit edges.csv -k 2 -o nowhere/labels.csv", 2, "does not exist"),
        ("fit edges.csv -k 2 -o edges.csv", 2, "also an input"),
        ("fit edges.csv -k 2 -o labels.xlsx", 2, ".csv"),
        ("fit edges.csv -k 2 --plot picture", 2, ".png"),
        ("fit edges.csv -k 2 --init spectral", 2, "multilevel"),
        ("fit edges.csv -k 2 --memory-limit much", 2, "not a size"),
        ("fit edges.csv -k 2 --memory-limit 20MiB", 3, "at least"),
        ("certify edges.csv edges.csv", 2, "id and cluster"),
        ("choose-k edges.csv -k 5-2", 2, "2-10"),
        ("info edges.csv", 2, "convert"),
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
