"""The commands that need no tuning."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bbqp.cli import main, terminal

PERMISSIONS = str(Path(__file__).parents[2] / "examples/permissions.csv")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def printed(*words):
        assert main([*words, "--seed", "0", "-q"]) == 0
        return capsys.readouterr().out

    return printed


def test_biclusters(run):
    A = 100 + np.random.default_rng(0).normal(size=(40, 30))
    pd.DataFrame(A).rename(index="g{}".format, columns="s{}".format).to_csv("noise.csv")
    assert run("biclusters", "noise.csv", "--plot", "a.svg") == "no significant block was found\n"
    A[:6, :5] -= 6
    A[9, 9] = np.nan
    pd.DataFrame(A).rename(index="g{}".format, columns="s{}".format).to_csv("a.csv")
    lines = run("biclusters", "a.csv", "-o", "out.csv", "--plot", "a.svg").splitlines()
    assert len(lines) == 2 and lines[1].split()[:5] == ["1", "6", "x", "5", "down"]
    assert pd.read_csv("out.csv")["block 1"].sum() == 11 and "scores" in Path("a.svg").read_text()
    (found,) = json.loads(run("biclusters", "a.csv", "--count", "1", "--json"))
    assert (found["sign"], found["col_labels"][0]) == (-1, "s0") and found["score"] > 3
    assert "cut short" in run("biclusters", "a.csv", "--max-rounds", "1")


def test_graphs_and_roles(run):
    found = json.loads(run("biclusters", PERMISSIONS, "--null", "degree", "--json"))
    assert all(each["sign"] == 1 for each in found) and isinstance(found, list)
    flags = "--weighting", "log-degree", "--plot", "d.svg"
    assert "proven optimal" in run("densest-subgraph", PERMISSIONS, *flags)
    flags = "--max-roles-per-user", "2", "--max-rounds", "2", "-o", "roles.csv"
    assert run("mine-roles", PERMISSIONS, *flags).startswith("value")
    assert pd.read_csv("roles.csv").query("side == 'row'").label.value_counts().max() == 2
    assert json.loads(run("factorize", PERMISSIONS, "--rank", "auto", "--json"))["rank"] == 5


def test_the_progress_line_counts_blocks():
    line = terminal._Line()
    line([None, None])
    assert line.text == "2 blocks"
