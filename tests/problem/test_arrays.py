"""Numbers that float64 cannot hold are kept exact, or else are never taken for exact."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.problem import model_of
from bbqp.problem.validation import as_point

BIG = 2**53 + 1
wide = pytest.mark.skipif(np.finfo(np.longdouble).nmant < 60, reason="long double is float64 here")
LONG = np.longdouble


@wide
@pytest.mark.parametrize(
    "layout", [np.array, list, sparse.csr_array, sparse.coo_array, pd.DataFrame]
)
class TestLongDoubles:
    def test_a_fraction_that_rounds_to_a_whole_number(self, layout):
        p = bbqp.Problem(layout(np.array([[LONG(1) / 41 * 41]])))
        assert bbqp.solve(p).value == pytest.approx(1, rel=1e-15) and not model_of(p).exact

    def test_a_whole_number_stays_exact(self, layout):
        assert bbqp.solve(bbqp.Problem(layout(np.array([[BIG, 2]], LONG)))).value == BIG + 2

    @pytest.mark.parametrize("cell", ["1e400", "1e-400", "9007199254740992.5"])
    def test_what_cannot_be_held_is_refused(self, layout, cell):
        with pytest.raises(ValueError, match="float64"):
            bbqp.Problem(layout(np.array([[LONG(cell)]])))


@wide
def test_long_doubles_as_linear_terms():
    p = bbqp.Problem([[0]], np.array([BIG], LONG), offset=LONG(BIG))
    assert bbqp.solve(p).value == 2 * BIG


@pytest.mark.parametrize(
    "Q",
    [
        [[BIG, 2.0]],
        [[np.int64(BIG), np.float32(2)]],
        [np.array([BIG]), np.array([2.0])],
        np.array([[Fraction(BIG), 2.0]], object),
        pd.DataFrame({"a": [BIG], "b": [2.0]}),
        pd.DataFrame({"a": [BIG], "b": [2.0]}).convert_dtypes(),
        pd.DataFrame({"a": [BIG], "b": np.array([2], np.uint64)}),
        sparse.coo_array(([2.0**53, 1.0, 2.0], ([0, 0, 0], [0, 0, 0]))),
    ],
)
def test_whole_numbers_among_floats_stay_exact(Q):
    assert bbqp.solve(bbqp.Problem(Q)).value == BIG + 2


@pytest.mark.parametrize("Q", [[[BIG, 0.5]], [[1 - Fraction(1, 10**30)]], [[2**70 + 1, 1.0]]])
def test_what_was_rounded_is_not_called_exact(Q):
    assert not model_of(bbqp.Problem(Q)).exact


def test_repeats_in_a_boolean_matrix_are_read_as_scipy_reads_them():
    D = sparse.coo_array(([True, True, True], ([0, 0, 1], [0, 0, 1])))
    assert bbqp.max_cut(D).value == bbqp.max_cut(D.tocsr()).value == 2


def test_a_series_as_a_point_is_aligned():
    assert as_point("x", pd.Series({"b": 1, "a": 0}), 2, ("a", "b")).tolist() == [0, 1]
    with pytest.raises(ValueError, match="repeat"):
        as_point("x", pd.Series([1, 0, 0], list("baa")), 3, ("a", "a", "b"))
