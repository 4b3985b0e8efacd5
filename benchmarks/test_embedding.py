"""Flips through the Cython interface, and many small solves."""

import resource
from pathlib import Path

import numpy as np
import pytest

import bbqp
from benchmarks.test_proofs import highs, prove
from tests.capi import downstream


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
