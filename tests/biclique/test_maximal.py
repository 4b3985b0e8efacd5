import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import bbqp


def closed_sets(W):
    """Every intersection of rows, with the rows that hold it."""
    lines, found = [frozenset(np.flatnonzero(row).tolist()) for row in W], set()
    for line in lines:
        found |= {line & other for other in found} | {line}
    return [
        ([i for i, line in enumerate(lines) if cols <= line], sorted(cols))
        for cols in found - {frozenset()}
    ]


def listed(W, **sizes):
    return sorted((r.tolist(), c.tolist()) for r, c in bbqp.maximal_bicliques(W, **sizes))


@pytest.mark.parametrize(
    ("m", "n", "density"),
    [(1, 5, 0.6), (4, 4, 1), (9, 9, 0.7), (7, 150, 0.5), (80, 70, 0.15), (90, 200, 0.03)],
)
@pytest.mark.parametrize("seed", range(3))
def test_each_maximal_biclique_comes_once(m, n, density, seed):
    rng = np.random.default_rng(seed)
    W = (rng.random((m, n)) < density) * rng.normal(size=(m, n))
    W[rng.integers(m)] = W[0]
    if seed == 1:
        W[-1], W[:, 0] = 1, -2
    for A in W, W.T:
        expected = sorted(closed_sets(A))
        assert listed(A) == listed(sparse.coo_array(A)) == expected
        low, least = (int(rng.integers(min(length, 3) + 1)) for length in A.shape)
        assert listed(A, n_rows=(low, low + 2), n_cols=(least, least + 3)) == [
            (r, c) for r, c in expected if low <= len(r) <= low + 2 and least <= len(c) <= least + 3
        ]


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (3, 4)])
def test_a_graph_without_edges_has_none(shape):
    assert listed(np.zeros(shape)) == listed(sparse.csr_array(shape)) == []


def test_bad_input_is_refused_at_the_call():
    with pytest.raises(ValueError, match="finite"):
        bbqp.maximal_bicliques([[1, np.nan]])
    with pytest.raises(ValueError, match="only 1"):
        bbqp.maximal_bicliques([[1, 1]], n_rows=2)


def test_they_are_found_lazily_in_constant_memory():
    found = bbqp.maximal_bicliques(1 - np.eye(60))  # 2^60 - 2 of them
    next(found)
    tracemalloc.start()
    count = sum(len(rows) + len(cols) == 60 for rows, cols in itertools.islice(found, 20_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 20_000 and peak < 20_000


def test_marvel_has_as_many_as_pyfim_finds(data):
    W = bbqp.read_matrix(data / "graphs/marvel.txt", "edges", undirected=False).values
    assert sum(1 for _ in bbqp.maximal_bicliques(W, n_rows=(5, None), n_cols=(5, None))) == 100_349


@pytest.mark.parametrize("method", ["search", "exact"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("density", [0.1, 0.5, 0.85])
def test_kept_bicliques_are_maximal(density, weighted, method):
    rng = np.random.default_rng(0)
    W = (rng.random((14, 40)) < density) * (rng.integers(1, 9, (14, 40)) if weighted else 1)
    options = {"keep": 30, "method": method, "rng": 0, "start": (np.eye(14)[0], np.zeros(40))}
    maximal, kept = closed_sets(W), bbqp.max_biclique(W, **options).solutions
    assert len(kept) > 5
    assert all(
        (each.x.nonzero()[0].tolist(), each.y.nonzero()[0].tolist()) in maximal for each in kept
    )
    for each in bbqp.max_biclique(sparse.csr_array(W), balanced=True, **options).solutions:
        x, y = each.x > 0, each.y > 0
        assert x.any() and not W[np.ix_(W[:, y].all(1) & ~x, W[x].all(0) & ~y)].any()
