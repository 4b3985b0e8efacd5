"""Densest subgraphs beside enumeration, and beside Charikar's linear program."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import bbqp


def enumerated(W):
    """For each set of rows, the best columns are those with the largest sums."""
    W, best = np.vectorize(Fraction, otypes=[object])(W.astype(object)), Fraction(0)
    for x in itertools.product([False, True], repeat=len(W)):
        totals = itertools.accumulate(sorted(W[np.array(x)].sum(0), reverse=True))
        best = max(best, *(Fraction(each) / (sum(x) + k + 1) for k, each in enumerate(totals)))
    return best


@pytest.mark.parametrize("kind", ["ones", "integers", "huge", "floats", "wide"])
def test_small_graphs(kind):
    rng = np.random.default_rng(len(kind))
    for _ in range(25):
        shape = rng.integers(1, 6), rng.integers(1, 9)
        W = (rng.random(shape) < rng.random()) * {
            "ones": 1,
            "integers": rng.integers(10, size=shape),
            "huge": 2**54 + rng.integers(10, size=shape),
            "floats": rng.random(shape) * 10.0 ** rng.integers(-200, 200),
            "wide": 10.0 ** rng.integers(-30, 30, shape),
        }[kind]
        best, found = enumerated(W), bbqp.densest_subgraph(W)
        weight = sum(map(Fraction, W[found.rows][:, found.cols].ravel().tolist()))
        density = Fraction(weight) / max(len(found.rows) + len(found.cols), 1)
        assert found.optimal and best - density <= found.tolerance <= 1e-8 * best
        assert found.value == pytest.approx(float(density), rel=1e-9, abs=0)
        assert not (found.tolerance and kind in ("ones", "integers"))
        for rounds in (0, 1, 2):
            early = bbqp.densest_subgraph(W, max_rounds=rounds)
            assert early.bound + early.tolerance >= float(best)


@pytest.mark.parametrize("weighting", [None, "log-degree"])
@pytest.mark.parametrize("edges", [150, 300, 900])
def test_beside_the_linear_program(edges, weighting):
    rng = np.random.default_rng(edges)
    ends = rng.integers(120, size=edges), rng.integers(90, size=edges)
    A = sparse.coo_array((np.ones(edges, bool), ends), (120, 90)).tocsr().tocoo()
    weights = 1 / np.log(A.sum(0) + 5)[A.col] if weighting else np.ones(A.nnz)
    each, vertices = sparse.identity(A.nnz), sparse.identity(210, format="csr")
    below = sparse.bmat([[each, -vertices[A.row]], [each, -vertices[120 + A.col]]])
    total = [np.r_[np.zeros(A.nnz), np.ones(210)]]
    best = -optimize.linprog(np.r_[-weights, [0] * 210], below, [0] * 2 * A.nnz, total, [1]).fun
    for W in (A, A.T)[: 1 if weighting else 2]:
        found = bbqp.densest_subgraph(W, weighting=weighting)
        assert found.optimal and found.value == pytest.approx(best)
        assert all(bound >= best - 1e-9 for _, bound in found.bounds)


def test_labels_and_bad_input():
    frame = pd.DataFrame([[1, 1, 0], [1, 1, 0], [0, 0, 1]], list("abc"), list("xyz"))
    line = bbqp.densest_subgraph(frame).summary().iloc[0]
    assert (line.value, line.rows, line.cols) == (1, ["a", "b"], ["x", "y"])
    for W, weighting, message in [([[1, -1]], None, "at least 0"), ([[1]], "log", "weighting")]:
        with pytest.raises(ValueError, match=message):
            bbqp.densest_subgraph(W, weighting=weighting)
