"""Each application against a brute force of the question as its user asks it."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.biclique.parameters import TreeParameters
from tests import oracles
from tests.solver.test_solver import interrupt

APPLICATIONS = [
    bbqp.cut_norm,
    bbqp.max_submatrix,
    bbqp.max_biclique,
    bbqp.max_cut,
    bbqp.local_bound,
]
containers = pytest.mark.parametrize("container", [np.array, sparse.csr_array, pd.DataFrame])


def matrices(storage, count=12):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 8, 2)
        yield oracles.STORAGE[storage](rng, shape) * (rng.random(shape) < rng.uniform(0.15, 1))


def sums(A):
    return oracles.all_vectors(A.shape[0]) @ A @ oracles.all_vectors(A.shape[1]).T


def proven(result, best, attained):
    assert result.optimal and result.status == "optimal" and result.bound == result.value
    assert abs(result.value - best) < 1e-12 and abs(attained - best) < 1e-12


@containers
@pytest.mark.parametrize("storage", ["int8", "int64", "float64"])
class TestAgainstBruteForce:
    def test_max_submatrix(self, container, storage):
        for A in matrices(storage):
            found = bbqp.max_submatrix(container(A))
            proven(found, sums(A).max(), A[np.ix_(found.rows, found.cols)].sum())

    def test_cut_norm(self, container, storage):
        for A in matrices(storage):
            found = bbqp.cut_norm(container(A))
            proven(
                found, np.abs(sums(A)).max(), found.sign * A[np.ix_(found.rows, found.cols)].sum()
            )

    def test_max_cut(self, container, storage):
        for W in matrices(storage):
            found = bbqp.max_cut(container(W))
            cuts = sums(W)[::-1] + sums(W)[:, ::-1]
            proven(found, cuts.max(), W[found.x[:, None] != found.y].sum())

    def test_local_bound(self, container, storage):
        for M in matrices(storage):
            found = bbqp.local_bound(container(M))
            a, b = (2 * oracles.all_vectors(size) - 1 for size in M.shape)
            proven(found, (a @ M @ b.T).max(), found.a @ M @ found.b)

    @pytest.mark.parametrize("dense_from", [0, 1], ids=["penalties", "lists"])
    def test_max_biclique(self, container, storage, dense_from):
        route = TreeParameters(penalties_from=dense_from)
        for W in itertools.chain(matrices(storage), map(np.abs, matrices(storage))):
            found = bbqp.max_biclique(container(W), parameters=route)
            block = W[np.ix_(found.rows, found.cols)]
            assert block.all()
            proven(found, sums(W)[sums(W == 0) == 0].max(), block.sum())


@pytest.mark.parametrize("weighted", [False, True])
def test_both_biclique_solvers_agree_on_medium_graphs(weighted, monkeypatch):
    for seed in range(8):
        rng, values = np.random.default_rng(seed), []
        W = (rng.random((30, 70)) < 0.1 + seed / 16) * (
            rng.integers(-3, 20, (30, 70)) if weighted else 1
        )
        for dense_from in (0, 1):
            route = TreeParameters(penalties_from=dense_from)
            result = bbqp.max_biclique(W, method="exact", workers=1 + seed % 2, parameters=route)
            values.append((result.value, result.optimal))
        assert values[0] == values[1]


@pytest.mark.parametrize("density", [0.1, 0.8])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_rounds": 2, "keep": 6}])
def test_a_biclique_is_true_however_early_it_stops(density, limit):
    W = np.random.default_rng(0).random((140, 150)) < density
    result = bbqp.max_biclique(W, start=(np.ones(140), np.ones(150)), **limit)
    for each in result.solutions:
        assert each.value == each.x @ W @ each.y == each.x.sum() * each.y.sum() <= result.bound


def test_a_sparse_biclique_is_not_filled_in():
    rng, size = np.random.default_rng(0), 50_000
    planted = np.array(list(itertools.product(range(0, 70, 10), range(5, 95, 10)))).T
    i, j = np.hstack([rng.integers(size, size=(2, 100_000)), planted])
    W = sparse.coo_array((np.ones(len(i)), (i, j)), shape=(size, size)).tocsr().astype(bool)
    tracemalloc.start()
    result = bbqp.max_biclique(W, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.value, result.optimal) == (63, True) and peak < 500 * W.nnz


@pytest.mark.parametrize("application", APPLICATIONS)
class TestEveryApplication:
    def test_labels(self, application):
        frame = pd.DataFrame([[1, 0], [0, 0], [2, 3]], ["x10", "x2", ("a",)], ["007", "7"])
        result = application(frame)
        assert result.row_labels == list(frame.index[result.rows])
        assert result.col_labels == list(frame.columns[result.cols])

    @pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 3)])
    def test_nothing_to_gain(self, application, shape):
        result = application(np.zeros(shape))
        assert (result.value, result.optimal) == (0, True)

    def test_narrow_integers(self, application):
        assert application(np.full((20, 20), 127, np.int8)).value == 50800

    def test_mistakes_are_named(self, application):
        with pytest.raises(ValueError, match=r"[AWM]\[0, 1\] is nan"):
            application([[1, np.nan]])
        with pytest.raises(TypeError, match="time_limt"):
            application(np.eye(9), time_limt=1)
        with pytest.raises(ValueError, match="'exact'"):
            application(np.eye(9), method="exat")

    def test_callbacks_and_ctrl_c_speak_the_users_terms(self, application):
        A, seen = np.random.default_rng(0).integers(-9, 12, (200, 200)), []
        stop = interrupt(lambda: application(A, time_limit=1e5, callback=seen.append))
        assert stop.result.status == "interrupted" and type(stop.result) is type(seen[0])
        assert max(each.value for each in seen) <= stop.result.value <= stop.result.bound


def test_the_cut_norm_bound_covers_both_signs():
    A = np.random.default_rng(0).normal(-0.05, 1, (16, 60))
    best = max(oracles.optimum(bbqp.Problem(sign * A)) for sign in (1, -1))
    for options in {"time_limit": 0}, {"max_rounds": 0}, {"target": best / 2}, {"keep": 3}:
        result = bbqp.cut_norm(A, **options)
        assert result.value - 1e-9 <= best <= result.bound + 1e-9
