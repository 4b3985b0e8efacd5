"""Published local bounds, and every strategy tried, in each notation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp

CH = [[0, -1, 0], [-1, 1, 1], [0, 1, -1]]
I3322 = [[0, -1, 0, 0], [-2, 1, 1, 1], [-1, 1, 1, -1], [0, 1, -1, 0]]
I3322_MARGINALS = [[0, 1, 1, 0], [-1, 1, 1, 1], [-1, 1, 1, -1], [0, 1, -1, 0]]
GAME = np.fromfunction(lambda a, b, x, y: (a ^ b) == (x & y), (2, 2, 2, 2), dtype=int)


def worth(M, notation, a, b):
    if notation == "probabilities":
        return math.fsum(M[i, j, x, y] for x, i in enumerate(a) for y, j in enumerate(b))
    return a @ M @ b if notation == "correlators" else np.r_[1, a] @ M @ np.r_[1, b]


def best_of_all(M, notation, m, n):
    outcomes = (-1, 1) if notation in ("correlators", "marginals") else (0, 1)
    strategies = map(np.array, itertools.product(outcomes, repeat=m + n))
    return max(worth(M, notation, each[:m], each[m:]) for each in strategies)


@pytest.mark.parametrize(
    ("M", "notation", "bound"),
    [
        ([[1, 1], [1, -1]], "correlators", 2),
        (CH, "collins-gisin", 0),
        (sparse.csr_array(CH), "collins-gisin", 0),
        (I3322, "collins-gisin", 0),
        (I3322_MARGINALS, "marginals", 4),
        (GAME, "probabilities", 3),
        (GAME / 4, "probabilities", 0.75),
    ],
)
def test_published_bounds(M, notation, bound):
    result = bbqp.local_bound(M, notation=notation)
    assert (result.value, result.bound, result.optimal) == (bound, bound, True)


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("notation", bbqp.applications.bell.NOTATIONS)
def test_the_strategy_is_the_best_in_its_own_terms(notation, scale):
    shape = {"correlators": (3, 4), "probabilities": (2, 2, 3, 4)}.get(notation, (4, 5))
    for seed in range(5):
        M = np.random.default_rng(seed).integers(-9, 10, shape) * scale
        result = bbqp.local_bound(M, notation)
        assert result.optimal and result.value == pytest.approx(best_of_all(M, notation, 3, 4))
        assert worth(M, notation, result.a, result.b) == pytest.approx(result.value)


def test_a_penalty_that_drowns_the_rest_gives_no_false_proof():
    for seed in range(10):
        M = np.random.default_rng(seed).normal(size=(2, 2, 3, 4))
        M[0, 0, 0, 0] = -1e17
        result, best = bbqp.local_bound(M, "probabilities"), best_of_all(M, "probabilities", 3, 4)
        assert result.value == worth(M, "probabilities", result.a, result.b)
        assert result.value <= best <= result.bound and (result.value == best or not result.optimal)


def test_the_marginals_labels_are_no_settings():
    table = pd.DataFrame(CH, ["1", "A0", "A1"], ["1", "B0", "B1"])
    assert bbqp.local_bound(table, "collins-gisin").labels == (("A0", "A1"), ("B0", "B1"))


@pytest.mark.parametrize(
    ("M", "notation", "message"),
    [
        (CH, "probabilities", "four axes"),
        (GAME, "correlators", 'notation="probabilities"'),
        (GAME * 2**62, "probabilities", r"2\^60"),
        (np.where(GAME, np.nan, 0), "probabilities", r"M\[0, 0, 0, 0\] is nan"),
        (np.zeros((0, 2)), "marginals", "first row and column"),
        ([[1, np.inf]], "correlators", r"M\[0, 1\] is inf"),
        (CH, "cg", "'collins-gisin'"),
    ],
)
def test_refusals(M, notation, message):
    with pytest.raises(ValueError, match=message):
        bbqp.local_bound(M, notation)
