"""The search with more workers, and on more entries."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import bbqp
from bbqp._core import Deadline
from bbqp.search.portfolio import run_round
from bbqp.search.rounds import EngineSettings, Landscape, Round
from benchmarks.measures import peak_bytes, random_sparse
from tests import oracles

JOBS = {
    "random 200x1000": lambda: (bbqp.generate("random", 200, 1000, rng=0), "search", 120),
    "maxcut 1000x1000": lambda: (bbqp.generate("maxcut", 1000, 1000, rng=0), "search", 70),
    "random 1000x5000": lambda: (bbqp.generate("random", 1000, 5000, rng=0), "search", 40),
    "torus 100x100": lambda: (oracles.torus(100, 0), "search", 45),
    "proof 84x84": lambda: (bbqp.generate("random", 84, 84, rng=0), "exact", None),
}


@pytest.fixture(scope="module")
def crews():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        for workers in pool, client:  # so that each worker has imported bbqp
            bbqp.solve(oracles.torus(50, 0), method="search", time_limit=3, workers=workers)
        yield {"2 processes": pool, "2 dask": client}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("workers", [1, 2, "2 processes", "2 dask"])
@pytest.mark.filterwarnings("ignore")
def test_workers(benchmark, request, workers, job):
    benchmark.group = job
    p, method, rounds = JOBS[job]()
    pool = request.getfixturevalue("crews")[workers] if isinstance(workers, str) else workers
    options = {"method": method, "max_rounds": rounds, "rng": 0, "workers": pool}
    result = benchmark.pedantic(bbqp.solve, [p], options, rounds=3)
    benchmark.extra_info.update(value=result.value, rounds=result.rounds)


@pytest.mark.parametrize("side", [1250, 2500, 5000])
@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_growth(benchmark, layout, side):
    """One annealing round makes the same number of passes at each size."""
    benchmark.group = f"growth {layout}"
    if layout == "dense":
        Q = np.random.default_rng(0).normal(size=(side, side))
        size = Q.nbytes
    else:
        Q = random_sparse(side**2 // 250, side**2 * 2 // 5)
        size = Q.data.nbytes + Q.indices.nbytes + Q.indptr.nbytes
    p = bbqp.Problem(Q)
    peak = peak_bytes(lambda: bbqp.solve(p, method="search", max_rounds=12, rng=0))
    order = Landscape.of(p._model, Deadline()), Deadline(), Round(EngineSettings("anneal"), 2, 0)
    benchmark.pedantic(run_round, order, rounds=5)
    stored = peak_bytes(lambda: bbqp.Problem(Q))
    nanoseconds = benchmark.stats["median"] / Q.size * 1e9
    benchmark.extra_info.update(
        {"entries": Q.size, "ns an entry": round(nanoseconds, 2)}
        | {"problem": round(stored / size, 2), "search": round(peak / size, 2)}
    )
