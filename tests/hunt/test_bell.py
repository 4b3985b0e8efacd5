"""No notation turns the solver's proof into a false one about the user's table."""

import itertools
import math
import os

import numpy as np
import pytest

import bbqp
from tests.applications.test_bell import worth

COUNT = 60 * int(os.environ.get("BBQP_HUNT", 1))


def _draw(rng, shape):
    """Integers, fractions, or fractions under a few penalties or shifts of any size."""
    M = rng.integers(-9, 10, shape) if rng.random() < 0.3 else rng.normal(size=shape)
    if M.dtype.kind == "f" and len(shape) == 4 and rng.random() < 0.8:
        M = M if rng.random() < 0.5 else M.round() / 2 + M / 10**4  # near ties
        M[rng.random(shape) < 0.15] = -(10.0 ** rng.integers(3, 19))
    return M


@pytest.mark.parametrize("notation", ["marginals", "collins-gisin", "probabilities"])
def test_against_every_strategy(notation):
    outcomes = (-1, 1) if notation == "marginals" else (0, 1)
    for seed in range(COUNT * (3 if notation == "probabilities" else 1)):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 4, 2)
        M = _draw(rng, (2, 2, m, n) if notation == "probabilities" else (m + 1, n + 1))
        strategies = map(np.array, itertools.product(outcomes, repeat=m + n))
        best = max(worth(M, notation, each[:m], each[m:]) for each in strategies)
        result = bbqp.local_bound(M, notation)
        slack = 0 if M.dtype.kind == "i" else 1e-8 * (1 + abs(best))
        assert math.isclose(result.value, worth(M, notation, result.a, result.b), abs_tol=slack)
        assert best <= result.bound + min(result.tolerance, 1e3 * slack) + 1e-6 * slack, seed
        assert not result.optimal or result.tolerance <= 1e3 * slack, seed
        assert result.optimal or (result.status == "precision" and np.abs(M).max() > 100), seed
