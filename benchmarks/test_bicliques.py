"""Bicliques beside iMEBS, TSGR-MBBP and pyfim, and complete blocks beside optimask.

MOVIELENS names the file u.data of MovieLens-100k. IMEBS names the program that
github.com/qq-dai/MaximumBiclique builds, and MBBP the one in github.com/joey001/mbbp.
"""

import os
import re
import statistics
import subprocess
import time
from functools import partial

import numpy as np
import pytest

import bbqp
from benchmarks.measures import peak_bytes, random_sparse

SEEDS = range(10)


def named(variable):
    return os.environ.get(variable) or pytest.skip(f"{variable} is not set")


def at_least(size):
    return {"n_rows": (size, None), "n_cols": (size, None)}


@pytest.fixture(scope="module")
def movielens():
    from scipy.sparse import csr_array

    pairs = np.loadtxt(named("MOVIELENS"), int, usecols=(0, 1))
    pairs = pairs[pairs[:, 0] > 0] - 1  # some copies add a user 0
    return csr_array((np.ones(len(pairs), bool), pairs.T))


def to_target(benchmark, graphs, target, **limits):
    """How many runs with no other option reach the target, and the seconds of the slowest."""
    graphs, results = iter(graphs), []

    def draw():
        return [next(graphs)], {"target": target, "rng": len(results), **limits}

    def find(W, **options):
        results.append(bbqp.max_biclique(W, **options))

    bbqp.max_biclique(np.eye(99), max_rounds=4)  # imports
    benchmark.pedantic(find, setup=draw, rounds=len(SEEDS))
    benchmark.extra_info["found"] = sum(each.value >= target for each in results)
    benchmark.extra_info["longest"] = round(benchmark.stats.stats.max, 3)


@pytest.mark.parametrize(
    ("n", "k", "density"), [(1000, 30, 0.5), (2000, 40, 0.5), (2000, 25, 0.2)], ids=str
)
def test_a_planted_biclique(benchmark, n, k, density):
    def graph(seed):
        rng = np.random.default_rng(100 + seed)
        W = rng.random((n, n)) < density
        W[np.ix_(rng.permutation(n)[:k], rng.permutation(n)[:k])] = True
        return W

    to_target(benchmark, map(graph, SEEDS), k * k)


@pytest.mark.parametrize(("size", "edges"), [(7, 1267), (9, 1265), (13, 1248)])
def test_movielens_search(benchmark, movielens, size, edges):
    to_target(benchmark, [movielens] * len(SEEDS), edges, **at_least(size))


@pytest.mark.parametrize("workers", [1, 2])
def test_movielens_proof(benchmark, movielens, workers):
    forecasts = []

    def follow(result):
        if (result.share_done or 0) >= 0.1:
            forecasts.append(round(result.elapsed + result.time_left, 1))

    follow.wants_progress = True
    options = {"method": "exact", "workers": workers, "rng": 0, "callback": follow}
    result = benchmark.pedantic(bbqp.max_biclique, [movielens], options)
    assert (result.value, result.optimal) == (1267, True)
    bounds = [(round(seconds, 2), bound) for seconds, bound in result.bounds]
    benchmark.extra_info.update(bounds=bounds, forecasts=forecasts)


def imebs(path, size):
    """(edges, its own count of seconds, which leaves out reading and its first reduction)."""
    command = ["stdbuf", "-o0", named("IMEBS"), "-f", path, "-l", size, "-r", size, "-a", 2]
    printed = subprocess.check_output(list(map(str, command)), text=True, timeout=10)
    edges = re.findall(r"^mSize=(\d+)", printed, re.MULTILINE)[-1]
    return int(edges), int(re.search(r"Total time:(\d+)ms", printed)[1]) / 1000


@pytest.mark.parametrize("size", [3, 5, 7])
@pytest.mark.parametrize("name", ["marvel", "email-Eu-core"])
def test_beside_imebs(benchmark, data, tmp_path, name, size):
    W = bbqp.read_matrix(data / f"graphs/{name}.txt", "edges", undirected=False).values
    header = f"{W.shape[0]} {W.shape[1]} {W.nnz}"
    np.savetxt(tmp_path / "graph.txt", np.transpose(W.nonzero()), "%d", header=header, comments="")
    theirs = [imebs(tmp_path / "graph.txt", size) for _ in range(5)]
    result = benchmark.pedantic(bbqp.max_biclique, [W], at_least(size), rounds=9, warmup_rounds=1)
    assert result.optimal and result.value == theirs[0][0]
    benchmark.extra_info.update(edges=result.value, imebs=statistics.median(t for _, t in theirs))


