"""n_rows and n_cols. The proofs under them are hunted in tests/hunt."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import bbqp
from tests import oracles
from tests.hunt.cases import ends

SIZES = [(3, 5), ((2, None), None), (None, (None, 4)), ((4, 6), 0), (7, (1, 8))]


def allowed(size, length):
    low, high = ends(size, length)
    ones = oracles.all_vectors(length).sum(1)
    return (low <= ones) & (ones <= high)


@pytest.mark.parametrize(("n_rows", "n_cols"), SIZES)
@pytest.mark.parametrize("sense", ["max", "min"])
def test_the_average_and_the_guarantee(n_rows, n_cols, sense):
    for seed in range(5):
        p = oracles.random_problem(seed, 7, 8, "int16", seed % 2, sense=sense, offset=1.5)
        mean = oracles.all_values(p)[np.ix_(allowed(n_rows, 7), allowed(n_cols, 8))].mean()
        assert p.average(n_rows=n_rows, n_cols=n_cols) == pytest.approx(mean)
        result = bbqp.solve(p, n_rows=n_rows, n_cols=n_cols, time_limit=0)
        assert (result.value - mean) * (1 if sense == "max" else -1) >= 0


@pytest.mark.parametrize("kind", oracles.KINDS)
@pytest.mark.parametrize(("n_rows", "n_cols"), [(6, 9), ((40, None), (None, 12)), (None, 50)])
@pytest.mark.usefixtures("simd")
def test_the_search_keeps_to_size_and_is_locally_optimal(kind, n_rows, n_cols):
    p, shown = oracles.awkward_problem(kind, 0, 55, 70), []
    sizes = {"n_rows": n_rows, "n_cols": n_cols}
    options = {"method": "search", "max_rounds": 14, "keep": 3, "start": "type1", "rng": 0}
    result = bbqp.solve(p, callback=shown.append, **options, **sizes)
    for each in [*shown, *result.solutions]:
        for bits, size in zip((each.x, each.y), sizes.values(), strict=True):
            assert ends(size, len(bits))[0] <= bits.sum() <= ends(size, len(bits))[1]
    gradient = p.gradient_y(result.x)
    lowest_in = gradient[result.y == 1].min(initial=np.inf if gradient.dtype.kind == "f" else 2**62)
    assert len(result.solutions) == 3 and lowest_in >= gradient[result.y == 0].max()


@pytest.mark.parametrize("family", bbqp.instances.FAMILIES)
def test_the_search_meets_the_proof(family):
    p, sizes = bbqp.generate(family, 26, 40, rng=1), {"n_rows": 9, "n_cols": (5, 12)}
    best = bbqp.solve(p, method="exact", **sizes).value
    found = bbqp.solve(p, method="search", target=best, max_rounds=300, rng=0, **sizes)
    assert found.value == best <= bbqp.bound(p, time_limit=0.05, **sizes)


def test_workers_change_nothing():
    p, options = bbqp.generate("random", 120, 150, rng=0), {"method": "search", "max_rounds": 20}
    with ThreadPoolExecutor(2) as pool:
        found = [
            bbqp.solve(p, n_rows=15, n_cols=20, rng=0, workers=w, **options) for w in (1, 3, pool)
        ]
    assert len({each.x.tobytes() for each in found}) == 1


def test_a_checkpoint_is_for_its_own_sizes(tmp_path):
    p, options = (
        bbqp.generate("random", 9, 9, rng=0),
        {"method": "exact", "checkpoint": tmp_path / "p"},
    )
    bbqp.solve(p, n_rows=3, **options)
    with pytest.raises(ValueError, match="another problem"):
        bbqp.solve(p, n_rows=4, **options)


@pytest.mark.parametrize(
    ("size", "error", "words"),
    [
        (4, ValueError, "at least 4, but there are only 3"),
        ((2, 1), ValueError, "at least 2 and at most 1"),
        (-1, ValueError, "n_rows"),
        (1.5, TypeError, "n_rows"),
        ((1, 2, 3), TypeError, "pair"),
    ],
)
def test_an_impossible_size_is_an_error(size, error, words):
    A = np.ones((3, 5))
    for call in bbqp.max_submatrix, bbqp.max_cut, bbqp.cut_norm:
        with pytest.raises(error, match=words):
            call(A, n_rows=size)
    with pytest.raises(error, match=words):
        bbqp.bound(bbqp.Problem(A), n_rows=size)


def test_a_huge_empty_problem_needs_no_search():
    Q = sparse.coo_array(([3, 4, 5], ([1, 2, 99_999], [5, 5, 7])), shape=(10**5, 10**5))
    result = bbqp.solve(bbqp.Problem(Q), n_rows=2, n_cols=(1, 3))
    assert (result.value, result.optimal, result.rounds) == (9, True, 0)
