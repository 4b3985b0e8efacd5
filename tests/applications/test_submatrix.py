import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.applications import submatrix
from tests import oracles


@pytest.mark.parametrize(
    ("A", "threshold", "best"),
    [
        (np.full((20, 20), -128, np.int8), -200, 400 * 72),
        (np.array([[0, 255]], np.uint8), 1, 254),
        (np.array([[True, False]]), 0.25, 0.75),
        (np.array([[2**53 + 1, 0]]), float(2**53), 1),
        (np.array([[0.1]], np.float32), 0.1, float(np.float32(0.1)) - 0.1),
    ],
)
@pytest.mark.parametrize("stored", [np.asarray, sparse.coo_array])
def test_the_threshold_is_taken_exactly(A, threshold, best, stored):
    assert bbqp.max_submatrix(stored(A), threshold=threshold).value == best


@pytest.mark.parametrize("threshold", [np.nan, np.inf, "1", 2**70])
def test_a_bad_threshold(threshold):
    with pytest.raises((TypeError, ValueError), match="threshold"):
        bbqp.max_submatrix([[1]], threshold=threshold)


def test_a_huge_matrix_with_few_entries_is_proven():
    places = [5, 5, 99, 99, 10**5], [7, 123456, 7, 123456, 3]
    A = sparse.coo_array(([1, 1, 1, 1, 1], places), shape=(10**6, 10**6))
    result = bbqp.max_submatrix(A, threshold=0.5, n_rows=(3, None))
    assert (result.value, result.optimal, result.cols.tolist()) == (1, True, [7, 123456])
    assert len(result.rows) == 3 and len(result.x) == 10**6


def graph_with_blocks(size, sides, rng):
    ends, planted = rng.integers(size, size=(2, 5 * size)), []
    for k in sides:
        rows, cols = (np.sort(rng.permutation(size)[:k]) for _ in range(2))
        i, j = np.nonzero(rng.random((k, k)) < 0.85)
        ends = np.c_[ends, [rows[i], cols[j]]]
        planted.append((rows.tolist(), cols.tolist()))
    return sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (size, size)), planted


@pytest.mark.long
def test_a_large_sparse_matrix_stays_sparse():
    A, planted = graph_with_blocks(50_000, [40, 25], np.random.default_rng(0))
    tracemalloc.start()
    found = bbqp.blocks(A, 2, 0.4, method="search", max_rounds=1, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(each.rows.tolist(), each.cols.tolist()) for each in found] == planted
    assert peak < 200 * A.nnz
    nothing = bbqp.max_submatrix(A, threshold=1.5)
    assert (nothing.value, nothing.optimal, nothing.tolerance) == (0, True, 0)
    with pytest.raises(ValueError, match="checkpoint"):
        bbqp.max_submatrix(A, threshold=0.4, method="exact", checkpoint="unused")


@pytest.mark.parametrize("threshold", [0, 1, 0.5, -1])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_each_block_is_the_best_of_what_is_left(threshold, stored):
    for seed in range(5):
        A = np.random.default_rng(seed).integers(-4, 5, (7, 9))
        given, left = stored(A.copy()), A - threshold
        found = bbqp.blocks(given, 40, threshold, rng=seed)
        for each in found:
            assert each.value == oracles.optimum(bbqp.Problem(left)) == each.x @ left @ each.y > 0
            left[np.ix_(each.rows, each.cols)] = 0
        assert left.max() <= 0 and np.array_equal(oracles.dense(given), A)


def test_blocks_keep_labels_sizes_and_what_was_found_before_ctrl_c(monkeypatch):
    table = pd.DataFrame(np.diag([5, 9, 7]), list("abc"), list("uvw"))
    found = bbqp.blocks(table, 2, n_rows=1, n_cols=1)
    assert [(each.row_labels, each.col_labels) for each in found] == [
        (["b"], ["v"]),
        (["c"], ["w"]),
    ]

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(submatrix, "_covered", interrupt)
    with pytest.raises(bbqp.Interrupted) as stop:
        bbqp.blocks(table, 2, 4)
    assert [each.value for each in stop.value.result] == [5]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_faint_block_is_found(seed):
    """It is scattered, since ties lead local search to the first rows and columns."""
    rng = np.random.default_rng(seed)
    A, block = rng.normal(size=(2000, 2000)), np.ix_(*rng.choice(2000, (2, 24), replace=False))
    A[block] += 2
    found = bbqp.max_submatrix(A, threshold=1, method="search", max_rounds=8, rng=seed)
    assert found.value >= (A[block] - 1).sum() - 1e-9


@pytest.mark.parametrize(("threshold", "size"), [(0.5, 1), (0.001, 3000), (0.5, 3000), (0.5, 0)])
@pytest.mark.parametrize("side", ["n_rows", "n_cols"])
def test_easy_sizes_are_proven_before_any_search(threshold, size, side):
    ends = np.random.default_rng(0).integers(3000, size=(2, 18_000))
    A = sparse.coo_array((np.ones(18_000, bool), tuple(ends))).tocsr()
    best = {0: 0, 1: A.sum(1).max() / 2, 3000: (A.sum(0) - 3000 * threshold).clip(0).sum()}[size]
    A = A if side == "n_rows" else A.T
    found = bbqp.max_submatrix(A, threshold=threshold, max_rounds=1, **{side: size})
    assert (found.status, found.rounds, found.value) == ("optimal", 0, pytest.approx(best))


def test_blocks_end_at_the_cutoff():
    found = bbqp.blocks([[9, 8, 0], [7, 9, 0], [0, 0, 6]], 3, threshold=4, cutoff=3)
    assert ([each.value for each in found], found.status) == ([17], "complete")
