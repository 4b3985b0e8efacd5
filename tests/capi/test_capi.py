import math
from pathlib import Path

import numpy as np
import pytest

import bbqp
from tests import oracles
from tests.capi import downstream

X, Y = 0, 1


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
