"""Seeded hunts for a false `optimal` or a false bound in `boolean_rank` and `factorize`."""

import os
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.applications.binary_input import cells_of
from bbqp.applications.role_mining import boolean_rank
from bbqp.factorization import proof
from tests.factorization.oracles import error, exact_error, least_error, least_rank, planted

SCALE = int(os.environ.get("BBQP_HUNT", 1))


def structured(rng, largest=7):
    m, n = rng.integers(2, largest + 1, 2)
    kind = rng.integers(4)
    if kind == 0:
        H = rng.random((m, n)) < rng.uniform(0.2, 0.9)
    elif kind == 1:
        H = planted(m, n, rng.integers(2, 6), 0.45, rng)
    else:  # a circulant has no line that the others make redundant
        n = max(m, n, 4)
        H = (rng.random(n) < 0.65)[np.add.outer(np.arange(n), np.arange(n)) % n]
        H ^= rng.random((n, n)) < 0.05 * (kind - 2)
    H = H.astype(float)
    H[rng.random(H.shape) < rng.choice([0, 0, 0.15])] = np.nan
    return H


def disguised(H, rng):
    """The same rank, with repeated and empty lines, over several words, in another order."""
    for _ in range(2):
        lines = np.append(np.arange(len(H)), rng.integers(len(H) + 1, size=rng.choice([0, 3, 70])))
        H = np.vstack([H, np.zeros(H.shape[1])])[rng.permutation(lines)].T
    return H


def check_rank(H, rank, **options):
    found = boolean_rank(sparse.csr_array(H), **options)
    assert error(H, found) == 0 and found.rank == found.history[-1][1]
    assert found.rank_bound <= rank <= found.rank
    assert found.optimal == (found.rank == found.rank_bound)
    return found


def test_boolean_rank_against_an_integer_program():
    for seed in range(100 * SCALE):
        rng = np.random.default_rng(seed)
        H = structured(rng)
        assert check_rank(disguised(H, rng), least_rank(H), method="exact", rng=seed).optimal, seed


def test_ranks_add_along_the_diagonal_and_over_missing_cells():
    for seed in range(4 * SCALE):
        rng = np.random.default_rng([1, seed])
        parts = [structured(rng, 6) for _ in range(rng.choice([4, 30]))]
        H = sparse.block_diag([*map(sparse.coo_array, parts)]).toarray()
        if seed % 2:  # zeros on one side of the diagonal are enough to keep the parts apart
            i, j = (np.repeat(range(len(parts)), [p.shape[s] for p in parts]) for s in (0, 1))
            H[(i[:, None] < j) & (rng.random(H.shape) < 0.5)] = np.nan
        H, rank = disguised(H, rng), sum(map(least_rank, parts))
        assert check_rank(H, rank, method="exact", rng=seed).optimal, seed
        check_rank(H, rank, max_rounds=seed % 3 + 1, rng=seed)


def test_the_tree_alone_finds_the_rank_in_short_steps():
    """The heuristics find most covers first, which would hide a branch that was wrongly cut."""
    for seed in range(100 * SCALE):
        rng = np.random.default_rng([2, seed])
        H = structured(rng, 8)
        cells, deadline = cells_of(H), Deadline(None)
        if not len(cells.ones):
            continue
        tree, rank = proof.begin(cells, deadline), least_rank(H)
        while tree.classes is None and tree.bound <= rank:
            tree = proof.advance(tree, 1, rank + 1, int(rng.choice([1, 10**6])), deadline)
        assert proof.antichain_bound(cells) <= tree.bound == rank, seed
        assert (
            len(set(tree.classes)) == rank
            and cells.classes(*cells.blocks(tree.classes)) is not None
        )


def mixed_weights(rng, shape):
    small = rng.random(shape).round(rng.choice([1, 15])) * 10.0 ** rng.choice(
        [0, 0, -200, -310, 30]
    )
    huge = small.max() * 10.0 ** rng.choice([3, 9, 12, 15, 17, 30, 200])
    spread = 10.0 ** (rng.choice([0, 1, 8]) * rng.random(shape))
    return np.where(rng.random(shape) < rng.choice([0.03, 0.1, 0.4]), huge * spread, small)


@pytest.mark.parametrize(("rank", "count"), [(1, 120), (2, 25)])
def test_huge_weights_beside_small_ones(rank, count):
    misses = 0
    for seed in range(count * SCALE):
        rng = np.random.default_rng([rank, seed])
        shape = rng.choice([3, 12, 40]), rng.integers(2, 9 if rank == 1 else 5)
        H, weights = (
            rng.choice([0, 1, np.nan], shape, p=[0.4, 0.55, 0.05]),
            mixed_weights(rng, shape),
        )
        best = least_error(H, rank, weights)
        limits = {"target": best * (1 + 1e-12), "max_rounds": 300} if rank > 1 else {}
        found = bbqp.factorize(H, rank, weights=weights, rng=seed, **limits)
        assert abs(exact_error(H, found, weights) - Fraction(found.error)) <= 1e-13 * found.error
        misses += found.error > best * (1 + 1e-9)
        assert misses <= (rank > 1) * (count * SCALE // 50), seed  # a search may miss, but seldom
        assert found.optimal == (rank == 1 or best == 0), seed
        assert found.tolerance <= 1e-6 * found.error and found.history[-1][1] == found.error
        assert found.bound <= best * (1 + 1e-13) + found.tolerance, seed
        if rank == 1:  # a capped weight must not pass for the true one, however early it stops
            limits = {"time_limit": 0} if seed % 2 else {"target": 1e4 * best}
            early = bbqp.factorize(H, weights=weights, rng=seed, **limits)
            assert early.bound <= best * (1 + 1e-13) + early.tolerance, seed
            assert early.status != "target" or early.error <= 1e4 * best * (1 + 1e-9), seed
            assert not early.optimal or early.error <= best * (1 + 1e-9), seed
            errors = [each for _, each in early.history]
            assert errors == sorted(errors, reverse=True) and errors[-1] == early.error, seed


def test_huge_weights_where_the_tree_is_needed():
    """Too large to enumerate. Any weight that is too large to pay is as good as any other."""
    for seed in range(4 * SCALE):
        rng = np.random.default_rng([3, seed])
        H, whole = rng.random((22, 30)) < 0.5, rng.integers(1, 1000, (22, 30))
        heavy = np.zeros(H.shape, bool)
        heavy.flat[rng.choice(H.size, 3)] = True
        best = bbqp.factorize(H, weights=np.where(heavy, 10**7, whole), method="exact", rng=0)
        weights = np.where(heavy, 10.0 ** rng.choice([12, 15, 18, 100]), whole / 7)
        assert best.optimal and best.tolerance == 0
        if best.error < 10**7:
            found = bbqp.factorize(H, weights=weights, method="exact", rng=seed)
            assert found.optimal and found.error == pytest.approx(best.error / 7, 1e-12)
            early = bbqp.factorize(H, weights=weights, time_limit=0)
            assert early.bound <= found.error * (1 + 1e-12) and early.error < 1e9
            assert not early.optimal or early.error == pytest.approx(found.error, 1e-12)
