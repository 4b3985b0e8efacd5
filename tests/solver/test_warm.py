"""Starts, targets and cutoffs on the compiled path."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bbqp
from bbqp.solver import many, solving
from tests import oracles

ONE_ROUND = {"method": "search", "max_rounds": 1, "rng": 0}


@pytest.fixture
def compiled_only(monkeypatch):
    monkeypatch.setattr(solving, "run_engine", None)
    monkeypatch.setattr(many, "solve", None)


def gaussian(*shape):
    return np.random.default_rng(1).normal(size=shape)


@pytest.mark.parametrize("shape", [(12, 12), (90, 70), (260, 333)])
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.usefixtures("simd")
def test_a_start_is_never_lost(shape, sense):
    p = bbqp.Problem.from_spins(gaussian(*shape).astype(np.float32), sense=sense)
    good, sign = bbqp.solve(p, method="search", max_rounds=12, rng=1), 1 if sense == "max" else -1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solving, "run_engine", None)
        for start in good, (good.x.astype(bool), good.y.astype(float)):
            for limits in ONE_ROUND, {"time_limit": 0}:
                assert sign * bbqp.solve(p, start=start, **limits).value >= sign * good.value


@pytest.mark.parametrize("shape", [(60, 70), (260, 333)])
@pytest.mark.parametrize("warm", [False, True])
def test_the_general_path_gives_the_same_round(shape, warm):
    p = bbqp.Problem.from_spins(gaussian(*shape))
    start = bbqp.alternate(p) if warm else None
    with ThreadPoolExecutor(1) as pool:
        general = bbqp.solve(p, start=start, workers=pool, **ONE_ROUND)
    direct = bbqp.solve(p, start=start, **ONE_ROUND)
    assert np.array_equal(direct.x, general.x) and direct.value == general.value


@pytest.mark.parametrize("storage", ["int8", "int32", "float32", "float64"])
@pytest.mark.usefixtures("simd", "compiled_only")
def test_spins_beyond_the_lanes(storage):
    rng = np.random.default_rng(0)
    J, a, b = (oracles.STORAGE[storage](rng, shape) for shape in ((301, 259), 301, 259))
    p, values = bbqp.Problem.from_spins(J, a, b), []
    for limits in {"time_limit": 0}, ONE_ROUND:
        result = bbqp.solve(p, **limits)
        s, t = 2 * result.x - 1, 2 * result.y - 1
        assert result.value == pytest.approx(s @ J @ t + a @ s + b @ t, rel=1e-12)
        assert (s * (J @ t + a)).min() >= 0 and (t * (s @ J + b)).min() >= 0
        values.append(result.value)
    assert values[1] > 1.03 * values[0]  # annealing gains about a tenth on alternation


@pytest.mark.parametrize("start", [([0, 2], [0, 1]), ([0], [0, 1]), ([0, np.nan], [0, 1])])
def test_a_wrong_start_is_refused(start):
    start = tuple(map(np.array, start))
    with pytest.raises(ValueError, match="start x"):
        bbqp.solve(bbqp.Problem(np.eye(2)), start=start)
    with pytest.raises(ValueError, match="start x"):
        bbqp.solve_many(np.eye(2), start=start)


@pytest.mark.parametrize("sizes", [{}, {"n_rows": 9, "n_cols": (3, 12)}])
def test_each_problem_of_a_stack_keeps_its_start(sizes):
    Q = gaussian(3, 40, 40)
    good = bbqp.solve_many(Q, method="search", max_rounds=6, rng=0, **sizes)
    cold = bbqp.solve_many(Q, time_limit=0, **sizes)
    warm = bbqp.solve_many(Q, time_limit=0, start=good, **sizes)
    shared = bbqp.solve_many(Q, time_limit=0, start=(good.x[1], good.y[1]), **sizes)
    assert (cold.value < good.value - 1e-9).any() and (warm.value > good.value - 1e-9).all()
    assert shared.value[1] > good.value[1] - 1e-9


@pytest.mark.parametrize("shape", [(50, 50), (30, 3000)])
def test_each_problem_stops_at_its_own_target(shape):
    Q = gaussian(2, *shape)
    options = {"method": "search", "max_rounds": 3, "rng": 0}
    full = bbqp.solve_many(Q, **options)
    batch = bbqp.solve_many(Q, target=[0, full.value[1]], **options)
    assert batch.value[0] < full.value[0] and batch.value[1] == full.value[1]
    assert (full.status, batch.status) == ("max_rounds", "target")


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("sense", ["max", "min"])
def test_each_problem_has_its_own_cutoff(sense):
    Q, sign = np.rint(100 * gaussian(3, 14, 20)), 1 if sense == "max" else -1
    best = bbqp.solve_many(Q, sense=sense).value
    batch = bbqp.solve_many(Q, sense=sense, cutoff=best + sign * np.array([0, 50, 10**9]))
    assert batch.optimal.tolist() == [True, False, False] and batch.status == "cutoff"
    assert batch.bound[:2].tolist() == [best[0], best[1] + sign * 49]


def test_levels_and_starts_of_the_wrong_form():
    Q = gaussian(3, 2, 2)
    with pytest.raises(ValueError, match="3 in Q and 2 in target"):
        bbqp.solve_many(Q, target=[1, 2])
    with pytest.raises(ValueError, match="cutoff must not be NaN"):
        bbqp.solve_many(Q, cutoff=np.nan)
    with pytest.raises(TypeError, match="start must be a pair"):
        bbqp.solve_many(Q, start="half")


@pytest.mark.usefixtures("compiled_only")
def test_a_stack_with_sizes_and_no_time_beats_the_average():
    Q = gaussian(20, 30, 25) - 1
    batch = bbqp.solve_many(Q, n_rows=12, n_cols=(5, 9), time_limit=0)
    assert (batch.x.sum(1) == 12).all() and (batch.y.sum(1) == 5).all()
    for each, value in zip(Q, batch.value, strict=True):
        assert value > bbqp.Problem(each).average(n_rows=12, n_cols=(5, 9))


@pytest.mark.parametrize("shape", [(20, 20), (40, 40)])
def test_the_default_limit_covers_the_whole_stack(monkeypatch, shape):
    monkeypatch.setattr("bbqp.runtime.limits.DEFAULT_SECONDS", 0)
    batch = bbqp.solve_many(gaussian(5, *shape))
    assert batch.status == "stalled" and not batch.optimal.any() and (batch.value > 0).all()
