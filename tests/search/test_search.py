import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.results import Halt
from bbqp.search import driver, portfolio, walks
from bbqp.search.parameters import SearchParameters
from bbqp.search.rounds import EngineSettings, Landscape, Round
from tests import oracles


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("kind", oracles.KINDS)
def test_the_search_finds_small_optima(kind):
    for seed in range(4):
        p = oracles.awkward_problem(kind, seed, 13, 35)
        result = bbqp.solve(p, method="search", max_rounds=60, rng=seed)
        assert abs(result.value - oracles.optimum(p)) <= 1e6 * oracles.allowance(p)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("engine", walks.ENGINES)
@pytest.mark.parametrize("kind", oracles.KINDS)
def test_each_engine_reports_the_true_value(engine, kind):
    p = oracles.awkward_problem(kind, 0, 67, 131)
    landscape = Landscape.of(p._model, Deadline())
    for side in (0, 1):
        found, _ = portfolio.run_round(
            landscape, Deadline(), Round(EngineSettings(engine, side), 4, side)
        )
        x, y = (bits.astype(int) for bits in landscape.split(found.bits))
        assert found.value == pytest.approx(oracles.value(p, x, y), abs=oracles.allowance(p), rel=0)


@pytest.mark.parametrize("engine", walks.ENGINES)
def test_each_engine_beats_the_alternation_that_finishes_its_rounds(engine):
    """An engine that did nothing would end at a random local optimum."""
    p = bbqp.Problem.from_spins(np.random.default_rng(0).integers(-99, 100, (150, 170)))
    landscape = Landscape.of(p._model, Deadline())
    rounds = [Round(EngineSettings(engine, seed % 2), 4, seed) for seed in range(6)]
    found = [portfolio.run_round(landscape, Deadline(), each)[0].value for each in rounds]
    starts = np.random.default_rng(1).integers(2, size=(40, 150 + 170))
    alternated = [bbqp.alternate(p, np.split(start, [150])).value for start in starts]
    assert np.mean(found) + p.offset > np.mean(alternated) + 2 * np.std(alternated)


@pytest.mark.parametrize("family", bbqp.instances.FAMILIES)
def test_the_search_meets_the_proof(family):
    p = bbqp.generate(family, 36, 50, rng=1)
    best = bbqp.solve(p, method="exact").value
    assert bbqp.solve(p, method="search", target=best, max_rounds=300, rng=0).value == best


@pytest.mark.long
def test_a_planted_block_is_found():
    rng = np.random.default_rng(0)
    Q = rng.normal(-1, 1, (400, 600))
    rows, cols = np.sort(rng.permutation(400)[:25]), np.sort(rng.permutation(600)[:25])
    Q[np.ix_(rows, cols)] += 3
    result = bbqp.solve(bbqp.Problem(Q), method="search", max_rounds=60, rng=0)
    assert np.array_equal(result.rows, rows) and np.array_equal(result.cols, cols)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("scale", [1, 10**9, 0.001])
def test_an_unfrustrated_sparse_glass_with_a_hub(scale):
    """Every coupling and field agrees with one hidden state, which so gains them all."""
    rng, size = np.random.default_rng(0), 1500
    i, j = rng.integers(size, size=(2, 4 * size))
    i[:800] = 0
    s, t = rng.choice([-1, 1], (2, size))
    weights, fields = scale * rng.integers(1, 9, len(i)), scale * rng.integers(0, 2, size)
    J = sparse.coo_array((weights * s[i] * t[j], (i, j)), shape=(size, size))
    result = bbqp.solve(
        bbqp.Problem.from_spins(J, fields * s), method="search", max_rounds=30, rng=0
    )
    assert result.value == pytest.approx(weights.sum() + fields.sum(), rel=1e-12)


@pytest.mark.long
def test_a_graph_larger_than_one_window():
    p = oracles.torus(270, 0)
    result = bbqp.solve(p, method="search", max_rounds=8, rng=0)
    assert (
        result.value == p.value(result.x, result.y) > 1.1 * bbqp.alternate(p, "type1", rng=0).value
    )


@pytest.fixture(scope="module")
def huge():
    return np.random.default_rng(0).standard_normal((4096, 4096), np.float32)


@pytest.mark.long
def test_a_huge_matrix_keeps_its_digits(huge):
    rounded = Landscape.of(bbqp.Problem(huge)._model, Deadline()).proxy.matrix.data
    assert np.corrcoef(huge[:50].ravel(), rounded[:50].ravel())[0, 1] > 1 - 1e-6


@pytest.mark.long
def test_only_a_timed_search_for_a_huge_answer_takes_long_rounds(huge):
    def tenth_effort(Q, timed):
        landscape = Landscape.of(bbqp.Problem(Q)._model, Deadline())
        plan = portfolio.Portfolio(landscape, np.random.default_rng(0), SearchParameters(), timed)
        plan.issued = 10
        plan.elite.add(landscape.polish(None, np.ones(Q.shape[1], np.uint8), Deadline()))
        return plan.next_round()[1].effort

    usual = tenth_effort(huge, False)
    assert tenth_effort(huge, True) > 4 * usual
    assert tenth_effort(huge - 1, True) == usual
    assert tenth_effort(huge[:2000], True) == usual


def test_a_large_cut_gets_one_long_run_unless_it_is_watched(monkeypatch):
    runs, whole = [], driver.run_at_length

    def long_run(*order):
        runs.append(whole(*order))
        return runs[-1]

    def halt(_):
        raise Halt("time_limit")

    monkeypatch.setattr(driver, "run_at_length", long_run)
    monkeypatch.setattr(driver.PortfolioSearch, "_launch", halt)  # in place of the clock
    J = np.random.default_rng(0).choice([-1, 1], (300, 300))
    options = {"method": "search", "time_limit": 1000, "rng": 0}
    options["parameters"] = SearchParameters(long_run_side=300, long_run_passes=2)
    p = bbqp.Problem.from_spins(J)
    result = bbqp.solve(p, **options)
    assert result.value == runs[-1].value + p.offset > 1.46 * 300**1.5
    bbqp.solve(p, target=10**9, **options), bbqp.solve(bbqp.Problem(J), **options)
    assert len(runs) == 4  # up to 0.24, 3.9, 62 and 1000 seconds

    def interrupted_in_the_last(landscape, deadline, job):
        if job[1] == 1:
            raise KeyboardInterrupt
        return whole(landscape, deadline, job)

    monkeypatch.setattr(driver, "run_at_length", interrupted_in_the_last)
    with pytest.raises(bbqp.Interrupted) as caught:
        bbqp.solve(p, **options)
    assert caught.value.result.value == runs[-2].value + p.offset
