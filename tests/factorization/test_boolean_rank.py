import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.applications.role_mining import boolean_rank
from tests.factorization.oracles import error, least_error, planted
from tests.solver.test_solver import interrupt

HARD = np.random.default_rng(0).random((30, 30)) < 0.85
ROLES = {"hc": 14, "domino": 20, "emea": 34, "fire1": 64, "fire2": 10, "apj": 453}


@pytest.mark.parametrize(("name", "rank"), ROLES.items())
def test_public_roles(data, name, rank):
    pairs = np.loadtxt(data / f"roles/{name}.txt", int)
    H = sparse.csr_array((np.ones(len(pairs)), pairs.T))
    found = boolean_rank(H, rng=0)
    assert (found.rank, found.rank_bound, found.optimal) == (rank, rank, True)
    assert error(H.toarray(), found) == 0
    assert error(H.toarray(), bbqp.factorize(H, rank, rng=0, max_rounds=4)) == 0


def test_against_brute_force():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        H = rng.choice([0, 1, np.nan], (rng.integers(1, 9), 4), p=[0.35, 0.55, 0.1])
        found = boolean_rank(H.T if seed % 2 else H, rng=seed)
        assert found.optimal and error(H.T if seed % 2 else H, found) == 0
        assert found.rank <= 1 or least_error(H, found.rank - 1, 1) > 0


@pytest.mark.parametrize(("size", "rank"), [(2, 2), (3, 3), (6, 4), (7, 5), (10, 5)])
def test_the_crown_graph_meets_sperners_bound(size, rank):
    H = 1 - np.eye(size)
    found = boolean_rank(H, method="exact", rng=0)
    assert (found.rank, found.optimal, found.status, error(H, found)) == (rank, True, "optimal", 0)


def test_a_result_is_a_factorization_by_label_with_the_largest_block_first():
    H = pd.DataFrame({"a": [1, 1, 0], "b": [1, 1, 0], "c": [0, pd.NA, 1]}, ["x", "y", "z"])
    found = pickle.loads(pickle.dumps(boolean_rank(H)))
    assert isinstance(found, bbqp.Factorization) and found.left.dtype == np.int64
    assert found.factors == [(["x", "y"], ["a", "b"]), (["z"], ["c"])]
    assert (found.error, found.tolerance, found.gap, found.share_done) == (0, 0, 0, 1)
    assert "rank=2, rank_bound=2, optimal=True" in repr(found)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("H", [np.zeros((0, 3)), np.zeros((4, 3)), np.full((4, 3), np.nan)])
def test_nothing_to_cover(container, H):
    found = boolean_rank(container(H))
    assert (found.rank, found.optimal, found.factors) == (0, True, [])
    assert (found.left.shape, found.right.shape) == ((len(H), 0), (0, 3))


def test_a_huge_sparse_matrix_and_its_factors_stay_sparse():
    n = 20_000  # a path, which unravels from its ends, and many hexagons, which do not
    path, hexagons = sparse.eye(n) + sparse.eye(n, k=1), sparse.kron(sparse.eye(999), 1 - np.eye(3))
    H = sparse.csr_array(sparse.block_diag([path, hexagons, sparse.csr_array((10**6, 10**6))]))
    before = H.data.copy()
    found = boolean_rank(H, rng=0)
    assert (found.rank, found.optimal) == (n + 3 * 999, True) and sparse.issparse(found.left)
    assert ((found.left @ found.right > 0) != (H > 0)).nnz == 0 and (H.data == before).all()
    assert len(found.factors) == found.rank and len(found.rows) == n + 3 * 999


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_rounds": 0}, "max_rounds"),
        ({"max_rounds": 5}, "max_rounds"),
        ({"target": 25}, "target"),
    ],
)
def test_every_limit_leaves_an_exact_cover(limits, status):
    found = boolean_rank(HARD, rng=0, **limits)
    assert (found.status, found.optimal, error(HARD, found)) == (status, False, 0)
    assert found.rounds == limits.get("max_rounds", found.rounds) and found.gap > 0
    assert 1 <= found.rank_bound < found.rank <= limits.get("target", 30)


def test_a_search_with_no_limit_stalls():
    H = 1 - np.eye(5)  # no four of its ones are apart, so only a proof could end it
    found = boolean_rank(H, method="search", rng=0)
    assert (found.status, found.rank, found.rank_bound) == ("stalled", 4, 3)


def test_workers_do_not_change_the_answer():
    H = sparse.block_diag([sparse.coo_array(HARD), HARD[:20].T])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        first, *others = (boolean_rank(H, rng=1, max_rounds=9, workers=w) for w in (1, 3, pool))
    assert all((each.factors, each.rounds) == (first.factors, 9) for each in others)


def test_a_start_is_never_lost():
    H = planted(40, 50, 7, 0.4)
    best = boolean_rank(H, rng=0)
    for start in (best, (sparse.csr_array(best.left), best.right.tolist())):
        for limits in ({"time_limit": 0}, {"max_rounds": 1}):
            assert boolean_rank(H, start=start, **limits).rank == best.rank == 7
    for left, right in ((best.left[:, 1:], best.right[1:]), (best.left, best.right | 1)):
        with pytest.raises(ValueError, match="no error"):
            boolean_rank(H, start=(left, right))


def test_a_callback_sees_each_cover_and_can_stop():
    seen = []

    def note(found):
        assert (found.status, error(HARD, found)) == ("running", 0)
        seen.append(found.rank)
        if len(seen) == 3:
            raise StopIteration

    found = boolean_rank(HARD, callback=note, rng=0)
    assert found.status == "callback" and [rank for _, rank in found.history] == seen
    assert seen[0] > seen[1] > seen[2] == found.rank


def test_a_callback_that_wants_progress_is_called_between_improvements(monkeypatch):
    def note(found):
        seen.append(found.rounds)

    monkeypatch.setattr("bbqp.runtime.base.PROGRESS_SECONDS", 0)
    note.wants_progress, seen = True, []
    boolean_rank(HARD, callback=note, rng=0, max_rounds=6)
    assert set(seen) == set(range(7))


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_best_cover(workers):
    found = interrupt(lambda: boolean_rank(HARD, time_limit=1e5, workers=workers)).result
    assert (found.status, error(HARD, found)) == ("interrupted", 0)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"H": sparse.csr_array([[0, 2]])}, ValueError, r"H\[0, 1\] is 2"),
        ({"keep": 2}, ValueError, "keep"),
        ({"checkpoint": "proof.npz", "method": "exact"}, ValueError, "checkpoint"),
        ({"method": "exat"}, ValueError, "'exact'"),
        ({"time_limt": 1}, TypeError, "boolean_rank"),
        ({"start": "half"}, TypeError, "pair"),
        ({"start": ([[2]], [[0, 1]])}, ValueError, r"start left\[0, 0\] is 2"),
        ({"start": ([[1]], [[1]])}, ValueError, r"\(k, 2\)"),
    ],
)
def test_mistakes_are_named(arguments, kind, message):
    with pytest.raises(kind, match=message):
        boolean_rank(**{"H": [[0, 1]], **arguments})


def test_a_greedy_cover_comes_before_the_reduction():
    rng = np.random.default_rng(0)
    H = (rng.random((150, 40)) < 0.1) @ (rng.random((40, 200)) < 0.06)
    found = bbqp.boolean_rank(H, target=60, rng=0)
    assert (found.status, found.rank_bound) == ("target", 1)
