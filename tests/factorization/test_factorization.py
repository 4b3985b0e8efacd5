import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from tests import oracles
from tests.solver.test_solver import interrupt


def error(H, found, weights=1):
    return (weights * ((found.left @ found.right > 0) == 1 - H)).sum()


def least_error(H, rank, weights):
    """Every right factor, and each row's best choice among the factors."""
    choices, best = oracles.all_vectors(rank), np.inf
    for right in itertools.combinations_with_replacement(oracles.all_vectors(H.shape[1]), rank):
        wrong = (choices @ right > 0)[:, None] == 1 - H
        best = min(best, (wrong * weights).sum(2).min(0).sum())
    return best


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("container", [np.array, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_against_brute_force(container, weighted, rank):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        H = rng.choice([0, 1, np.nan], (9, 4), p=[0.45, 0.45, 0.1])
        weights = rng.random((9, 4)) if weighted else np.ones((9, 4))
        best = least_error(H, rank, weights)
        limits = {"target": best + 1e-9, "max_rounds": 2000} if rank > 1 else {}
        found = bbqp.factorize(container(H), rank, weights=weights, rng=seed, **limits)
        assert (found.left.shape, found.right.shape) == ((9, rank), (rank, 4))
        assert found.error == pytest.approx(error(H, found, weights)) == pytest.approx(best)
        assert found.bound <= found.error and found.optimal == (rank == 1 or best == 0)


def planted(m, n, rank, density):
    rng = np.random.default_rng(0)
    return (rng.random((m, rank)) < density) @ (rng.random((rank, n)) < density)


@pytest.mark.parametrize("shape", [(65, 130), (200, 63)])
def test_a_planted_product_is_recovered(shape):
    H = planted(*shape, 6, 0.3)
    found = bbqp.factorize(H, 6, rng=0)
    assert (found.error, found.optimal, error(H, found)) == (0, True, 0)


def test_a_large_sparse_matrix_is_not_filled_in():
    H = sparse.block_diag([np.ones((20, 30)), np.ones((25, 10)), sparse.eye(5000)], "csr")
    found = bbqp.factorize(H, 2, rng=0, max_rounds=300, target=5000)
    assert found.error == 5000 and sorted(found.left.sum(0)) == [20, 25]


def test_workers_do_not_change_the_answer():
    H = np.random.default_rng(0).random((40, 30)) < 0.4
    alone, shared = (bbqp.factorize(H, 4, rng=1, max_rounds=9, workers=count) for count in (1, 3))
    assert np.array_equal(alone.left, shared.left) and alone.status == "max_rounds"
    assert bbqp.factorize(H, 5, start=alone, time_limit=0).error == alone.error
    stop = interrupt(lambda: bbqp.factorize(H, 4, time_limit=1e5, workers=2))
    assert stop.result.error == error(H, stop.result)


def test_labels_and_missing_cells():
    H = pd.DataFrame({"a": [1, 1, 0], "b": [1, pd.NA, 0], "c": [0, 0, 1]}, ["x", "y", "z"])
    factors = bbqp.factorize(H, 2, rng=0).factors
    assert sorted(factors) == [(["x", "y"], ["a", "b"]), (["z"], ["c"])]


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("H", [np.zeros((0, 3)), np.zeros((4, 3)), np.full((4, 3), np.nan)])
def test_nothing_to_cover(H, rank):
    found = bbqp.factorize(H, rank)
    assert (found.error, found.optimal, found.left.shape) == (0, True, (len(H), rank))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"H": [[0, 2]]}, r"H\[0, 1\] is 2"),
        ({"H": [[0, 1]], "weights": [[1, -1]]}, r"weights\[0, 1\] is -1"),
        ({"H": [[0, 1]], "weights": [[1]]}, "shape"),
        ({"H": [[0, 1]], "rank": 0}, "rank"),
        ({"H": [[0, 1]], "rank": 2, "method": "exact"}, "rank 1"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        bbqp.factorize(**arguments)
