"""The paper's sections 2 and 3: counts, medians, and the instances from its proofs."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import bbqp
from bbqp import instances
from tests import oracles


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("storage", oracles.STORAGE)
def test_counts_and_medians_against_brute_force(storage, is_sparse, sense):
    for seed, (m, n) in enumerate([(0, 0), (0, 3), (1, 1), (2, 7), (6, 3), (6, 7)]):
        p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense, offset=3)
        values = np.sort(oracles.all_values(p), axis=None)
        middle = values[(len(values) - 1) // 2], values[len(values) // 2]
        assert bbqp.median(p) == pytest.approx(middle, rel=0, abs=1e-12)
        room = 0 if values.dtype.kind == "i" else 1e-12
        for value in values[:: len(values) // 5 + 1].tolist():
            count = (values <= value + room if sense == "max" else values >= value - room).sum()
            share = count / len(values)
            assert bbqp.dominance(p, value) == bbqp.Dominance(share, share, share, True, count)


def test_a_count_past_32_bits():
    p = bbqp.Problem(np.zeros((16, 17)), np.ones(16), np.ones(17))
    count = bbqp.dominance(p, 20).count
    assert type(count) is int and count == sum(math.comb(33, k) for k in range(21))
    assert bbqp.median(bbqp.Problem(np.zeros((13, 14)), np.ones(13), np.ones(14))) == (13, 14)


def test_a_sampled_interval_holds_the_truth():
    p = bbqp.Problem(np.zeros((30, 30)), np.ones(30), np.ones(30))
    found = bbqp.dominance(p, 33, rng=0)
    assert not found.exact and found.count is None and found.high - found.low < 0.01
    assert found.low < sum(math.comb(60, k) for k in range(34)) / 2**60 < found.high


def test_a_large_median_is_refused():
    with pytest.raises(ValueError, match="NP-hard.*36"):
        bbqp.median(bbqp.generate("random", 20, 20))


def test_theorem_3():
    for seed in range(30):
        p = oracles.random_problem(seed, 4, 5, "int64")
        assert bbqp.dominance(p, p.average()).count >= 2**7
    tight = instances.tight_dominance(4, 5)
    assert (oracles.all_values(tight) <= tight.average()).sum() == 2**7
    large = instances.tight_dominance(40, 50)
    assert bbqp.dominance(large, large.average(), samples=50, rng=0).low == 0.25


@pytest.mark.parametrize("alpha", [2, Fraction(3, 2)])
def test_theorem_4(alpha):
    p = bbqp.Problem([[3, -1]], [-1], [0, 2])
    padded, a, b = instances.pad(p, alpha), alpha.numerator, alpha.denominator
    values = oracles.all_values(padded)
    assert padded.shape == (a * b, 2 * a * b) and values.max() == oracles.optimum(p)
    assert (values == values.max()).sum() >= 2 ** (b * b * 3)


@pytest.mark.parametrize(
    "numbers", [[1, 2, 3], [1, 2, 4], [3, 1, 1, 2, 2, 1], [5, 5, 4], [2, 4, 8]]
)
def test_theorem_5(numbers):
    splits = any(np.dot(s, numbers) == 0 for s in itertools.product((1, -1), repeat=len(numbers)))
    lower, upper = bbqp.median(instances.partition(numbers))
    assert (lower == upper) == splits


def test_theorem_6():
    trap = instances.alternating_trap(6, 50)
    p = trap.problem
    assert bbqp.alternate(p, trap).value == 1 < p.average() == 51 / 4
    assert bbqp.rxoy(p).value == bbqp.ryox(p).value == bbqp.alternate_from_corners(p).value == 51


@pytest.mark.parametrize("n", [10, 15, 20, 25])
def test_theorem_7_and_corollary_8(n):
    trap, alpha = instances.neighbourhood_trap(n), n // 5
    p, stuck = trap.problem, trap.problem.value(trap.x, trap.y)
    assert bbqp.float_search(p, trap, alpha=alpha).value == stuck
    assert bbqp.flip_search(p, trap, h=alpha, k=alpha).value == stuck
    assert p.average() - stuck == pytest.approx((0.4 * n**2 + 11.6 * n - 12) / 4)
    assert min(bbqp.rxoy(p).value, bbqp.ryox(p).value) >= p.average()


@pytest.mark.parametrize("family", instances.FAMILIES)
def test_corollary_11_on_the_families(family):
    p = bbqp.generate(family, 30, 45, rng=5)
    assert np.array_equal(p.Q, bbqp.generate(family, 30, 45, rng=5).Q)
    assert min(bbqp.rxoy(p).value, bbqp.ryox(p).value) >= p.average()


def test_the_families_graph_has_degrees_from_a_fifth_to_all():
    edges = bbqp.generate("induced", 500, 600, rng=0).Q != 0
    for shares in edges.mean(0), edges.mean(1):
        assert np.allclose(np.quantile(shares, [0.1, 0.5, 0.9]), [0.28, 0.6, 0.92], atol=0.06)


@pytest.mark.parametrize("kind", ["type1", "type2"])
def test_random_starts_lie_in_the_papers_ranges(kind):
    p = bbqp.generate("random", 300, 20, rng=0)
    g, (x, _) = p.c + p.Q.sum(1), bbqp.starting_point(p, kind, rng=0)
    share = np.abs(g) / np.abs(g).max() if kind == "type2" else np.ones(300)
    assert (x >= np.where(g < 0, 0.5 - share / 2, share / 2)).all()
    assert (x <= np.where(g < 0, 0.5, share)).all()
