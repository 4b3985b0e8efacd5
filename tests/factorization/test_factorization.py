import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp._core import Deadline
from bbqp.applications.binary_input import cells_of
from bbqp.factorization import cells
from bbqp.factorization._factors import anneal
from bbqp.factorization.parameters import FactorParameters
from bbqp.factorization.style import MoveSettings
from tests.factorization.oracles import error, least_error, planted
from tests.solver.test_solver import interrupt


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


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("shape", "rank"), [((30, 20), 3), ((140, 100), 70), ((300, 200), 9)])
def test_the_kernel_keeps_count_of_its_gain(shape, rank, weighted):
    rng = np.random.default_rng(rank)
    H = rng.choice([0, 1, np.nan], shape, p=[0.7, 0.25, 0.05])
    H = H[rng.integers(shape[0], size=2 * shape[0])][:, rng.integers(shape[1], size=2 * shape[1])]
    W = (H == H) * rng.integers(4, size=H.shape) if weighted else None
    merged = cells.merge(cells_of(H, W))
    start = [rng.random((rank + 2, size)) < 0.1 for size in merged.cells.marks.shape]
    limits = rank, 60, MoveSettings(3, 0.5, 0.5, 0.5, 0.3), np.inf, 0, Deadline(None)
    for left, right, gain in anneal(merged.cells.sides, *start, *limits):
        wrong = (merged.expand(0, left).T @ merged.expand(1, right)) == 1 - H
        true = (wrong * (1 if W is None else W)).sum()
        assert merged.cells.total - gain == merged.cells.error(left, right) == true


@pytest.mark.parametrize("shape", [(65, 130), (200, 63)])
def test_a_planted_product_is_recovered(shape):
    H = planted(*shape, 6, 0.3)
    found = bbqp.factorize(H, 6, rng=0)
    assert (found.error, found.optimal, error(H, found)) == (0, True, 0)


def test_a_large_sparse_matrix_is_not_filled_in():
    H = sparse.block_diag([np.ones((20, 30)), np.ones((25, 10)), sparse.eye(5000)], "csr")
    found = bbqp.factorize(H, 2, rng=0, max_rounds=300, target=5000)
    assert found.error == 5000 and sorted(found.left.sum(0)) == [20, 25]


def test_windows_find_noisy_blocks(monkeypatch):
    monkeypatch.setattr(cells, "PACKED_CELLS", 0)
    rng = np.random.default_rng(0)
    truth = np.pad(np.kron(np.eye(4), np.ones((15, 20))), [(0, 1400), (0, 1500)]) > 0
    H = (truth & (rng.random(truth.shape) < 0.85)) | (rng.random(truth.shape) < 0.002)
    everything = np.ones((len(H), 1)), np.ones((1, H.shape[1]))
    assert not cells.merge(cells_of(H)).cells.packable
    found = bbqp.factorize(
        sparse.csr_array(H),
        4,
        rng=0,
        max_rounds=40,
        start=everything,
        parameters=FactorParameters(side=100),
    )
    assert found.error == error(H, found) <= (truth != H).sum()


def test_a_block_that_no_single_line_suggests_is_found():
    rng = np.random.default_rng(0)
    H = rng.random((400, 400)) < 0.3
    H[:40, :40], H[40:80, 40:80] = rng.random((2, 40, 40)) < 0.85
    found = bbqp.factorize(H, 2, rng=0, max_rounds=4)
    assert sorted(found.left[:80].sum(0)) == [40, 40]


@pytest.mark.parametrize(
    ("name", "rank", "published"), [("soybean", 50, 504), ("chess", 30, 453), ("student", 132, 125)]
)
def test_published_errors_at_high_ranks(data, name, rank, published):
    H = np.loadtxt(data / f"binary/{name}.txt")
    found = bbqp.factorize(H, rank, rng=0, target=published, max_rounds=100)
    assert found.error == error(H, found) <= published


def test_a_rank_beyond_the_distinct_lines_makes_no_error():
    H = np.tile(np.random.default_rng(0).random((5, 9)) < 0.5, (4, 3))
    for rank in (5, 20, 1000):
        found = bbqp.factorize(H, rank, max_rounds=1)
        assert (error(H, found), found.optimal, found.rank) == (0, True, rank)


@pytest.mark.parametrize("rank", [1, 2])
def test_the_tolerance_is_zero_for_whole_numbers(rank):
    rng = np.random.default_rng(0)
    H, whole = rng.random((9, 8)) < 0.5, rng.integers(2**53, size=(9, 8))
    for weights in (None, whole, np.full(H.shape, 127, np.int8)):
        found = bbqp.factorize(H, rank, weights=weights, rng=0)
        assert found.tolerance == 0 and isinstance(found.error, int)
        assert found.error == error(H, found, 1 if weights is None else weights.astype(np.int64))
    narrow = rng.random(H.shape, np.float32)
    found = bbqp.factorize(H, rank, weights=narrow, rng=0)
    assert found.error == pytest.approx(error(H, found, narrow.astype(float)), 1e-14)
    assert (0 < found.tolerance < 1e-9) == (rank == 1)


def test_a_pickle_from_before_the_tolerance_has_one():
    stored = Path(__file__).parents[1] / "formats/objects-0.1.0.pickle"
    found = pickle.loads(stored.read_bytes())["rank_two"]
    assert (found.tolerance, found.rank, found.bounds) == (0, 2, ())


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
        ({"H": [[0, 1]], "weights": [[2**62, 1]]}, "values of weights"),
        ({"H": [[0, 1]], "rank": 2, "start": (np.ones((1, 3)), np.ones((3, 2)))}, "k <= 2"),
        ({"H": [[0, 1]], "rank": 0}, "rank"),
        ({"H": [[0, 1]], "rank": 2, "method": "exact"}, "rank 1"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        bbqp.factorize(**arguments)
