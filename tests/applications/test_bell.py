"""Published local bounds, and every strategy tried, in each notation."""

import itertools
import math
import pickle
from fractions import Fraction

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
        (np.ones((2, 2, 2, 20, 20, 20)), "probabilities", "too large for three parties"),
        (np.ones((3, 3, 0, 0)), "probabilities", "needs a setting and an outcome"),
        (CH, "cg", "'collins-gisin'"),
    ],
)
def test_refusals(M, notation, message):
    with pytest.raises(ValueError, match=message):
        bbqp.local_bound(M, notation)


I2233 = [[0, -1, -1, 0, 0], [-1, 1, 1, 0, 1], [-1, 1, 0, 1, 1], [0, 0, 1, 0, -1], [0, 1, 1, -1, -1]]
MERMIN = [[[0, 1], [1, 0]], [[1, 0], [0, -1]]]
SVETLICHNY = [[[1, 1], [1, -1]], [[1, -1], [-1, -1]]]


def magic_square():
    """Alice fills row x with an even number of ones, and Bob column y with an odd number."""
    even, odd = (
        [t for t in itertools.product((0, 1), repeat=3) if sum(t) % 2 == k] for k in (0, 1)
    )
    a, b, x, y = np.indices((4, 4, 3, 3))
    return np.array(even)[a, y] == np.array(odd)[b, x]


def chsh_modulo(q):
    a, b, x, y = np.indices((q,) * 4)
    return (a + b) % q == x * y % q


@pytest.mark.parametrize(
    ("M", "notation", "outcomes", "bound"),
    [
        (magic_square(), "probabilities", None, 8),
        (magic_square() * Fraction(1, 9), "probabilities", 4, Fraction(8, 9)),
        (chsh_modulo(5).tolist(), "probabilities", None, 12),
        (chsh_modulo(7), "probabilities", None, 19),
        (I2233, "collins-gisin", 3, 0),
        (sparse.csr_array(I2233), "collins-gisin", (3, 3), 0),
        (CH, "collins-gisin", 2, 0),
        (MERMIN, "correlators", None, 2),
        (SVETLICHNY, "correlators", None, 4),
        (GAME.astype(np.float16) / 4, "probabilities", None, 0.75),
        (chsh_modulo(3).astype(np.float16), "probabilities", None, 6),
    ],
)
def test_published_bounds_beyond_two_by_two(M, notation, outcomes, bound):
    result = bbqp.local_bound(M, notation, outcomes=outcomes)
    assert (result.value, result.bound, result.optimal) == (bound, bound, True)
    assert type(result.value) is type(bound)


def answers(notation, outcomes):
    """What one party may answer, in the user's terms."""
    if notation in ("correlators", "marginals"):
        return itertools.product((-1, 1), repeat=len(outcomes))
    return itertools.product(*map(range, outcomes))


def value_of(M, notation, outcomes, strategies):
    """Straight from the definition of each notation."""
    if notation == "probabilities":
        settings = itertools.product(*(range(len(each)) for each in strategies))
        return sum(
            M[(*(s[x] for s, x in zip(strategies, xs, strict=True)), *xs)] for xs in settings
        )
    binary = all(k == 2 for party in outcomes for k in party)
    for party, strategy in zip(outcomes, strategies, strict=True):
        if notation == "collins-gisin" and not binary:
            strategy = [
                int(a == b) for a, k in zip(strategy, party, strict=True) for b in range(k - 1)
            ]
        M = np.tensordot([1] * (notation != "correlators") + list(strategy), M, 1)
    return M[()]


