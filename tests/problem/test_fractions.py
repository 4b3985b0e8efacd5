"""Problems of Fractions are solved in integers."""

import pickle
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp

TENTHS = bbqp.Problem([[F(1, 10), F(2, 10)]], c=[F(-2, 10)])


@pytest.mark.parametrize(
    ("p", "best"),
    [
        (TENTHS, F(1, 10)),
        (pickle.loads(pickle.dumps(TENTHS)), F(1, 10)),
        (bbqp.Problem(pd.DataFrame([[F(1, 3), 0.5]]), d=[1, F(-1, 7)], sense="min"), F(-1, 7)),
        (bbqp.Problem(sparse.csr_array([[2, 0]]), c=[F(-1, 3)]), F(5, 3)),
        (bbqp.Problem([[1]], offset=F(1, 3)), F(4, 3)),
        (bbqp.Problem.from_spins([[F(1, 10), F(2, 10)]], offset=F(-3, 10)), 0),
    ],
)
def test_values_and_bounds_are_exact(p, best):
    result = bbqp.solve(p)
    assert result.value == result.bound == bbqp.bound(p) == p.value(result.x, result.y) == best
    assert result.optimal and result.tolerance == 0 and isinstance(result.value, F)


@pytest.mark.parametrize("limit", [F(1, 10), 0.1])
def test_a_limit_that_equals_the_optimum_is_reached(limit):
    assert bbqp.solve(TENTHS, cutoff=limit).status == "optimal"
    assert bbqp.solve(TENTHS, target=limit, keep=2, method="search").status == "target"
    assert [each.value for each in bbqp.iter_solutions(TENTHS, limit)] == [F(1, 10)]


def test_a_fraction_just_above_the_optimum_is_not_reached():
    assert bbqp.solve(TENTHS, cutoff=F(1, 10) + F(1, 10**30)).status == "cutoff"


def test_denominators_too_large_for_integers_leave_floats():
    Q = [[F(1, k) for k in range(2, 90)]]
    result = bbqp.solve(bbqp.Problem(Q))
    assert isinstance(result.value, float) and result.value == pytest.approx(float(np.sum(Q)))


@pytest.mark.parametrize("best", [5, 2**59 + 100])
@pytest.mark.parametrize("offset", [0, 2**62])
def test_a_fraction_is_not_rounded_as_the_cutoff_of_integers(best, offset):
    p, step = bbqp.Problem([[best, -1], [-5, 3]], offset=offset), F(1, 10**30)
    for gap, status, count in (-step, "optimal", 1), (0, "optimal", 1), (step, "cutoff", 0):
        cutoff = F(best + offset) + gap
        assert bbqp.solve(p, cutoff=cutoff).status == status
        assert len(list(bbqp.iter_solutions(p, cutoff))) == count
