"""Each example, at a small size."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse as sp

ROOT = Path(__file__).parent.parent
WONDER = ROOT.parent / "shared/data/wondernetwork"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Run one in this process, which has its libraries loaded already."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", list(map(str, [ROOT / "examples" / f"{name}.py", *arguments])))
        runpy.run_path(sys.argv[0], run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


@pytest.fixture
def program(tmp_path):
    """Run one in a process of its own, for the sake of its workers or its memory limit."""

    def run(name, *arguments):
        command = [sys.executable, ROOT / "examples" / f"{name}.py", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.mark.slow
def test_digits(program):
    assert float(program("digits").split()[-1]) > 0.86


@pytest.mark.slow
def test_embeddings(program):
    assert min(float(line.split()[-1]) for line in program("embeddings", "-n", 1500).splitlines()[-2:]) > 0.95


def test_signed_blocks(example, tmp_path):
    printed = example("signed_blocks", "-n", 400, "--graphs", 2, "--steps", 2)
    assert float(re.search(r"c=10 crossover=0.10 accuracy=(\S+)", printed)[1]) > 0.98
    assert (tmp_path / "signed_blocks.png").stat().st_size > 10_000


def test_cities_without_the_latency_files(example, tmp_path):
    assert "60 points" in example("latency", "--cities", 60)
    assert (tmp_path / "latency.png").stat().st_size > 10_000


def test_latency_with_gaps_self_pings_and_unknown_servers(example, tmp_path):
    region = np.arange(20) % 5
    servers = {"id": range(20), "name": [f"s{i}" for i in range(20)], "latitude": region * 9.0, "longitude": range(20)}
    pd.DataFrame(servers).to_csv(tmp_path / "servers-1.csv", index=False)
    pings = [(a, b, 0, 1 + a / 9 + 50 * (a % 5 != b % 5)) for a in range(21) for b in range(21) if {a, b} != {0, 7}]
    pd.DataFrame(pings, columns=["source", "destination", "min", "avg"]).to_csv(tmp_path / "pings-1.csv", index=False)
    printed = example("latency", tmp_path).partition("By latency: ")[2]
    assert printed.startswith("19 points")
    assert "3: s5, s10, s15" in printed


@pytest.mark.skipif(not WONDER.exists(), reason="needs the WonderNetwork files")
def test_latency_of_the_real_servers(example):
    assert "By latency: 237 points, objective 18,916.38" in example("latency", WONDER)


@pytest.mark.filterwarnings("ignore:.*zarr v[23]")
def test_cells(example, tmp_path):
    obs = pd.DataFrame({"type": ["B"] * 5 + ["T"] * 7}, index=[f"c{i}" for i in range(12)])
    anndata.AnnData(obs=obs, obsp={"connectivities": sp.csr_matrix(reference.cliques(5, 7))}).write_zarr(
        tmp_path / "c.zarr"
    )
    assert example("cells", "c.zarr", "-k", 2, "--against", "type").split()[-6:] == ["B", "5", "0", "T", "0", "7"]
