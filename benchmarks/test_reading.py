"""Reading beside numpy.loadtxt and pandas.read_csv."""

import numpy as np
import pandas as pd
import pytest

import bbqp

KINDS = "whole", "fractional", "edges", "named"


@pytest.fixture(scope="module", params=KINDS)
def file(request, tmp_path_factory):
    kind, rng = request.param, np.random.default_rng(0)
    path = tmp_path_factory.mktemp("reading") / f"{kind}.csv"
    if kind == "edges":
        np.savetxt(path, rng.integers(10**5, size=(10**6, 2)), "%d", ",")
    elif kind == "named":
        table = pd.DataFrame(rng.normal(size=(10_000, 100)).round(3))
        table.add_prefix("s").add_prefix("g", axis=0).to_csv(path)
    else:
        cells = rng.normal(0, 100, (2000, 2000))
        np.savetxt(path, cells, "%d" if kind == "whole" else "%.6f", ",")
    return path


@pytest.mark.parametrize("who", ["bbqp", "loadtxt", "pandas"])
def test_reading(benchmark, file, who):
    kind = file.stem
    benchmark.group = f"reading {kind}"
    body = {"skiprows": 1, "usecols": range(1, 101)} if kind == "named" else {}
    layout = {"index_col": 0} if kind == "named" else {"header": None}
    listed = {"format": "edges", "undirected": False} if kind == "edges" else {}
    calls = {
        "bbqp": lambda: bbqp.read(file, **listed),
        "loadtxt": lambda: np.loadtxt(file, delimiter=",", **body),
        "pandas": lambda: pd.read_csv(file, **layout),
    }
    benchmark.pedantic(calls[who], rounds=7)


@pytest.mark.parametrize("width", [20_000, 200_000])
def test_growth_with_the_width(benchmark, tmp_path, width):
    table = pd.DataFrame(np.random.default_rng(0).integers(-9, 99, (5, width)))
    table.add_prefix("s").add_prefix("g", axis=0).to_csv(path := tmp_path / "wide.csv")
    benchmark.pedantic(lambda: bbqp.read(path), rounds=3)
