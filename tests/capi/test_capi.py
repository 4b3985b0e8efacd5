import math
from pathlib import Path

import numpy as np
import pytest

import bbqp
from tests import oracles
from tests.capi import downstream

X, Y = 0, 1
CUTOFF, OPTIMAL, SEARCHED, DECLINED = 2, 1, 0, -1


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    sources = Path(__file__).with_name("probe.pyx"), downstream.EXAMPLE / "tabu.pyx"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CFLAGS", "-O0")
        return downstream.build(tmp_path_factory.mktemp("downstream"), *sources)


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("storage", oracles.STORAGE)
def test_every_function_on_every_storage_type(modules, storage, is_sparse, sense):
    p = oracles.random_problem(0, 17, 35, storage, is_sparse, sense=sense, offset=4)
    probe, rng, Q = modules[0].Probe(p), np.random.default_rng(0), oracles.dense(p.Q)

    def agrees(x, y):
        assert (probe.bits(X), probe.bits(Y)) == (x.tolist(), y.tolist())
        assert probe.value() == pytest.approx(oracles.value(p, x, y), rel=1e-13)
        whole = None if "float" in storage else oracles.value(p, x, y) - 4
        assert probe.whole_value() == whole
        for side, gains in (X, (1 - 2 * x) * (p.c + Q @ y)), (Y, (1 - 2 * y) * (p.d + x @ Q)):
            assert np.allclose(probe.gains(side), gains, rtol=1e-15, atol=1e-12)
            assert probe.gain(side, 5) == (probe.gains(side)[5], 0 if whole is None else gains[5])

    x, y = rng.integers(0, 2, 17), rng.integers(0, 2, 35)
    probe.assign(x.astype(np.uint8), 7 * y.astype(np.uint8))
    for side, i in rng.integers([2, 17], size=(20, 2)):
        assert probe.flip(side, i) == 0
        (x, y)[side][i] ^= 1
    agrees(x, y)
    best = bbqp.ryox(p, (x, y)).y
    assert probe.best_response(Y) == (best != y).sum()
    agrees(x, best)
    start = rng.random(17), rng.random(35)
    for side, rounding in (X, bbqp.rxoy), (Y, bbqp.ryox):
        probe.round_against(side, start[1 - side])
        agrees(rounding(p, start).x, rounding(p, start).y)


def test_misuse_is_reported(modules):
    probe = modules[0].Probe(bbqp.Problem([[1]]))
    assert probe.flip(X, 1) == probe.flip(Y, -1) == -1 and math.isnan(probe.gain(X, 1)[0])
    with pytest.raises(TypeError, match="bbqp.Problem"):
        modules[0].Probe([[1]])


@pytest.mark.parametrize("sense", ["max", "min"])
def test_the_tabu_example(modules, sense):
    p = oracles.random_problem(0, 12, 30, "int16", sense=sense)
    value, x, y = modules[1].search(p, 5000)
    assert value == p.value(x, y) == oracles.optimum(p)


@pytest.mark.parametrize("kind", oracles.KINDS)
def test_the_solvers_on_small_problems(modules, kind):
    for seed in range(4):
        p = oracles.awkward_problem(kind, seed, 12, 25)
        best = pytest.approx(oracles.optimum(p), abs=oracles.allowance(p), rel=0)
        probe, other = modules[0].Probe(p), modules[0].Probe(p)
        if probe.solve() == DECLINED:
            assert np.abs(p.Q).sum() >= 2**48 and not any(probe.bits(X))
            continue
        assert oracles.value(p, *(np.array(probe.bits(side)) for side in (X, Y))) == best
        assert probe.search(3, seed) == SEARCHED and probe.value() == best
        assert other.search(2000, seed) == SEARCHED
        assert other.value() == pytest.approx(oracles.optimum(p), rel=1e-4)


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("storage", ["int8", "int32, wide", "float64"])
def test_a_search_of_a_larger_problem(modules, storage, is_sparse, sense):
    p = oracles.random_problem(0, 200, 400, storage, is_sparse, sense=sense)
    probe, sign = modules[0].Probe(p), 1 if sense == "max" else -1
    assert probe.solve() == DECLINED and probe.search(200, 0) == SEARCHED
    found = sign * probe.value()
    assert probe.value() == pytest.approx(p.value(probe.bits(X), probe.bits(Y)), rel=1e-12)
    assert found > sign * bbqp.alternate(p).value
    assert max((sign * probe.gains(side)).max() for side in (X, Y)) <= 0
    assert probe.search(1, 1) == SEARCHED and sign * probe.value() >= found


@pytest.mark.parametrize("spins", [False, True])
@pytest.mark.parametrize(("sweeps", "expected"), [(-1, OPTIMAL), (500, SEARCHED)])
def test_solving_plain_arrays(modules, spins, sweeps, expected):
    rng = np.random.default_rng(0)
    Q, c = rng.normal(size=(15, 11)), rng.normal(size=15)
    p = (bbqp.Problem.from_spins if spins else bbqp.Problem)(Q, c)
    outcome, x, y, value = modules[0].solve_dense(Q, c, spins, sweeps)
    assert outcome == expected and value == p.value(x, y) == pytest.approx(oracles.optimum(p))
    Q[3, 3] = np.nan
    assert modules[0].solve_dense(Q, c, spins, sweeps)[0] == DECLINED
    assert modules[0].solve_dense(np.ones((33, 33)), np.ones(33), spins, -1)[0] == DECLINED


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("storage", ["int8", "int32", "float64"])
def test_a_cutoff(modules, storage, sense):
    p = oracles.random_problem(0, 13, 40, storage, sense=sense, offset=-7)
    best, sign = oracles.optimum(p), 1 if sense == "max" else -1
    for beyond, expected in (-math.inf, OPTIMAL), (0, OPTIMAL), (1, CUTOFF), (math.inf, CUTOFF):
        probe = modules[0].Probe(p)
        assert probe.solve_to_cutoff(best + sign * beyond) == expected
        assert expected == CUTOFF or probe.value() == pytest.approx(best)
        assert probe.solve_to_cutoff(best + sign * beyond) == expected  # from a good state too
    assert probe.solve_to_cutoff(math.nan) == DECLINED
