"""The bounds on small blocks, and elimination beside dwave-samplers."""

from functools import cache

import dimod
import numpy as np
import pytest
from dwave.samplers import TreeDecompositionSolver
from scipy import linalg, sparse

import bbqp

# Each instance's format, and its optimum or best known value.
THIN = {
    "chimera/droplet128_001.txt": ("ising", -210.933333),
    "chimera/droplet128_002.txt": ("ising", -216.906667),
    "chimera/droplet128_003.txt": ("ising", -226.426667),
    "torus/t2g10_5555": ("gset", 6049461),
    "gset/G11.txt": ("gset", 564),
}
BLOCKS = ["planted", "email", "trend 0.5", "trend 1.5", "biclique 0.9", "biclique 0.5"]


@cache
def small_block(name, data):
    rng = np.random.default_rng(1)
    kind, _, number = name.partition(" ")
    if kind == "planted":
        Q = rng.normal(-0.5, 1, (500, 500))
        Q[:40, :40] += 2
    elif kind == "email":
        edges = np.loadtxt(data / "graphs/email-Eu-core.txt", int, delimiter=",", skiprows=1)
        Q = sparse.coo_array((np.ones(len(edges)), edges.T)).toarray() - 0.5
    elif kind == "trend":
        trend = rng.normal(size=(5000, 8)) @ rng.normal(size=(8, 200))
        Q = 0.3 * trend + rng.normal(size=trend.shape) - float(number)
    else:
        shape = 1000, 100 if number == "0.9" else 1000
        Q = np.where(rng.random(shape) < float(number), 1, -1001)
    return bbqp.Problem(Q)


@pytest.mark.parametrize("name", BLOCKS)
def test_small_block_by_default(benchmark, data, name):
    benchmark.group = name
    result = benchmark.pedantic(bbqp.solve, [small_block(name, data)], {"rng": 0})
    benchmark.extra_info.update(value=round(result.value), bound=round(result.bound))


@pytest.mark.parametrize("name", BLOCKS)
def test_small_block_in_3_seconds(benchmark, data, name):
    benchmark.group = name
    bound = benchmark.pedantic(bbqp.bound, [small_block(name, data)], {"time_limit": 3})
    benchmark.extra_info["bound"] = round(bound)


@pytest.mark.parametrize("name", THIN)
def test_thin(benchmark, data, name):
    benchmark.group = name
    p = bbqp.read(data / name, THIN[name][0])
    result = benchmark.pedantic(bbqp.solve, [p], {"rng": 0}, rounds=5, warmup_rounds=1)
    assert result.optimal and result.value == pytest.approx(THIN[name][1], abs=1e-3)


@pytest.mark.parametrize("name", THIN)
def test_thin_by_tree_decomposition(benchmark, data, name):
    benchmark.group = name
    p = bbqp.read(data / name, THIN[name][0])
    sign, Q = -1 if p.sense == "max" else 1, sparse.coo_array(p.Q)
    couplings = Q.row, Q.col + p.shape[0], sign * Q.data
    bqm = dimod.BQM.from_numpy_vectors(sign * np.r_[p.c, p.d], couplings, sign * p.offset, "BINARY")
    samples = benchmark.pedantic(TreeDecompositionSolver().sample, [bqm])
    assert sign * samples.first.energy == pytest.approx(THIN[name][1], abs=1e-3)


def test_hadamard(benchmark):
    benchmark.group = "Hadamard 64"
    result = benchmark.pedantic(bbqp.local_bound, [linalg.hadamard(64)], {"rng": 0}, rounds=5)
    assert result.optimal and result.value == 512
