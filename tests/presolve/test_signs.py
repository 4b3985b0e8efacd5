import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.presolve import fix_by_sign
from bbqp.problem.reduction import restrict
from tests.oracles import STORAGE, all_values, all_vectors, random_problem


def agreeing(p, x_fixed, y_fixed):
    """Marks the entries of all_values(p) that agree with the fixed variables."""
    rows, cols = (((all_vectors(len(v)) == v) | (v < 0)).all(1) for v in (x_fixed, y_fixed))
    return np.outer(rows, cols)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_keeps_an_optimum_and_reaches_a_fixed_point(storage, is_sparse):
    fixed = 0
    for seed in range(40):
        p = random_problem(seed, seed % 6, seed % 7, storage, is_sparse)
        x, y = fix_by_sign(p._model, Deadline())
        values = all_values(p)
        assert values[agreeing(p, x, y)].max() == values.max()
        rest = restrict(p._model, x, y).model
        assert all((v == -1).all() for v in fix_by_sign(rest, Deadline()))
        fixed += (x >= 0).sum()
    assert fixed > 20


def test_a_margin_keeps_every_solution_within_it():
    fixed = 0
    for seed in range(200):
        p = random_problem(seed, 4, 5, is_sparse=True)
        x, y = fix_by_sign(p._model, Deadline(), 2)
        values = all_values(p)
        assert agreeing(p, x, y)[values > values.max() - 2].all()
        fixed += (x >= 0).sum()
    assert fixed > 50


def test_a_long_chain_falls_in_one_call():
    n = 200_000
    Q = 2 * (sparse.eye(n, format="csr") + sparse.eye(n, k=-1, format="csr"))
    c = np.full(n, -1)
    c[0] = 1
    x, y = fix_by_sign(bbqp.Problem(Q, c, np.full(n, -1))._model, Deadline())
    assert (x == 1).all() and (y == 1).all()


def test_a_huge_float_does_not_hide_the_small_ones():
    # Once y0 = 0, x0's gradient is 0.5 - 5 y1; a running sum would have lost the 5.
    p = bbqp.Problem([[-1e30, -5.0], [0.0, -1.0]], [0.5, 0.5], [-1.0, 4.0])
    x, y = fix_by_sign(p._model, Deadline())
    assert (x.tolist(), y.tolist()) == ([-1, -1], [0, -1])
