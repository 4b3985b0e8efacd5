"""Brute force in plain NumPy, and seeded problems to try it on."""

import numpy as np
from scipy import sparse

import bbqp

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
