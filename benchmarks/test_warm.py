"""Solving a changed problem again, stacks with sizes, and a cut decomposition beside NumPy's.

Times that are compared are processor times. The photograph comes with scikit-learn.
"""

import time

import numpy as np
import pytest

import bbqp

ONE_ROUND = {"method": "search", "max_rounds": 1}


@pytest.mark.parametrize("form", ["spins", "binary"])
@pytest.mark.parametrize("n", [20, 60, 130, 256, 257, 500])
def test_one_warm_round(benchmark, n, form):
    """Float32 matrices, each moved by a tenth of its noise from the one that gave its start."""
    make = bbqp.Problem.from_spins if form == "spins" else bbqp.Problem
    rng, (seconds, values) = np.random.default_rng(n), np.zeros((2, 2))
    count = min(2 * 10**7 // n**2, 1000)

    def both_ways():
        Q, noise = rng.standard_normal((2, n, n), np.float32)
        start = bbqp.solve(make(Q), rng=rng, **ONE_ROUND)
        Q += noise / 10
        for warm in rng.permutation(2):
            began = time.process_time()
            result = bbqp.solve(make(Q), start=start if warm else None, rng=0, **ONE_ROUND)
            seconds[warm] += time.process_time() - began
            values[warm] += result.value

    benchmark.pedantic(both_ways, rounds=count)
    benchmark.extra_info.update(
        {"cold, warm µs": np.rint(1e6 * seconds / count).tolist()},
        gain=f"{values[1] / values[0] - 1:+.2%}",
    )


@pytest.mark.parametrize(("n_rows", "n_cols"), [(3, 3), (5, 5), ((2, 8), (1, 4))], ids=str)
def test_10000_problems_with_sizes(benchmark, n_rows, n_cols):
    Q = np.random.default_rng(0).normal(size=(10_000, 10, 10))
    assert benchmark(bbqp.solve_many, Q, n_rows=n_rows, n_cols=n_cols).optimal.all()


def numpy_term(R, rng):
    """Alternation from one random start, in float32."""
    t, best = np.copysign(1, rng.standard_normal(R.shape[1], np.float32)), -1
    while True:
        s = np.copysign(1, R @ t)
        t = np.copysign(1, sums := s @ R)
        if (value := sums @ t) <= best:
            return s, t, value
        best = value


def bbqp_term(R, rng, limits):
    best = bbqp.solve(bbqp.Problem.from_spins(R), rng=rng, **limits)
    return np.float32(2 * best.x - 1), np.float32(2 * best.y - 1), best.value


@pytest.mark.parametrize("who", ["numpy", "no time", "one round"])
def test_200_terms_of_a_cut_decomposition(benchmark, who):
    image = pytest.importorskip("sklearn.datasets").load_sample_image("china.jpg").mean(2)
    limits = ONE_ROUND if who == "one round" else {"time_limit": 0}
    benchmark.group = "cut decomposition"

    def decompose():
        R, rng = image.astype(np.float32), np.random.default_rng(0)
        for _ in range(200):
            s, t, value = numpy_term(R, rng) if who == "numpy" else bbqp_term(R, rng, limits)
            R -= np.outer(np.float32(value / R.size) * s, t)
        return np.linalg.norm(R) / np.linalg.norm(image)

    benchmark.extra_info["error"] = f"{benchmark.pedantic(decompose, rounds=5):.2%}"
