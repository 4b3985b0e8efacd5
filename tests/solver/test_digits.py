"""Problems on which rounding once gave a false proof, each with its right value."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.problem import valuation
from tests import oracles
from tests.oracles import TREES_ALONE, all_vectors

g = np.random.default_rng
NEARLY_SYMMETRIC = bbqp.Problem.from_spins(
    g(38).integers(-(10**4), 10**4, (20, 20)), [1] + [0] * 19
)


@pytest.mark.parametrize("callback", [None, lambda _: None], ids=["plain", "with a callback"])
@pytest.mark.parametrize("seed", range(4))
def test_a_term_too_small_for_the_lanes_breaks_the_symmetry(seed, callback):
    result = bbqp.solve(NEARLY_SYMMETRIC, rng=seed, callback=callback)
    assert (result.value, result.bound, result.optimal, result.tolerance) == (
        678203,
        678203,
        True,
        0,
    )


def test_a_checkpoint_with_half_its_tree_dropped(tmp_path):
    stored = Path(__file__).parent.parent / "formats" / "checkpoint-1-halved.npz"
    (path := tmp_path / "proof").write_bytes(stored.read_bytes())
    options = {"method": "exact", "checkpoint": path, "rng": 0, "parameters": TREES_ALONE}
    opened = bbqp.solve(NEARLY_SYMMETRIC, time_limit=0, **options)
    assert (opened.value, opened.optimal) == (678201, False)
    assert bbqp.solve(NEARLY_SYMMETRIC, **options).value == 678203


@pytest.mark.parametrize("penalty", [1e9, 1e15, 1e250])
def test_a_penalty_in_a_cut(penalty):
    W = g(0).normal(size=(24, 30))
    W[0, 0] = -penalty
    result = bbqp.max_cut(W, rng=0)
    assert result.optimal and result.tolerance < 1e-8
    assert result.value == pytest.approx(95.33, abs=0.005)


def test_subnormal_floats():
    p = bbqp.Problem(g(0).normal(size=(20, 30)) * 1e-309)
    result = bbqp.solve(p, rng=0)
    assert result.optimal and result.value == pytest.approx(69.94e-309, rel=1e-4, abs=0)
    assert min(bbqp.bound(p), bbqp.relax(p).bound) >= result.value


def test_too_few_digits_are_not_called_a_proof():
    """Huge terms that cannot all be met cancel, and leave the answer in digits far below theirs."""
    huge = np.array([[-1, -1], [-1, 1]]) * 1e30
    W = np.block([[huge, g(0).normal(size=(2, 8))], [g(1).normal(size=(8, 10))]])
    result = bbqp.max_cut(W, method="exact", rng=0)
    W[:2, :2] = huge / 1e27
    best = bbqp.max_cut(W).value
    assert result.bound >= best - 1e-9
    assert result.status == "precision" or result.value + result.tolerance >= best


def test_runners_up_that_pay_unequal_penalties():
    W = np.array([[-200, -3000], [-6e8, 90], [-7e5, -100]]) / 8
    states = oracles.all_vectors(5)
    values = sorted((W[s[:3, None] != s[3:]].sum() for s in states), reverse=True)
    result = bbqp.max_cut(W, method="exact", keep=12)
    assert [each.value for each in result.solutions] == values[:12] and result.status == "optimal"
    W[1, 0] = -1e40
    result = bbqp.max_cut(W, method="exact", keep=12)
    assert (result.value, result.optimal, result.status) == (0, True, "precision")


def test_a_series_is_aligned():
    p = bbqp.Problem(pd.DataFrame([[1, 2], [30, 40]], ["a", "b"], ["u", "v"]))
    assert p.value(pd.Series({"b": 1, "a": 0}), pd.Series({"v": 1, "u": 0})) == 40


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_cut_with_penalties_that_has_no_time_for_an_integer_copy(layout, monkeypatch):
    monkeypatch.setattr(valuation, "COPY_SECONDS", 1e6)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        W = np.where(rng.random((6, 7)) < 0.1, -1e15, rng.normal(size=(6, 7)))
        X, Y = all_vectors(6)[:, None, :, None], all_vectors(7)[None, :, None, :]
        best = ((X != Y) * W).sum((2, 3)).max()
        for method in "search", "auto":
            result = bbqp.max_cut(layout(W), method=method, max_rounds=20, time_limit=1e4, rng=0)
            assert result.value == pytest.approx(W[result.x[:, None] != result.y].sum(), abs=1e-9)
            assert result.value == pytest.approx(best, abs=1e-9) and best <= result.bound + 1e-9
        assert bbqp.max_cut(layout(W), time_limit=0).bound >= best


def test_a_bound_allows_for_the_rounding_of_a_conversion():
    rng = np.random.default_rng(0)
    for offset in (0, -1e17) * 20:
        fields = 0.1 * rng.integers(-99, 100, 3)
        p = bbqp.Problem.from_spins(np.zeros((3, 0)), fields, offset=offset)
        best = sum(map(Fraction, abs(fields))) + Fraction(offset)
        assert best <= bbqp.bound(p) == pytest.approx(best)
