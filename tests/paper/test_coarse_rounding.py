"""Rounding on a grid of weights decides as exact arithmetic does, even at ties."""

import numpy as np
import pytest

import bbqp

pytestmark = pytest.mark.usefixtures("simd")


@pytest.mark.parametrize("shape", [(67, 131), (2050, 70), (70, 2050)])
@pytest.mark.parametrize("entries", [(-1, 1), (-128, 127), (-32768, 32767), (32000, 32767)])
@pytest.mark.parametrize("share_of_ties", [0.04, 1])
def test_near_ties(shape, entries, share_of_ties):
    rng, unit = np.random.default_rng(0), 2**20
    Q = rng.integers(*entries, shape, endpoint=True)
    x, y = (rng.integers(0, unit, size, endpoint=True) for size in shape)
    c, d = (
        np.where(rng.random(len(sums)) < share_of_ties, 0, rng.normal(0, 10**7, len(sums))).astype(
            int
        )
        - (sums + unit // 2) // unit
        for sums in (Q @ y, x @ Q)
    )
    p, start = bbqp.Problem(Q, c, d), (x / unit, y / unit)
    assert np.array_equal(bbqp.rxoy(p, start).x, unit * c + Q @ y > 0)
    assert np.array_equal(bbqp.ryox(p, start).y, unit * d + x @ Q > 0)
