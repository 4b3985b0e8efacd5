"""Boolean factorisations beside the published values, and how a round grows with the matrix."""

import csv

import numpy as np
import pytest
from scipy import sparse

import bbqp
from benchmarks.measures import peak_bytes

HIGH = {
    "soybean": (25, 50, 75),
    "audio": (50, 100, 150),
    "chess": (10, 20, 30),
    "student": (44, 88, 132),
    "mushroom": (28, 56, 84),
}


def published(data, name, what):
    lines = csv.reader((data / "values.csv").read_text().splitlines())
    return next(int(line[2]) for line in lines if line[:2] == [name, what])


def wrong_cells(H, found):
    return int(((found.left @ found.right > 0) == 1 - H).sum())


def with_seeds(benchmark, work, count):
    found = []
    benchmark.pedantic(lambda: found.append(work(len(found))), rounds=count)
    return found


@pytest.mark.parametrize(("name", "rank"), [(name, k) for name in HIGH for k in HIGH[name]])
def test_high_rank(benchmark, data, name, rank):
    """Each seed stops at the published error or after 20 s. One more run goes on for 5 s."""
    H = np.loadtxt(data / f"binary/{name}.txt")
    goal = published(data, f"binary/{name}.txt", f"rank {rank} error")
    runs = with_seeds(
        benchmark, lambda seed: bbqp.factorize(H, rank, rng=seed, target=goal, time_limit=20), 3
    )
    benchmark.extra_info |= {
        "published": goal,
        "reached": sum(wrong_cells(H, each) <= goal for each in runs),
        "longest": round(max(each.elapsed for each in runs), 2),
        "in 5 s": wrong_cells(H, bbqp.factorize(H, rank, rng=3, time_limit=5)),
    }


@pytest.mark.parametrize("name", ["zoo", "heart", "votes_w_missing", "tumor_w_missing"])
@pytest.mark.parametrize("rank", [1, 2, 5, 10])
def test_low_rank(benchmark, data, name, rank):
    H = np.loadtxt(data / f"binary/{name}.txt")
    runs = with_seeds(benchmark, lambda seed: bbqp.factorize(H, rank, rng=seed), 3)
    benchmark.extra_info["errors"] = [wrong_cells(H, each) for each in runs]


@pytest.mark.parametrize("work", ["boolean_rank", "factorize"])
@pytest.mark.parametrize("name", ["hc", "domino", "emea", "fire1", "fire2", "apj"])
def test_roles(benchmark, data, name, work):
    pairs = np.loadtxt(data / f"roles/{name}.txt", int) - 1
    H = sparse.csr_array((np.ones(len(pairs)), pairs.T))
    rank = published(data, f"roles/{name}.txt", "Boolean rank")
    arguments = (H, rank) if work == "factorize" else (H,)
    runs = with_seeds(benchmark, lambda seed: getattr(bbqp, work)(*arguments, rng=seed), 3)
    benchmark.extra_info["rank, errors, optimal"] = {
        (each.rank, wrong_cells(H.toarray(), each), each.optimal) for each in runs
    }


def _measure(benchmark, H, rank, rounds):
    def work(seed=0):
        return bbqp.factorize(H, rank, rng=seed, max_rounds=rounds)

    (found,) = with_seeds(benchmark, work, 1)
    benchmark.extra_info |= {
        "ms a round": round(1e3 * found.elapsed / rounds),
        "error": found.error,
    }
    benchmark.extra_info["MB"] = round(peak_bytes(work) / 1e6, 1)


@pytest.mark.parametrize("rows", [2000, 20_000])
def test_more_rows(benchmark, rows):
    """A product of rank 20, with 5% of its cells flipped."""
    benchmark.group, rng = "more rows", np.random.default_rng(0)
    right = rng.random((20, 100)) < 0.15
    H = ((rng.random((rows, 20)) < 0.15) @ right) ^ (rng.random((rows, 100)) < 0.05)
    _measure(benchmark, H, 20, 20)


@pytest.mark.parametrize("size", [20_000, 200_000])
def test_large_sparse(benchmark, size):
    """Ten 30 × 30 blocks that are 80% full, among five random ones to a row."""
    benchmark.group, rng = "large sparse", np.random.default_rng(0)
    blocks = sparse.block_diag([*map(sparse.coo_array, rng.random((10, 30, 30)) < 0.8)]).nonzero()
    places = np.hstack([blocks, rng.integers(size, size=(2, 5 * size))])
    H = sparse.csr_array((np.ones(places.shape[1], bool), places), shape=(size, size))
    _measure(benchmark, H, 10, 20)
    benchmark.extra_info["planted"] = (
        H.nnz + 9000 - 2 * sum(H[k : k + 30, k : k + 30].nnz for k in range(0, 300, 30))
    )
