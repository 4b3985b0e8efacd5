"""The exact solver beside HiGHS, and the bound and the cut norm beside the cutnorm package."""

from functools import cache

import cutnorm
import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import milp

import bbqp


def prove(*problems):
    results = [bbqp.solve(p, method="exact", rng=0) for p in problems]
    assert all(result.optimal for result in results)
    return [result.value for result in results]


def highs(p):
    program = bbqp.linearize(p)
    return [p.value(*program.split(milp(**program, options={"mip_rel_gap": 0}).x))]


@pytest.mark.parametrize(("solver", "rounds"), [(prove, 25), (highs, 1)])
def test_20x50(benchmark, solver, rounds):
    benchmark.group = "proofs"
    p = bbqp.generate("random", 20, 50, rng=0)
    assert benchmark.pedantic(solver, [p], rounds=rounds) == prove(p)


def test_all_35_of_the_paper(benchmark):
    benchmark.group = "proofs"
    sizes = [(family, m, 50) for family in bbqp.instances.FAMILIES for m in range(20, 51, 5)]
    benchmark.pedantic(prove, [bbqp.generate(*size, rng=0) for size in sizes], rounds=3)


@pytest.mark.parametrize(
    "name",
    ["bell/Wmat44.txt", "bell/FishburnReeds_42.txt", *(f"qubo/bqp50-{k}.sparse" for k in "123")],
)
def test_public(benchmark, data, name):
    benchmark.group = name
    p = bbqp.read(data / name, "table" if "bell" in name else "biqmac")
    p = bbqp.Problem.from_spins(p.Q) if "bell" in name else p
    benchmark.extra_info["value"] = benchmark.pedantic(prove, [p], rounds=3)


def test_a_long_side(benchmark):
    benchmark.group = "20x100000"
    benchmark.pedantic(prove, [bbqp.generate("random", 20, 10**5, rng=0)])


@pytest.mark.parametrize("n", [1000, 5000])
def test_bound(benchmark, n):
    benchmark.group = f"bound {n}"
    p = bbqp.generate("random", 1000, n, rng=0)
    bound = benchmark.pedantic(bbqp.bound, [p], rounds=3)
    benchmark.extra_info["over best"] = bound / bbqp.solve(p, time_limit=3, rng=0).value


GAUSSIAN = np.random.default_rng(0).normal(size=(1000, 1000))


@cache
def cutnorm_package():
    """It divides by the number of cells, and draws from NumPy's global generator."""
    np.random.seed(0)
    value, bound, info = cutnorm.compute_cutnorm(GAUSSIAN, np.zeros_like(GAUSSIAN))
    seconds = {
        "sdp seconds": info["sdp_tsolve"],
        "seconds": info["sdp_tsolve"] + info["round_tsolve"],
    }
    return {"value": float(value * GAUSSIAN.size), "bound": float(bound * GAUSSIAN.size), **seconds}


def test_cutnorm_package(benchmark):
    benchmark.group = "cut norm"
    benchmark.extra_info.update(benchmark.pedantic(cutnorm_package))


@pytest.mark.parametrize("share", [0.09, 1])
def test_cut_norm(benchmark, share):
    benchmark.group = "cut norm"
    theirs = cutnorm_package()
    options = {"time_limit": share * theirs["seconds"], "rng": 0}
    ours = benchmark.pedantic(bbqp.cut_norm, [GAUSSIAN], options, rounds=3)
    benchmark.extra_info.update(
        {key: getattr(ours, key) / theirs[key] for key in ("value", "bound")}
    )


@pytest.mark.parametrize("order", [32, 64])
def test_hadamard(benchmark, order):
    H = scipy.linalg.hadamard(order)
    result = benchmark.pedantic(bbqp.local_bound, [H], {"method": "exact", "rng": 0}, rounds=3)
    benchmark.extra_info.update(value=result.value, optimal=result.optimal)
