"""The compiled path for small problems agrees with the general one, and opens every search."""

import pickle
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

import bbqp
from bbqp.problem import problem
from bbqp.search._seeds import seed_from
from bbqp.search.parameters import SearchParameters
from bbqp.solver import solving
from tests import oracles

FORMS = pytest.mark.parametrize("make", [bbqp.Problem, bbqp.Problem.from_spins])


@pytest.fixture
def no_general_path(monkeypatch):
    monkeypatch.setattr(solving, "Run", None)


def terms(seed, m, n, storage="float64"):
    rng = np.random.default_rng(seed)
    return [oracles.STORAGE[storage](rng, shape) for shape in ((m, n), m, n)]


def is_local_optimum(p, result):
    state = bbqp.State(p, result.x, result.y)
    return max(state.gains_x.max(), state.gains_y.max()) <= 1e-9


@FORMS
@pytest.mark.parametrize("offset", [0, 7, 1.5])
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("storage", ["int8", "int32, wide", "float32", "float64"])
def test_both_paths_build_and_report_alike(monkeypatch, make, storage, sense, offset):
    options = {"offset": offset, "sense": sense, "labels": (range(9), range(14))}
    p = make(*terms(0, 9, 14, storage), **options)
    direct = bbqp.solve(p)
    assert "_model" not in vars(p) and direct.value == p.value(direct.x, direct.y)
    monkeypatch.setattr(problem, "read", lambda *_: None)
    monkeypatch.setattr("bbqp.exact.tiny.MOST_CELLS", 0)
    q = make(*terms(0, 9, 14, storage), **options)
    general = bbqp.solve(q)
    for own in (p, pickle.loads(pickle.dumps(p))):
        assert repr(own) == repr(q) and type(own.offset) is type(q.offset)
        for name in ("Q", "c", "d", "offset"):
            assert np.allclose(getattr(own, name), getattr(q, name), rtol=1e-14, atol=1e-13)
        assert bbqp.solve(own, keep=2).tolerance == pytest.approx(general.tolerance, 1e-12, 0)
    assert set(vars(direct)) == {field.name for field in fields(bbqp.Result)}
    for name in vars(direct).keys() - {"elapsed", "history", "bounds", "solutions"}:
        mine, theirs = getattr(direct, name), getattr(general, name)
        assert type(mine) is type(theirs) or name == "tolerance", name
        assert (
            np.allclose(mine, theirs, 1e-12, 0)
            if type(mine) in (float, np.ndarray)
            else mine == theirs
        )
    assert direct.history[-1][1] == direct.solutions[0].value == direct.value


@pytest.mark.usefixtures("no_general_path")
@pytest.mark.parametrize("dtype", [*"?bBhHiIlLqQefdg", ">f8", ">i2"])
def test_every_type_and_layout(monkeypatch, dtype):
    Q, c, d = (np.abs(part).astype(dtype) for part in terms(1, 7, 5, "int8"))
    if dtype in ("e", ">f8", ">i2"):  # these are stored first
        monkeypatch.undo()
    expected = bbqp.solve(bbqp.Problem.from_spins(Q.tolist(), c.tolist(), d.tolist(), sense="min"))
    best = (oracles.all_vectors(7) * 2 - 1) @ Q.astype(int) + d.astype(int)
    assert (
        expected.value
        == ((oracles.all_vectors(7) * 2 - 1) @ c.astype(int) - abs(best).sum(1)).min()
    )
    for view in (Q, np.asfortranarray(Q), Q[::-1, ::-1].copy()[::-1, ::-1]):
        p = bbqp.Problem.from_spins(view, c.repeat(2)[::2], d, sense="min")
        assert bbqp.solve(p).value == expected.value


def test_unsigned_entries_stay_positive_and_the_input_is_copied():
    for dtype in "BHI":
        Q = np.full((2, 2), np.iinfo(dtype).max, dtype)
        p, Q[0, 0] = bbqp.Problem(Q), 0
        assert bbqp.solve(p).value == p.Q.sum() == 4 * np.iinfo(dtype).max


