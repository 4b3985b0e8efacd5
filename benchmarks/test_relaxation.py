"""`relax` beside HiGHS and SciPy's maximum flow."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import bbqp
from benchmarks.measures import peak_bytes, random_sparse


def path():
    rng, size = np.random.default_rng(0), 500_000
    weights = np.rint(rng.normal(0, 100, (4, size))).astype(int)
    Q = sparse.diags([weights[0], weights[1, 1:]], [0, 1], dtype=int)
    return bbqp.Problem(Q, weights[2], weights[3])


def path_end_to_end():
    """All the flow has to cross the whole path."""
    Q = sparse.csr_array(sparse.diags([10, 10], [0, 1], (500_000, 500_000), dtype=int))
    c, d = -Q.sum(1) // 2, -Q.sum(0) // 2
    c[-1] += 3
    d[0] -= 2
    return bbqp.Problem(Q, c, d)


PROBLEMS = {
    **{f: lambda f=f: bbqp.generate(f, 1000, 5000, rng=0) for f in bbqp.instances.FAMILIES},
    "sparse": lambda: bbqp.Problem(random_sparse(10**5, 10**6)),
    "path": path,
    "path_end_to_end": path_end_to_end,
}


def network(p):
    """ILP1's network with doubled capacities, and the constant: bound = (constant - flow) / 4."""
    (m, n), Q = p.shape, sparse.coo_array(p.Q)
    h = np.concatenate([2 * p.c + Q.sum(1), 2 * p.d + Q.sum(0)])
    source, sink = 2 * (m + n), 2 * (m + n) + 1
    rows, cols = 2 * Q.row, 2 * (m + Q.col) + (Q.data < 0)
    favoured = 2 * np.arange(m + n) + (h < 0)
    tails = np.r_[rows, cols, rows ^ 1, cols ^ 1, np.full(m + n, source), favoured ^ 1]
    heads = np.r_[cols, rows, cols ^ 1, rows ^ 1, favoured, np.full(m + n, sink)]
    capacities = np.abs(np.r_[np.tile(Q.data, 4), h, h])
    assert capacities.max() < 2**30  # SciPy works in int32
    parts = capacities.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))
    graph = sparse.csr_array(parts, shape=(sink + 1, sink + 1))
    return graph, source, sink, 2 * int(h[h > 0].sum() - Q.data[Q.data < 0].sum())


@pytest.mark.parametrize("name", PROBLEMS)
def test_flow(benchmark, name):
    benchmark.group = name
    benchmark.pedantic(bbqp.relax, (PROBLEMS[name](),), rounds=5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_dinic(benchmark, name):
    benchmark.group = name
    p = PROBLEMS[name]()
    graph, source, sink, constant = network(p)
    found = benchmark.pedantic(maximum_flow, (graph, source, sink), {"method": "dinic"})
    assert constant - found.flow[[source]].sum(dtype=np.int64) == 4 * bbqp.relax(p).bound


@pytest.mark.parametrize(("method", "rounds"), [("flow", 20), ("highs", 1)])
def test_beside_highs(benchmark, method, rounds):
    benchmark.group = "random 200x1000"
    p = bbqp.generate("random", 200, 1000, rng=0)
    found = benchmark.pedantic(bbqp.relax, (p,), {"method": method}, rounds=rounds)
    assert found.bound == pytest.approx(bbqp.relax(p).bound)


@pytest.mark.parametrize("kind", ["whole", "fractional"])
def test_memory(benchmark, kind):
    benchmark.group = "5000x5000"
    Q = np.random.default_rng(0).normal(0, 100, (5000, 5000))
    p = bbqp.Problem(np.rint(Q) if kind == "whole" else Q)
    benchmark.pedantic(bbqp.relax, (p,), rounds=3)
    benchmark.extra_info["copies"] = round(peak_bytes(lambda: bbqp.relax(p)) / Q.nbytes, 2)
