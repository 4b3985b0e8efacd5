"""Bicliques and factorisations with default settings, and reading beside numpy.loadtxt."""

import numpy as np
import pytest

import bbqp
from benchmarks.measures import peak_bytes, random_sparse


def test_email_biclique(benchmark, data):
    W = bbqp.read(data / "graphs/email-Eu-core.txt", "edges").Q
    seeds, found = iter(range(5)), []
    benchmark.pedantic(lambda: found.append(bbqp.max_biclique(W, rng=next(seeds))), rounds=5)
    benchmark.extra_info["found"] = [(each.value, each.optimal) for each in found]


@pytest.mark.parametrize("edges", [10**5, 10**6])
def test_large_biclique(benchmark, edges):
    W = random_sparse(edges // 10, edges).astype(bool)
    benchmark.extra_info["optimal"] = benchmark.pedantic(bbqp.max_biclique, [W], {"rng": 0}).optimal
    benchmark.extra_info["bytes an edge"] = peak_bytes(lambda: bbqp.max_biclique(W, rng=0)) // edges


@pytest.mark.parametrize("rank", [1, 2, 5, 10])
@pytest.mark.parametrize("name", ["zoo", "heart", "votes_w_missing", "tumor_w_missing"])
def test_factorize(benchmark, data, name, rank):
    H = bbqp.read_matrix(data / f"binary/{name}.txt", missing=True).values
    seeds, errors = iter(range(3)), []
    benchmark.pedantic(
        lambda: errors.append(bbqp.factorize(H, rank, rng=next(seeds)).error), rounds=3
    )
    benchmark.extra_info["errors"] = errors


@pytest.mark.parametrize("who", ["bbqp", "loadtxt"])
@pytest.mark.parametrize("kind", ["whole", "fractional", "edges"])
def test_reading(benchmark, tmp_path, kind, who):
    benchmark.group = f"reading {kind}"
    rng, path = np.random.default_rng(0), tmp_path / "file.txt"
    cells = (
        rng.integers(10**5, size=(10**6, 2))
        if kind == "edges"
        else rng.normal(0, 100, (2000, 2000))
    )
    np.savetxt(path, cells, "%.6f" if kind == "fractional" else "%d", ",")
    if who == "bbqp":
        benchmark.pedantic(bbqp.read, [path, "edges" if kind == "edges" else "table"], rounds=7)
    else:
        benchmark.pedantic(np.loadtxt, [path], {"delimiter": ","}, rounds=7)
