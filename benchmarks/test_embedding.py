"""Flips through the Cython interface, small solves beside NumPy, and the start-up."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bbqp
from benchmarks.test_proofs import highs, prove
from tests.capi import downstream
from tests.oracles import all_vectors


@pytest.fixture(scope="module")
def flips(tmp_path_factory):
    return downstream.build(
        tmp_path_factory.mktemp("flips"), Path(__file__).with_name("flips.pyx")
    )[0]


def numpy_flips(Q, c, d, rows):
    x, value = [0] * len(c), 0
    gradient = d.copy()
    for i in rows:
        (np.subtract if x[i] else np.add)(gradient, Q[i], out=gradient)
        value += -c[i] if x[i] else c[i]
        x[i] ^= 1
    return value


@pytest.mark.parametrize("who", ["public", "internal", "numpy"])
def test_100000_flips(benchmark, flips, who):
    benchmark.group = "flips"
    p = bbqp.generate("random", 1000, 1000, rng=0)
    rows = np.random.default_rng(0).integers(1000, size=10**5)
    plain = p.Q.astype(float), p.c.tolist(), p.d.astype(float), rows.tolist()
    work = (numpy_flips, plain) if who == "numpy" else (getattr(flips, who), (p, rows))
    assert benchmark.pedantic(*work, rounds=31, warmup_rounds=2) == numpy_flips(*plain)


SMALL = [bbqp.generate("random", 10, 10, rng=seed) for seed in range(20)]
TERMS = [(p.Q, p.c, p.d) for p in SMALL]


@pytest.mark.parametrize(("solver", "rounds"), [("bbqp", 50), ("milp", 3)])
def test_20_small_solves(benchmark, solver, rounds):
    benchmark.group = "10x10"
    one = highs if solver == "milp" else lambda p: [bbqp.solve(p, method="exact").value]
    values = benchmark.pedantic(lambda: [one(bbqp.Problem(*t))[0] for t in TERMS], rounds=rounds)
    assert values == prove(*SMALL)


def resident_kilobytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() // 1024


def test_100000_small_solves(benchmark):
    def work(repeats):
        for terms in TERMS * repeats:
            bbqp.solve(bbqp.Problem(*terms))
        return resident_kilobytes()

    before = work(50)
    benchmark.extra_info["growth in kB"] = benchmark.pedantic(work, [5000]) - before


def choices(size, spins=False):
    """Every x, as floats. Of spins, one of each pair of mirror images."""
    X = all_vectors(size).astype(float)
    return 2 * X[: len(X) // 2] - 1 if spins else X


def numpy_enumeration(stack, X, spins=False):
    """The choices are made once, outside the timing."""
    if spins:
        return [np.abs(X @ Q).sum(1).max() for Q in stack]
    return [np.maximum(X @ Q, 0).sum(1).max() for Q in stack]


@pytest.mark.parametrize("who", ["bbqp", "numpy"])
@pytest.mark.parametrize(("size", "count"), [(10, 1000), (20, 1)])
def test_build_and_prove(benchmark, size, count, who):
    benchmark.group = f"build and prove {count} of {size}"
    stack, X = np.random.default_rng(0).normal(size=(count, size, size)), choices(size)
    work = {
        "bbqp": lambda: [bbqp.solve(bbqp.Problem(Q)).value for Q in stack],
        "numpy": lambda: numpy_enumeration(stack, X),
    }
    assert np.allclose(benchmark.pedantic(work[who], rounds=7, warmup_rounds=1), work["numpy"]())


@pytest.mark.parametrize("who", ["bbqp", "numpy", "two_workers"])
@pytest.mark.parametrize("spins", [False, True], ids=["binary", "spins"])
@pytest.mark.parametrize("size", [6, 11])
def test_solve_many_5000(benchmark, size, spins, who):
    benchmark.group = f"solve_many {size} {spins}"
    stack, X = np.random.default_rng(0).normal(size=(5000, size, size)), choices(size, spins)
    work = {
        "bbqp": lambda: bbqp.solve_many(stack, spins=spins).value,
        "numpy": lambda: numpy_enumeration(stack, X, spins),
        "two_workers": lambda: bbqp.solve_many(stack, spins=spins, workers=2).value,
    }
    values = benchmark.pedantic(work[who], rounds=5 if who == "numpy" else 31)
    assert np.allclose(values[:500], numpy_enumeration(stack[:500], X, spins))


def numpy_alternations(M, rng):
    """The best of 100 starts, alternated in one matrix product until none changes."""
    a = rng.choice([-1.0, 1.0], (100, len(M)))
    while True:
        fields = np.sign(a @ M) @ M.T
        before, a = a, np.sign(fields)
        if np.array_equal(a, before):
            return np.abs(fields).sum(1).max()


@pytest.mark.parametrize("who", ["bbqp", "numpy"])
@pytest.mark.parametrize("size", [30, 60, 130])
def test_200_spin_searches(benchmark, size, who):
    benchmark.group = f"spin search {size}"
    stack = np.random.default_rng(size).normal(size=(200, size, size))

    def work():
        if who == "numpy":
            rng = np.random.default_rng(0)
            return [numpy_alternations(M, rng) for M in stack]
        options = {"method": "search", "max_rounds": 1}
        return [bbqp.local_bound(M, rng=k, **options).value for k, M in enumerate(stack)]

    values = benchmark.pedantic(work, rounds=5, warmup_rounds=1)
    benchmark.extra_info["mean value"] = round(float(np.mean(values)), 2)


@pytest.mark.parametrize("limit", [1e-4, 1e-3])
def test_20_short_limits(benchmark, limit):
    benchmark.group = f"limit {limit}"
    stack = np.random.default_rng(0).normal(size=(20, 60, 60))

    def work(**options):
        return np.array([bbqp.local_bound(M, method="search", **options).value for M in stack])

    values = benchmark.pedantic(work, kwargs={"time_limit": limit}, rounds=5, warmup_rounds=1)
    benchmark.extra_info["share of the best"] = round(
        (values / work(max_rounds=40)).mean().item(), 4
    )


def test_20_default_searches(benchmark):
    ps = [
        bbqp.generate(family, 20, 20, rng=k) for family in bbqp.instances.FAMILIES for k in range(4)
    ]
    values = benchmark.pedantic(
        lambda: [bbqp.solve(p, method="search").value for p in ps], rounds=5
    )
    benchmark.extra_info["optima"] = sum(np.equal(values, prove(*ps)).tolist())


START_UP = {
    "numpy": "import numpy",
    "bbqp": "import bbqp",
    "first_solve": "import bbqp; bbqp.solve(bbqp.Problem([[1]]))",
}


@pytest.mark.parametrize("who", START_UP)
def test_start_up(benchmark, tmp_path, who):
    """A whole process, with its bytecode cached as an installation has it."""
    benchmark.group = "start-up"
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
    command = [sys.executable, "-c", START_UP[who]]
    benchmark.pedantic(subprocess.check_call, [command], {"env": env}, rounds=15, warmup_rounds=1)
