"""Small blocks in large tables: hidden ones, ones of a given size, and ones in sparse graphs."""

import time

import numpy as np
import pytest
from scipy import sparse

import bbqp
from benchmarks.measures import peak_bytes

SEEDS = range(10)


@pytest.mark.parametrize(
    ("n", "k", "raised"), [(2000, 40, 1.5), (2000, 30, 2.0), (3000, 60, 1.0)], ids=str
)
def test_a_planted_block(benchmark, n, k, raised):
    """The seconds until a search with no options has the planted block's value."""
    seconds = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        A, block = rng.normal(size=(n, n)), np.ix_(*(rng.permutation(n)[:k] for _ in range(2)))
        A[block] += raised
        target = (A[block] - raised / 2).sum() - 1e-6

        def find(A=A, target=target, seed=seed):
            began = time.perf_counter()
            result = bbqp.max_submatrix(A, threshold=raised / 2, target=target, rng=seed)
            seconds.append(time.perf_counter() - began if result.value >= target else np.inf)

        benchmark.pedantic(find, rounds=1) if seed == 0 else find()
    benchmark.extra_info.update(found=int(np.isfinite(seconds).sum()), longest=max(seconds))


def top_k_restarts(A, k, seconds, rng):
    """The best value of alternating top-k responses from random columns."""
    AT, best, end = np.ascontiguousarray(A.T), -np.inf, time.perf_counter() + seconds
    while time.perf_counter() < end:
        cols, value = rng.permutation(A.shape[1])[:k], -np.inf
        while True:
            rows = np.argpartition(AT[cols].sum(0), -k)[-k:]
            sums = A[rows].sum(0)
            cols = np.argpartition(sums, -k)[-k:]
            if sums[cols].sum() <= value + 1e-9:
                break
            value = sums[cols].sum()
        best = max(best, value)
    return best


@pytest.mark.parametrize("k", [20, 60, 200])
@pytest.mark.parametrize("shape", [(1000, 1000), (20000, 200)], ids=str)
def test_exact_sizes(benchmark, shape, k):
    """How much sooner than 10 s the search has the value of NumPy's restarts, over five seeds."""
    rng = np.random.default_rng(k)
    A = rng.normal(size=shape)
    target, seconds = top_k_restarts(A, k, 10, rng) - 1e-6, []

    def find():
        began = time.perf_counter()
        options = {"target": target, "time_limit": 5, "rng": len(seconds)}
        result = bbqp.max_submatrix(A, n_rows=k, n_cols=k, **options)
        seconds.append(time.perf_counter() - began if result.value >= target else np.inf)

    benchmark.pedantic(find, rounds=5)
    benchmark.extra_info["sooner"] = round(10 / np.median(seconds))


def heavy_tailed_graph(n, edges, rng, k=80, density=0.7):
    """Degrees that fall as rank^-0.4, and a block on random vertices. Also the block's edges.

    With a heavier tail the largest star would be worth more than the block, and is easy to find.
    """
    i, j = (rng.permutation(n)[(n * rng.random(edges) ** (1 / 0.6)).astype(int)] for _ in range(2))
    rows, cols = rng.permutation(n)[:k], rng.permutation(n)[:k]
    a, b = np.nonzero(rng.random((k, k)) < density)
    ends = np.r_[i, rows[a]], np.r_[j, cols[b]]
    return sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(n, n)).tocsr(), len(a)


@pytest.mark.parametrize("n", [10**5, 10**6])
def test_a_near_biclique_in_a_large_graph(benchmark, n):
    A, inside = heavy_tailed_graph(n, 10 * n, np.random.default_rng(0))
    planted = inside - 0.4 * 80 * 80 - 1e-6

    def find():
        return bbqp.max_submatrix(A, threshold=0.4, target=planted, time_limit=10, rng=0)

    result = benchmark.pedantic(find, rounds=1)
    benchmark.extra_info.update(value=result.value, planted=planted, MB=peak_bytes(find) >> 20)