@FORMS
@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ((np.array([[1, np.nan]]),), r"\[0, 1\] is nan"),
        ((np.ones((1, 2)), np.array([np.inf])), r"\[0\] is inf"),
        ((np.ones((1, 2)), None, np.ones(3)), "length 2"),
        ((np.ones((1, 2)), np.ones((1, 1))), "length 1"),
        ((np.full((2, 2), 2**62),), r"2\^60"),
        ((np.ma.masked_equal([[1, 2]], 2),), "masked"),
        ((np.zeros((2, 2), "M8[s]"),), "real numbers"),
        ((None,), "real numbers"),
    ],
)
def test_bad_arrays_get_the_general_errors(make, arrays, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(*arrays)


@pytest.mark.parametrize("options", [{"rng": -1}, {"rng": "a"}, {"target": np.nan}, {"keep": True}])
def test_bad_options_are_not_passed_over(options):
    with pytest.raises((TypeError, ValueError)):
        bbqp.solve(bbqp.Problem([[1]]), **options)


def test_a_seed_is_numpys_first_draw():
    for seed in [0, 2**31, 2**32, 2**64 - 1, 2**64, *range(1, 300)]:
        assert seed_from(seed) == np.random.default_rng(seed).bit_generator.random_raw()


@pytest.mark.parametrize("shape", [(30, 30), (130, 61)])
def test_the_first_round_is_the_same_on_each_path_and_level(simd, shape):
    p = bbqp.Problem.from_spins(terms(2, *shape)[0])
    options = {"method": "search", "max_rounds": 1}
    direct = bbqp.solve(p, rng=5, **options)
    general = bbqp.solve(p, rng=np.random.default_rng(5), callback=lambda _: None, **options)
    bbqp._core.set_simd("baseline")
    for other in (general, bbqp.solve(p, rng=5, **options)):
        assert (other.value, other.status, other.rounds) == (direct.value, "max_rounds", 1)
        assert np.array_equal(other.x, direct.x)


@pytest.mark.usefixtures("no_general_path")
@pytest.mark.parametrize("size", [30, 90])
def test_one_round_beats_a_hundred_alternations(size):
    rng, ours, theirs = np.random.default_rng(0), 0, 0
    for seed in range(30):
        M, a = rng.normal(size=(size, size)), rng.choice([-1.0, 1.0], (100, size))
        for _ in range(30):
            a = np.sign(np.sign(a @ M) @ M.T)
        theirs += np.abs(a @ M).sum(1).max()
        ours += bbqp.local_bound(M, method="search", max_rounds=1, rng=seed).value
    assert ours >= theirs


@pytest.mark.parametrize("family", bbqp.instances.FAMILIES)
def test_one_round_comes_near_the_optimum(family):
    ps = [bbqp.generate(family, 22, 22, rng=seed) for seed in range(10)]
    found = sum(bbqp.solve(p, method="search", max_rounds=1, rng=0).value for p in ps)
    assert found >= 0.95 * sum(bbqp.solve(p).value for p in ps)


@pytest.mark.parametrize("method", ["auto", "search", "exact"])
@pytest.mark.parametrize("callback", [None, lambda _: None])
@pytest.mark.parametrize("limit", [0, 1e-6, 1e-3])
def test_any_limit_gives_a_local_optimum(method, callback, limit):
    p = bbqp.Problem.from_spins(terms(3, 60, 60)[0])
    result = bbqp.solve(p, method=method, time_limit=limit, callback=callback)
    assert is_local_optimum(p, result) and (result.status, result.optimal) == ("time_limit", False)


@pytest.mark.parametrize("sizes", [{}, {"n_rows": 40, "n_cols": (10, 50)}])
def test_a_larger_problem_alternates_first(sizes):
    p, patient = bbqp.Problem(terms(3, 300, 300)[0]), SearchParameters(grace_seconds=100)
    r = bbqp.solve(p, method="search", time_limit=0, parameters=patient, **sizes)
    if sizes:
        assert r.x.sum() == 40 and r.value == pytest.approx(np.sort(p.Q @ r.y)[-40:].sum())
    else:
        assert is_local_optimum(p, r)


@pytest.mark.parametrize("start", [None, "half"])
@pytest.mark.parametrize("limit", [0, 0.01])
def test_an_enumeration_that_is_cut_short_claims_nothing(monkeypatch, start, limit):
    monkeypatch.setattr("bbqp.exact.tiny.MOST_CELLS", 2**40)
    p = bbqp.Problem(*terms(4, 30, 30))
    result = bbqp.solve(p, method="exact", time_limit=limit, start=start)
    assert (result.status, result.optimal) == ("time_limit", False) and result.bound > result.value


@pytest.mark.usefixtures("no_general_path")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_stops_the_direct_path(sign):
    p = bbqp.Problem(*terms(5, 14, 14), offset=100.5, sense="max" if sign > 0 else "min")
    assert bbqp.solve(p, target=100.5 + 1e3 * sign).status == "optimal"
    result = bbqp.solve(p, target=100.5 + sign)
    assert result.status == "target" and sign * (result.value - 100.5) >= 1


def test_the_default_effort_grows_with_the_problem():
    small, larger = (bbqp.generate("random", size, size, rng=0) for size in (20, 50))
    quick, slow = (bbqp.solve(p, method="search", rng=0) for p in (small, larger))
    assert quick.value == bbqp.solve(small).value and quick.rounds < 16 < slow.rounds


def test_a_small_solve_loads_no_scipy():
    code = "import sys, bbqp; bbqp.solve(bbqp.Problem([[1.5]])); assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.usefixtures("no_general_path")
def test_prices_that_leave_nothing_to_gain_stay_on_the_direct_path():
    Q, c, d = terms(6, 12, 12)
    result = bbqp.solve(bbqp.Problem(Q, c - 9, d - 3, offset=0.5))
    assert (result.value, result.bound, result.optimal, result.x.any()) == (0.5, 0.5, True, False)