@pytest.mark.parametrize("scale", [1, 0.1, Fraction(1, 3)])
@pytest.mark.parametrize(
    ("notation", "outcomes"),
    [
        ("correlators", [[2] * 2, [2] * 3]),
        ("correlators", [[2] * 3, [2], [2] * 2]),
        ("marginals", [[2] * 2, [2] * 3]),
        ("marginals", [[2], [2] * 3, [2] * 2]),
        ("collins-gisin", [[2] * 2, [2] * 3]),
        ("collins-gisin", [[3, 2, 4], [2, 3]]),
        ("collins-gisin", [[2] * 2] * 3),
        ("collins-gisin", [[3] * 2, [2] * 2, [4]]),
        ("probabilities", [[2] * 2, [2] * 3]),
        ("probabilities", [[3] * 2, [2] * 3]),
        ("probabilities", [[1] * 2, [4] * 2]),
        ("probabilities", [[3] * 2, [2] * 2, [2]]),
    ],
)
def test_every_kept_strategy_is_in_the_users_terms_and_serves_as_a_start(notation, outcomes, scale):
    if notation == "probabilities":
        shape = [each[0] for each in outcomes] + [len(each) for each in outcomes]
    else:
        shape = [sum(each) - len(each) + (notation != "correlators") for each in outcomes]
    M = np.random.default_rng(0).integers(-9, 10, shape) * scale
    every = itertools.product(*(answers(notation, each) for each in outcomes))
    best = sorted((value_of(M, notation, outcomes, each) for each in every), reverse=True)[:5]
    near = pytest.approx if scale == 0.1 else lambda value: value
    result = bbqp.local_bound(M, notation, outcomes=outcomes, method="exact", keep=5)
    result = pickle.loads(pickle.dumps(result))
    assert result.optimal and [each.value for each in result.solutions] == near(best)
    for each in (result, *result.solutions):
        strategies = (each.a, each.b, each.c)[: len(outcomes)]
        assert each.value == near(value_of(M, notation, outcomes, strategies))
        for start in (each, strategies):
            options = {"outcomes": outcomes, "start": start, "keep": 3, "time_limit": 0}
            kept = bbqp.local_bound(M, notation, **options).solutions
            assert any((k.a == each.a).all() and (k.b == each.b).all() for k in kept)


@pytest.mark.parametrize(
    ("M", "notation", "options", "message"),
    [
        (I2233, "collins-gisin", {"outcomes": 4}, "length 5, which does not fit 4 outcomes"),
        (I2233, "collins-gisin", {"outcomes": (3, 3, 3)}, "each of the 2 parties"),
        (I2233, "collins-gisin", {"outcomes": 0}, "at least 1"),
        (I2233, "correlators", {"outcomes": 3}, "these correlators have 2"),
        (GAME, "probabilities", {"outcomes": 3}, "these probabilities have 2"),
        (I2233, "collins-gisin", {"outcomes": 3, "start": ([0, 3], [0, 0])}, r"a\[1\] is 3"),
        (I2233, "collins-gisin", {"outcomes": 3, "start": ([0], [0, 0])}, "length 2"),
        (MERMIN, "correlators", {"keep": 2, "min_distance": 2}, "not supported for three"),
        (MERMIN, "correlators", {"start": ([1, 1], [1, 1])}, "each of the 3 parties"),
    ],
)
def test_outcomes_and_starts_that_do_not_fit(M, notation, options, message):
    with pytest.raises(ValueError, match=message):
        bbqp.local_bound(M, notation, **options)


def test_tenths_cancel_exactly():
    M = [[Fraction(-3, 10), Fraction(1, 10), Fraction(2, 10)]]
    for table in (M, np.array(M), pd.DataFrame(M)):
        result = bbqp.local_bound(table, "marginals")
        assert (result.value, result.bound, result.tolerance) == (0, 0, 0)


def test_min_distance_counts_settings():
    M = np.random.default_rng(0).integers(-9, 10, (3, 3, 3, 3))
    s, t = bbqp.local_bound(M, "probabilities", keep=2, min_distance=5, method="exact").solutions
    assert (s.a != t.a).sum() + (s.b != t.b).sum() >= 5


def test_many_settings_with_a_single_outcome():
    M = np.random.default_rng(0).integers(-9, 10, (1, 2, 3, 70, 1, 1))
    assert bbqp.local_bound(M, "probabilities").value == M.sum(3).max()
    assert bbqp.local_bound(M[:, 0, ..., 0, :], "probabilities").value == M[:, 0].sum(2).max()
