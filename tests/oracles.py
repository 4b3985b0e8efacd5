"""Brute force in plain NumPy, and seeded problems to try it on."""

import math
import os
from dataclasses import replace

import numpy as np
from scipy import sparse

import bbqp
from bbqp.exact.parameters import ProofParameters

# The step between the seeds of the heaviest loops. It stays odd, so that both senses are tried.
STRIDE = 5 if os.environ.get("BBQP_TEST_BRIEF") == "1" else 1

# For each storage type, entries that need it.
STORAGE = {
    "int8": lambda rng, shape: rng.integers(-3, 4, shape),
    "int16": lambda rng, shape: rng.integers(-8000, 8001, shape),
    "int16, wide": lambda rng, shape: rng.integers(-32767, 32768, shape),
    "int32": lambda rng, shape: rng.integers(-(2**20), 2**20, shape),
    "int32, wide": lambda rng, shape: rng.integers(1 - 2**31, 2**31, shape),
    "int64": lambda rng, shape: rng.integers(-3, 4, shape) * 10 ** rng.choice([0, 13], shape),
    "float32": lambda rng, shape: rng.normal(size=shape).astype(np.float32).astype(float),
    "float64": lambda rng, shape: rng.normal(size=shape),
}


def random_problem(seed, m, n, storage="int8", is_sparse=False, **options):
    rng = np.random.default_rng(seed)
    Q, c, d = (STORAGE[storage](rng, shape) for shape in ((m, n), m, n))
    if is_sparse:
        Q = sparse.csr_array(Q * (rng.random((m, n)) < 0.5))
    return bbqp.Problem(Q, c, d, **options)


def dense(Q):
    return Q.toarray() if sparse.issparse(Q) else Q


def all_vectors(size):
    """Row k holds the bits of k, lowest first."""
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1


def all_values(p):
    """f at every solution: entry (k, l) is for all_vectors(m)[k] and all_vectors(n)[l]."""
    X, Y = map(all_vectors, p.shape)
    return X @ dense(p.Q) @ Y.T + (X @ p.c)[:, None] + Y @ p.d + p.offset


def value(p, x, y):
    return (x @ dense(p.Q) @ y + p.c @ x + p.d @ y).item() + p.offset


def optimum(p):
    """Enumerates the short side only."""
    sign = 1 if p.sense == "max" else -1
    Q, c, d = sign * dense(p.Q), sign * p.c, sign * p.d
    if len(c) > len(d):
        Q, c, d = Q.T, d, c
    X = all_vectors(len(c))
    return sign * (X @ c + np.maximum(X @ Q + d, 0).sum(1)).max().item() + p.offset


def torus(side, seed):
    """Max cut on a square torus with weights of +1 and -1; `side` is even."""
    grid = np.arange(side * side).reshape(side, side)
    heads = np.tile(grid.ravel(), 2)
    tails = np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]
    weights = np.random.default_rng(seed).choice([-1, 1], len(heads))
    W = bbqp.problem.graphs.biadjacency(grid.size, heads, tails, weights)[0]
    return bbqp.Problem(-2 * W, W.sum(1), W.sum(0))


def _heavy_tails(rng, m, n):
    return np.rint(10 * rng.standard_cauchy((m, n))), None, None


def _penalties(rng, m, n):
    return np.where(rng.random((m, n)) < 0.3, -(10**12), rng.integers(1, 50, (m, n))), None, None


def _cut(rng, m, n):
    W = rng.integers(-9, 10, (m, n))
    return -2 * W, W.sum(1), W.sum(0)


def _thin(rng, m, n):
    Q = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < rng.uniform(1, 5) / min(m, n))
    return sparse.csr_array(Q), rng.integers(-3, 4, m), rng.integers(-3, 4, n)


def _near_ties(rng, m, n):
    return rng.integers(-1, 2, (m, n)) + 1e-9 * rng.normal(size=(m, n)), None, None


def _low_rank(rng, m, n):
    return rng.integers(-5, 6, (m, 2)) @ rng.integers(-5, 6, (2, n)), None, None


def _float_penalties(rng, m, n):
    return np.where(rng.random((m, n)) < 0.2, -1e30, rng.random((m, n))), -rng.random(m), None


def _qubo(rng, m, n):
    p = bbqp.Problem.from_qubo(rng.integers(-20, 21, (min(m, n),) * 2))
    return p.Q, p.c, p.d


def _plain(draw):
    return lambda rng, m, n: (draw(rng, (m, n)), draw(rng, m), draw(rng, n))


KINDS = {name: _plain(draw) for name, draw in STORAGE.items()} | {
    kind.__name__[1:]: kind
    for kind in (
        _heavy_tails, _penalties, _cut, _thin, _near_ties, _low_rank, _float_penalties, _qubo
    )
}  # fmt: skip


def awkward_problem(kind, seed, short, long):
    """Either side may be the short one, and odd seeds minimise."""
    rng = np.random.default_rng(seed)
    Q, c, d = KINDS[kind](rng, *((short, long) if rng.random() < 0.5 else (long, short)))
    if seed % 2:
        return bbqp.Problem(*(None if a is None else -a for a in (Q, c, d)), sense="min")
    return bbqp.Problem(Q, c, d)


def allowance(p):
    """What rounding may do to a good solution's value: nothing, for integers."""
    sign = 1 if p.sense == "max" else -1
    gains = sum(np.maximum(sign * part, 0).sum() for part in (dense(p.Q), p.c, p.d))
    return 0 if p.c.dtype.kind == "i" else 2e-13 * gains


# Neither enumeration nor the search helps: the trees must find the optimum themselves.
TREES_ALONE = ProofParameters(enumerates=False, first_rounds=((math.inf, 0),), more_rounds=0)
BARE_TREES = replace(TREES_ALONE, presolves=False)
