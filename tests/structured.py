"""Problems with structure, for the tests and the benchmarks that exploit it."""

import itertools

import numpy as np

import bbqp
from bbqp.problem.graphs import biadjacency
from tests.oracles import all_vectors


def root_system(name, seed):
    """3VV' - tI, where V holds the positive roots of D_n, E7 or E8, in shuffled rows and signs."""
    rank, rng = int(name[1:]), np.random.default_rng(seed)
    axes = 2 * np.eye(8 if name[0] == "E" else rank, dtype=int)
    V = np.array([a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)])
    if name[0] == "E":
        halves = 1 - 2 * all_vectors(8)
        V = np.vstack([V, halves[(halves[:, 0] > 0) & (halves.prod(1) > 0)]])
        V = V[V.sum(1) == 0] if rank == 7 else V
    M = 3 * (V @ V.T // 4) - {"E7": 7, "E8": 13}.get(name, 4) * np.eye(len(V), dtype=int)
    M *= np.outer(*rng.choice([-1, 1], (2, len(M))))
    return M[rng.permutation(len(M))][:, rng.permutation(len(M))]


def low_rank(rng, shape, rank, top=9, linear=True):
    """Q of at most this rank, with c and d of the size of its gradients."""
    m, n = shape
    Q = rng.integers(-top, top + 1, (m, rank)) @ rng.integers(-top, top + 1, (rank, n))
    reach = int(linear * top * top * max(shape) ** 0.5)
    return Q, rng.integers(-reach, reach + 1, m), rng.integers(-reach, reach + 1, n)


def shuffled(p, seed):
    """The same sparse problem, with its rows and its columns in a random order."""
    rows, cols = map(np.random.default_rng(seed).permutation, p.shape)
    return bbqp.Problem(p.Q[rows][:, cols], p.c[rows], p.d[cols], offset=p.offset, sense=p.sense)


def lattice(rng, shape, draw):
    """The couplings of a torus with even sides, in shuffled order, as a bipartite matrix."""
    grid = rng.permutation(np.prod(shape)).reshape(shape)
    heads = np.tile(grid.ravel(), len(shape))
    tails = np.ravel([np.roll(grid, 1, axis) for axis in range(len(shape))])
    return biadjacency(grid.size, heads, tails, draw(len(heads)))[0]