@pytest.mark.parametrize("time_limit", [None, 3])
@pytest.mark.parametrize(("m", "n", "density"), [(1000, 100, 0.9), (1000, 1000, 0.5)], ids=str)
def test_bound(benchmark, m, n, density, time_limit):
    W = np.random.default_rng(0).random((m, n)) < density
    result = benchmark.pedantic(bbqp.max_biclique, [W], {"time_limit": time_limit, "rng": 0})
    benchmark.extra_info.update(value=result.value, bound=result.bound)


@pytest.mark.parametrize("edges", [10**5, 10**6])
def test_a_large_sparse_graph(benchmark, edges):
    W = random_sparse(edges // 10, edges).astype(bool)
    result = benchmark.pedantic(bbqp.max_biclique, [W], {"rng": 0}, rounds=3)
    memory = peak_bytes(lambda: bbqp.max_biclique(W, rng=0)) // edges
    benchmark.extra_info.update({"optimal": result.optimal, "bytes an edge": memory})


@pytest.mark.parametrize("missing", [0.02, 0.1])
@pytest.mark.parametrize(("m", "n"), [(1000, 100), (10_000, 300), (100_000, 1000)], ids=str)
def test_beside_optimask(benchmark, m, n, missing):
    """bbqp gets the time of optimask's 500 tries, but at most 5 s."""
    optimask = pytest.importorskip("optimask")
    pytest.importorskip("numba").set_num_threads(1)
    table = np.random.default_rng(0).random((m, n), np.float32)
    table[table < missing] = np.nan
    optimask.OptiMask(n_tries=1).solve(table), bbqp.complete_block(table[:99, :99], max_rounds=4)
    began = time.perf_counter()
    rows, cols = optimask.OptiMask(n_tries=500, random_state=0).solve(table)
    seconds = time.perf_counter() - began
    options = {"time_limit": min(seconds, 5), "rng": 0}
    result = benchmark.pedantic(bbqp.complete_block, [table], options)
    assert not np.isnan(result.block(table)).any()
    benchmark.extra_info.update(
        cells=result.value, optimask=len(rows) * len(cols), seconds=round(seconds, 2)
    )


@pytest.mark.parametrize("solver", ["bbqp", "eclat", "fpgrowth"])
@pytest.mark.parametrize("size", [1, 5, 10])
def test_maximal_beside_pyfim(benchmark, data, size, solver):
    """pyfim lists the closed sets of characters, without their comics, from ready lists."""
    W = bbqp.read_matrix(data / "graphs/marvel.txt", "edges", undirected=False).values
    benchmark.group = f"maximal {size}"
    if solver == "bbqp":
        found = benchmark(lambda: list(bbqp.maximal_bicliques(W, **at_least(size))))
    else:
        mine = getattr(pytest.importorskip("fim"), solver)
        found = benchmark(mine, W.T.tolil().rows.tolist(), target="c", supp=-size, zmin=size)
    benchmark.extra_info["count"] = len(found)


@pytest.mark.parametrize("density", [0.85, 0.9, 0.95])
@pytest.mark.parametrize("n", [500, 1000])
def test_balanced_beside_tsgr(benchmark, tmp_path, n, density):
    """Both get 1 s on three graphs. Then bbqp is timed to the size that TSGR-MBBP reached."""
    graphs = [np.random.default_rng(700 + seed).random((n, n)) < density for seed in range(3)]
    theirs, path = [], tmp_path / "graph.clq"
    for W in graphs:
        edges = "".join(f"e {i} {j}\n" for i, j in (np.argwhere(W) + 1).tolist())
        path.write_text(f"p edge {n} {n} {W.sum()}\n{edges}")
        printed = subprocess.check_output([named("MBBP"), "-f", path, "-t", "1"], text=True)
        theirs.append(
            [float(re.search(f"#{key}=(.*)", printed)[1]) for key in ("objv", "besttime")]
        )
    sizes, seconds = np.transpose(theirs)
    find, seeds = partial(bbqp.max_biclique, balanced=True, time_limit=5), iter(SEEDS)
    ours = [len(find(W, time_limit=1, rng=0).rows) for W in graphs]

    def reach_them():
        for W, size in zip(graphs, sizes, strict=True):
            find(W, target=size * size, rng=next(seeds))

    benchmark.pedantic(reach_them, rounds=3)
    sooner = round(seconds.sum().item() / benchmark.stats.stats.median, 1)
    benchmark.extra_info.update(bbqp=ours, tsgr=sizes.astype(int).tolist(), sooner=sooner)
