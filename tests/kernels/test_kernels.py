"""Every kernel against brute force, over storage types, layouts, shapes and vector levels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbqp
from tests import oracles

pytestmark = [
    pytest.mark.usefixtures("simd"),
    pytest.mark.parametrize("is_sparse", [False, True], ids=["dense", "sparse"]),
    pytest.mark.parametrize("storage", oracles.STORAGE),
]
few = settings(max_examples=10)
seeds = st.integers(0, 2**32)
senses = st.sampled_from(["max", "min"])
small = st.integers(0, 6)
ragged = st.sampled_from([1, 3, 15, 17, 33, 63, 65, 131])


def same(actual, expected, p):
    """Exactly, for integers at binary points."""
    if p.c.dtype.kind == "i" and np.asarray(expected).dtype.kind == "i":
        return np.asarray(actual).dtype == np.int64 and np.array_equal(actual, expected)
    return np.allclose(actual, expected, rtol=0, atol=slack(p, exact=False))


def slack(p, exact=True):
    if exact and p.c.dtype.kind == "i":
        return 0
    return 1e-13 * (abs(p.Q).sum() + abs(p.c).sum() + abs(p.d).sum())


@few
@given(seeds, ragged, ragged, senses)
def test_values_and_gradients(storage, is_sparse, seed, m, n, sense):
    p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense, offset=7)
    rng, Q = np.random.default_rng(seed), oracles.dense(p.Q)
    binary = rng.integers(0, 2, m), rng.integers(0, 2, n)
    for x, y in (binary, (rng.random(m), rng.random(n)), (np.full(m, 0.5), np.full(n, 0.5))):
        assert same(p.gradient_x(y), p.c + Q @ y, p)
        assert same(p.gradient_y(x), p.d + x @ Q, p)
        assert same(p.value(x, y), oracles.value(p, x, y), p)


@few
@given(seeds, small, small, senses)
def test_theorem_1_and_corollary_2(storage, is_sparse, seed, m, n, sense):
    p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense, offset=-2)
    values = oracles.all_values(p)
    assert same(p.average(), values.mean(), p)
    if m and n:
        assert same(p.average(nontrivial=True), values[1:, 1:].mean(), p)


@few
@given(seeds, ragged, ragged, st.sampled_from(["half", "type1", "type2", "binary", "halves"]))
def test_theorems_9_and_10(storage, is_sparse, seed, m, n, kind):
    p = oracles.random_problem(seed, m, n, storage, is_sparse)
    rng, Q = np.random.default_rng(seed), oracles.dense(p.Q)
    if kind in ("binary", "halves"):
        steps = 1 if kind == "binary" else 2
        x, y = (rng.integers(0, steps + 1, size) / steps for size in (m, n))
    else:
        x, y = bbqp.starting_point(p, kind, rng=seed)
    first, second = bbqp.rxoy(p, (x, y)), bbqp.ryox(p, (x, y))
    assert np.array_equal(first.x, p.c + Q @ y > 0)
    assert np.array_equal(first.y, p.d + first.x @ Q > 0)
    assert np.array_equal(second.y, p.d + x @ Q > 0)
    assert np.array_equal(second.x, p.c + Q @ second.y > 0)
    for found in first, second:
        assert same(found.value, oracles.value(p, found.x, found.y), p)
        assert found.value >= p.value(x, y) - slack(p, exact=False)


@few
@given(seeds, small, small)
def test_theorem_12(storage, is_sparse, seed, m, n):
    p = oracles.random_problem(seed, m, n, storage, is_sparse)
    corner = bbqp.best_corner(p)
    assert same(corner.value, oracles.all_values(p)[np.ix_([0, -1], [0, -1])].max(), p)
    assert same(corner.value, oracles.value(p, corner.x, corner.y), p)
    assert corner.value >= p.average() - slack(p)


@few
@given(seeds, st.integers(1, 6), st.integers(1, 6), st.sampled_from("xy"))
def test_theorem_14(storage, is_sparse, seed, m, n, first):
    p = oracles.random_problem(seed, m, n, storage, is_sparse)
    found = bbqp.alternate_from_corners(p, first=first)
    dominated = (oracles.all_values(p) <= found.value + slack(p)).sum()
    assert dominated >= 2 ** (m + n - 2) + 3 * 2 ** ((n if first == "x" else m) - 1)


@few
@given(seeds, ragged, ragged, st.sampled_from("xy"))
def test_alternate_follows_the_plain_loop(storage, is_sparse, seed, m, n, first):
    p = oracles.random_problem(seed, m, n, storage, is_sparse)
    Q = oracles.dense(p.Q)
    x, y = start = bbqp.starting_point(p, "type1", rng=seed)
    if first == "y":
        x = p.c + Q @ y > 0
    for _ in range(100):
        y = p.d + x @ Q > 0
        x = p.c + Q @ y > 0
    found = bbqp.alternate(p, start, first=first)
    assert np.array_equal(found.x, x) and np.array_equal(found.y, y)
    assert same(found.value, oracles.value(p, found.x, found.y), p)


def distances(bits):
    return (oracles.all_vectors(len(bits)) != bits).sum(1)


@settings(max_examples=25)
@given(seeds, small, small, st.integers(0, 7), st.integers(0, 3), senses)
def test_local_optima_beat_their_whole_neighbourhood(storage, is_sparse, seed, m, n, h, k, sense):
    p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense)
    rng, sign = np.random.default_rng(seed), 1 if sense == "max" else -1
    start = rng.integers(0, 2, m), rng.integers(0, 2, n)
    values = sign * oracles.all_values(p)
    flipped, floated = bbqp.flip_search(p, start, h=h, k=k), bbqp.float_search(p, start, alpha=k)
    near = (distances(flipped.x) <= h)[:, None] & (distances(flipped.y) <= k)
    assert same(sign * flipped.value, values[near].max(), p)
    near = (distances(floated.x) <= k)[:, None] | (distances(floated.y) <= k)
    assert same(sign * floated.value, values[near].max(), p)
    for found in flipped, floated:
        assert same(found.value, oracles.value(p, found.x, found.y), p)
        assert sign * found.value >= sign * p.value(*start) - slack(p)


@few
@given(seeds, ragged, ragged)
def test_one_flip_optima_on_long_rows(storage, is_sparse, seed, m, n):
    p = oracles.random_problem(seed, m, n, storage, is_sparse)
    Q = oracles.dense(p.Q)
    found = bbqp.float_search(p, "type1", rng=seed)
    for A, a, b, bits in ((Q, p.c, p.d, found.x), (Q.T, p.d, p.c, found.y)):
        X = bits ^ np.eye(len(bits), dtype=int)
        assert (X @ a + np.maximum(X @ A + b, 0).sum(1)).max() <= found.value + slack(p)
    found = bbqp.flip_search(p, "type1", rng=seed)
    s, t = 1 - 2 * found.x, 1 - 2 * found.y
    pairs = (s * (p.c + Q @ found.y))[:, None] + t * (p.d + found.x @ Q) + np.outer(s, t) * Q
    assert pairs.max() <= slack(p)


@few
@given(seeds, ragged, ragged, senses, st.lists(st.integers(0, 3), max_size=60))
def test_gains_follow_any_flips(storage, is_sparse, seed, m, n, sense, steps):
    p = oracles.random_problem(seed, m, n, storage, is_sparse, sense=sense, offset=3)
    rng, Q = np.random.default_rng(seed), oracles.dense(p.Q)
    x, y = rng.integers(0, 2, m), rng.integers(0, 2, n)
    state, sign = bbqp.State(p, x, y), 1 if sense == "max" else -1
    for step in steps:
        if step == 0:
            state.flip_x(i := rng.integers(m))
            x[i] ^= 1
        elif step == 1:
            state.flip_y(j := rng.integers(n))
            y[j] ^= 1
        elif step == 2:
            state.optimize_x()
            x = (sign * (p.c + Q @ y) > 0).astype(int)
        else:
            state.optimize_y()
            y = (sign * (p.d + x @ Q) > 0).astype(int)
    assert np.array_equal(state.x, x) and np.array_equal(state.y, y)
    assert same(state.value, oracles.value(p, x, y), p)
    assert same(state.gains_x, (1 - 2 * x) * (p.c + Q @ y), p)
    assert same(state.gains_y, (1 - 2 * y) * (p.d + x @ Q), p)


@pytest.mark.parametrize("remainder", range(4))
def test_rows_long_enough_to_be_read_in_quarters(storage, is_sparse, remainder):
    p = oracles.random_problem(remainder, 2, 16384 + remainder, storage, is_sparse)
    y = np.random.default_rng(0).random(p.shape[1])
    assert same(p.gradient_x(y), p.c + p.Q @ y, p)
